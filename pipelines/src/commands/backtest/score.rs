//! Holding forecasts against the samples that follow them.
//!
//! A sample is scored against the nearest step of each forecast that covers it, so a gap scores
//! nothing and irregular samples need no grid. The two baselines are fixed when the forecast is
//! made, and are scored on the very same samples. A channel keeps only its open forecasts and one
//! cycle of values, so memory does not grow with the log.

use std::collections::{BTreeMap, VecDeque};

use onsflow_formats::Name;
use timely_ons::{Forecast, Predictions, Step};

use super::plan::Plan;
use super::survey::{Stretch, Survey};

/// The most values that stand for one cycle: a week of minutes.
const MOST_PHASES: i64 = 10_080;

/// Sums over scored samples.
#[derive(Clone, Copy, Default)]
pub struct Errors {
    pub samples: u64,
    /// Absolute errors.
    pub model: f64,
    pub repeat_last: f64,
    pub repeat_cycle: f64,
    /// The samples that had an interval, and those that fell inside it.
    pub bounded: u64,
    pub inside: u64,
}

impl Errors {
    fn add(&mut self, other: &Self) {
        self.samples += other.samples;
        self.model += other.model;
        self.repeat_last += other.repeat_last;
        self.repeat_cycle += other.repeat_cycle;
        self.bounded += other.bounded;
        self.inside += other.inside;
    }

    pub fn coverage(&self) -> Option<f64> {
        (self.bounded > 0).then(|| self.inside as f64 / self.bounded as f64)
    }
}

/// How one channel did.
pub struct Score {
    pub name: Name,
    /// The forecasts that met a sample.
    pub forecasts: u64,
    pub bands: Vec<Errors>,
    pub overall: Errors,
}

/// The latest value at each phase of a cycle. After a gap, that is one from an earlier cycle.
struct LastCycle {
    start: i64,
    period: i64,
    values: Vec<Option<f64>>,
}

impl LastCycle {
    fn new(period: i64, channel: &Stretch) -> Self {
        let phases = (period as f64 / channel.interval as f64).round() as i64;
        let most = MOST_PHASES.min(channel.samples as i64);
        Self {
            start: channel.first,
            period,
            values: vec![None; phases.clamp(1, most) as usize],
        }
    }

    fn at(&mut self, time: i64) -> &mut Option<f64> {
        let share = time.saturating_sub(self.start).rem_euclid(self.period) as f64;
        let phases = self.values.len();
        &mut self.values[(share / self.period as f64 * phases as f64).round() as usize % phases]
    }
}

/// One step of an open forecast.
struct Target {
    time: i64,
    step: Step,
    band: usize,
    last_cycle: f64,
}

/// A forecast whose horizon has not passed.
struct Open {
    /// Ascending, and never empty.
    targets: Vec<Target>,
    /// Half a step past the last.
    until: i64,
    last_value: f64,
    scored: bool,
}

impl Open {
    fn nearest(&self, time: i64) -> &Target {
        let after = self.targets.partition_point(|target| target.time < time);
        let before = &self.targets[after.saturating_sub(1)];
        let closer = |after: &&Target| after.time.abs_diff(time) < before.time.abs_diff(time);
        self.targets.get(after).filter(closer).unwrap_or(before)
    }
}

struct Channel {
    stretch: Stretch,
    samples: u64,
    last_value: f64,
    last_cycle: Option<LastCycle>,
    /// Forecasts come an epoch at a time, and wait here until the samples reach them.
    waiting: VecDeque<Forecast<Name>>,
    open: Vec<Open>,
    forecasts: u64,
    bands: Vec<Errors>,
}

impl Channel {
    fn open(&mut self, forecast: Forecast<Name>, plan: &Plan) -> Option<Open> {
        let target = |(number, step): (usize, Step)| {
            let time = step.time?;
            let repeated = self.last_cycle.as_mut().and_then(|cycle| *cycle.at(time));
            Some(Target {
                time,
                step,
                band: plan.band_of(number, time.saturating_sub(forecast.made_at)),
                last_cycle: repeated.unwrap_or(self.last_value),
            })
        };
        let targets: Vec<_> = (1..).zip(forecast.steps).map_while(target).collect();
        let end = targets.last()?.time;
        let half_step = end.saturating_sub(forecast.made_at) / targets.len() as i64 / 2;
        Some(Open {
            targets,
            until: end.saturating_add(half_step),
            last_value: self.last_value,
            scored: false,
        })
    }

    fn observe(&mut self, time: i64, value: f64, circular: bool, plan: &Plan) {
        while let Some(forecast) = self.waiting.pop_front_if(|it| it.made_at < time) {
            if plan.is_warm(&self.stretch, self.samples, forecast.made_at) {
                let open = self.open(forecast, plan);
                self.open.extend(open);
            }
        }
        self.open.retain(|open| time <= open.until);
        let error = |guess: f64| match circular {
            true => ((value - guess + 180.0).rem_euclid(360.0) - 180.0).abs(),
            false => (value - guess).abs(),
        };
        let holds = |(lower, upper): (f64, f64)| match circular {
            true => {
                upper - lower >= 360.0
                    || (value - lower).rem_euclid(360.0) <= (upper - lower).rem_euclid(360.0)
            }
            false => (lower..=upper).contains(&value),
        };
        for open in &mut self.open {
            let target = open.nearest(time);
            let Some(forecast) = target.step.value else {
                continue;
            };
            let interval = target.step.lower.zip(target.step.upper);
            self.bands[target.band].add(&Errors {
                samples: 1,
                model: error(forecast),
                repeat_last: error(open.last_value),
                repeat_cycle: error(target.last_cycle),
                bounded: interval.is_some().into(),
                inside: interval.is_some_and(holds).into(),
            });
            self.forecasts += u64::from(!std::mem::replace(&mut open.scored, true));
        }
        (self.samples, self.last_value) = (self.samples + 1, value);
        if let Some(cycle) = &mut self.last_cycle {
            *cycle.at(time) = Some(value);
        }
    }
}

pub struct Scorer {
    pub plan: Plan,
    channels: BTreeMap<Name, Channel>,
}

impl Scorer {
    pub fn new(plan: Plan, survey: &Survey) -> Self {
        let channel = |(name, stretch): (&Name, &Stretch)| {
            let channel = Channel {
                stretch: *stretch,
                samples: 0,
                last_value: f64::NAN,
                last_cycle: plan.cycle.map(|period| LastCycle::new(period, stretch)),
                waiting: VecDeque::new(),
                open: Vec::new(),
                forecasts: 0,
                bands: vec![Errors::default(); plan.bands()],
            };
            (name.clone(), channel)
        };
        let channels = survey.channels.iter().map(channel).collect();
        Self { plan, channels }
    }

    pub fn observe(&mut self, epoch: &Predictions<Name>) {
        for forecast in epoch.forecasts() {
            if let Some(Channel { waiting, .. }) = self.channels.get_mut(&forecast.key) {
                // Of those made at a repeated time, only the last knows what the baselines do.
                waiting.pop_back_if(|earlier| earlier.made_at == forecast.made_at);
                waiting.push_back(forecast.clone());
            }
        }
        for series in epoch.series() {
            let Some(channel) = self.channels.get_mut(series.key) else {
                continue;
            };
            let samples = series.times.iter().zip(series.values);
            for (&time, &value) in samples.filter(|(_, value)| value.is_finite()) {
                channel.observe(time, value, series.circular, &self.plan);
            }
        }
    }

    /// The channels that had a forecast scored, by name.
    pub fn scores(&self) -> Vec<Score> {
        let score = |(name, channel): (&Name, &Channel)| {
            let mut overall = Errors::default();
            channel.bands.iter().for_each(|band| overall.add(band));
            Score {
                name: name.clone(),
                forecasts: channel.forecasts,
                bands: channel.bands.clone(),
                overall,
            }
        };
        let scored = self.channels.iter().filter(|(_, it)| it.forecasts > 0);
        scored.map(score).collect()
    }
}
