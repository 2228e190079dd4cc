//! Two processes on loopback, with a relay between them that records and alters their traffic.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::cluster::{cluster, hosts};
use crate::harness::{
    Job, Running, SOURCE, STREAMS, full_pipeline, sinks, unruly_rows, wait_until,
};

const NAME: &str = "turbine_";
/// Process 1 opens its connection for data first, and then the one for heartbeats.
const DATA: usize = 0;
const HEARTBEATS: usize = 1;

/// Changes what process `from` sends on one connection, in the piece that holds byte `at`.
#[derive(Clone, Copy)]
struct Fault {
    connection: usize,
    from: usize,
    at: usize,
    /// Takes the piece, and the place of that byte in it.
    change: fn(&mut Vec<u8>, usize),
}

/// What each process has sent.
type Recording = Arc<[Mutex<Vec<u8>>; 2]>;

fn pass_on(
    mut input: TcpStream,
    mut output: TcpStream,
    log: &Mutex<Vec<u8>>,
    fault: Option<Fault>,
) {
    let (mut buffer, mut passed) = (vec![0; 1 << 16], 0);
    while let Ok(read @ 1..) = input.read(&mut buffer) {
        let mut piece = buffer[..read].to_vec();
        log.lock().unwrap().extend(&piece);
        if let Some(fault) = fault.filter(|it| (passed..passed + read).contains(&it.at)) {
            (fault.change)(&mut piece, fault.at - passed);
        }
        passed += read;
        _ = output.write_all(&piece);
    }
    _ = output.shutdown(Shutdown::Write);
}

/// Listens in place of `target`, and gives its own address.
fn relay(target: String, fault: Option<Fault>) -> (String, Recording) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let recording = Recording::default();
    let logs = Arc::clone(&recording);
    thread::spawn(move || {
        for (connection, caller) in listener.incoming().flatten().enumerate() {
            let Ok(callee) = TcpStream::connect(&target) else {
                return;
            };
            let ends = [callee, caller];
            for from in 0..2 {
                let [input, output] = [from, 1 - from].map(|end| ends[end].try_clone().unwrap());
                output.set_nodelay(true).unwrap();
                let fault = fault.filter(|it| (it.connection, it.from) == (connection, from));
                let logs = Arc::clone(&logs);
                thread::spawn(move || pass_on(input, output, &logs[from], fault));
            }
        }
    });
    (address, recording)
}

fn rows() -> Vec<String> {
    let rename = |row: &String| row.replace(",s", &format!(",{NAME}"));
    unruly_rows(20, 1_500).iter().map(rename).collect()
}

fn start(
    job: &Job,
    pipeline: &str,
    secret: &str,
    fault: Option<Fault>,
) -> ([Running; 2], Recording) {
    let mut hosts = hosts(2);
    let start = |process: usize, hosts: &[String]| {
        let keys = "join_timeout = '60s'\ntimeout = '5s'\n";
        job.write(
            &format!("{process}.toml"),
            format!("{pipeline}{}{keys}", cluster(hosts)),
        );
        let flags = format!("run {process}.toml -p {process} -w 1 --summary {process}.json");
        Running::start(job.command(&flags).env("ONSFLOW_SECRET", secret))
    };
    let first = start(0, &hosts);
    wait_until("the listener", || TcpStream::connect(&hosts[0]).is_ok());
    let recording;
    (hosts[0], recording) = relay(hosts[0].clone(), fault);
    ([first, start(1, &hosts)], recording)
}

#[test]
fn a_secret_hides_the_job_and_changes_no_row() {
    let reference = Job::undisturbed(&full_pipeline(), &rows());
    for (secret, readable) in [("", true), ("a long secret", false)] {
        let job = Job::with_log("", &rows());
        let (processes, recording) = start(&job, &full_pipeline(), secret, None);
        _ = processes.map(|process| process.finish().succeeds());
        job.assert_same_rows(&reference, &STREAMS);
        for (process, log) in recording.iter().enumerate() {
            let log = log.lock().unwrap();
            let shows = |text: &str| log.windows(text.len()).any(|it| it == text.as_bytes());
            assert_eq!(shows(NAME), readable);
            assert!(!shows("pipeline") && !shows("workers") && !shows("a long secret"));

            let summary: serde_json::Value =
                serde_json::from_str(&job.read(&format!("{process}.json"))).unwrap();
            let sent = summary["sent_bytes"].as_u64().unwrap() as usize;
            // Heartbeats go on after the count, and the test's own call to process 0 was greeted.
            assert!(sent.abs_diff(log.len()) < 500, "{sent} of {}", log.len());
        }
    }
}

#[test]
fn a_changed_dropped_or_repeated_byte_ends_the_job_and_names_the_peer() {
    let flip: fn(&mut Vec<u8>, usize) = |piece, at| piece[at] ^= 1;
    let faults = [
        (DATA, 0, 100_000, flip),
        (DATA, 1, 2_000, flip),
        (DATA, 0, 1_000, |piece, at| _ = piece.remove(at)),
        (DATA, 1, 1_000, |piece, at| piece.insert(at, piece[at])),
        (DATA, 1, 1_000, |piece, _| piece.extend(piece.clone())),
        // The job then waits for what was lost, and sends nothing more of its own.
        (DATA, 1, 1_000, |piece, _| piece.clear()),
        (HEARTBEATS, 0, 400, flip),
        (HEARTBEATS, 1, 400, |piece, _| piece.extend(piece.clone())),
    ];
    let pipeline = format!("{SOURCE}follow = true\n{}", sinks(&["predictions"]));
    for (connection, from, at, change) in faults {
        let fault = Fault {
            connection,
            from,
            at,
            change,
        };
        let job = Job::with_log("", &rows());
        let (processes, _) = start(&job, &pipeline, "secret", Some(fault));
        for (process, running) in processes.into_iter().enumerate() {
            let peer = format!("lost process {} at 127.0.0.1", 1 - process);
            running.finish().fails(1, &[&peer, "altered on the way"]);
        }
    }
}

#[test]
fn a_changed_handshake_is_refused() {
    for (at, cause) in [(20, "handshake was altered"), (100, "altered on the way")] {
        let fault = Fault {
            connection: DATA,
            from: 0,
            at,
            change: |piece, at| piece[at] ^= 1,
        };
        let job = Job::with_log("", &rows());
        let ([_first, second], _) = start(&job, &full_pipeline(), "secret", Some(fault));
        second.finish().fails(1, &["cannot join process 0", cause]);
    }
}

#[test]
fn a_peer_of_the_first_protocol_is_told_from_a_stray() {
    let hosts = hosts(2);
    let job = Job::with_log(&(full_pipeline() + &cluster(&hosts)), &rows());
    let greeting = [b"onsflow1".as_slice(), &[7; 32]].concat();

    let listener = TcpListener::bind(&hosts[0]).unwrap();
    let dialler = job.start("-p 1");
    let mut stream = listener.accept().unwrap().0;
    stream.write_all(&greeting).unwrap();
    let words = ["process 0", "version of onsflow differs"];
    dialler.finish().fails(1, &words);
    drop(listener);

    let first = job.start("-p 0");
    wait_until("the listener", || TcpStream::connect(&hosts[0]).is_ok());
    let mut stream = TcpStream::connect(&hosts[0]).unwrap();
    stream.write_all(&greeting).unwrap();
    wait_until("the warning", || first.stderr().contains(words[1]));
}
