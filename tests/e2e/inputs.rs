//! What the job says about its input, and resuming in one that is converted.

use crate::harness::{CHECKPOINT, Job, sinks, stamp};

fn log(rows: impl Iterator<Item = (i64, String)>) -> String {
    let lines = rows.map(|(second, key)| format!("{},{key},1.5\n", stamp(second)));
    "time,sensor,value\n".to_owned() + &lines.collect::<String>()
}

#[test]
fn a_run_that_could_predict_almost_nothing_says_so() {
    let job = Job::new("");
    for (sensors, is_said) in [(50, true), (5, false)] {
        job.write(
            "log.csv",
            log((0..50).map(|row| (row, format!("s{}", row % sensors)))),
        );
        let stderr = job.call("predict log.csv").succeeds().stderr;
        let warning = "warning: almost nothing could be predicted: 50 channels have 50 samples";
        assert_eq!(
            (stderr.contains(warning), stderr.contains("warning")),
            (is_said, is_said),
            "{stderr}"
        );
    }
}

#[test]
fn keys_that_differ_in_letter_case_get_one_warning() {
    let job = Job::new("");
    job.write(
        "log.csv",
        log((0..90_000).map(|row| (row, ["hall", "Hall"][row as usize % 2].to_owned()))),
    );
    for flags in ["-w 2", "--sort"] {
        let stderr = job
            .call(&format!("predict log.csv -o out.csv {flags}"))
            .succeeds()
            .stderr;
        let warning = "warning: the channels `Hall` and `hall` differ only in letter case";
        assert_eq!(stderr.matches(warning).count(), 1, "{stderr}");
    }
}

#[test]
fn a_run_resumes_within_converted_json() {
    let job = Job::new(&format!(
        "[[source]]\npath = \"log.json\"\n{CHECKPOINT}{}",
        sinks(&["predictions"])
    ));
    let batch = |first: i64| {
        let points: Vec<_> = (first..first + 3)
            .map(|second| format!("[\"{}\", {second}]", stamp(second)))
            .collect();
        format!(
            "{{\"name\": \"weir\",\n \"points\": [{}]}}\n",
            points.join(", ")
        )
    };
    job.write("log.json", batch(0));
    job.run("").succeeds();
    job.append("log.json", &batch(3));
    job.run("").succeeds();
    let values: Vec<f64> = job
        .column("predictions", "value")
        .iter()
        .map(|value| value.parse().unwrap())
        .collect();
    assert_eq!(values, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
}
