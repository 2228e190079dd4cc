//! Reading an input to its end, and saying briefly what came of it.

use std::{
    fs::File,
    io::Write,
    path::{Path, PathBuf},
};

use clap::Parser as _;
use onsflow_formats::{
    Error, Input, Next, Options, Parser, Position, Reader, Rejected, Samples, split_origin,
};
use tempfile::TempDir;

pub const SECOND: i64 = 1_000_000_000;

/// Options from flags that are separated by `|`, or by spaces if there is none.
pub fn options(flags: &str) -> Options {
    #[derive(clap::Parser)]
    struct Flags {
        #[command(flatten)]
        options: Options,
    }
    let flags = flags
        .split(if flags.contains('|') { '|' } else { ' ' })
        .filter(|flag| !flag.is_empty());
    Flags::parse_from(["test"].into_iter().chain(flags)).options
}

pub fn time(text: &str) -> i64 {
    text.parse::<jiff::Timestamp>().unwrap().as_nanosecond() as i64
}

pub fn stamp(time: i64) -> String {
    jiff::Timestamp::from_nanosecond(time.into())
        .unwrap()
        .to_string()
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    pub channel: String,
    pub time: i64,
    pub value: f64,
    pub line: u64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    pub samples: Vec<Sample>,
    pub rows: u64,
    pub missing: u64,
    pub rejected: Vec<Rejected>,
}

impl Outcome {
    pub fn add(&mut self, samples: Samples) {
        let mut names = samples.names.clone();
        names.sort();
        names.dedup();
        assert_eq!(
            names.len(),
            samples.names.len(),
            "a chunk's names are distinct"
        );
        self.samples
            .extend((0..samples.values.len()).map(|index| Sample {
                channel: samples.names[samples.channels[index] as usize].to_string(),
                time: samples.times[index],
                value: samples.values[index],
                line: split_origin(samples.origins[index]).1,
            }));
        self.rows += samples.rows;
        self.missing += samples.missing;
        self.rejected.extend(samples.rejected);
    }

    /// Reads what there is for now, and says whether that was the end.
    pub fn drain(&mut self, reader: &mut Reader, chunk_bytes: usize) -> Result<bool, Error> {
        let mut parser = Parser::default();
        loop {
            match reader.next(chunk_bytes)? {
                Next::Chunk(chunk) => self.add(parser.parse(&chunk)),
                Next::Pending => return Ok(false),
                Next::End => return Ok(true),
            }
        }
    }

    /// Such as `a=1 b=2.5`.
    pub fn readings(&self) -> String {
        let each = self
            .samples
            .iter()
            .map(|sample| format!("{}={}", sample.channel, sample.value));
        each.collect::<Vec<_>>().join(" ")
    }

    pub fn channels(&self) -> Vec<&str> {
        let mut channels: Vec<_> = self
            .samples
            .iter()
            .map(|sample| sample.channel.as_str())
            .collect();
        channels.sort_unstable();
        channels.dedup();
        channels
    }

    pub fn times(&self) -> Vec<i64> {
        self.samples.iter().map(|sample| sample.time).collect()
    }

    pub fn rejected_lines(&self) -> Vec<u64> {
        self.rejected.iter().map(|rejected| rejected.line).collect()
    }
}

/// A file in a folder of its own.
pub struct Log {
    pub path: PathBuf,
    _folder: TempDir,
}

impl Log {
    pub fn new(bytes: impl AsRef<[u8]>) -> Self {
        Self::named("log.txt", bytes)
    }

    pub fn named(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join(name);
        std::fs::write(&path, bytes).unwrap();
        Self {
            path,
            _folder: folder,
        }
    }

    pub fn append(&self, bytes: impl AsRef<[u8]>) {
        File::options()
            .append(true)
            .open(&self.path)
            .unwrap()
            .write_all(bytes.as_ref())
            .unwrap();
    }

    pub fn open(&self, options: &Options, growing: bool, resume: Option<&Position>) -> Reader {
        open(&self.path, options, growing, resume)
    }

    pub fn read(&self, options: &Options, chunk_bytes: usize) -> Result<Outcome, Error> {
        let mut outcome = Outcome::default();
        assert!(outcome.drain(&mut self.open(options, false, None), chunk_bytes)?);
        Ok(outcome)
    }

    /// Reads each chunk with a new reader and parser, as if the job were restarted after each, and
    /// sends positions and chunks through the encodings that the job uses.
    pub fn read_with_restarts(
        &self,
        options: &Options,
        chunk_bytes: usize,
    ) -> Result<Outcome, Error> {
        let (mut outcome, mut position) = (Outcome::default(), None);
        loop {
            let mut reader = self.open(options, false, position.as_ref());
            let Next::Chunk(chunk) = reader.next(chunk_bytes)? else {
                return Ok(outcome);
            };
            let chunk = bincode::deserialize(&bincode::serialize(&chunk).unwrap()).unwrap();
            outcome.add(Parser::default().parse(&chunk));
            position =
                serde_json::from_str(&serde_json::to_string(&reader.position()).unwrap()).unwrap();
        }
    }
}

pub fn open(path: &Path, options: &Options, growing: bool, resume: Option<&Position>) -> Reader {
    let input = Input::File {
        path: path.to_owned(),
        file: File::open(path).unwrap(),
        growing,
    };
    Reader::open(input, "log", 3, options, resume).unwrap()
}

/// Reads an input, and checks that small chunks, restarts and the resolved options change nothing.
#[track_caller]
pub fn read(bytes: impl AsRef<[u8]>, flags: &str) -> Outcome {
    let (log, options, small) = (
        Log::new(&bytes),
        options(flags),
        bytes.as_ref().len() / 12 + 1,
    );
    let (mut reader, mut whole) = (log.open(&options, false, None), Outcome::default());
    whole.drain(&mut reader, 1 << 20).unwrap();
    assert!(
        log.read_with_restarts(&options, small).unwrap() == whole,
        "with restarts"
    );
    let resolved = reader.resolved();
    assert!(
        log.read(&resolved, small).unwrap() == whole,
        "with {resolved:?}"
    );
    whole
}

#[track_caller]
pub fn refusal(bytes: impl AsRef<[u8]>, flags: &str) -> Error {
    Log::new(bytes)
        .read(&options(flags), 1 << 20)
        .map(|outcome| outcome.channels().join(" "))
        .unwrap_err()
}

/// A header and then the lines that `row` makes of 0, 1, 2 and so on.
pub fn table(header: &str, rows: i64, row: impl Fn(i64) -> String) -> String {
    let lines = Some(header.to_owned())
        .filter(|header| !header.is_empty())
        .into_iter()
        .chain((0..rows).map(row));
    lines.map(|line| line + "\n").collect()
}

/// So many seconds into 2026.
pub fn at(second: i64) -> String {
    stamp((1_767_225_600 + second) * SECOND)
}

/// A smooth signal with two decimals.
pub fn wave(step: i64, level: i64) -> String {
    format!("{:.2}", level as f64 + (step as f64 / 9.0).sin())
}
