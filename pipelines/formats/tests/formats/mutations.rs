//! Damaged copies of whole files: the fuzz target's checks, seeded, on inputs that reach every reader.

use onsflow_formats::{Messages, SamplesBuilder};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
    test_runner::{Config, RngSeed},
};

use crate::support::{Log, export, options};

fn samples() -> Vec<Vec<u8>> {
    let list = String::from_utf8(export("expected.tsv")).unwrap();
    let names = list
        .lines()
        .skip(1)
        .filter_map(|line| line.split('\t').next());
    let mut samples: Vec<_> = names
        .chain(["tegrastats.log", "spreadsheet-mangled-dates.csv"])
        .map(export)
        .collect();
    samples.iter_mut().for_each(|sample| sample.truncate(1_200));
    samples.extend([
        r#"[{"bn":"m:","bt":1767225600,"n":"a","v":1},{"n":"b","t":-5,"s":2}]"#,
        r#"{"columns":["a","b"],"index":[1767225600,1767225660],"data":[[1,2],[3,4]],"x":{"2026-01-01":{"y":1}}}"#,
        "Jan 31 13:05:00 pi pump[4]: Air (in): 21,5 °C 70 *F, msg=\"a b\" t=2026-01-31 13:05 {\"x\":1}\n",
    ].map(Vec::from));
    samples
}

/// What is put in place of a few bytes.
const SCRAPS: [&str; 24] = [
    "",
    "\n",
    "\r",
    "\t",
    " ",
    ",",
    ":",
    "=",
    "\"",
    "[",
    "]",
    "{",
    "}",
    "(",
    ")",
    "-",
    ".",
    "0",
    "é",
    "\\",
    "99999999999999999999",
    "1e308",
    "2261",
    "-9e18",
];
const FLAGS: [&str; 10] = [
    "",
    "",
    "",
    "--year 2261 --timezone America/Santiago",
    "--day-per-row true",
    "--time 1,2,3",
    "--format json-document",
    "--format key-value",
    "--format sar",
    "--time 2 --time-format %H%M",
];

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(13),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn damage_causes_no_panic_and_cuts_change_nothing(
        mut bytes in select(samples()),
        edits in vec((any::<Index>(), 0_usize..9, select(&SCRAPS[..])), 0..8),
        flags in select(&FLAGS[..]),
    ) {
        for (at, length, scrap) in edits {
            let start = at.index(bytes.len() + 1);
            bytes.splice(start..(start + length).min(bytes.len()), scrap.bytes());
        }
        let (log, options) = (Log::new(&bytes), options(flags));
        let shown = String::from_utf8_lossy(&bytes);
        prop_assert!(log.read(&options, 1 << 20) == log.read_with_restarts(&options, 400), "{}", shown);
        if let Ok(mut messages) = Messages::new(&options) {
            let mut out = SamplesBuilder::default();
            messages.parse("a", &bytes, 0, "a", 1, &mut out);
            prop_assert!(out.take().values.iter().all(|value| value.is_finite()));
        }
    }
}
