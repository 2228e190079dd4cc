//! What is asked of the workers, and what they send back.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use timely_ons::{Forecast, Status};

use crate::Name;
use crate::bins::{Bins, Merge};
use crate::groups::Groups;
use crate::incidents::Listing;
use crate::kinds::{ByKind, kind_index};
use crate::outlook::Outlook;
use crate::trace::Trace;

/// A question for every worker's [`Collector`](crate::Collector).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Question {
    /// The worker's share of the page.
    Page,
    /// The same without forecasts, which the live page asks for one channel at a time.
    Overview,
    /// One channel's figures and plot.
    Channel(Name),
    /// One channel's next values, for this many steps.
    Forecast(Name, timely_ons::Horizon),
}

/// One worker's answer to a [`Question`]. Only the parts that were asked for are filled in.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Answer {
    /// Worst first.
    pub(crate) rows: Vec<Row>,
    pub(crate) counts: ChannelCounts,
    pub(crate) alerts: Bins<ByKind>,
    /// Only worker 0 has any.
    pub(crate) incidents: Listing,
    pub(crate) aggregates: BTreeMap<String, Groups>,
    pub(crate) forecast: Option<Forecast<Name>>,
    /// How long answering kept the worker from its job.
    pub(crate) spent: Duration,
}

/// Counts over all channels, whether or not they have a row.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ChannelCounts {
    pub channels: u64,
    /// Those that ever raised an alert.
    pub alerted: u64,
    /// Those with an alert raised now.
    pub raised: u64,
}

impl Merge for ChannelCounts {
    fn merge(&mut self, other: &Self) {
        self.channels += other.channels;
        self.alerted += other.alerted;
        self.raised += other.raised;
    }
}

/// One channel's line in the table.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Row {
    pub name: Name,
    pub samples: u64,
    /// Where its trace starts or, without one, an estimate from its sampling interval.
    pub first: Option<i64>,
    pub last: Option<(i64, f64)>,
    pub mae: Option<f64>,
    pub repeat_last_mae: Option<f64>,
    pub alerts: u64,
    /// A bit for each kind that is raised now, by [`kind_index`].
    pub raised: u8,
    /// Whether the job has let go of it, for the ttl.
    pub dropped: bool,
    /// When it last raised an alert.
    pub alerted_at: Option<i64>,
    pub trace: Option<Box<Trace>>,
    pub outlook: Option<Box<Outlook>>,
}

impl From<Status<Name>> for Row {
    fn from(status: Status<Name>) -> Self {
        let steps = status.samples.saturating_sub(1) as i64;
        let life = status.interval.unwrap_or(0).saturating_mul(steps);
        Self {
            first: status.last.map(|(time, _)| time.saturating_sub(life)),
            name: status.key,
            samples: status.samples,
            last: status.last,
            mae: status.mae,
            repeat_last_mae: status.repeat_last_mae,
            alerts: status.alerts,
            raised: status
                .raised
                .iter()
                .map(|&kind| 1 << kind_index(kind))
                .sum(),
            ..Self::default()
        }
    }
}
