//! Whole files in the shapes of real exports, read with no settings.

use crate::support::{Log, Outcome, export, options, read, stamp};

fn each_export(check: impl Fn(&[&str], Vec<u8>)) {
    let list = String::from_utf8(export("expected.tsv")).unwrap();
    for line in list.lines().skip(1) {
        let cells: Vec<_> = line.split('\t').collect();
        check(&cells, export(cells[0]));
    }
}

#[test]
fn each_has_its_channels_sums_and_times() {
    each_export(|cells, bytes| {
        let outcome = read(bytes, "");
        let own: Vec<_> = outcome
            .samples
            .iter()
            .filter(|sample| sample.channel == cells[2])
            .collect();
        let sum = (own.iter().map(|sample| sample.value).sum::<f64>() * 1e6).round() / 1e6;
        let found = [
            outcome.channels().len().to_string(),
            own.len().to_string(),
            sum.to_string(),
            stamp(own[0].time),
        ];
        assert_eq!(
            found,
            [
                cells[1],
                cells[3],
                cells[4].trim_end_matches(".0"),
                cells[5]
            ],
            "{}",
            cells[0]
        );
        assert_eq!(outcome.rejected, [], "{}", cells[0]);
    });
}

#[test]
fn converted_files_read_the_same_while_they_grow() {
    for name in [
        "json-array.json",
        "prometheus-after-jq.jsonl",
        "labview-no-x-column.lvm",
        "sar-am-pm.txt",
        "nem12.csv",
    ] {
        let bytes = String::from_utf8(export(name))
            .unwrap()
            .replace('\n', "\r\n")
            .into_bytes();
        let (log, mut outcome) = (Log::new(""), Outcome::default());
        let mut reader = log.open(&options(""), true, None);
        for piece in bytes.chunks(7) {
            log.append(piece);
            assert!(!outcome.drain(&mut reader, 1 << 20).unwrap());
        }
        reader.stop_growing();
        assert!(outcome.drain(&mut reader, 1 << 20).unwrap());
        assert_eq!(outcome.timed(), read(export(name), "").timed(), "{name}");
        assert_eq!(reader.position().bytes(), bytes.len() as u64);
    }
}
