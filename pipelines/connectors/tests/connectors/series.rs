//! Series that are written from their columns, against the same rows written one by one.

use std::fs;
use std::path::Path;

use onsflow_connectors::sink::{Cell, Resume};
use tempfile::tempdir;

use crate::sinks::open;

struct Series {
    channel: String,
    times: Vec<i64>,
    columns: [Vec<f64>; 2],
    is_flushed: bool,
}

/// Short and long ones, of many channels, with gaps of every length.
fn fleet(seed: u64) -> Vec<Series> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let series = |index| {
        let length = if index % 150 == 9 {
            rng.usize(..20_000)
        } else {
            rng.usize(..40)
        };
        let (start, step) = (rng.i64(..) >> 2, 10_i64.pow(rng.u32(..13)));
        let unknown = [0.0, 0.0, 0.1, 1.0][rng.usize(..4)];
        let mut number = || match rng.u8(..8) {
            _ if rng.f64() < unknown => [f64::NAN, f64::INFINITY][rng.usize(..2)],
            0 => f64::from(rng.i8(..) / 16),
            1 => f64::from_bits(rng.u64(..)),
            _ => (rng.f64() - 0.5) * 10_f64.powi(rng.i32(-4..16)),
        };
        let columns = [(); 2].map(|()| (0..length).map(|_| number()).collect());
        Series {
            channel: format!("{}{}", ["", "=a,", "é"][rng.usize(..3)], rng.u16(..300)),
            times: (0..length as i64)
                .map(|row| start / step * step + row * step)
                .collect(),
            columns,
            is_flushed: rng.u8(..8) == 0,
        }
    };
    (0..450).map(series).collect()
}

fn write(path: &Path, fleet: &[Series], by_rows: bool) {
    let sink = open(path, Resume::No).unwrap();
    let mut encoder = sink.encoder();
    for Series {
        channel,
        times,
        columns: [a, b],
        is_flushed,
    } in fleet
    {
        if by_rows {
            for (row, &time) in times.iter().enumerate() {
                let (a, b) = (Cell::Number(a[row]), Cell::Number(b[row]));
                encoder
                    .row(&[Cell::Time(time), Cell::Text(channel), a, b])
                    .unwrap();
            }
        } else {
            encoder.series(channel, times, &[a, b]).unwrap();
        }
        if *is_flushed {
            encoder.flush().unwrap();
        }
    }
    encoder.flush().and_then(|()| sink.finish()).unwrap();
}

#[test]
fn csv_has_the_same_bytes_either_way() {
    let (folder, fleet) = (tempdir().unwrap(), fleet(1));
    let [by_columns, by_rows] = [false, true].map(|by_rows| {
        let path = folder.path().join("a.csv");
        write(&path, &fleet, by_rows);
        fs::read(path).unwrap()
    });
    assert!(by_columns == by_rows && by_rows.len() > 1 << 20);
}

#[cfg(feature = "parquet")]
#[test]
fn parquet_reads_back_the_same_with_true_statistics() {
    use parquet::file::reader::{FileReader, SerializedFileReader};
    use parquet::file::serialized_reader::ReadOptionsBuilder;
    use parquet::record::RowAccessor;

    let (folder, fleet) = (tempdir().unwrap(), fleet(2));
    let known = |number: f64| number.is_finite().then_some(number);
    let wanted: Vec<_> = (fleet.iter())
        .flat_map(|series| (0..series.times.len()).map(move |row| (series, row)))
        .map(|(series, row)| {
            let numbers = series.columns.each_ref().map(|column| known(column[row]));
            (series.times[row], series.channel.clone(), numbers)
        })
        .collect();
    let values = || wanted.iter().filter_map(|row| row.2[0]);
    let (times, channels) = (
        || wanted.iter().map(|row| row.0),
        || wanted.iter().map(|row| &row.1),
    );
    let bounds = [
        [times().min(), times().max()].map(|time| time.unwrap().to_le_bytes().to_vec()),
        [channels().min(), channels().max()].map(|name| name.unwrap().as_bytes().to_vec()),
        [f64::min, f64::max].map(|pick| values().reduce(pick).unwrap().to_le_bytes().to_vec()),
    ];
    for by_rows in [false, true] {
        let path = folder.path().join("a.parquet");
        write(&path, &fleet, by_rows);
        // Pages are then found by their index.
        let options = ReadOptionsBuilder::new().with_page_index().build();
        let reader =
            SerializedFileReader::new_with_options(fs::File::open(path).unwrap(), options).unwrap();
        let statistics = |column| {
            reader
                .metadata()
                .row_group(0)
                .column(column)
                .statistics()
                .unwrap()
        };
        for (column, [least, greatest]) in bounds.iter().enumerate() {
            assert_eq!(statistics(column).min_bytes_opt().unwrap(), least);
            assert_eq!(statistics(column).max_bytes_opt().unwrap(), greatest);
        }
        let nulls = wanted.len() - values().count();
        assert_eq!(statistics(2).null_count_opt(), Some(nulls as u64));
        let rows = reader.into_iter().map(Result::unwrap).map(|row| {
            let numbers = [2, 3].map(|column| row.get_double(column).ok());
            (
                row.get_long(0).unwrap(),
                row.get_string(1).unwrap().clone(),
                numbers,
            )
        });
        assert!(rows.eq(wanted.iter().cloned()));
    }
}
