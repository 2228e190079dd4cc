//! The closing account of every row. Each reading is predicted, missing, rejected or waiting, and
//! the counts add up, so that nothing can be lost unseen.

use std::fmt;
use std::ops::Add;

use onsflow_formats::Samples;
use serde::{Deserialize, Serialize};
use timely_ons::Totals;
use timely_ons::predictors::Simd;

use crate::console::{count, counted, warn};
use crate::failure::Failure;

/// What parsing found. A reading is one value cell of one row.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Counts {
    pub rows: u64,
    pub samples: u64,
    pub missing: u64,
    pub unreadable: u64,
}

impl Counts {
    pub fn of(samples: &Samples) -> Self {
        let unreadable = samples
            .rejected
            .iter()
            .map(|row| u64::from(row.readings))
            .sum();
        Self {
            rows: samples.rows,
            samples: samples.values.len() as u64,
            missing: samples.missing,
            unreadable,
        }
    }

    fn readings(&self) -> u64 {
        self.samples + self.missing + self.unreadable
    }
}

impl Add for Counts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            rows: self.rows + other.rows,
            samples: self.samples + other.samples,
            missing: self.missing + other.missing,
            unreadable: self.unreadable + other.unreadable,
        }
    }
}

/// The figures of one worker, or of all.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Stats {
    /// Of this run alone.
    pub counts: Counts,
    /// Of this run and those that it resumes.
    pub totals: Totals,
    /// What `totals` was when this run began.
    pub restored: Totals,
    pub expired: u64,
    pub examples: Vec<String>,
}

impl Stats {
    pub fn merge(&mut self, other: Self) {
        self.counts = self.counts + other.counts;
        self.totals.merge(&other.totals);
        self.restored.merge(&other.restored);
        self.expired += other.expired;
        self.examples.extend(other.examples);
    }
}

/// The circumstances of this run.
pub struct Run {
    /// What the runs before it had read.
    pub before: Counts,
    pub seconds: f64,
    pub workers: usize,
    pub simd: Simd,
}

/// What `--summary` writes. Counts include the runs that this one resumes; speeds do not.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub rows: u64,
    pub readings: u64,
    pub predicted: u64,
    pub missing: u64,
    pub rejected: u64,
    pub waiting: u64,
    pub channels: u64,
    pub dropped_channels: u64,
    pub alerts: u64,
    pub gain_restarts: u64,
    pub too_late_for_windows: u64,
    pub mae: Option<f64>,
    pub repeat_last_mae: Option<f64>,
    pub relative_error: Option<f64>,
    pub rows_before: u64,
    pub seconds: f64,
    pub samples_per_second: f64,
    pub workers: usize,
    pub simd: String,
    /// To its peers in this run, by the one process that writes this.
    pub sent_bytes: u64,
}

impl Summary {
    pub fn new(
        Stats {
            counts,
            totals,
            expired,
            ..
        }: &Stats,
        &Run {
            before,
            seconds,
            workers,
            simd,
        }: &Run,
    ) -> Self {
        let all = before + *counts;
        Self {
            rows: all.rows,
            readings: all.readings(),
            predicted: totals.predicted,
            missing: all.missing,
            rejected: all.unreadable + totals.rejected,
            waiting: totals.waiting,
            channels: totals.channels,
            dropped_channels: totals.dropped_channels,
            alerts: totals.alerts,
            gain_restarts: totals.breakdowns,
            too_late_for_windows: *expired,
            mae: totals.mae(),
            repeat_last_mae: totals.repeat_last_mae(),
            relative_error: totals.relative_error(),
            rows_before: before.rows,
            seconds,
            samples_per_second: counts.samples as f64 / seconds,
            workers,
            simd: simd.to_string(),
            sent_bytes: 0,
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let aside = |number: u64, what: &str| {
            if number == 0 {
                String::new()
            } else {
                format!(", {} {what}", count(number))
            }
        };
        let (predicted, missing, rejected) = (
            count(self.predicted),
            count(self.missing),
            count(self.rejected),
        );
        writeln!(
            f,
            "rows      {}{}",
            count(self.rows),
            aside(self.rows_before, "of them in earlier runs")
        )?;
        write!(
            f,
            "readings  {}: {predicted} predicted, {missing} missing, {rejected} rejected",
            count(self.readings)
        )?;
        writeln!(
            f,
            "{}{}",
            aside(self.waiting, "waiting in the checkpoint"),
            aside(self.too_late_for_windows, "too late for their windows")
        )?;
        writeln!(
            f,
            "channels  {}{}",
            count(self.channels),
            aside(self.dropped_channels, "more dropped as idle")
        )?;
        if let (Some(mae), Some(repeat_last)) = (self.mae, self.repeat_last_mae) {
            write!(
                f,
                "error     {} against {} for repeating the last value",
                Short(mae),
                Short(repeat_last)
            )?;
            self.relative_error.map_or(Ok(()), |ratio| {
                write!(f, "; {} of it in a typical channel", Short(ratio))
            })?;
            writeln!(f)?;
        }
        writeln!(
            f,
            "alerts    {}{}",
            count(self.alerts),
            aside(self.gain_restarts, "gain restarts after numerical damage")
        )?;
        let (rate, workers) = (
            count(self.samples_per_second as u64),
            counted(self.workers as u64, "worker"),
        );
        write!(
            f,
            "speed     {rate} samples a second for {:.2} s, {workers}, {}",
            self.seconds, self.simd
        )
    }
}

/// A number to three significant digits.
struct Short(f64);

impl fmt::Display for Short {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.log10().floor() {
            _ if self.0 == 0.0 => f.write_str("0"),
            magnitude @ -4.0..6.0 => {
                write!(f, "{:.*}", (2.0 - magnitude).max(0.0) as usize, self.0)
            }
            _ => write!(f, "{:.2e}", self.0),
        }
    }
}

/// How a job that ran to its end turned out.
#[derive(Clone, Serialize, Deserialize)]
pub struct Outcome {
    pub summary: Summary,
    pub failure: Option<Failure>,
}

impl Outcome {
    /// Only an input that was read to its end can be found wanting.
    pub fn new(stats: &Stats, run: &Run, exhausted: bool) -> Self {
        let summary = Summary::new(stats, run);
        let Summary {
            rows,
            readings,
            predicted,
            rejected,
            ..
        } = summary;
        // A model learns nothing from two samples, though each of them counts as predicted.
        let channels = summary.channels + summary.dropped_channels;
        if exhausted && channels >= 4 && predicted < 3 * channels {
            warn(format_args!(
                "almost nothing could be predicted: {} have {} in all; check `key` and `time`",
                counted(channels, "channel"),
                counted(predicted, "sample")
            ));
        }
        let first = stats
            .examples
            .first()
            .map(|example| format!("; the first is {example}"))
            .unwrap_or_default();
        let cause = if 2 * rejected > readings
            || 2 * stats.counts.unreadable > stats.counts.readings()
        {
            Some(format!("most of the input was rejected{first}"))
        } else if predicted > 0 {
            None
        } else if rows == 0 {
            Some("no sample was found: the input has no rows of data".into())
        } else {
            Some(format!(
                "no sample was found: the readings of {} are missing; check `values` and `missing`",
                counted(rows, "row")
            ))
        };
        Self {
            summary,
            failure: cause.filter(|_| exhausted).map(Failure::Running),
        }
    }
}
