//! A scratch folder with a pipeline file, and the binary run in it.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_onsflow");
pub const HEADER: &str = "time,channel,value\n";
pub const SOURCE: &str =
    "[[source]]\npath = 'log*.csv'\ntime = 'time'\nkey = 'channel'\nvalues = ['value']\n";
pub const CHECKPOINT: &str = "[checkpoint]\ndir = 'state'\nevery = '5ms'\n";
pub const STREAMS: [&str; 5] = ["predictions", "forecasts", "alerts", "rejected", "minutes"];

pub type Row = BTreeMap<String, String>;

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub fn stamp(second: i64) -> String {
    jiff::Timestamp::from_second(1_767_225_600 + second)
        .unwrap()
        .to_string()
}

pub fn sinks(streams: &[&str]) -> String {
    streams
        .iter()
        .map(|name| format!("[[sink]]\nstream = '{name}'\npath = 'out/{name}.csv'\n"))
        .collect()
}

/// A pipeline that keeps every kind of state, and writes every stream.
pub fn full_pipeline() -> String {
    let rest = "lateness = '2s'\n[model]\nhorizon = 2\nforecast_every = 200\n\
                [[aggregate]]\nname = 'minutes'\nwindow = '1m'\ngroup = '(.)$'\ntop = 2\n";
    format!("{SOURCE}{rest}{}", sinks(&STREAMS))
}

/// Rows of a fleet with spikes, silences, jitter, and missing, broken, late and wild rows.
pub fn unruly_rows(channels: usize, seconds: i64) -> Vec<String> {
    let mut rng = fastrand::Rng::with_seed(7);
    let mut awake_from = vec![0; channels];
    let mut rows = Vec::new();
    for second in 0..seconds {
        for (channel, awake) in awake_from
            .iter_mut()
            .enumerate()
            .filter(|(_, awake)| second >= **awake)
        {
            let mut value = format!(
                "{:.3}",
                (second as f64 / 9.0 + channel as f64).sin() + rng.f64() / 9.0
            );
            let mut time = second;
            match rng.u32(..if second < 20 { 1 } else { 2_000 }) {
                1 => *awake = second + 60,
                2 => value = "99".into(),
                3 => value = "NaN".into(),
                4 => value = "1..2".into(),
                5 => time -= 15,
                6 => time += 9_999_999,
                7..40 => time -= 2,
                _ => {}
            }
            rows.push(format!("{},s{channel},{value}\n", stamp(time)));
        }
    }
    rows
}

pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "never saw {what}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[derive(Debug)]
pub struct Outcome {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn fails(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        assert!(
            words.iter().all(|word| self.stderr.contains(word)),
            "{words:?} not in: {}",
            self.stderr
        );
        assert!(!self.stderr.contains("panic"), "{}", self.stderr);
        self
    }
}

/// A process that does not outlive its test.
pub struct Running {
    pub child: Child,
    output: TempDir,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let output = TempDir::new().unwrap();
        let file = |name| File::create(output.path().join(name)).unwrap();
        Self {
            child: command
                .stdout(file("out"))
                .stderr(file("err"))
                .spawn()
                .unwrap(),
            output,
        }
    }

    pub fn stdout(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.output.path().join("out")).unwrap()).into()
    }

    pub fn stderr(&self) -> String {
        fs::read_to_string(self.output.path().join("err")).unwrap()
    }

    /// The value of a series in `/metrics`, for a job that was started with `--listen 0`.
    pub fn metric(&self, series: &str) -> f64 {
        let address = || {
            let said = self.stderr();
            let (_, rest) = said.split_once("listening on http://")?;
            Some(rest.split_once('/')?.0.to_owned())
        };
        wait_until("the server", || address().is_some());
        let mut stream = TcpStream::connect(address().unwrap()).unwrap();
        stream.write_all(b"GET /metrics HTTP/1.1\r\n\r\n").unwrap();
        let text = std::io::read_to_string(stream).unwrap();
        let line = text
            .lines()
            .find_map(|line| line.strip_prefix(&format!("onsflow_{series} ")));
        line.expect(&text).parse().unwrap()
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .arg("-c")
                .arg(format!("kill -{name} {}", self.child.id()))
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn finish(mut self) -> Outcome {
        wait_until("the process end", || self.has_ended());
        Outcome {
            status: self.child.wait().unwrap().code(),
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }

    /// Kills it, and says whether it was still running.
    pub fn kill(mut self) -> bool {
        self.child.kill().unwrap();
        self.finish().status.is_none()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

pub struct Job(TempDir);

impl Job {
    pub fn new(pipeline: &str) -> Self {
        let job = Self(TempDir::new().unwrap());
        job.write("pipeline.toml", pipeline);
        job
    }

    pub fn with_log(pipeline: &str, rows: &[String]) -> Self {
        let job = Self::new(pipeline);
        job.write("log.csv", HEADER.to_owned() + &rows.concat());
        job
    }

    /// A job that has run to its end on one worker.
    pub fn undisturbed(pipeline: &str, rows: &[String]) -> Self {
        let job = Self::with_log(pipeline, rows);
        job.run("-w 1").succeeds();
        job
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn append(&self, name: &str, text: &str) {
        File::options()
            .append(true)
            .open(self.path(name))
            .unwrap()
            .write_all(text.as_bytes())
            .unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The binary, with arguments that are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(BINARY);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command
            .env_remove("ONSFLOW_SECRET")
            .env_remove("ONSFLOW_SIMD");
        command
    }

    pub fn call(&self, arguments: &str) -> Outcome {
        Running::start(&mut self.command(arguments)).finish()
    }

    /// Runs a shell script, in which `$ONSFLOW` is the binary.
    pub fn shell(&self, script: &str) -> Outcome {
        Running::start(
            Command::new("sh")
                .args(["-c", script])
                .env("ONSFLOW", BINARY)
                .current_dir(self.0.path()),
        )
        .finish()
    }

    pub fn start(&self, flags: &str) -> Running {
        Running::start(&mut self.command(&format!("run pipeline.toml {flags}")))
    }

    pub fn run(&self, flags: &str) -> Outcome {
        self.start(flags).finish()
    }

    /// The entries of a folder whose names start with `prefix`, in order.
    pub fn entries(&self, folder: &str, prefix: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path(folder))
            .into_iter()
            .flatten()
            .flatten();
        let mut paths: Vec<_> = entries
            .filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix))
            .map(|entry| entry.path())
            .collect();
        paths.sort();
        paths
    }

    /// The bytes that all processes have written of a stream.
    pub fn size(&self, stream: &str) -> u64 {
        self.entries("out", stream)
            .iter()
            .map(|path| path.metadata().unwrap().len())
            .sum()
    }

    /// The whole rows that all processes have written of a stream.
    pub fn table(&self, stream: &str) -> Vec<Row> {
        let whole = |text: String| table(&text[..text.rfind('\n').map_or(0, |end| end + 1)]);
        self.entries("out", stream)
            .iter()
            .flat_map(|path| whole(fs::read_to_string(path).unwrap()))
            .collect()
    }

    pub fn column(&self, stream: &str, name: &str) -> Vec<String> {
        self.table(stream)
            .into_iter()
            .map(|row| row[name].clone())
            .collect()
    }

    fn sorted_lines(&self, stream: &str) -> Vec<String> {
        let files: Vec<_> = self
            .entries("out", stream)
            .iter()
            .map(|path| fs::read_to_string(path).unwrap())
            .collect();
        let mut lines: Vec<_> = files
            .iter()
            .flat_map(|text| text.lines().skip(1))
            .map(str::to_owned)
            .collect();
        lines.sort_unstable();
        lines
    }

    #[track_caller]
    pub fn assert_same_rows(&self, reference: &Self, streams: &[&str]) {
        for stream in streams {
            let (got, expected) = (self.sorted_lines(stream), reference.sorted_lines(stream));
            assert!(!expected.is_empty(), "{stream} has no rows");
            assert_eq!(
                got.iter()
                    .zip(&expected)
                    .find(|(got, expected)| got != expected),
                None,
                "{stream}"
            );
            assert_eq!(got.len(), expected.len(), "{stream}");
        }
    }

    pub fn summary(&self) -> serde_json::Value {
        serde_json::from_str(&self.read("summary.json")).unwrap()
    }
}

pub fn table(text: &str) -> Vec<Row> {
    csv::Reader::from_reader(text.as_bytes())
        .deserialize()
        .map(Result::unwrap)
        .collect()
}
