//! What a channel's model expects: its forecast, and the routine that its history shows.
//!
//! Nothing of this is collected as samples go by. It is asked of the operator when a page is made,
//! at a millisecond or two for each channel, so the collector asks it of a bounded number.

use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};
use timely_ons::{Channels, Horizon, Seasonality, Step};

use crate::Name;

/// The most steps that are forecast, and the most of those that are drawn.
const MOST_STEPS: usize = 10_000;
const DRAWN_STEPS: usize = 192;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Outlook {
    /// Evenly chosen steps of the forecast, ending with its last. Each has a time.
    pub steps: Vec<Step>,
    pub seasonality: Seasonality,
}

impl Outlook {
    /// The forecast goes to `horizon`, or on through the channel's shortest cycle if that is longer.
    pub fn of(name: &Name, horizon: Horizon, channels: &Channels<Name>) -> Option<Self> {
        let interval = channels.status(name)?.interval;
        let seasonality = channels.seasonality(name)?;
        let shortest = seasonality.cycles.first();
        let cycle = shortest.map_or(0, |&cycle| Horizon::Time(cycle).steps(interval));
        let count = NonZeroUsize::new(horizon.steps(interval).max(cycle).min(MOST_STEPS))?;
        let all = channels.forecast(name, count)?.steps;
        let stride = count.get().div_ceil(DRAWN_STEPS);
        let chosen = all.into_iter().skip((count.get() - 1) % stride);
        let steps = chosen.step_by(stride).filter(|step| step.time.is_some());
        Some(Self {
            steps: steps.collect(),
            seasonality,
        })
    }
}
