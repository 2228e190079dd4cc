//! Finite runs that hold more than they keep in memory.

use crate::harness::{CHECKPOINT, Job, Running, SOURCE, sinks, unruly_rows, wait_until};

#[test]
fn spilled_windows_survive_a_kill_and_a_missing_temporary_folder() {
    let aggregate = "[[aggregate]]\nname = 'seconds'\nwindow = '1s'\ngroup = '(.*)'\n";
    let pipeline = format!("{SOURCE}{aggregate}{}", sinks(&["seconds", "predictions"]));
    let rows = unruly_rows(100, 2_500);
    let reference = Job::with_log(&pipeline, &rows);
    let mut command = reference.command("run pipeline.toml -w 1");
    let said = Running::start(command.env("TMPDIR", reference.path("missing"))).finish();
    assert_eq!(
        said.succeeds().stderr.matches("will fill memory").count(),
        1
    );
    assert!(reference.table("seconds").len() > 200_000);

    let job = Job::with_log(&(pipeline + CHECKPOINT), &rows);
    let mut running = job.start("-w 1");
    wait_until("most of the rows", || {
        running.has_ended() || job.size("predictions") > reference.size("predictions") * 4 / 5
    });
    running.kill();
    assert!(!job.run("-w 2").succeeds().stderr.contains("memory"));
    job.assert_same_rows(&reference, &["seconds"]);
}
