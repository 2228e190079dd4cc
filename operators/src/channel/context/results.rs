//! The way into a channel's model and out of its monitor: readings to inputs, and results back to
//! readings and alerts.

use super::{Context, Contexts};
use crate::channel::alarm::Alarm;
use crate::channel::evidence::{AlertKind, AlertState, Evidence, Source};
use crate::channel::profile::Kind;
use crate::channel::sample::Run;
use crate::channel::transform::Transform;

/// What the model is given for a round, if that is not simply the readings.
#[derive(Default)]
pub(crate) struct Inputs {
    pub runs: Vec<Run>,
    pub values: Vec<f64>,
    /// What a unit of each is in its reading's unit.
    scales: Vec<f64>,
}

/// A batch's columns.
pub(crate) struct Results<'a> {
    pub times: &'a [i64],
    pub values: &'a [f64],
    pub predictions: &'a mut [f64],
    pub lower: &'a mut [f64],
    pub upper: &'a mut [f64],
    pub scores: &'a mut [f64],
}

/// An alert that a sample raises or clears.
#[derive(Debug)]
pub(crate) struct Notice {
    pub channel: u32,
    pub index: usize,
    pub kind: AlertKind,
    pub state: AlertState,
    pub expected: f64,
}

impl Contexts {
    /// Fills `inputs` if any channel needs that, and says so.
    pub fn encode(&mut self, runs: &[Run], results: &mut Results, inputs: &mut Inputs) -> bool {
        if !self.used.transform {
            return false;
        }
        let (times, values) = (results.times, results.values);
        inputs.runs.clear();
        inputs.values.resize(values.len(), 0.0);
        inputs.scales.resize(values.len(), 1.0);
        for &(mut run) in runs {
            let (kind, first) = (self.profile(run.channel).kind(), run.start as usize);
            let transform = &mut self.transforms[run.channel as usize];
            if kind != Kind::Gauge && transform.is_none() {
                *transform = Some(Transform::new(kind, times[first], values[first]));
                // One count is no rate.
                if kind == Kind::Counter {
                    (results.predictions[first], results.scores[first]) = (f64::NAN, 0.0);
                    (results.lower[first], results.upper[first]) = (f64::NAN, f64::NAN);
                    (run.start, run.len) = (run.start + 1, run.len - 1);
                }
            }
            for at in run.range() {
                let input = transform
                    .as_mut()
                    .map(|transform| transform.input(times[at], values[at]));
                (inputs.values[at], inputs.scales[at]) = input.unwrap_or((values[at], 1.0));
            }
            inputs.runs.extend((run.len > 0).then_some(run));
        }
        true
    }

    /// Brings the results for what [`encode`](Self::encode) gave back into the readings' terms.
    pub fn decode(&self, inputs: &Inputs, results: &mut Results) {
        for run in &inputs.runs {
            let Some(transform) = self.transform(run.channel) else {
                continue;
            };
            for column in [&mut *results.predictions, results.lower, results.upper] {
                for at in run.range() {
                    let error = (column[at] - inputs.values[at]) * inputs.scales[at];
                    column[at] = transform.wrap(results.values[at] + error);
                }
            }
        }
    }

    /// Keeps the results of `runs` within their ranges, and gives their alerts.
    pub fn conclude(
        &mut self,
        runs: &[Run],
        inputs: Option<&Inputs>,
        evidence: &mut [Evidence],
        results: &mut Results,
    ) -> Vec<Notice> {
        let mut notices = Vec::new();
        // The routine's evidence is of the bin before its sample, and was gathered first.
        evidence.sort_by_key(|evidence| evidence.index);
        for evidence in &*evidence {
            let (channel, index) = (evidence.channel, evidence.index as usize);
            let Context { setup, alarm, .. } = &mut self.channels[channel as usize];
            let departure = evidence.departure * inputs.map_or(1.0, |inputs| inputs.scales[index]);
            let alarm = alarm.get_or_insert_default();
            if let Some((kind, state)) =
                alarm.weigh(&setup.profile, evidence, results.times[index], departure)
            {
                let own = state == AlertState::Raised
                    && matches!(evidence.source, Source::Range | Source::Routine);
                let expected = if evidence.source == Source::Routine && own {
                    results.values[index] - departure
                } else {
                    results.predictions[index]
                };
                if evidence.source == Source::Routine && own {
                    results.scores[index] = results.scores[index].max(evidence.score);
                }
                notices.push(Notice {
                    channel,
                    index,
                    kind,
                    state,
                    expected,
                });
            }
        }
        for run in runs.iter().filter(|_| self.used.range || self.used.limits) {
            let Context { setup, alarm, .. } = &mut self.channels[run.channel as usize];
            if let Some((low, high)) = setup.profile.range() {
                for column in [&mut *results.predictions, results.lower, results.upper] {
                    column[run.range()]
                        .iter_mut()
                        .for_each(|x| *x = x.clamp(low, high));
                }
            }
            // With its limits taken away, a channel is within them.
            let (low, high) = setup.profile.limits().unwrap_or((f64::MIN, f64::MAX));
            for index in run.range() {
                let value = results.values[index];
                let outside = !(low..=high).contains(&value);
                let alarm = if outside {
                    Some(alarm.get_or_insert_default())
                } else {
                    alarm.as_mut()
                };
                if let Some(state) = alarm.and_then(|alarm| alarm.check_limits(outside)) {
                    let expected = if value - low < high - value {
                        low
                    } else {
                        high
                    };
                    notices.push(Notice {
                        channel: run.channel,
                        index,
                        kind: AlertKind::Limit,
                        state,
                        expected,
                    });
                }
            }
        }
        notices
    }

    /// Takes in whether a forecast leaves the channel's limits.
    pub fn check_forecast(&mut self, channel: u32, leaves: bool) -> Option<AlertState> {
        self.channels[channel as usize]
            .alarm
            .get_or_insert_default()
            .check_forecast(leaves)
    }

    /// The kinds of alert that are raised. Silence is not seen from here.
    pub fn raised(&self, channel: u32) -> impl Iterator<Item = AlertKind> {
        self.channels[channel as usize]
            .alarm
            .as_deref()
            .into_iter()
            .flat_map(Alarm::raised)
    }
}
