//! Parquet files of every encoding and page size against the same table as CSV.

use std::sync::Arc;

use onsflow_formats::{Next, Parser};
use parquet::{
    basic::Compression,
    data_type::{ByteArrayType, DataType, DoubleType, FloatType, Int64Type},
    file::{
        properties::{WriterProperties, WriterVersion},
        writer::{SerializedFileWriter, SerializedRowGroupWriter},
    },
    schema::parser::parse_message_type,
};
use proptest::{
    collection::vec,
    option::weighted,
    prelude::*,
    sample::select,
    test_runner::{Config, RngSeed},
};

use crate::support::{Log, Outcome, at, options, table};

#[derive(Clone, Debug)]
struct Row {
    second: Option<i64>,
    site: Option<&'static str>,
    unit: Option<i64>,
    x: Option<f64>,
    y: Option<f32>,
    z: Option<&'static str>,
}

fn plain(second: i64) -> Row {
    Row {
        second: Some(second),
        site: Some("a"),
        unit: Some(1),
        x: Some(second as f64 + 0.5),
        y: Some(0.25),
        z: Some("1.5"),
    }
}

/// Rows in which each cell is there with this probability.
fn rows(known: f64) -> impl Strategy<Value = Vec<Row>> {
    let site = select(vec![
        "a",
        "a",
        " a",
        "b/c",
        "",
        "a site with a rather long name",
    ]);
    let x = prop_oneof![9 => -9.0..9.0, 1 => select(vec![-9.0, f64::NAN, f64::INFINITY])];
    let cells = (
        weighted(known, 0_i64..50),
        weighted(known, site),
        weighted(known, 0_i64..3),
        weighted(known, x),
        weighted(
            known,
            (-40_i8..40).prop_map(|quarters| f32::from(quarters) / 4.0),
        ),
        weighted(known, select(vec!["1.5", "2", " 3 ", "NA", "broken"])),
    );
    let row = cells.prop_map(|(second, site, unit, x, y, z)| Row {
        second,
        site,
        unit,
        x,
        y,
        z,
    });
    vec(row, 0..300)
}

fn properties() -> impl Strategy<Value = WriterProperties> {
    let codec = select(vec![
        Compression::UNCOMPRESSED,
        Compression::SNAPPY,
        Compression::LZ4_RAW,
    ]);
    let version = select(vec![WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0]);
    (codec, version, select(vec![0, 40, 1 << 20]), 1_usize..200).prop_map(
        |(codec, version, dictionary_bytes, page_rows)| {
            WriterProperties::builder()
                .set_compression(codec)
                .set_writer_version(version)
                .set_dictionary_enabled(dictionary_bytes > 0)
                .set_dictionary_page_size_limit(dictionary_bytes)
                .set_data_page_row_count_limit(page_rows)
                .set_write_batch_size(page_rows)
                .build()
        },
    )
}

fn write<T: DataType>(
    group: &mut SerializedRowGroupWriter<&mut Vec<u8>>,
    rows: &[Row],
    cell: impl Fn(&Row) -> Option<T::T>,
) {
    let levels: Vec<_> = rows.iter().map(|row| cell(row).is_some().into()).collect();
    let values: Vec<_> = rows.iter().filter_map(cell).collect();
    let mut column = group.next_column().unwrap().unwrap();
    column
        .typed::<T>()
        .write_batch(&values, Some(&levels), None)
        .unwrap();
    column.close().unwrap();
}

fn parquet(rows: &[Row], group_rows: usize, is_utc: bool, properties: WriterProperties) -> Vec<u8> {
    let schema = format!(
        "message log {{
            optional int64 time (TIMESTAMP(MILLIS,{is_utc}));
            optional binary site (STRING);
            optional int64 unit;
            optional double x;
            optional float y;
            optional binary z (STRING);
        }}"
    );
    let (mut bytes, schema) = (Vec::new(), Arc::new(parse_message_type(&schema).unwrap()));
    let mut writer = SerializedFileWriter::new(&mut bytes, schema, properties.into()).unwrap();
    for rows in rows.chunks(group_rows) {
        let mut group = writer.next_row_group().unwrap();
        write::<Int64Type>(&mut group, rows, |row| {
            Some((1_767_225_600 + row.second?) * 1000)
        });
        write::<ByteArrayType>(&mut group, rows, |row| row.site.map(Into::into));
        write::<Int64Type>(&mut group, rows, |row| row.unit);
        write::<DoubleType>(&mut group, rows, |row| row.x);
        write::<FloatType>(&mut group, rows, |row| row.y);
        write::<ByteArrayType>(&mut group, rows, |row| row.z.map(Into::into));
        group.close().unwrap();
    }
    writer.close().unwrap();
    bytes
}

fn csv(rows: &[Row]) -> String {
    fn cell(value: Option<impl ToString>) -> String {
        value.map_or(String::new(), |value| value.to_string())
    }
    table("time,site,unit,x,y,z,end", rows.len() as i64, |row| {
        let Row {
            second,
            site,
            unit,
            x,
            y,
            z,
        } = rows[row as usize];
        [
            cell(second.map(at)),
            cell(site),
            cell(unit),
            cell(x),
            cell(y),
            cell(z),
            "end".into(),
        ]
        .join(",")
    })
}

/// Has two parsers take turns, with each chunk sent to them as to another process.
fn read_in_turns(log: &Log, flags: &str, chunk_bytes: usize) -> Outcome {
    let (mut reader, mut outcome) = (log.open(&options(flags), false, None), Outcome::default());
    let mut parsers = [Parser::default(), Parser::default()];
    while let Next::Chunk(chunk) = reader.next(chunk_bytes).unwrap() {
        let chunk = bincode::deserialize(&bincode::serialize(&chunk).unwrap()).unwrap();
        outcome.add(parsers[0].parse(&chunk));
        parsers.reverse();
    }
    outcome
}

proptest! {
    #![proptest_config(Config {
        cases: 100,
        rng_seed: RngSeed::Fixed(15),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn pages_read_as_the_same_table_does_as_text(
        rows in prop_oneof![rows(0.8), rows(0.999)],
        properties in properties(),
        group_rows in 20_usize..600,
        is_utc: bool,
        key in select(vec!["", "site", "unit", "site,unit"]),
        values in select(vec!["x", "y", "z", "x,y,z"]),
        chunk_bytes in 32_usize..6000,
    ) {
        let rows: Vec<_> = (0..300).map(plain).chain(rows).collect();
        let flags = format!("--time time --key={key} --values {values} --missing -9");
        let mut wanted = Log::new(csv(&rows)).read(&options(&flags), 1 << 20).unwrap();
        // Text has a header, and a rejection quotes it.
        wanted.samples.iter_mut().for_each(|sample| sample.line -= 1);
        for rejected in &mut wanted.rejected {
            (rejected.line, rejected.text) = (rejected.line - 1, String::new());
        }
        let log = Log::new(parquet(&rows, group_rows, is_utc, properties));
        prop_assert_eq!(&log.read(&options(&flags), 1 << 20).unwrap(), &wanted);
        prop_assert_eq!(&read_in_turns(&log, &flags, chunk_bytes), &wanted);
        prop_assert_eq!(&log.read_with_restarts(&options(&flags), chunk_bytes + 4000).unwrap(), &wanted);
    }
}

#[test]
fn damage_past_the_head_is_an_error_whoever_finds_it() {
    let rows: Vec<_> = (0..10_000).map(plain).collect();
    let snappy = WriterProperties::builder().set_compression(Compression::SNAPPY);
    let mut bytes = parquet(&rows, 5_000, true, snappy.build());
    let at = bytes.len() * 3 / 5;
    bytes[at..at + 64].fill(0xff);
    let (log, options) = (
        Log::new(bytes),
        options("--time time --key site --values x"),
    );
    let error = log.read(&options, 1 << 20).unwrap_err().to_string();
    assert!(
        error.starts_with("log: the Parquet file is damaged"),
        "{error}"
    );

    let mut followed = log.open(&options, true, None);
    assert!(matches!(followed.next(1 << 20), Ok(Next::Chunk(_))));
    assert_eq!(followed.next(1 << 20).unwrap_err().to_string(), error);
}
