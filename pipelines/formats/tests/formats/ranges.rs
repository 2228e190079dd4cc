//! A file that workers read in ranges gives what one reader gives.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use onsflow_formats::{Answer, Input, Next, Options, Parser, Reader, Survey, Surveyor};
use tempfile::TempDir;

use crate::support::Outcome;

struct Workers(usize, PathBuf);

impl Surveyor for Workers {
    fn workers(&self) -> usize {
        self.0
    }

    fn survey(&self, survey: Survey) -> Answer {
        let ranges = (0..self.0).map(|worker| survey.run(worker, &self.1).unwrap());
        let ranges = ranges.collect();
        Box::new(|| ranges)
    }
}

fn open(folder: &Path) -> Reader {
    let path = folder.join("log");
    let (file, growing) = (File::open(&path).unwrap(), false);
    let input = Input::File {
        path,
        file,
        growing,
    };
    Reader::open(input, "log", 0, &Options::default(), None).unwrap()
}

/// What comes of the text, and the share of its bytes that workers read.
fn read(text: &str, workers: usize, size: usize) -> (Outcome, f64) {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("log"), text).unwrap();
    let surveyor: Arc<dyn Surveyor> = Arc::new(Workers(workers, folder.path().into()));
    let (mut reader, mut parser) = (open(folder.path()), Parser::default());
    let (mut outcome, mut spread) = (Outcome::default(), 0);
    while let Next::Chunk(chunk) = reader.next(size).unwrap() {
        spread += chunk.worker().map_or(0, |_| chunk.size());
        outcome.add(parser.parse(&chunk.load(folder.path()).unwrap()));
        if workers > 0 {
            reader.spread(&surveyor, "log").unwrap();
        }
    }
    assert_eq!(reader.position().bytes(), text.len() as u64);
    (outcome, spread as f64 / text.len() as f64)
}

/// A table in which one row in `one_in` is awkward for a reader that starts in the middle.
fn table(seed: u64, one_in: u64, line_end: &str) -> String {
    let mut state = seed;
    let mut random = |below: u64| {
        state = state
            .wrapping_mul(0x5851_f42d_4c95_7f2d)
            .wrapping_add(0x1405_7b7e_f767_814f);
        (state >> 33) % below
    };
    let mut lines = vec!["time,sensor,value".to_owned()];
    for row in 0..4_000 {
        let (time, sensor, value) = (1_767_225_600 + row / 4, row % 4, random(999));
        lines.push(match random(one_in * 5) {
            _ if row < 100 => format!("{time},s{sensor},{value}.5"),
            0 => format!("{time},\"s\n{time},s9,7\n\",{value}.5"),
            1 => format!("{time},\"s{sensor},{value}.5"),
            2 => format!("{time},{},{value}.5", "x".repeat(20_000)),
            3 => String::new(),
            4 => format!("{time},s{sensor},oops"),
            _ => format!("{time},s{sensor},{value}.5"),
        });
    }
    lines.push("sensor,time,value".into());
    lines.extend(
        (0..2_000).map(|row| format!("s{},{},{}.5", row % 4, 1_767_227_600 + row / 4, random(999))),
    );
    lines.join(line_end)
}

#[test]
fn ranges_give_the_rows_and_lines_of_one_reader() {
    for (seed, line_end) in (0..6).zip(["\n", "\r\n", "\r"].into_iter().cycle()) {
        let text = table(seed, 40, line_end);
        let (whole, _) = read(&text, 0, 1 << 20);
        assert!(whole.samples.len() > 5_000 && !whole.rejected.is_empty());
        for (workers, size) in [(1, 9_000), (3, 700), (8, 97)] {
            let (ranged, _) = read(&text, workers, size);
            assert!(ranged == whole, "seed {seed}, {workers} workers");
        }
    }
}

#[test]
fn the_reader_itself_reads_next_to_nothing_of_an_ordinary_file() {
    let record = |row| {
        format!(
            "{{\"time\":{},\"id\":\"s{}\",\"v\":{row}.5}}\n",
            1_767_225_600 + row / 4,
            row % 4
        )
    };
    for text in [
        table(1, u64::MAX / 8, "\n"),
        (0..6_000).map(record).collect(),
    ] {
        let (ranged, share) = read(&text, 4, 1_000);
        assert!(
            ranged == read(&text, 0, 1 << 20).0 && share > 0.95,
            "{share}"
        );
    }
}

#[test]
fn a_worker_with_another_file_under_the_name_refuses() {
    let (here, there) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    fs::write(here.path().join("log"), table(1, 900, "\n")).unwrap();
    let mut reader = open(here.path());
    reader.next(1_000).unwrap();
    let surveyor: Arc<dyn Surveyor> = Arc::new(Workers(2, here.path().into()));
    reader.spread(&surveyor, "log").unwrap();
    let Ok(Next::Chunk(chunk)) = reader.next(1_000) else {
        panic!("no chunk");
    };
    let refusal = || chunk.load(there.path()).unwrap_err().to_string();
    assert!(refusal().contains("every process must see"));
    fs::write(there.path().join("log"), table(2, 900, "\n").repeat(2)).unwrap();
    assert!(refusal().contains("differs from the file on process 0"));
}
