//! Several processes on loopback.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicU16, Ordering};

use crate::harness::{
    CHECKPOINT, Job, Running, SOURCE, STREAMS, full_pipeline, sinks, unruly_rows, wait_until,
};

/// Free ports below those that the system hands out, so that no outgoing connection takes one.
pub fn hosts(count: usize) -> Vec<String> {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let next = || {
        format!(
            "127.0.0.1:{}",
            20_000
                + (std::process::id() % 100) as u16 * 100
                + TAKEN.fetch_add(1, Ordering::Relaxed)
        )
    };
    std::iter::repeat_with(next)
        .filter(|host| TcpListener::bind(host).is_ok())
        .take(count)
        .collect()
}

pub fn cluster(hosts: &[String]) -> String {
    format!("[cluster]\nhosts = {hosts:?}\n")
}

pub fn start_all(job: &Job, count: usize, workers: usize) -> Vec<Running> {
    (0..count)
        .map(|process| job.start(&format!("-p {process} -w {workers}")))
        .collect()
}

fn following(hosts: &[String], keys: &str) -> Job {
    Job::with_log(
        &format!(
            "{SOURCE}follow = true\n{}{}{keys}",
            sinks(&["predictions"]),
            cluster(hosts)
        ),
        &unruly_rows(10, 10),
    )
}

#[test]
fn killed_and_resumed_on_other_numbers_of_processes() {
    let rows = unruly_rows(100, 4_000);
    let (reference, job) = (
        Job::undisturbed(&full_pipeline(), &rows),
        Job::with_log("", &rows),
    );
    let mut rng = fastrand::Rng::with_seed(3);
    let mut kills = 0;
    for (round, count) in (0..).zip([2, 3, 2]) {
        job.write(
            "pipeline.toml",
            full_pipeline() + CHECKPOINT + &cluster(&hosts(count)),
        );
        let target = reference.size("predictions") * (20 * round + rng.u64(10..20)) / 100;
        let mut processes = start_all(&job, count, rng.usize(1..3));
        wait_until("progress", || {
            processes[0].has_ended() || job.size("predictions") > target
        });
        let victim = rng.usize(..count);
        let cut_short = processes.remove(victim).kill();
        for outcome in processes
            .into_iter()
            .map(Running::finish)
            .filter(|outcome| cut_short && outcome.status != Some(0))
        {
            outcome.fails(1, &[&format!("process {victim} at 127.0.0.1")]);
            kills += 1;
        }
    }
    assert!(kills >= 2, "only {kills} processes outlived a peer");
    start_all(&job, 2, 2)
        .into_iter()
        .for_each(|process| _ = process.finish().succeeds());
    job.assert_same_rows(&reference, &STREAMS);

    job.write("pipeline.toml", full_pipeline() + CHECKPOINT);
    job.run("").succeeds();
    job.assert_same_rows(&reference, &STREAMS);
}

#[test]
fn strays_and_processes_of_other_jobs_neither_join_nor_end_it() {
    let hosts = hosts(2);
    let pipeline = full_pipeline() + &cluster(&hosts);
    let rows = unruly_rows(10, 1_500);
    let job = Job::with_log(&pipeline, &rows);
    let start = |flags: &str, secret: &str| {
        Running::start(
            job.command(&format!("run {flags}"))
                .env("ONSFLOW_SECRET", secret),
        )
    };
    let first = start("pipeline.toml -p 0 -w 3", "right");

    wait_until("the listener", || TcpStream::connect(&hosts[0]).is_ok());
    let _mute = TcpStream::connect(&hosts[0]).unwrap();
    let mut browser = TcpStream::connect(&hosts[0]).unwrap();
    browser.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    _ = browser.read_to_end(&mut Vec::new());
    start("pipeline.toml -p 1", "wrong")
        .finish()
        .fails(1, &["process 0", "secret differs"]);
    job.write("other.toml", pipeline.replace("horizon = 2", "horizon = 3"));
    start("other.toml -p 1", "right")
        .finish()
        .fails(1, &["process 0", "pipeline differs"]);

    job.write(
        "same.toml",
        format!("# Only a comment differs.\n{pipeline}"),
    );
    start("same.toml -p 1 -w 2", "right").finish().succeeds();
    assert!(first.finish().succeeds().stderr.contains("4 workers"));
    job.assert_same_rows(&Job::undisturbed(&full_pipeline(), &rows), &STREAMS);
}

#[test]
fn a_peer_that_never_comes_is_named() {
    let hosts = hosts(2);
    let job = following(&hosts, "join_timeout = '300ms'\n");
    job.run("-p 0").fails(1, &["process 1", &hosts[1], "300ms"]);
    job.run("-p 1").fails(1, &["process 0", &hosts[0], "300ms"]);
    job.run("").fails(2, &["--process 0 to 1"]);
}

#[test]
fn a_peer_that_freezes_is_named() {
    let hosts = hosts(2);
    let job = following(&hosts, "timeout = '2s'\n");
    let mut processes = start_all(&job, 2, 1);
    wait_until("the rows", || job.table("predictions").len() == 100);
    processes[1].signal("STOP");
    processes
        .remove(0)
        .finish()
        .fails(1, &["lost process 1", &hosts[1], "nothing was heard"]);
}

#[test]
fn a_signal_to_any_process_stops_them_all_cleanly() {
    let job = following(&hosts(2), CHECKPOINT);
    let processes = start_all(&job, 2, 1);
    wait_until("the rows", || job.table("predictions").len() == 100);
    processes[1].signal("TERM");
    processes
        .into_iter()
        .for_each(|process| _ = process.finish().succeeds());
}

#[test]
fn a_host_off_loopback_needs_a_secret() {
    // The refusal comes before any socket is opened, and process 0 would dial nobody in any case.
    let job = following(&[hosts(1).remove(0), "peer.invalid:2101".into()], "");
    job.run("-p 0").fails(2, &["ONSFLOW_SECRET"]);
}

#[test]
fn the_report_covers_the_channels_of_every_process() {
    let job = Job::with_log(
        &(full_pipeline() + &cluster(&hosts(2))),
        &unruly_rows(12, 100),
    );
    let second = job.start("-p 1 -w 1");
    job.run("-p 0 -w 1 --report report.html").succeeds();
    second.finish().succeeds();
    let page = job.read("report.html");
    assert!((0..12).all(|channel| page.contains(&format!("\"s{channel}\""))));
}
