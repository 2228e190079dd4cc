//! The job against the Tansu broker, with librdkafka at the other end. Run `tests/kafka/install`,
//! and then these with `--ignored`.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use crate::cluster::{cluster, hosts, start_all};
use crate::harness::{
    CHECKPOINT, Job, Running, SOURCE, repository, sinks, unruly_rows, wait_until,
};
use crate::servers::free_address;

const COMPRESSIONS: [&str; 5] = ["none", "gzip", "snappy", "lz4", "zstd"];

struct Broker {
    address: String,
    folder: Job,
    _process: Running,
}

fn tansu() -> Command {
    Command::new(repository().join("target/venv/kafka/tansu"))
}

impl Broker {
    fn start(topics: &[(&str, usize)]) -> Self {
        let (address, folder) = (free_address(), Job::new(""));
        let url = format!("tcp://{address}");
        // Without both, it would listen on every address.
        let urls = ["--listener-url", &url, "--advertised-listener-url", &url];
        let process = Running::start(tansu().env_clear().arg("broker").args(urls));
        wait_until("the broker", || TcpStream::connect(&address).is_ok());
        for (name, partitions) in topics {
            let count = partitions.to_string();
            let create = [
                "topic",
                "create",
                name,
                "--broker",
                &url,
                "--partitions",
                &count,
            ];
            Running::start(tansu().args(create)).finish().succeeds();
        }
        Self {
            address,
            folder,
            _process: process,
        }
    }

    fn table(&self, topic: &str, more: &str) -> String {
        let address = &self.address;
        format!("kafka = {{ brokers = '{address}', topic = '{topic}'{more} }}\n")
    }

    fn kcat(&self) -> Command {
        let mut command = Command::new(repository().join("tests/kafka/kcat"));
        command.args(["-b", &self.address]);
        command
    }

    /// Sends rows of `time,channel,value` as JSON, keyed by channel.
    fn send(&self, topic: &str, rows: &[String], compression: &str) {
        let message = |row: &String| {
            let cells: Vec<_> = row.trim_end().split(',').collect();
            let (time, channel, value) = (cells[0], cells[1], cells[2]);
            format!("{channel}|{{\"time\": \"{time}\", \"value\": \"{value}\"}}\n")
        };
        let messages: String = rows.iter().map(message).collect();
        fs::write(self.folder.path("messages"), messages).unwrap();
        let mut kcat = self.kcat();
        kcat.args(["-P", "-K|", "-t", topic, "-z", compression]);
        kcat.args(["-X", "enable.idempotence=true"]);
        kcat.stdin(File::open(self.folder.path("messages")).unwrap());
        Running::start(&mut kcat).finish().succeeds();
    }

    /// Each message of a topic, in kcat's `format`.
    fn messages(&self, topic: &str, format: &str) -> Vec<String> {
        let mut kcat = self.kcat();
        kcat.args(["-C", "-e", "-t", topic, "-f", &format!("{format}\n")]);
        let outcome = Running::start(&mut kcat).finish().succeeds();
        outcome.stdout.lines().map(String::from).collect()
    }
}

fn reading(broker: &Broker, more: &str) -> String {
    let source = broker.table("sensors", more);
    let outputs = sinks(&["predictions", "forecasts", "rejected"]);
    format!(
        "[[source]]\n{source}time = 'time'\nvalues = ['value']\n\
         [model]\nhorizon = 2\nforecast_every = 200\n{outputs}"
    )
}

/// The job's rows for the same readings in a file.
fn reference(rows: &[String]) -> Job {
    let pipeline = SOURCE.to_owned()
        + "[model]\nhorizon = 2\nforecast_every = 200\n"
        + &sinks(&["predictions", "forecasts"]);
    Job::undisturbed(&pipeline, rows)
}

/// Readings that leave nothing waiting for a later one.
fn orderly_rows(channels: usize, seconds: i64) -> Vec<String> {
    let mut rows = unruly_rows(channels, seconds);
    rows.retain(|row| row.starts_with("2026-01-01"));
    rows
}

/// Stops the job once it has written as many rows as the reference.
fn read_to_the_end(job: &Job, processes: Vec<Running>, reference: &Job) {
    let rows = reference.table("predictions").len();
    wait_until("every row", || {
        job.size("predictions") >= reference.size("predictions")
            && job.table("predictions").len() >= rows
    });
    processes[0].signal("TERM");
    for process in processes {
        process.finish().succeeds();
    }
}

#[test]
#[ignore = "needs tests/kafka/install"]
fn messages_of_another_client_give_the_rows_of_a_file_and_it_reads_ours() {
    let topics = COMPRESSIONS.map(|name| (name, 3));
    let broker = Broker::start(&[&topics[..], &[("sensors", 4)]].concat());
    let rows = orderly_rows(20, 500);
    for (part, compression) in rows.chunks(rows.len().div_ceil(5)).zip(COMPRESSIONS) {
        broker.send("sensors", part, compression);
    }
    let relay = |name| {
        let table = broker.table(name, &format!(", compression = '{name}'"));
        format!("[[sink]]\nstream = 'predictions'\nformat = 'csv'\n{table}")
    };
    let relays = COMPRESSIONS.map(relay).concat();
    let job = Job::new(&(reading(&broker, ", group = 'lag'") + &relays));
    let reference = reference(&rows);
    read_to_the_end(&job, vec![job.start("-w 2")], &reference);
    job.assert_same_rows(&reference, &["predictions", "forecasts"]);

    let written = job.read("out/predictions.csv");
    let keyed = |row: &str| format!("{} {row}", row.split(',').nth(1).unwrap());
    let mut expected: Vec<_> = written.lines().skip(1).map(keyed).collect();
    expected.sort();
    for topic in COMPRESSIONS {
        let mut messages = broker.messages(topic, "%k %s");
        messages.sort();
        assert!(messages == expected, "{topic}");
    }
    assert_eq!(
        BTreeSet::from_iter(broker.messages("lz4", "%k %p")).len(),
        20
    );
}

#[test]
#[ignore = "needs tests/kafka/install"]
fn a_cluster_killed_at_random_points_resumes_at_other_sizes_to_the_same_rows() {
    let broker = Broker::start(&[("sensors", 5), ("out", 2)]);
    let rows = orderly_rows(20, 1_000);
    let (reference, job) = (reference(&rows), Job::new(""));
    let relay =
        "[[sink]]\nstream = 'forecasts'\nformat = 'csv'\n".to_owned() + &broker.table("out", "");
    let start = |count: usize, workers: usize| {
        let mut pipeline = reading(&broker, "") + &relay + CHECKPOINT;
        if count > 1 {
            pipeline += &cluster(&hosts(count));
        }
        job.write("pipeline.toml", pipeline);
        match count {
            1 => vec![job.start(&format!("-w {workers}"))],
            _ => start_all(&job, count, workers),
        }
    };

    // Each run has new messages to read, so it cannot pass for done on the rows of the last.
    let (mut rng, sizes) = (fastrand::Rng::with_seed(13), [2, 3, 1, 4, 2]);
    let mut parts = rows.chunks(rows.len().div_ceil(sizes.len() + 1));
    for (round, count) in (0..).zip(sizes) {
        broker.send("sensors", parts.next().unwrap(), "lz4");
        let share = (100 * round + rng.u64(20..90)) / (sizes.len() as u64 + 1);
        let target = reference.size("predictions") * share / 100;
        let mut processes = start(count, rng.usize(1..3));
        wait_until("progress", || job.size("predictions") > target);
        std::thread::sleep(Duration::from_micros(rng.u64(..30_000)));
        assert!(processes.remove(rng.usize(..count)).kill());
        for process in processes {
            process.finish().fails(1, &["process"]);
        }
    }
    broker.send("sensors", parts.next().unwrap(), "lz4");
    read_to_the_end(&job, start(3, 1), &reference);
    job.assert_same_rows(&reference, &["predictions"]);

    // The end of a file brings a last forecast, which a job that can resume does not make.
    let undisturbed = Job::new(&(reading(&broker, "") + CHECKPOINT));
    read_to_the_end(&undisturbed, vec![undisturbed.start("-w 1")], &reference);
    job.assert_same_rows(&undisturbed, &["forecasts", "rejected"]);

    // Some rows were sent twice.
    let forecasts = undisturbed.read("out/forecasts.csv");
    let expected: BTreeSet<_> = forecasts.lines().skip(1).map(String::from).collect();
    assert!(BTreeSet::from_iter(broker.messages("out", "%s")) == expected);
}

#[test]
fn a_topic_is_not_read_twice_or_written_back() {
    let source =
        |brokers| format!("[[source]]\nkafka = {{ brokers = '{brokers}', topic = ['a', 'b'] }}\n");
    let sink = |topic| {
        format!(
            "[[sink]]\nstream = 'alerts'\nkafka = {{ brokers = '127.0.0.1:1', topic = '{topic}' }}\n"
        )
    };
    let check = |pipeline: String| Job::new(&pipeline).call("check pipeline.toml");
    let words = ["source 1 already reads the topic"];
    check(source("localhost:1") + &sink("b")).fails(2, &words);
    check(source("localhost:1") + &source("127.0.0.1:1") + &sink("c")).fails(2, &words);
    check(source("localhost:1") + &sink("a/b")).fails(2, &["no Kafka topic"]);
    let outcome = check(source("localhost:1") + &sink("c")).succeeds();
    let said = outcome.stdout + &outcome.stderr;
    assert!(said.contains("a,b at localhost:1, not contacted"), "{said}");
}
