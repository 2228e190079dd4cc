//! Any bytes, as a log and as a message, must read without a panic, and the same wherever the
//! chunks are cut.
//!
//!     mkdir -p fuzz/corpus/read
//!     cargo +nightly fuzz run read fuzz/corpus/read configs/formats \
//!         pipelines/formats/tests/formats/exports -- -max_len=2048

#![no_main]

use std::{
    io::{Cursor, Write},
    sync::LazyLock,
};

use clap::Parser as _;
use onsflow_formats::{
    Error, Input, Messages, Name, Next, Options, Parser, Reader, Rejected, Samples, SamplesBuilder,
};

const FLAGS: [&str; 16] = [
    "",
    "--timezone Europe/Berlin --date-order dmy",
    "--time 1 --key 2 --values 3 --missing -1",
    "--time 1,2 --header false --decimal ,",
    "--delimiter whitespace --key 2,3",
    "--format jsonl --time time --values value",
    "--time= --rate 0.3 --skip-rows 1 --unit-rows 1",
    "--encoding shift_jis --time-format %d.%m.%Y-%H",
    "--format json-document",
    "--format key-value --year 2024",
    "--format labview",
    "--format sar --date-order dmy",
    "--format nem12",
    "--day-per-row true --timezone Europe/Rome",
    r"--pattern ^(?<time>\S+).(?<key>\w*)\D*(?<value>\S+)?",
    "--time 1,2,3 --year 2261",
];

#[derive(clap::Parser)]
struct Flags {
    #[command(flatten)]
    options: Options,
}

static OPTIONS: LazyLock<[Options; FLAGS.len()]> = LazyLock::new(|| {
    FLAGS.map(|flags| {
        Flags::parse_from(["read"].into_iter().chain(flags.split_whitespace())).options
    })
});

#[derive(Debug, Default, PartialEq)]
struct Outcome {
    samples: Vec<(Name, i64, f64, u64)>,
    rows: u64,
    missing: u64,
    rejected: Vec<Rejected>,
}

impl Outcome {
    fn add(&mut self, samples: Samples) {
        for (index, &channel) in samples.channels.iter().enumerate() {
            let (name, value) = (
                samples.names[channel as usize].clone(),
                samples.values[index],
            );
            assert!(value.is_finite() && !name.is_empty());
            self.samples
                .push((name, samples.times[index], value, samples.origins[index]));
        }
        self.rows += samples.rows;
        self.missing += samples.missing;
        self.rejected.extend(samples.rejected);
    }
}

fn read(bytes: &[u8], options: &Options, chunk_bytes: usize) -> Result<Outcome, Error> {
    // Workbooks and Parquet have their index at the end, and cannot come from a pipe.
    let input = if bytes.starts_with(b"PK") || bytes.starts_with(b"PAR1") {
        let mut file = tempfile::tempfile()?;
        file.write_all(bytes)?;
        Input::File {
            path: "site=a/log".into(),
            file,
            growing: false,
        }
    } else {
        Input::Stream(Box::new(Cursor::new(bytes.to_vec())))
    };
    let mut reader = Reader::open(input, "log", 0, options, None)?;
    let (mut parser, mut outcome) = (Parser::default(), Outcome::default());
    while let Next::Chunk(chunk) = reader.next(chunk_bytes)? {
        chunk.texts(&[1, 2, 5]);
        outcome.add(parser.parse(&chunk));
    }
    Ok(outcome)
}

/// libFuzzer's hook aborts at any panic, even one of a library's that the reader makes an error of.
fn spare_caught_panics() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !onsflow_formats::is_containing_panics() {
            abort(panic);
        }
    }));
}

libfuzzer_sys::fuzz_target!(init: spare_caught_panics(), |bytes: &[u8]| {
    // The settings follow from the length, so that any log is a seed as it stands.
    for options in [&OPTIONS[0], &OPTIONS[bytes.len() % FLAGS.len()]] {
        assert_eq!(
            read(bytes, options, 1 << 20),
            read(bytes, options, 1 + bytes.len() % 61)
        );
        if let Ok(mut messages) = Messages::new(options) {
            let mut out = SamplesBuilder::default();
            messages.parse("topic", bytes, 0, "broker", 1, &mut out);
            Outcome::default().add(out.take());
        }
    }
});
