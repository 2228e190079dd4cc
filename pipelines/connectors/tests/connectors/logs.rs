//! Writing logs whose values count up, and reading them through a feed.

use std::fs::{self, File, OpenOptions};
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use onsflow_connectors::source::{Error, Feed, Item, Location, Placement, Positions, Source};
use onsflow_formats::{Options, Parser, Rejected};
use tempfile::TempDir;

pub const HEADER: &str = "time,channel,value\n";
/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(30);

pub fn row(value: u32) -> String {
    format!("{},a,{value}\n", 1_767_225_600 + value)
}

pub fn rows(values: Range<u32>) -> String {
    values.map(row).collect()
}

pub fn log(values: Range<u32>) -> String {
    format!("{HEADER}{}", rows(values))
}

pub fn counting(values: Range<u32>) -> Vec<f64> {
    values.map(f64::from).collect()
}

pub fn source(location: Location) -> Source {
    Source {
        location,
        options: Options::default(),
        follow: false,
        sort: false,
        placement: Placement::Usual,
        written: None,
    }
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        // Every test thereby runs in a folder whose name would be a glob.
        Self(TempDir::with_prefix("logs [1] ").unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn source(&self, pattern: &str) -> Source {
        let options = r#"{"time": "time", "key": "channel", "values": ["value"]}"#;
        Source {
            options: serde_json::from_str(options).unwrap(),
            ..source(Location::Files(self.path(pattern)))
        }
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn append(&self, name: &str, text: &str) {
        let mut file = OpenOptions::new()
            .append(true)
            .open(self.path(name))
            .unwrap();
        file.write_all(text.as_bytes()).unwrap();
    }

    pub fn rename(&self, from: &str, to: &str) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    pub fn copy(&self, from: &str, to: &str) {
        fs::copy(self.path(from), self.path(to)).unwrap();
    }

    pub fn remove(&self, name: &str) {
        fs::remove_file(self.path(name)).unwrap();
    }

    /// As `gzip` does to a file last written a minute ago.
    pub fn gzip(&self, name: &str) {
        let archive = self.path(&format!("{name}.gz"));
        let mut packer =
            flate2::write::GzEncoder::new(File::create(&archive).unwrap(), Default::default());
        packer
            .write_all(&fs::read(self.path(name)).unwrap())
            .unwrap();
        packer.finish().unwrap();
        backdate(&archive, 60);
        self.remove(name);
    }
}

pub fn backdate(path: &Path, seconds: u64) {
    let file = OpenOptions::new().write(true).open(path).unwrap();
    file.set_modified(SystemTime::now() - Duration::from_secs(seconds))
        .unwrap();
}

/// Reads sources as a job does, over any number of runs, and keeps all it was given.
#[derive(Default)]
pub struct Job {
    pub sources: Vec<Source>,
    pub feed: Option<Feed>,
    pub checkpoint: Option<String>,
    pub chunk_bytes: usize,
    pub values: Vec<f64>,
    pub channels: Vec<String>,
    pub times: Vec<i64>,
    pub rows: u64,
    pub missing: u64,
    pub rejected: Vec<Rejected>,
}

impl Job {
    pub fn new(source: Source) -> Self {
        Self::of(vec![source])
    }

    pub fn of(sources: Vec<Source>) -> Self {
        Self {
            sources,
            chunk_bytes: 512,
            ..Self::default()
        }
    }

    pub fn start(&mut self) -> Result<&mut Feed, Error> {
        if self.feed.is_none() {
            let resume = self
                .checkpoint
                .as_ref()
                .map(|json| serde_json::from_str::<Positions>(json).unwrap());
            self.feed = Some(Feed::open(self.sources.clone(), resume, true, Vec::new())?);
        }
        Ok(self.feed.as_mut().unwrap())
    }

    /// Takes a checkpoint and ends the run. The next step resumes.
    pub fn stop(&mut self) {
        if let Some(feed) = self.feed.take() {
            self.checkpoint = Some(serde_json::to_string(&feed.positions()).unwrap());
        }
    }

    /// Takes one item. Returns false at the end.
    pub fn step(&mut self) -> bool {
        let target = self.chunk_bytes;
        match self
            .start()
            .unwrap()
            .next(target, Duration::from_millis(2))
            .unwrap()
        {
            Item::Chunk { chunk, .. } => {
                let samples = Parser::default().parse(&chunk);
                let names = samples
                    .channels
                    .iter()
                    .map(|&index| samples.names[index as usize].to_string());
                self.channels.extend(names);
                self.values.extend(samples.values);
                self.times.extend(samples.times);
                self.rejected.extend(samples.rejected);
                self.rows += samples.rows;
                self.missing += samples.missing;
                true
            }
            Item::Idle => true,
            Item::End => false,
        }
    }

    /// One run to the end. Returns the values of all runs.
    pub fn run(&mut self) -> &[f64] {
        while self.step() {}
        self.stop();
        &self.values
    }

    pub fn step_until(&mut self, done: impl Fn(&mut Self) -> bool) {
        let began = Instant::now();
        while !done(self) {
            assert!(
                self.step() && began.elapsed() < PATIENCE,
                "stuck after {:?}",
                self.values.last()
            );
        }
    }

    /// Expects the values below `end`, each once and in order, and no more in the next few scans.
    #[track_caller]
    pub fn expect(&mut self, end: u32) {
        self.step_until(|job| job.values.len() >= end as usize);
        for _ in 0..30 {
            self.step();
        }
        assert_eq!(self.values, counting(0..end));
        assert_eq!(self.rejected.len(), 0);
    }
}
