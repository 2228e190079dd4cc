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
                Next::Chunk(chunk) => {
                    let samples = parser.parse(&chunk);
                    samples.check()?;
                    self.add(samples);
                }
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

    /// Such as `a=1@01-31T13:05:00`. The year is left out if it is 2026.
    pub fn timed(&self) -> String {
        let each = self.samples.iter().map(|sample| {
            let time = stamp(sample.time);
            format!(
                "{}={}@{}",
                sample.channel,
                sample.value,
                time.trim_start_matches("2026-").trim_end_matches('Z')
            )
        });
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
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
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

/// A small file with invented values, in the shape of a real export.
pub fn export(name: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/exports");
    std::fs::read(folder.join(name)).unwrap()
}

/// Checks every sample of an input, written as [`Outcome::timed`] does, and that none is rejected.
#[track_caller]
pub fn assert_timed(text: impl AsRef<[u8]>, flags: &str, wanted: &str) {
    let outcome = read(&text, flags);
    let shown = String::from_utf8_lossy(text.as_ref());
    assert_eq!(
        (outcome.timed().as_str(), outcome.rejected),
        (wanted, vec![]),
        "{shown}"
    );
}

/// A workbook of these sheets. A row's cells are separated by commas, and `@` marks a serial number
/// that is formatted as a date.
pub fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let mut add = |name: &str, xml: String| {
        archive
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    };
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let (mut list, mut links) = (String::new(), String::new());
    for (id, (name, rows)) in (1..).zip(sheets) {
        list += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="s{id}"/>"#);
        links += &format!(
            r#"<Relationship Id="s{id}" Type="{KINDS}/worksheet" Target="worksheets/{id}.xml"/>"#
        );
        let mut xml = String::new();
        for (row, cells) in (1..).zip(rows.lines()) {
            xml += &format!(r#"<row r="{row}">"#);
            for (column, cell) in ('A'..)
                .zip(cells.split(','))
                .filter(|(_, cell)| !cell.is_empty())
            {
                xml += &match (cell.strip_prefix('@'), cell.parse::<f64>()) {
                    (Some(days), _) => format!(r#"<c r="{column}{row}" s="1"><v>{days}</v></c>"#),
                    (_, Ok(_)) => format!(r#"<c r="{column}{row}"><v>{cell}</v></c>"#),
                    _ => {
                        format!(r#"<c r="{column}{row}" t="inlineStr"><is><t>{cell}</t></is></c>"#)
                    }
                };
            }
            xml += "</row>";
        }
        add(
            &format!("xl/worksheets/{id}.xml"),
            format!("<worksheet><sheetData>{xml}</sheetData></worksheet>"),
        );
    }
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{KINDS}"><sheets>{list}</sheets></workbook>"#),
    );
    add(
        "xl/_rels/workbook.xml.rels",
        format!("<Relationships>{links}</Relationships>"),
    );
    add(
        "_rels/.rels",
        format!(
            r#"<Relationships><Relationship Id="w" Type="{KINDS}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
        ),
    );
    add(
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#
            .to_owned(),
    );
    archive.finish().unwrap().into_inner()
}
