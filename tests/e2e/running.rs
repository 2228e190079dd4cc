//! Finite runs: their rows, their accounts and their failures.

use std::io::Read;
use std::process::Stdio;

use crate::harness::{
    HEADER, Job, SOURCE, STREAMS, full_pipeline, sinks, stamp, table, unruly_rows,
};

fn steady(count: i64) -> Vec<String> {
    (0..count)
        .map(|second| format!("{},a,{second}\n", stamp(second)))
        .collect()
}

#[test]
fn every_stream_is_the_same_on_any_number_of_workers_and_every_row_is_accounted_for() {
    let rows = unruly_rows(60, 1_500);
    let (one, job) = (
        Job::undisturbed(&full_pipeline(), &rows),
        Job::with_log(&full_pipeline(), &rows),
    );
    let outcome = job.run("-w 3 --summary summary.json").succeeds();
    job.assert_same_rows(&one, &STREAMS);

    let summary = job.summary();
    let count = |key: &str| summary[key].as_u64().unwrap() as usize;
    assert_eq!(count("rows"), rows.len());
    assert_eq!(count("predicted"), job.table("predictions").len());
    assert_eq!(count("rejected"), job.table("rejected").len());
    assert_eq!(
        count("missing"),
        rows.iter().filter(|row| row.contains("NaN")).count()
    );
    assert_eq!(
        count("predicted") + count("missing") + count("rejected"),
        rows.len()
    );
    assert!(summary["mae"].as_f64() < summary["repeat_last_mae"].as_f64());
    assert!(
        outcome.stdout.is_empty() && outcome.stderr.contains(summary["simd"].as_str().unwrap())
    );

    let sum = |name| {
        job.column("minutes", name)
            .iter()
            .map(|cell| cell.parse::<usize>().unwrap())
            .sum::<usize>()
    };
    assert_eq!(
        (sum("count"), sum("alerts"), sum("revision")),
        (count("predicted"), count("alerts"), 0)
    );
    assert_eq!(
        count("alerts"),
        job.column("alerts", "state")
            .iter()
            .filter(|state| *state == "raised")
            .count()
    );
}

#[test]
fn a_rejected_row_comes_with_its_line_reason_and_text() {
    let mut rows = steady(30);
    let bad = [
        format!("{},a,1.5", stamp(3)),
        "yesterday,a,1".into(),
        format!("{},a,=1+1", stamp(20)),
    ];
    rows.splice(20..20, bad.iter().map(|row| format!("{row}\n")));
    rows.insert(10, "2099-01-01T00:00:00Z,a,7\n".into());
    let job = Job::undisturbed(
        &(SOURCE.to_owned() + &sinks(&["predictions", "rejected"])),
        &rows,
    );
    assert_eq!(job.table("predictions").len(), 30);
    assert_eq!(job.column("rejected", "source"), ["log.csv"; 4]);
    assert_eq!(job.column("rejected", "line"), ["12", "23", "24", "25"]);
    assert_eq!(job.column("rejected", "text")[1..], bad);
    let reasons = job.column("rejected", "reason");
    assert!(
        reasons[0].contains("far ahead") && reasons[1].contains("out of order"),
        "{reasons:?}"
    );
}

#[test]
fn a_late_wide_row_is_rejected_once_and_counted_by_its_readings() {
    let job = Job::new(&format!(
        "[[source]]\npath = 'log.csv'\n{}",
        sinks(&["rejected"])
    ));
    let rows: String = [0, 1, 2, 3, 1, 4]
        .map(|second| format!("{},1.5,2.5,{second}.25\n", stamp(second)))
        .concat();
    job.write("log.csv", format!("time,x,y,z\n{rows}"));
    job.run("-w 2 --summary summary.json").succeeds();
    assert_eq!(job.column("rejected", "line"), ["6"]);
    assert_eq!(
        (&job.summary()["rejected"], &job.summary()["predicted"]),
        (&3.into(), &15.into())
    );
}

#[test]
fn an_override_changes_the_channels_that_match_and_no_others() {
    let rows = unruly_rows(2, 200);
    let run = |model: &str| {
        let job = Job::undisturbed(
            &format!("{SOURCE}[model]\n{model}\n{}", sinks(&["predictions"])),
            &rows,
        );
        job.table("predictions")
            .into_iter()
            .partition::<Vec<_>, _>(|row| row["channel"] == "s0")
    };
    let plain = "mode = 'plain'\nstep = 0.2\norder = 4";
    let mixed = run(&format!(
        "{plain}\n[[model.override]]\nchannels = '1$'\nmode = 'adaptive'\nlevel = 0.5"
    ));
    assert!(mixed.0 == run(plain).0 && mixed.1 != run(plain).1);
    assert!(mixed.1 == run("order = 4\nlevel = 0.5").1);
}

#[test]
fn a_run_that_rejects_most_rows_or_finds_no_sample_fails_and_says_why() {
    let pipeline = SOURCE.to_owned() + &sinks(&["predictions"]);
    let backwards: Vec<_> = steady(50).into_iter().rev().collect();
    Job::with_log(&pipeline, &backwards)
        .run("")
        .fails(1, &["most of the input", "line 3", "`sort`"]);
    Job::with_log(&pipeline, &[format!("{},a,NaN\n", stamp(0))])
        .run("")
        .fails(1, &["no sample", "missing"]);
    Job::with_log(&pipeline, &[]).run("").fails(1, &["no "]);
}

#[test]
fn a_damaged_parquet_file_is_an_error_and_never_a_panic() {
    let job = Job::with_log("", &steady(40));
    job.call("predict log.csv -o whole.parquet").succeeds();
    let whole = std::fs::read(job.path("whole.parquet")).unwrap();
    let mut refused = 0;
    for at in (0..whole.len()).step_by(11) {
        let mut bytes = whole.clone();
        bytes[at] ^= 0x41;
        job.write("damaged.parquet", bytes);
        let outcome = job.call("predict damaged.parquet -q --sort=false");
        assert!(
            matches!(outcome.status, Some(0..=2)) && !outcome.stderr.contains("panic"),
            "byte {at}: {outcome:?}"
        );
        refused += usize::from(outcome.stderr.contains("damaged or cut short"));
    }
    assert!(refused > 0);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let job = Job::with_log("", &steady(50_000));
    let mut child = job
        .command("predict log.csv -q")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 100])
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), output.stderr.as_slice()),
        (Some(0), &[][..])
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let job = Job::with_log("", &steady(10));
    job.shell("$ONSFLOW predict log.csv > /dev/full")
        .fails(1, &["No space left"]);
    job.call("predict log.csv --summary /dev/full")
        .fails(1, &["No space left"]);
}

#[test]
fn no_output_overwrites_an_input() {
    let job = Job::with_log("", &steady(10));
    std::os::unix::fs::symlink("log.csv", job.path("link.csv")).unwrap();
    std::fs::hard_link(job.path("log.csv"), job.path("twin.csv")).unwrap();
    for path in [
        "log.csv",
        "./x/../log.csv",
        "link.csv",
        "twin.csv",
        "pipeline.toml",
    ] {
        job.write(
            "pipeline.toml",
            format!("{SOURCE}[[sink]]\nstream = 'predictions'\npath = '{path}'\n"),
        );
        job.run("").fails(2, &["line 8", "is an input"]);
    }
    job.call("predict log.csv --summary log.csv")
        .fails(2, &["is an input"]);
    job.shell("$ONSFLOW predict log.csv >> log.csv")
        .fails(2, &["is an input"]);
    job.shell("$ONSFLOW predict - -o log.csv < log.csv")
        .fails(2, &["is an input"]);
    job.call("predict log.csv -o a.csv --rejected a.csv")
        .fails(2, &["twice"]);
    assert_eq!(
        job.read("log.csv"),
        HEADER.to_owned() + &steady(10).concat()
    );
}

#[test]
fn a_glob_does_not_read_the_output_of_the_last_run() {
    let job = Job::with_log(
        &format!("{SOURCE}[[sink]]\nstream = 'predictions'\npath = 'log-out.csv'\n"),
        &steady(10),
    );
    for _ in 0..2 {
        job.run("").succeeds();
        assert_eq!(table(&job.read("log-out.csv")).len(), 10);
    }
}

#[test]
fn too_many_channels_are_refused_before_memory_runs_out() {
    let rows: Vec<_> = (0..600_000)
        .map(|key| format!("{},k{key},1\n", 1_767_225_600 + key / 1_000))
        .collect();
    let job = Job::with_log(
        &format!(
            "{SOURCE}[model]\nmax_channels = 100\n{}",
            sinks(&["alerts"])
        ),
        &rows,
    );
    job.run("-w 2")
        .fails(1, &["more than 100 channels", "`max_channels`"]);
    if cfg!(target_os = "linux") {
        job.write("pipeline.toml", SOURCE.to_owned() + &sinks(&["alerts"]));
        job.shell("ulimit -v 1000000; $ONSFLOW run pipeline.toml -w 2")
            .fails(1, &["as many as fit in memory", "`ttl`"]);
    }
}
