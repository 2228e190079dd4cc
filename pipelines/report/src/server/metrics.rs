//! The job's figures in Prometheus's text format, version 0.0.4.
//!
//! Every scraper and `promtool` read that version, while prometheus-client writes only OpenMetrics.
//! No name or label comes from the user, so nothing needs escaping.

use crate::job::Figures;

pub(super) const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// A metric that has no known value is left out.
fn family(name: &str, help: &str, samples: &[(&str, Option<f64>)]) -> String {
    let kind = if name.ends_with("_total") {
        "counter"
    } else {
        "gauge"
    };
    let line = |&(labels, value): &(&str, Option<f64>)| {
        let value = value.filter(|value| value.is_finite())?;
        Some(format!("onsflow_{name}{labels} {value}\n"))
    };
    let lines: String = samples.iter().filter_map(line).collect();
    if lines.is_empty() {
        return lines;
    }
    format!("# HELP onsflow_{name} {help}\n# TYPE onsflow_{name} {kind}\n{lines}")
}

pub(super) fn render(figures: &Figures) -> String {
    let count = |count: u64| Some(count as f64);
    let single = |name, help, value| family(name, help, &[("", value)]);
    let outcomes = [
        (r#"{outcome="predicted"}"#, count(figures.predicted)),
        (r#"{outcome="missing"}"#, count(figures.missing)),
        (r#"{outcome="rejected"}"#, count(figures.rejected)),
    ];
    [
        single(
            "records_total",
            "Input records read, each with one or more readings.",
            count(figures.rows),
        ),
        family("rows_total", "Readings, by what became of them.", &outcomes),
        single(
            "rows_waiting",
            "Readings waiting to be put in order.",
            count(figures.waiting),
        ),
        single(
            "lag_seconds",
            "Age of the oldest input read but not yet written.",
            Some(figures.lag_seconds),
        ),
        single(
            "backlog_bytes",
            "Input not yet read.",
            figures.backlog_bytes.and_then(count),
        ),
        single("channels", "Channels being kept.", count(figures.channels)),
        single("alerts_total", "Alerts raised.", count(figures.alerts)),
        single(
            "gain_restarts_total",
            "Gain restarts forced by numerical damage.",
            count(figures.gain_restarts),
        ),
        single(
            "relative_error_ratio",
            "Error over that of repeating the last value.",
            figures.relative_error,
        ),
        single(
            "checkpoint_age_seconds",
            "Age of the latest checkpoint.",
            figures.checkpoint_age_seconds,
        ),
        single(
            "uptime_seconds",
            "Time since the job started.",
            Some(figures.seconds),
        ),
    ]
    .concat()
}
