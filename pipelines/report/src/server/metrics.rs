//! The job's figures in Prometheus's text format, version 0.0.4.
//!
//! Every scraper and `promtool` read that version, while prometheus-client writes only OpenMetrics.
//! No name or label comes from the user, so nothing needs escaping.
//!
//! Counters start from zero in each run. After a crash the job's own counts go back to the last
//! checkpoint, and Prometheus would take that fall for a reset, and all of the count for new.

use std::fmt::Display;

use crate::job::Figures;
use crate::operation::{Connection, Operation};

pub(super) const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// A metric that has no known value is left out.
fn family(name: &str, help: &str, samples: &[(impl Display, Option<f64>)]) -> String {
    let kind = if name.ends_with("_total") {
        "counter"
    } else {
        "gauge"
    };
    let line = |(labels, value): &(_, Option<f64>)| {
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
    let before = figures.operation.resumed;
    let since = |now: u64, before| count(now.saturating_sub(before));
    let single = |name, help, value| family(name, help, &[("", value)]);
    let outcomes = [
        (
            r#"{outcome="predicted"}"#,
            since(figures.predicted, before.predicted),
        ),
        (
            r#"{outcome="missing"}"#,
            since(figures.missing, before.missing),
        ),
        (
            r#"{outcome="rejected"}"#,
            since(figures.rejected, before.rejected),
        ),
    ];
    [
        single(
            "records_total",
            "Input records read, each with one or more readings.",
            since(figures.rows, before.rows),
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
        single(
            "alerts_total",
            "Alerts raised.",
            since(figures.alerts, before.alerts),
        ),
        single(
            "gain_restarts_total",
            "Gain restarts forced by numerical damage.",
            since(figures.gain_restarts, before.gain_restarts),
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
        operation(&figures.operation),
    ]
    .concat()
}

fn operation(operation: &Operation) -> String {
    let connections = |value: fn(&Connection) -> f64| {
        let labels = |it: &Connection| format!(r#"{{role="{}",number="{}"}}"#, it.role, it.number);
        let samples = operation
            .connections
            .iter()
            .map(|it| (labels(it), Some(value(it))));
        samples.collect::<Vec<_>>()
    };
    let idle =
        |&(number, seconds): &(usize, f64)| (format!(r#"{{number="{number}"}}"#), Some(seconds));
    [
        family(
            "stalled",
            "Whether the workers did not answer, as when a sink holds them up.",
            &[("", Some(operation.stalled.into()))],
        ),
        family(
            "connection_up",
            "Whether a broker or receiver was there when last tried.",
            &connections(|it| it.up.into()),
        ),
        family(
            "connection_failures_total",
            "Connections lost and attempts failed.",
            &connections(|it| it.failures as f64),
        ),
        family(
            "source_idle_seconds",
            "Time since a live source last gave anything.",
            &Vec::from_iter(operation.idle_seconds.iter().map(idle)),
        ),
    ]
    .concat()
}
