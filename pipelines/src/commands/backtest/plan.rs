//! What a backtest does: the user's wishes, and for the rest what suits the log's typical channel.

use std::fmt;
use std::time::Duration;

use timely_ons::{Cadence, Horizon};

use super::survey::{Stretch, Survey};
use crate::console::counted;
use crate::duration::{Extent, HumanDuration};
use crate::failure::{Failure, Result};

const SECOND: i64 = 1_000_000_000;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;

/// The forecasts to score in all, which sets the time taken, and their bounds for one channel.
const FORECASTS: usize = 4000;
const FEWEST_EACH: usize = 4;
const MOST_EACH: usize = 100;
/// The most forecasts of a channel that cover one time, which bounds the memory that they take.
const OVERLAP: i64 = 16;

/// Where bands of leads may end. The last few that are within the horizon are used.
const TIME_EDGES: [i64; 12] = [
    SECOND,
    10 * SECOND,
    MINUTE,
    10 * MINUTE,
    HOUR,
    6 * HOUR,
    DAY,
    3 * DAY,
    7 * DAY,
    31 * DAY,
    92 * DAY,
    366 * DAY,
];
const STEP_EDGES: [i64; 10] = [1, 3, 6, 12, 24, 100, 300, 1000, 3000, 10_000];
const MOST_BANDS: usize = 5;

pub struct Wishes {
    pub horizon: Option<Horizon>,
    pub cadence: Option<Cadence>,
    pub warm_up: Option<Extent>,
    pub cycle: Option<Duration>,
}

#[derive(Clone)]
pub struct Plan {
    pub horizon: Horizon,
    pub cadence: Cadence,
    warm_up: Option<Extent>,
    /// In nanoseconds. There is none if the warm-up does not hold one.
    pub cycle: Option<i64>,
    /// The longest lead of each band, in the horizon's unit: steps or nanoseconds.
    edges: Vec<i64>,
}

impl Plan {
    pub fn new(wishes: Wishes, survey: &Survey) -> Result<Self> {
        let typical = survey.typical().ok_or_else(|| {
            Failure::running("the log is too short: no channel has samples at two different times")
        })?;
        let horizon = wishes.horizon.unwrap_or_else(|| usual_horizon(typical));
        let mut plan = Self {
            horizon,
            cadence: (wishes.cadence)
                .unwrap_or_else(|| usual_cadence(typical, horizon, survey.channels.len())),
            warm_up: wishes.warm_up,
            cycle: wishes.cycle.map(nanos),
            edges: edges(horizon, typical.interval),
        };
        let fits = |it: &Stretch| it.span - plan.warm_up_span(it) >= reach(horizon, it.interval);
        if !survey.channels.values().any(fits) {
            return Err(Failure::Running(format!(
                "the log is too short: it spans {}, and a warm-up of {} leaves less than the \
                 horizon of {}; give a shorter --horizon or --warm-up",
                length(typical.span),
                length(plan.warm_up_span(&typical)),
                length(reach(horizon, typical.interval)),
            )));
        }
        let cycle = match typical.interval {
            interval if interval <= 6 * HOUR => DAY,
            interval if interval <= 2 * DAY => 7 * DAY,
            _ => 365 * DAY,
        };
        let held = cycle <= plan.warm_up_span(&typical) && cycle / 2 >= typical.interval;
        plan.cycle = plan.cycle.or(held.then_some(cycle));
        Ok(plan)
    }

    /// About how long a channel's warm-up takes.
    fn warm_up_span(&self, channel: &Stretch) -> i64 {
        match self.warm_up {
            None => channel.span / 2,
            Some(Extent::Time(time)) => nanos(time),
            Some(Extent::Samples(count)) => {
                (channel.span as f64 * count.get() as f64 / channel.samples as f64) as i64
            }
        }
    }

    /// Whether a forecast counts that was made at `time`, from so many `samples` of `channel`.
    pub fn is_warm(&self, channel: &Stretch, samples: u64, time: i64) -> bool {
        match self.warm_up {
            None => samples >= channel.samples / 2,
            Some(Extent::Samples(count)) => samples >= count.get(),
            Some(Extent::Time(period)) => time.saturating_sub(channel.first) >= nanos(period),
        }
    }

    pub fn bands(&self) -> usize {
        self.edges.len()
    }

    /// The band of a forecast's `step`, counted from 1, which is `lead` nanoseconds ahead.
    pub fn band_of(&self, step: usize, lead: i64) -> usize {
        let lead = match self.horizon {
            Horizon::Steps(_) => step as i64,
            // A hundredth over an edge is the jitter of the channel's interval.
            _ => lead - lead / 100,
        };
        let band = self.edges.partition_point(|&edge| edge < lead);
        band.min(self.bands() - 1)
    }

    pub fn band_name(&self, band: usize) -> String {
        let (from, to) = (self.edges[..band].last(), self.edges[band]);
        match (self.horizon, from) {
            (Horizon::Steps(_), _) => match from.map_or(1, |from| from + 1) {
                first if first == to => format!("step {to}"),
                first => format!("steps {first} to {to}"),
            },
            (_, None) => format!("up to {}", length(to)),
            (_, Some(&from)) => format!("{} to {}", length(from), length(to)),
        }
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ahead = match self.horizon {
            Horizon::Steps(steps) => counted(steps.get() as u64, "step"),
            time => length(reach(time, 1)),
        };
        let when = match self.cadence {
            Cadence::Samples(count) => format!("every {}", counted(count.get(), "sample")),
            Cadence::Period(period) => format!("every {}", length(nanos(period))),
            _ => "at the end".into(),
        };
        let warm_up = match self.warm_up {
            None => "half".into(),
            Some(Extent::Samples(count)) => counted(count.get(), "sample"),
            Some(Extent::Time(time)) => length(nanos(time)),
        };
        write!(
            f,
            "forecasting {ahead} ahead {when}, after the first {warm_up} of each channel"
        )
    }
}

fn nanos(length: Duration) -> i64 {
    length.as_nanos().try_into().unwrap_or(i64::MAX)
}

/// A length of time as a flag takes it, in days where it is that long.
pub fn length(nanos: i64) -> String {
    let rest = HumanDuration(Duration::from_nanos((nanos % DAY).unsigned_abs()));
    match (nanos / DAY, nanos % DAY) {
        (0, _) => rest.to_string(),
        (days, 0) => format!("{days}d"),
        (days, _) => format!("{days}d {rest}"),
    }
}

/// How far ahead `horizon` goes in a channel with this interval.
fn reach(horizon: Horizon, interval: i64) -> i64 {
    match horizon {
        Horizon::Time(time) => nanos(time),
        steps => interval.saturating_mul(steps.steps(Some(interval)) as i64),
    }
}

/// The longest round time that the log holds eight times over, in a sensible number of steps.
fn usual_horizon(typical: Stretch) -> Horizon {
    let suits =
        |time: &i64| typical.span / 8 >= *time && (4..=10_000).contains(&(time / typical.interval));
    let time = [DAY, HOUR].into_iter().find(suits);
    time.map_or_else(Horizon::default, |time| {
        Horizon::Time(Duration::from_nanos(time.unsigned_abs()))
    })
}

/// Forecasts that all started at one time of day would confuse the lead with the hour. So they are
/// a number of intervals apart that shares no factor with an hour, a day or a week.
fn usual_cadence(typical: Stretch, horizon: Horizon, channels: usize) -> Cadence {
    let each = (FORECASTS / channels).clamp(FEWEST_EACH, MOST_EACH) as i64;
    // One wild time must not stretch the span.
    let steps = (typical.span / typical.interval).min(4 * typical.samples as i64);
    let least =
        (steps / 2 / each).max(reach(horizon, typical.interval) / typical.interval / OVERLAP);
    let mut apart = least.max(1);
    while [2, 3, 5, 7].iter().any(|prime| apart % prime == 0) {
        apart += 1;
    }
    let period = typical.interval.saturating_mul(apart);
    Cadence::Period(Duration::from_nanos(period.unsigned_abs()))
}

fn edges(horizon: Horizon, interval: i64) -> Vec<i64> {
    let (round, first, last) = match horizon {
        Horizon::Steps(steps) => (&STEP_EDGES[..], 1, steps.get() as i64),
        time => (&TIME_EDGES[..], interval - interval / 100, reach(time, 1)),
    };
    // A band that would be a sliver goes to its neighbour.
    let within = |edge: &i64| (first..=last - (last + 3) / 4).contains(edge);
    let mut edges: Vec<_> = round.iter().copied().filter(within).chain([last]).collect();
    edges.split_off(edges.len().saturating_sub(MOST_BANDS))
}
