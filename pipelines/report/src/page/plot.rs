//! One channel's plots as the page holds them: by column, which packs into few bytes.

use serde::Serialize;
use timely_ons::Step;

use super::column::{Column, Short, millis};
use crate::answer::Row;
use crate::outlook::Outlook;
use crate::trace::Bucket;

#[derive(Serialize)]
pub(super) struct Plot {
    /// The samples that the history covers.
    samples: u64,
    history: Points,
    /// Left out while the history itself shows every sample.
    latest: Option<Points>,
    /// Kind, start, end, value and prediction.
    incidents: Vec<(usize, Short, Option<Short>, Short, Short)>,
    outlook: Option<Expected>,
}

impl Plot {
    pub fn of(row: &Row) -> Option<Self> {
        let trace = row.trace.as_ref()?;
        let history = Points::of(trace.buckets().collect());
        let coarse = history.last.is_some() && trace.latest().len() > 1;
        let incidents = trace.incidents.iter().map(|incident| {
            (
                incident.kind,
                Short(millis(incident.raised)),
                incident.cleared.map(|time| Short(millis(time))),
                Short::rounded(incident.value, 12),
                Short::rounded(incident.prediction, 12),
            )
        });
        Some(Self {
            samples: trace.buckets().map(|bucket| bucket.count).sum(),
            history,
            latest: coarse.then(|| Points::of(trace.latest().collect())),
            incidents: incidents.collect(),
            outlook: row.outlook.as_deref().map(Expected::of),
        })
    }
}

/// Buckets by column. If each is one sample, `last` and `max` would only repeat `first` and `min`.
#[derive(Serialize)]
struct Points {
    first: Column,
    last: Option<Column>,
    min: Column,
    max: Option<Column>,
    prediction: Column,
    lower: Column,
    upper: Column,
}

impl Points {
    fn of(buckets: Vec<Bucket>) -> Self {
        let column = |pick: fn(&Bucket) -> f64| buckets.iter().map(pick).collect();
        let merged = buckets.iter().any(|bucket| bucket.count > 1);
        Self {
            first: column(|bucket| millis(bucket.first)),
            last: merged.then(|| column(|bucket| millis(bucket.last))),
            min: column(|bucket| bucket.min),
            max: merged.then(|| column(|bucket| bucket.max)),
            prediction: column(|bucket| bucket.prediction),
            lower: column(|bucket| bucket.lower),
            upper: column(|bucket| bucket.upper),
        }
    }
}

/// An [`Outlook`] by column.
#[derive(Serialize)]
struct Expected {
    time: Column,
    forecast: Column,
    lower: Column,
    upper: Column,
    /// In milliseconds.
    cycles: Vec<Short>,
    /// The change in a day.
    trend: Short,
    day: Column,
    week: Column,
}

impl Expected {
    fn of(Outlook { steps, seasonality }: &Outlook) -> Self {
        let column = |pick: fn(&Step) -> Option<f64>| {
            let numbers = steps.iter().map(|step| pick(step).unwrap_or(f64::NAN));
            numbers.collect()
        };
        let cycles = seasonality.cycles.iter();
        Self {
            time: column(|step| step.time.map(millis)),
            forecast: column(|step| step.value),
            lower: column(|step| step.lower),
            upper: column(|step| step.upper),
            cycles: cycles.map(|it| Short(it.as_millis() as f64)).collect(),
            trend: Short::rounded(Some(seasonality.trend), 3),
            day: seasonality.day.iter().copied().collect(),
            week: seasonality.week.iter().copied().collect(),
        }
    }
}
