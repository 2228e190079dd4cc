//! Clusters in which every process reads.

use std::fs;

use crate::cluster::{cluster, hosts, start_all};
use crate::harness::{CHECKPOINT, HEADER, Job, Running, sinks, stamp, unruly_rows, wait_until};

const STREAMS: [&str; 6] = [
    "predictions",
    "forecasts",
    "alerts",
    "incidents",
    "rejected",
    "minutes",
];
const SITES: usize = 4;

fn source(path: &str, keys: &str) -> String {
    let columns = "time = 'time'\nkey = 'channel'\nvalues = ['value']";
    format!("[[source]]\npath = '{path}'\n{columns}\nlateness = '2s'\n{keys}\n")
}

/// Every kind of state, and every stream.
fn rest() -> String {
    let tables = "[model]\nhorizon = 2\nforecast_every = 500\n\
                  [[aggregate]]\nname = 'minutes'\nwindow = '1m'\ngroup = '(.)$'\ntop = 2\n";
    tables.to_owned() + &sinks(&STREAMS)
}

/// Each site has its own channels, in two files. The later sites end sooner.
fn sites(pipeline: &str) -> Job {
    let job = Job::new(pipeline);
    for site in 0..SITES {
        let rows = unruly_rows(20, 4_000 - 500 * site as i64).concat();
        let rows = rows.replace(",s", &format!(",site{site}-"));
        let half = rows[..rows.len() / 2].rfind('\n').unwrap() + 1;
        fs::create_dir_all(job.path(&format!("logs/site{site}"))).unwrap();
        for (day, text) in [(1, &rows[..half]), (2, &rows[half..])] {
            job.write(
                &format!("logs/site{site}/day{day}.csv"),
                HEADER.to_owned() + text,
            );
        }
    }
    job
}

fn all_succeed(processes: Vec<Running>) {
    (processes.into_iter()).for_each(|process| _ = process.finish().succeeds());
}

/// Kills clusters of several sizes part-way, and ends with the rows of one undisturbed process.
fn survives_kills_and_rescaling(seed: u64, sources: impl Fn(usize) -> String) {
    let (reference, job) = (sites(&(sources(1) + &rest())), sites(""));
    reference.run("-w 1").succeeds();
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut kills = 0;
    let configure = |count| {
        let pipeline = sources(count) + &rest() + CHECKPOINT + &cluster(&hosts(count));
        job.write("pipeline.toml", pipeline);
    };
    for (round, count) in (0..).zip([3, 2, 4]) {
        configure(count);
        let target = reference.size("predictions") * (20 * round + rng.u64(5..20)) / 100;
        let mut processes = start_all(&job, count, rng.usize(1..3));
        wait_until("progress", || {
            processes[0].has_ended() || job.size("predictions") > target
        });
        kills += usize::from(processes.remove(rng.usize(..count)).kill());
        processes
            .into_iter()
            .for_each(|process| _ = process.finish());
    }
    assert!(kills >= 2, "only {kills} runs were cut short");
    configure(2);
    all_succeed(start_all(&job, 2, 2));
    job.assert_same_rows(&reference, &STREAMS);
}

#[test]
fn pinned_sources_survive_kills_and_rescaling() {
    survives_kills_and_rescaling(1, |count| {
        let pinned = |site| {
            source(
                &format!("logs/site{site}/*.csv"),
                &format!("process = {}", site % count),
            )
        };
        (0..SITES).map(pinned).collect()
    });
}

#[test]
fn spread_files_survive_kills_and_rescaling() {
    survives_kills_and_rescaling(2, |_| source("logs/*/*.csv", "spread = 'files'"));
}

#[test]
fn ranges_survive_kills_and_rescaling_and_give_the_rows_of_one_reader() {
    let spread = |count| if count == 1 { "" } else { "spread = 'ranges'" };
    survives_kills_and_rescaling(3, |count| source("logs/*/*.csv", spread(count)));
}

#[test]
fn each_process_needs_only_its_own_files_and_describes_its_own_rejects() {
    let sources = source("log.csv", "process = 0") + &source("log.csv", "process = 1");
    let pipeline =
        sources + &sinks(&["predictions", "rejected"]) + CHECKPOINT + &cluster(&hosts(2));
    let shared = Job::new("");
    let pipeline = pipeline.replace("'state'", &format!("{:?}", shared.path("state")));
    let rows = |name: &str, seconds: std::ops::Range<i64>| -> Vec<_> {
        seconds
            .map(|second| format!("{},{name},1.5\n", stamp(second)))
            .collect()
    };
    let jobs = ["a", "b"].map(|name| Job::with_log(&pipeline, &rows(name, 0..50)));
    let run = || all_succeed(vec![jobs[0].start("-p 0 -w 1"), jobs[1].start("-p 1 -w 1")]);
    run();
    let late = rows("b", 7..8).concat();
    jobs[1].append("log.csv", &(rows("b", 50..60).concat() + &late));
    run();
    let count = |job: &Job| job.table("predictions").len();
    assert_eq!(count(&jobs[0]) + count(&jobs[1]), 110);
    let rejected = jobs[1].table("rejected");
    let place =
        |row: &crate::harness::Row| ["source", "line", "text"].map(|name| row[name].clone());
    assert_eq!(
        Vec::from_iter(rejected.iter().map(place)),
        [["log.csv", "62", late.trim()]]
    );
}

#[test]
fn an_idle_partition_neither_holds_up_windows_nor_looks_silent() {
    let sources = source("a.csv", "process = 0\nfollow = true")
        + &source("b.csv", "process = 1\nfollow = true");
    let tables = "[[aggregate]]\nname = 'minutes'\nwindow = '1m'\ngroup = '(.*)'\n";
    let job = Job::new(&(sources + tables + &sinks(&["alerts", "minutes"]) + &cluster(&hosts(2))));
    let rows = |names: &[&str], seconds: std::ops::Range<i64>| -> String {
        let row = |second, name| format!("{},{name},{}\n", stamp(second), second % 7);
        seconds
            .flat_map(|second| names.iter().map(move |name| row(second, name)))
            .collect()
    };
    job.write("a.csv", HEADER.to_owned() + &rows(&["idle"], 0..100));
    job.write(
        "b.csv",
        HEADER.to_owned() + &rows(&["busy", "dead"], 0..100),
    );
    let processes = [job.start("-p 0 -w 1 --listen 0"), job.start("-p 1 -w 1")];
    job.append("b.csv", &rows(&["busy"], 100..1_000));
    let silent = || {
        let alerts = job
            .table("alerts")
            .into_iter()
            .filter(|row| row["kind"] == "silent");
        alerts.map(|row| row["channel"].clone()).collect::<Vec<_>>()
    };
    wait_until("the windows", || {
        job.column("minutes", "window_start").contains(&stamp(900))
    });
    wait_until("the silence", || !silent().is_empty());

    let idle = |source| processes[0].metric(&format!("source_idle_seconds{{number=\"{source}\"}}"));
    wait_until("the other process's source in the metrics", || {
        job.append("b.csv", &rows(&["busy"], 999..1_000));
        idle(2) + 1.0 < idle(1)
    });
    processes[1].signal("TERM");
    all_succeed(processes.into());
    assert_eq!(silent(), ["dead"]);
}

#[test]
fn a_source_that_no_process_could_read_is_refused() {
    let two = cluster(&hosts(2));
    for (keys, cluster, words) in [
        ("process = 1", "", "only process 0"),
        ("process = 2", two.as_str(), "from 0 to 1"),
        ("process = 0\nspread = 'files'", "", "either"),
        ("spread = 'ranges'\nsort = true", "", "cannot be spread"),
    ] {
        let job = Job::with_log(
            &(source("log.csv", keys) + &sinks(&["alerts"]) + cluster),
            &[],
        );
        job.call("check pipeline.toml")
            .fails(2, &[words, "pipeline.toml"]);
    }
}

#[test]
fn a_check_passes_over_the_files_of_another_host() {
    let sources = source("log.csv", "") + &source("elsewhere.csv", "process = 1");
    let job = Job::with_log(
        &(sources + &sinks(&["alerts"]) + &cluster(&hosts(2))),
        &unruly_rows(2, 9),
    );
    let said = job.call("check pipeline.toml").succeeds().stdout;
    assert!(said.contains("no files here; process 1 reads it"), "{said}");
}
