//! The commands other than `run`, and the pipeline files that ship.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::{CHECKPOINT, Job, Running, SOURCE, repository, sinks, table, unruly_rows};

#[test]
fn init_prints_a_pipeline_that_does_what_predict_does() {
    let job = Job::new("");
    let rows: String = (1..=28)
        .rev()
        .map(|day| format!("{day:02}.02.2026 06:00;{day},5;-999\n"))
        .collect();
    job.write("export.csv", format!("Zeit;Druck;Pegel\n{rows}"));
    let flags = "export.csv --missing=-999 --timezone Europe/Berlin";
    let predicted = job.call(&format!("predict {flags}")).succeeds();
    let rows = table(&predicted.stdout);
    assert_eq!(
        (rows.len(), &*rows[0]["time"], &*rows[0]["value"]),
        (28, "2026-02-01T05:00:00Z", "1.5")
    );
    assert!(predicted.stderr.contains("sorted"), "{}", predicted.stderr);

    job.write(
        "pipeline.toml",
        job.call(&format!("init {flags}")).succeeds().stdout,
    );
    assert_eq!(job.run("-w 1").succeeds().stdout, predicted.stdout);
    assert!(
        job.call("check pipeline.toml")
            .succeeds()
            .stdout
            .contains("2026-02-28T05:00:00Z  Druck  28.5")
    );
}

#[test]
fn generate_is_seeded_and_its_faults_are_found() {
    let job = Job::new("");
    let generate = |seed: u32| {
        job.call(&format!(
            "generate --channels 40 --samples 1500 --faults 0.5 --seed {seed}"
        ))
        .succeeds()
        .stdout
    };
    assert!(generate(1) == generate(1) && generate(1) != generate(2));
    job.write("log.csv", generate(1));
    let alerts = table(
        &job.call("predict log.csv --stream alerts")
            .succeeds()
            .stdout,
    );
    for kind in ["anomaly", "stuck", "silent"] {
        assert!(alerts.iter().any(|alert| alert["kind"] == kind), "{kind}");
    }
}

#[test]
fn inspect_lists_channels_and_shows_weights() {
    let job = Job::with_log(
        &format!(
            "{SOURCE}[model]\norder = 5\n{CHECKPOINT}{}",
            sinks(&["alerts"])
        ),
        &unruly_rows(3, 20),
    );
    job.call("inspect state").fails(1, &["no checkpoint"]);
    job.run("-w 2").succeeds();
    let channels = table(&job.call("inspect state").succeeds().stdout);
    let seen: Vec<_> = channels
        .iter()
        .map(|row| (&*row["channel"], &*row["samples"]))
        .collect();
    assert_eq!(seen, [("s0", "20"), ("s1", "20"), ("s2", "20")]);
    let one: serde_json::Value =
        serde_json::from_str(&job.call("inspect state s1").succeeds().stdout).unwrap();
    assert_eq!(
        (
            one["weights"].as_array().unwrap().len(),
            one["mae"].to_string()
        ),
        (5, channels[1]["mae"].clone())
    );
    job.call("inspect state S1x")
        .fails(2, &["did you mean `s1`"]);
}

#[test]
fn the_schema_describes_the_keys_as_they_are_written() {
    let schema: serde_json::Value =
        serde_json::from_str(&Job::new("").call("schema").succeeds().stdout).unwrap();
    let source = &schema["$defs"]["Source"];
    assert!(
        source["properties"]["timezone"].is_object()
            && source["properties"]["lateness"].is_object()
    );
    assert!(source["properties"]["reading"].is_null() && source["additionalProperties"] == false);
    assert!(schema["$defs"]["Model"]["properties"]["override"].is_object());
}

#[test]
fn completions_know_the_flags() {
    assert!(
        Job::new("")
            .call("completions bash")
            .succeeds()
            .stdout
            .contains("--date-order")
    );
}

fn pipelines(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| {
            if path.is_dir() {
                pipelines(&path)
            } else {
                vec![path]
            }
        })
        .filter(|path| path.extension() == Some("toml".as_ref()))
        .collect()
}

#[test]
fn every_shipped_pipeline_is_valid() {
    let all = pipelines(&repository().join("configs"));
    assert!(all.len() > 5);
    for path in all {
        Running::start(Job::new("").command("check").arg(path))
            .finish()
            .succeeds();
    }
}
