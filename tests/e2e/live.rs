//! Inputs that do not end.

use std::io::Write;
use std::process::Stdio;
use std::time::Duration;

use crate::harness::{CHECKPOINT, HEADER, Job, Running, SOURCE, sinks, stamp, table, wait_until};

fn rows(channels: &[&str], seconds: std::ops::Range<i64>) -> String {
    let row = |second, name| format!("{},{name},{}\n", stamp(second), second * 7 % 11);
    seconds
        .flat_map(|second| channels.iter().map(move |name| row(second, name)))
        .collect()
}

fn following(rest: &str) -> Job {
    let minutes = "[[aggregate]]\nname = 'minutes'\nwindow = '1m'\n";
    Job::with_log(
        &format!(
            "{SOURCE}follow = true\n{rest}{minutes}{}",
            sinks(&["predictions", "alerts", "minutes"])
        ),
        &[],
    )
}

#[test]
fn windows_close_and_are_revised_and_silence_is_raised_while_it_lasts() {
    let job = following("");
    let process = job.start("-w 2");
    job.append(
        "log.csv",
        &(rows(&["a", "b"], 0..30) + &rows(&["a"], 30..70)),
    );
    wait_until("the first window", || {
        job.column("minutes", "count") == ["90"]
    });
    wait_until("the silence", || {
        job.column("alerts", "state") == ["raised"]
    });
    job.append("log.csv", &rows(&["b"], 55..60));
    wait_until("the revision", || {
        job.column("minutes", "count") == ["90", "95"]
    });
    assert_eq!(job.column("alerts", "time"), [stamp(45), stamp(55)]);

    process.signal("INT");
    process.finish().succeeds();
    assert_eq!(job.column("minutes", "revision"), ["0", "1", "0"]);
    assert_eq!(job.column("minutes", "channels"), ["2", "2", "1"]);
}

#[test]
fn a_signal_drains_and_checkpoints_and_the_next_run_goes_on() {
    let job = following(&CHECKPOINT.replace("5ms", "1h"));
    for (run, seconds) in [0..90, 90..130].into_iter().enumerate() {
        let process = job.start(&format!("-w {}", run + 1));
        job.append("log.csv", &rows(&["a", "b"], seconds.clone()));
        wait_until("the rows", || {
            job.table("predictions").len() as i64 == 2 * seconds.end
        });
        wait_until("the window", || job.table("minutes").len() == run + 1);
        process.signal("TERM");
        assert_eq!(
            process.finish().succeeds().stderr.contains("resuming"),
            run == 1
        );
    }
    let whole = Job::undisturbed(
        &(SOURCE.to_owned() + &sinks(&["predictions"])),
        &[rows(&["a", "b"], 0..130)],
    );
    job.assert_same_rows(&whole, &["predictions"]);
    assert_eq!(job.column("minutes", "count"), ["120", "120"]);
}

#[test]
fn rows_on_standard_input_are_answered_while_it_is_open() {
    let job = Job::new("");
    let mut process = Running::start(job.command("predict -").stdin(Stdio::piped()));
    let mut stdin = process.child.stdin.take().unwrap();
    for second in 0..3 {
        let header = if second == 0 { HEADER } else { "" };
        stdin
            .write_all((header.to_owned() + &rows(&["a"], second..second + 1)).as_bytes())
            .unwrap();
        wait_until("the prediction", || {
            process.stdout().lines().count() as i64 == second + 2
        });
    }
    drop(stdin);
    assert_eq!(table(&process.finish().succeeds().stdout).len(), 3);
}

#[test]
fn an_idle_source_stalls_no_other() {
    let job = following("[[source]]\npath = 'quiet.csv'\nfollow = true\n");
    let _process = job.start("");
    job.append("log.csv", &rows(&["a"], 0..70));
    wait_until("the window", || job.column("minutes", "count") == ["60"]);
}

#[test]
fn under_a_ttl_the_checkpoint_does_not_grow_with_the_keys_that_pass() {
    let size_after = |keys: i64| {
        let rows: Vec<_> = (0..keys)
            .map(|key| format!("{},k{key},1\n", 1_767_225_600 + key / 50))
            .collect();
        let model = "[model]\nttl = '20s'\n[checkpoint]\ndir = 'state'\n";
        let job = Job::with_log(&format!("{SOURCE}{model}{}", sinks(&["alerts"])), &rows);
        job.run("-w 1 --summary summary.json").succeeds();
        assert_eq!(job.summary()["predicted"], keys);
        job.entries("state", "checkpoint")
            .last()
            .unwrap()
            .join("worker-0")
            .metadata()
            .unwrap()
            .len()
    };
    assert!(size_after(200_000) < size_after(20_000) * 5 / 4);
}

#[test]
fn a_sink_that_takes_nothing_stops_the_source() {
    const MOST: usize = 64 << 20;
    let mut command = Job::new("").command("predict - -q -w 2");
    let command = command
        .current_dir("/")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let (accepted, pieces) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let later = (0..).map(|piece| rows(&["a", "b"], 1_000 * piece..1_000 * (piece + 1)));
        for text in [HEADER.to_owned()].into_iter().chain(later) {
            if stdin.write_all(text.as_bytes()).is_err() || accepted.send(text.len()).is_err() {
                break;
            }
        }
    });
    let mut bytes = 0;
    while bytes < MOST
        && let Ok(piece) = pieces.recv_timeout(Duration::from_secs(2))
    {
        bytes += piece;
    }
    assert!(child.try_wait().unwrap().is_none());
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(bytes < MOST);
}

#[test]
fn a_feed_that_stops_altogether_is_raised_by_the_wall_clock_unless_it_is_a_replay() {
    let (live, replay) = (following(""), following(""));
    let processes = [&live, &replay].map(|job| job.start("-w 2 --listen 0"));
    let mut written = 0;
    let mut write = |count| {
        for _ in 0..count {
            let now = jiff::Timestamp::now();
            for (job, time) in [(&live, now), (&replay, now - Duration::from_secs(86_400))] {
                job.append(
                    "log.csv",
                    &format!("{time},a,{}\n{time},b,1\n", written % 7),
                );
            }
            written += 1;
            wait_until("the rows", || {
                live.table("predictions").len() == 2 * written
            });
            std::thread::sleep(Duration::from_millis(100));
        }
    };
    write(20);
    wait_until("the silence", || {
        live.column("alerts", "state") == ["raised"; 2]
    });
    assert_eq!(live.column("alerts", "kind"), ["silent"; 2]);
    assert!(processes[0].metric(r#"source_idle_seconds{number="1"}"#) > 10.0);
    std::thread::sleep(Duration::from_secs(2));
    assert_eq!(replay.table("alerts"), []);

    write(1);
    wait_until("its end", || {
        live.column("alerts", "state")[2..] == ["cleared"; 2]
    });
}

#[test]
fn a_stray_file_fails_neither_a_followed_job_nor_its_check() {
    let job = following("");
    job.write("log-stock.csv", "id,stock\n1,20\n2,30\n");
    job.append("log.csv", &rows(&["a"], 0..5));
    let checked = job.call("check pipeline.toml").succeeds();
    let process = job.start("");
    wait_until("the rows", || job.table("predictions").len() == 5);
    for said in [checked.stderr, process.stderr()] {
        assert!(
            said.contains("warning") && said.contains("log-stock.csv"),
            "{said}"
        );
    }
}
