//! Whatever happens to a job with checkpoints, its files end up as an undisturbed run's.

use std::fs;

use crate::harness::{
    CHECKPOINT, HEADER, Job, Running, SOURCE, STREAMS, full_pipeline, sinks, unruly_rows,
    wait_until,
};

fn durable() -> String {
    full_pipeline() + CHECKPOINT
}

fn is_checkpointing(job: &Job) -> bool {
    job.entries("state", "checkpoint")
        .last()
        .is_some_and(|newest| !newest.join("manifest").exists())
}

#[test]
fn killed_at_random_and_resumed_on_other_workers() {
    let rows = unruly_rows(100, 3_000);
    let (reference, job) = (
        Job::undisturbed(&full_pipeline(), &rows),
        Job::with_log(&durable(), &rows),
    );
    let mut rng = fastrand::Rng::with_seed(1);
    let mut kills = 0;
    for round in 0..8 {
        let target = reference.size("predictions") * (10 * round + rng.u64(..10)) / 100;
        let mut process = job.start(&format!("-w {}", rng.u8(1..5)));
        wait_until("progress", || {
            process.has_ended() || job.size("predictions") > target
        });
        if round % 2 == 1 {
            wait_until("a checkpoint begin", || {
                process.has_ended() || is_checkpointing(&job)
            });
        }
        kills += u32::from(process.kill());
    }
    assert!(kills >= 4, "only {kills} runs were cut short");
    for flags in ["-w 2", "-w 1"] {
        job.run(flags).succeeds();
        job.assert_same_rows(&reference, &STREAMS);
    }
}

#[test]
fn a_growing_input_read_in_several_runs_gives_the_rows_of_one() {
    let rows = unruly_rows(20, 900);
    let parts: Vec<_> = rows
        .chunks(rows.len().div_ceil(3))
        .map(<[String]>::concat)
        .collect();
    let (reference, job) = (Job::new(&full_pipeline()), Job::new(&durable()));
    reference.write("log1.csv", [HEADER, &parts[0], &parts[1]].concat());
    reference.write("log2.csv", [HEADER, &parts[2]].concat());
    reference.run("-w 1").succeeds();

    job.write("log1.csv", [HEADER, &parts[0]].concat());
    job.run("-w 3").succeeds();
    job.append("log1.csv", &parts[1]);
    job.run("-w 1").succeeds();
    fs::remove_file(job.path("log1.csv")).unwrap();
    job.write("log2.csv", [HEADER, &parts[2]].concat());
    job.run("-w 2 --summary summary.json").succeeds();
    job.assert_same_rows(&reference, &STREAMS);
    assert_eq!(
        (&job.summary()["rows"], &job.summary()["waiting"]),
        (&rows.len().into(), &0.into())
    );
}

#[test]
fn resumes_with_other_vector_instructions() {
    let rows = unruly_rows(5, 600);
    let (reference, job) = (
        Job::undisturbed(&full_pipeline(), &rows),
        Job::with_log(&durable(), &rows[..1_500]),
    );
    Running::start(
        job.command("run pipeline.toml")
            .env("ONSFLOW_SIMD", "portable"),
    )
    .finish()
    .succeeds();
    job.append("log.csv", &rows[1_500..].concat());
    job.run("-w 1").succeeds();
    let last = |job: &Job| {
        job.table("predictions")
            .into_iter()
            .rfind(|row| row["channel"] == "s3")
            .unwrap()["prediction"]
            .parse::<f64>()
            .unwrap()
    };
    assert!((last(&job) - last(&reference)).abs() < 1e-6);
}

#[test]
fn a_torn_checkpoint_gives_way_to_the_one_before() {
    let rows = unruly_rows(20, 600);
    let reference = Job::undisturbed(&full_pipeline(), &rows);
    for file in ["manifest", "worker-1"] {
        let job = Job::with_log(&durable(), &rows[..5_000]);
        job.run("-w 2").succeeds();
        job.append("log.csv", &rows[5_000..].concat());
        job.run("-w 2").succeeds();
        let damage = |folder: &std::path::PathBuf| {
            let mut bytes = fs::read(folder.join(file)).unwrap();
            bytes[100] ^= 1;
            fs::write(folder.join(file), bytes).unwrap();
        };
        damage(job.entries("state", "checkpoint").last().unwrap());
        assert!(job.run("-w 2").succeeds().stderr.contains("checksum"));
        job.assert_same_rows(&reference, &STREAMS);

        job.entries("state", "checkpoint").iter().for_each(damage);
        job.run("").fails(1, &["every checkpoint", "start afresh"]);
        job.assert_same_rows(&reference, &STREAMS);
    }
}

#[test]
fn a_disk_that_fills_up_is_an_error_and_loses_nothing() {
    let rows = unruly_rows(100, 1_000);
    let (reference, job) = (
        Job::undisturbed(&full_pipeline(), &rows),
        Job::with_log(&durable(), &rows),
    );
    let mut rng = fastrand::Rng::with_seed(2);
    // The limit on a file's size counts blocks of 512 or 1,024 bytes.
    for blocks in [
        rng.u32(1..50),
        rng.u32(100..1_000),
        rng.u32(2_000..5_000),
        rng.u32(5_000..9_000),
    ] {
        job.shell(&format!(
            "ulimit -f {blocks}; $ONSFLOW run pipeline.toml -q"
        ))
        .fails(1, &["too large"]);
    }
    job.run("").succeeds();
    job.assert_same_rows(&reference, &STREAMS);

    // Here it is the checkpoint that does not fit.
    let pipeline = format!("{SOURCE}{CHECKPOINT}{}", sinks(&["alerts"]));
    let (reference, job) = (
        Job::undisturbed(&pipeline, &rows),
        Job::with_log(&pipeline, &rows),
    );
    job.shell("ulimit -f 60; $ONSFLOW run pipeline.toml -q -w 1")
        .fails(1, &["cannot write the checkpoint"]);
    job.run("").succeeds();
    job.assert_same_rows(&reference, &["alerts"]);
}

#[test]
fn what_cannot_be_resumed_is_refused_with_the_way_forward() {
    let rows = unruly_rows(5, 300);
    let job = Job::undisturbed(&durable(), &rows);
    let before = job.size("predictions");
    job.write(
        "pipeline.toml",
        durable().replace("horizon = 2", "order = 8"),
    );
    job.run("")
        .fails(2, &["line 8", "`order = 32`", "start afresh"]);
    job.write("pipeline.toml", durable().replace("'1m'", "'5m'"));
    job.run("").fails(2, &["`window`", "minutes"]);
    job.write("pipeline.toml", durable());
    job.write("log.csv", HEADER.to_owned() + &unruly_rows(6, 300).concat());
    job.run("").fails(1, &["log.csv", "checkpoint"]);
    assert_eq!(job.size("predictions"), before);
}

#[test]
fn a_second_job_on_one_folder_is_refused() {
    let job = Job::with_log(
        &format!(
            "{SOURCE}follow = true\n{CHECKPOINT}{}",
            sinks(&["predictions"])
        ),
        &unruly_rows(1, 10),
    );
    let _first = job.start("");
    wait_until("the first job's rows", || {
        job.table("predictions").len() == 10
    });
    job.run("").fails(1, &["another job", "`dir`"]);
    assert_eq!(job.table("predictions").len(), 10);
}
