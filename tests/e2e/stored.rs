//! What earlier releases stored still opens.

use crate::harness::{Job, repository, table};

fn copy_of_version(version: u32) -> Job {
    let job = Job::new("");
    let fixture = repository().join(format!("tests/fixtures/checkpoint-v{version}"));
    job.shell(&format!("cp -R '{}'/. .", fixture.display()))
        .succeeds();
    job
}

#[test]
fn a_version_1_checkpoint_has_its_weights() {
    let job = copy_of_version(1);
    let shown = job.call("inspect saved usual").succeeds().stdout;
    let json = |text: &str| serde_json::from_str::<serde_json::Value>(text).unwrap();
    for key in ["samples", "mae", "weights"] {
        assert_eq!(json(&shown)[key], json(&job.read("usual.json"))[key]);
    }
}

#[test]
fn a_version_1_checkpoint_resumes_to_the_rows_of_an_undisturbed_run() {
    let (resumed, undisturbed) = (copy_of_version(1), copy_of_version(1));
    std::fs::remove_dir_all(undisturbed.path("saved")).unwrap();
    for job in [&resumed, &undisturbed] {
        job.append("log.csv", &job.read("more.csv"));
        job.run("-w 3 --summary summary.json").succeeds();
    }
    assert_eq!(resumed.summary()["rows_before"], 972);
    assert_eq!(resumed.summary()["rejected"], 1);

    // The fixture may come from another kind of CPU, so errors agree only up to rounding. Its scores,
    // and so its `top`, are those of its own release.
    let rows = |job: &Job, file: &str, columns: &[&str]| {
        let cells = |row: &crate::harness::Row| -> Vec<String> {
            let rounded = |cell: &String| {
                cell.parse::<f64>()
                    .map_or(cell.clone(), |x| format!("{x:.7}"))
            };
            columns
                .iter()
                .map(|&column| rounded(&row[column]))
                .collect()
        };
        let mut rows: Vec<_> = table(&job.read(file)).iter().map(cells).collect();
        rows.sort();
        assert!(rows.len() >= 4, "{file}");
        rows
    };
    for (file, columns) in [
        ("alerts.csv", &["time", "channel", "kind", "state"][..]),
        (
            "minutes.csv",
            &["window_start", "count", "mean", "mae", "alerts"],
        ),
    ] {
        assert_eq!(
            rows(&resumed, file, columns),
            rows(&undisturbed, file, columns)
        );
    }
}

#[test]
fn a_whole_manifest_that_cannot_be_read_is_refused_and_never_called_damaged() {
    let job = copy_of_version(1);
    assert!(
        job.call("inspect saved")
            .stderr
            .contains("format version 1")
    );
    job.append("log.csv", &job.read("more.csv"));
    job.run("").succeeds();
    assert!(
        job.call("inspect saved")
            .stderr
            .contains("format version 3")
    );

    let path = job
        .entries("saved", "checkpoint")
        .pop()
        .unwrap()
        .join("manifest");
    let written = std::fs::read_to_string(&path).unwrap();
    for (version, from, to, cause) in [
        (4, "", "", "later release"),
        (3, "\"version\": ", "\"version\": 9", "later release"),
        (1, "", "", "cannot be read by this release"),
    ] {
        let json = written.split_once('\n').unwrap().1.replacen(from, to, 1);
        let checksum = crc32fast::hash(json.as_bytes());
        std::fs::write(
            &path,
            format!("onsflow checkpoint {version} {checksum:08x}\n{json}"),
        )
        .unwrap();
        let refusal = job
            .run("")
            .fails(1, &[&format!("format version {version}"), cause]);
        assert!(!refusal.stderr.contains("damaged"), "{}", refusal.stderr);
    }
}

#[test]
fn a_version_2_checkpoint_has_its_history_and_its_open_incident() {
    let job = copy_of_version(2);
    let shown = job.call("inspect saved load").succeeds().stdout;
    let shown: serde_json::Value = serde_json::from_str(&shown).unwrap();
    assert_eq!(shown["cycles"], serde_json::json!(["1d"]));

    job.append("log.csv", &job.read("more.csv"));
    job.run("-w 3").succeeds();
    let incidents = table(&job.read("incidents.csv"));
    let limits: Vec<_> = incidents
        .iter()
        .filter(|row| row["kind"] == "limit")
        .collect();
    assert_eq!(limits.len(), 2);
    assert_eq!(
        (&*limits[1]["state"], &limits[1]["incident"]),
        ("cleared", &limits[0]["incident"])
    );

    // The load is 30 from 08:00 to 18:00 and otherwise 10, and the log ends before a midnight.
    let forecasts = table(&job.read("forecasts.csv"));
    let load = forecasts.iter().filter(|row| row["channel"] == "load");
    let load: Vec<f64> = load.map(|row| row["forecast"].parse().unwrap()).collect();
    assert!(
        (load[8] - 10.0).abs() < 1.0 && (load[24] - 30.0).abs() < 1.0,
        "{load:?}"
    );
}

#[test]
fn a_version_3_checkpoint_has_each_partitions_position_and_clock() {
    let job = copy_of_version(3);
    job.append("sites/late.csv", &job.read("more.csv"));
    job.run("-w 3 --summary summary.json").succeeds();
    let figures = ["rows_before", "predicted", "rejected"].map(|key| job.summary()[key].clone());
    assert_eq!(figures, [300, 360, 0]);

    // Only `late2` has been left behind by its own partition.
    let alerts = table(&job.read("alerts.csv"));
    let silent = alerts.iter().filter(|row| row["kind"] == "silent");
    assert!(silent.map(|row| &row["channel"]).eq(["late2"]));
    let hours = table(&job.read("hours.csv"));
    let mut counts: Vec<&str> = hours.iter().map(|row| &*row["count"]).collect();
    counts.sort_unstable();
    assert_eq!(counts, ["120", "120", "60", "60"]);
}
