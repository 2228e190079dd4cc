//! What `/metrics` tells an operator.

use crate::harness::{CHECKPOINT, Job, SOURCE, sinks, stamp, wait_until};

const PREDICTED: &str = r#"rows_total{outcome="predicted"}"#;
const REJECTED: &str = r#"rows_total{outcome="rejected"}"#;

#[test]
fn counters_start_from_zero_in_a_run_that_resumes() {
    let pipeline = format!("{SOURCE}follow = true\n{CHECKPOINT}{}", sinks(&["alerts"]));
    let job = Job::with_log(&pipeline, &[]);
    for (workers, seconds) in [(2, 0..50), (3, 50..70)] {
        let process = job.start(&format!("--listen 0 -w {workers}"));
        assert_eq!(
            process.metric("records_total") + process.metric(PREDICTED),
            0.0
        );
        let rows = seconds
            .clone()
            .map(|second| format!("{},a,{second}\n", stamp(second)));
        let wrong = format!("{},a,1..2\n{},a,1\n", stamp(seconds.end), stamp(1));
        job.append("log.csv", &(rows.collect::<String>() + &wrong));
        wait_until("the rows", || process.metric(REJECTED) == 2.0);
        assert_eq!(process.metric(PREDICTED), seconds.count() as f64);
        process.signal("TERM");
        process.finish().succeeds();
    }
}
