//! What sinks write, and what they do on resuming.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use onsflow_connectors::sink::{
    self, Cell, Error, Format, Kind, Resume, Savepoint, Sink, Table, Target,
};
use tempfile::tempdir;

pub fn table() -> Table {
    let columns = vec![
        ("time", Kind::Time),
        ("channel", Kind::Tag),
        ("value", Kind::Number),
        ("score", Kind::Number),
    ];
    Table {
        name: "predictions".into(),
        columns,
    }
}

pub fn open(path: &Path, resume: Resume) -> Result<Arc<Sink>, Error> {
    let format = Format::of(path).unwrap_or(Format::Csv);
    Sink::open(Target::File(path.into()), format, table(), resume).map(Arc::new)
}

/// Writes a row for each value, with an unknown score.
pub fn write(sink: &Arc<Sink>, channel: &str, values: &[f64]) -> Result<(), Error> {
    let mut encoder = sink.encoder();
    encoder.series(
        channel,
        &vec![0; values.len()],
        &[values, &vec![f64::NAN; values.len()]],
    )?;
    encoder.flush()
}

/// Writes 1, takes a savepoint, and writes 2, as a job does that is then killed.
fn interrupted(path: &Path) -> Savepoint {
    let sink = open(path, Resume::Fresh).unwrap();
    write(&sink, "a", &[1.0]).unwrap();
    let savepoint = serde_json::to_string(&sink.savepoint().unwrap()).unwrap();
    sink.sync().unwrap();
    write(&sink, "a", &[2.0]).unwrap();
    sink.savepoint().unwrap();
    serde_json::from_str(&savepoint).unwrap()
}

fn csv_of(values: &[f64]) -> String {
    let rows = values
        .iter()
        .map(|value| format!("1970-01-01T00:00:00Z,a,{value:?},\n"));
    format!("time,channel,value,score\n{}", rows.collect::<String>())
}

#[test]
fn each_text_format_escapes_names_and_leaves_out_the_unknown() {
    let folder = tempdir().unwrap();
    for (name, wanted) in [
        (
            "a.csv",
            "time,channel,value,score\n1970-01-01T00:00:00Z,\"'=a, \"\"b\"\"\n\",-0.1,\n",
        ),
        (
            "a.jsonl",
            "{\"time\":\"1970-01-01T00:00:00Z\",\"channel\":\"=a, \\\"b\\\"\\n\",\"value\":-0.1,\"score\":null}\n",
        ),
        (
            "a.lp",
            "predictions,channel=\\=a\\,\\ \"b\"\\n value=-0.1 0\n",
        ),
    ] {
        let path = folder.path().join("new/folder").join(name);
        write(&open(&path, Resume::No).unwrap(), "=a, \"b\"\n", &[-0.1]).unwrap();
        assert_eq!(fs::read_to_string(path).unwrap(), wanted);
    }
}

#[test]
fn line_protocol_is_valid_for_any_row() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.lp");
    let columns = vec![
        ("made_at", Kind::Time),
        ("channel", Kind::Tag),
        ("step", Kind::Integer),
        ("time", Kind::Time),
        ("text", Kind::Text),
    ];
    let table = Table {
        name: "my stream".into(),
        columns,
    };
    let sink = Sink::open(
        Target::File(path.clone()),
        Format::LineProtocol,
        table,
        Resume::No,
    );
    let mut encoder = Arc::new(sink.unwrap()).encoder();
    let (time, unknown) = (Cell::Time(9), Cell::Number(f64::NAN));
    encoder
        .row(&[
            Cell::Time(5),
            Cell::Text("a\\"),
            Cell::Integer(2),
            time,
            Cell::Text("\""),
        ])
        .unwrap();
    encoder
        .row(&[unknown, Cell::Text(""), unknown, time, unknown])
        .unwrap();
    encoder.flush().unwrap();
    let wanted = "my\\ stream,channel=a\\\\  made_at=5i,step=2i,text=\"\\\"\" 9\nmy\\ stream unknown=true 9\n";
    assert_eq!(fs::read_to_string(path).unwrap(), wanted);
}

#[test]
fn workers_never_tear_a_row_or_reorder_their_own() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.csv");
    let sink = open(&path, Resume::No).unwrap();
    let values: Vec<_> = (0..20_000).map(f64::from).collect();
    std::thread::scope(|scope| {
        for channel in ["a", "b", "c"] {
            scope.spawn(|| write(&sink, channel, &values).unwrap());
        }
    });
    let text = fs::read_to_string(path).unwrap();
    let of_a = text
        .split_inclusive('\n')
        .filter(|row| !row.contains(",b,") && !row.contains(",c,"));
    assert!(of_a.collect::<String>() == csv_of(&values));
    assert_eq!(text.lines().count(), 60_001);
}

#[test]
fn resuming_drops_what_followed_the_savepoint() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.csv");
    let savepoint = interrupted(&path);
    write(
        &open(&path, Resume::At(savepoint.clone())).unwrap(),
        "a",
        &[3.0],
    )
    .unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), csv_of(&[1.0, 3.0]));
    sink::rewind(&path, &savepoint).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), csv_of(&[1.0]));
}

#[test]
fn a_file_that_was_moved_away_starts_afresh() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.csv");
    let savepoint = interrupted(&path);
    fs::remove_file(&path).unwrap();
    write(&open(&path, Resume::At(savepoint)).unwrap(), "a", &[3.0]).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), csv_of(&[3.0]));
}

#[test]
fn a_shortened_or_replaced_file_is_refused_and_left_alone() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.csv");
    let savepoint = interrupted(&path);
    for (other, cause) in [
        (csv_of(&[]), "holds 25 bytes"),
        (csv_of(&[7.0, 8.0]), "not the file"),
    ] {
        fs::write(&path, &other).unwrap();
        let error = open(&path, Resume::At(savepoint.clone()))
            .err()
            .unwrap()
            .to_string();
        assert!(
            error.contains(cause) && error.contains("move it away"),
            "{error}"
        );
        assert_eq!(fs::read_to_string(&path).unwrap(), other);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_closed_pipe_is_told_from_a_full_disk() {
    let full = open(Path::new("/dev/full"), Resume::Fresh).err().unwrap();
    assert!(
        !full.is_closed_pipe() && full.to_string().contains("/dev/full: No space"),
        "{full}"
    );

    let null = Path::new("/dev/null");
    open(null, Resume::At(interrupted(null)))
        .unwrap()
        .finish()
        .unwrap();

    let folder = tempdir().unwrap();
    let fifo = folder.path().join("fifo");
    assert!(
        std::process::Command::new("mkfifo")
            .arg(&fifo)
            .status()
            .unwrap()
            .success()
    );
    let sink = std::thread::scope(|scope| {
        scope.spawn(|| std::io::Read::read_exact(&mut fs::File::open(&fifo).unwrap(), &mut [0; 4]));
        open(&fifo, Resume::Fresh).unwrap()
    });
    // More than the pipe holds, as another test's child process may hold its end for a moment.
    assert!(
        write(&sink, "a", &[1.0; 10_000])
            .unwrap_err()
            .is_closed_pipe()
    );
    assert!(
        sink.savepoint().is_err(),
        "no checkpoint may follow a failed write"
    );
}

#[cfg(feature = "parquet")]
mod parquet_files {
    use parquet::basic::ColumnOrder;
    use parquet::file::reader::{FileReader, SerializedFileReader};
    use parquet::record::{Field, RowAccessor};

    use super::*;

    fn values(path: &Path) -> Vec<f64> {
        let rows = SerializedFileReader::try_from(path)
            .unwrap()
            .into_iter()
            .map(Result::unwrap);
        rows.inspect(|row| assert_eq!(row.get_string(1).unwrap(), "a"))
            .inspect(|row| assert_eq!(row.get_column_iter().last().unwrap().1, &Field::Null))
            .map(|row| row.get_double(2).unwrap())
            .collect()
    }

    #[test]
    fn without_checkpoints_there_is_one_file_of_any_size() {
        let folder = tempdir().unwrap();
        let path = folder.path().join("a.parquet");
        for rows in [0, 1_100_000] {
            let written: Vec<_> = (0..rows).map(f64::from).collect();
            let sink = open(&path, Resume::No).unwrap();
            write(&sink, "a", &written).unwrap();
            sink.finish().unwrap();
            assert!(values(&path) == written);
        }
    }

    #[test]
    fn times_are_rounded_down_to_the_unit_and_no_column_has_an_order_that_old_readers_refuse() {
        let folder = tempdir().unwrap();
        let path = folder.path().join("a.parquet");
        let encoding = sink::Encoding {
            format: Format::Parquet,
            time_unit: sink::TimeUnit::Microseconds,
        };
        let sink = Sink::open(Target::File(path.clone()), encoding, table(), Resume::No);
        let sink = Arc::new(sink.unwrap());
        let mut encoder = sink.encoder();
        encoder
            .series("a", &[-1, 2_999], &[&[1.0; 2], &[2.0; 2]])
            .unwrap();
        encoder.flush().and_then(|()| sink.finish()).unwrap();

        let reader = SerializedFileReader::try_from(path.as_path()).unwrap();
        let orders = reader.metadata().file_metadata().column_orders().unwrap();
        assert!(
            orders
                .iter()
                .all(|order| matches!(order, ColumnOrder::TYPE_DEFINED_ORDER(_)))
        );
        let times = reader
            .into_iter()
            .map(|row| row.unwrap().get_timestamp_micros(0).unwrap());
        assert_eq!(times.collect::<Vec<_>>(), [-1, 2]);
    }

    #[test]
    fn parts_after_the_savepoint_go_and_none_is_empty() {
        let folder = tempdir().unwrap();
        let path = folder.path().join("a.parquet");
        let savepoint = interrupted(&path);
        let bystander = folder.path().join("a.p1.part-00000002.parquet");
        fs::write(&bystander, "another sink's").unwrap();
        let sink = open(&path, Resume::At(savepoint.clone())).unwrap();
        assert!(!folder.path().join("a.part-00000002.parquet").exists());
        assert_eq!(sink.savepoint().unwrap(), savepoint);
        write(&sink, "a", &[3.0]).unwrap();
        sink.savepoint().unwrap();
        sink.finish().unwrap();
        assert_eq!(
            values(&folder.path().join("a.part-00000001.parquet")),
            [1.0]
        );
        assert_eq!(
            values(&folder.path().join("a.part-00000002.parquet")),
            [3.0]
        );
        assert!(bystander.exists());
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
    }
}
