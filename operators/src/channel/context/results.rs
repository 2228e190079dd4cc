//! The way into a channel's model and out of its monitor: readings to inputs, and results back to
//! readings and alerts.

use super::{Context, Contexts};
use crate::channel::alarm::Alarm;
use crate::channel::evidence::{AlertKind, AlertState, Evidence, Source};
use crate::channel::profile::Kind;
use crate::channel::sample::Run;
use crate::channel::transform::Transform;

/// What is set aside while a round's counters and angles stand transformed among its values.
#[derive(Default)]
pub(crate) struct Inputs {
    /// What the model is given.
    pub runs: Vec<Run>,
    /// Indexed like the values, and written only where those are transformed: the reading, and what
    /// a unit of its input is in the reading's unit.
    readings: Vec<(f64, f64)>,
}

/// A batch's columns.
pub(crate) struct Results<'a> {
    pub times: &'a [i64],
    pub values: &'a mut [f64],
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
    /// Replaces the readings of counters and angles by what their models are given, until
    /// [`decode`](Self::decode). Says whether there may be any, and `inputs` is filled.
    pub fn encode(&mut self, runs: &[Run], results: &mut Results, inputs: &mut Inputs) -> bool {
        if !self.used.transform {
            return false;
        }
        let (times, values) = (results.times, &mut *results.values);
        inputs.runs.clear();
        if inputs.readings.len() < values.len() {
            inputs.readings.resize(values.len(), (0.0, 0.0));
        }
        for &(mut run) in runs {
            let (kind, first) = (self.profile(run.channel).kind(), run.start as usize);
            if kind != Kind::Gauge {
                let transform = self.transforms[run.channel as usize].get_or_insert_with(|| {
                    // One count is no rate.
                    if kind == Kind::Counter {
                        (results.predictions[first], results.scores[first]) = (f64::NAN, 0.0);
                        (results.lower[first], results.upper[first]) = (f64::NAN, f64::NAN);
                        (run.start, run.len) = (run.start + 1, run.len - 1);
                    }
                    Transform::new(kind, times[first], values[first])
                });
                for at in run.range() {
                    let (input, scale) = transform.input(times[at], values[at]);
                    inputs.readings[at] = (std::mem::replace(&mut values[at], input), scale);
                }
            }
            inputs.runs.extend((run.len > 0).then_some(run));
        }
        true
    }

    /// Puts back the readings that [`encode`](Self::encode) replaced, and brings the results and
    /// the evidence into their terms.
    pub fn decode(&self, inputs: &Inputs, evidence: &mut [Evidence], results: &mut Results) {
        for run in &inputs.runs {
            let Some(transform) = self.transform(run.channel) else {
                continue;
            };
            for at in run.range() {
                let (reading, scale) = inputs.readings[at];
                let input = std::mem::replace(&mut results.values[at], reading);
                for column in [&mut *results.predictions, results.lower, results.upper] {
                    column[at] = transform.wrap(reading + (column[at] - input) * scale);
                }
            }
        }
        for evidence in evidence {
            if self.transform(evidence.channel).is_some() {
                evidence.departure *= inputs.readings[evidence.index as usize].1;
            }
        }
    }

    /// Keeps the results of `runs` within their ranges, and gives their alerts.
    pub fn conclude(
        &mut self,
        runs: &[Run],
        evidence: &mut [Evidence],
        results: &mut Results,
    ) -> Vec<Notice> {
        // The routine's evidence is of the bin before its sample, and was gathered first.
        evidence.sort_by_key(|evidence| evidence.index);
        let weigh = |evidence| self.weigh(evidence, results);
        let mut notices: Vec<_> = evidence.iter().filter_map(weigh).collect();
        for &run in runs.iter().filter(|_| self.used.range || self.used.limits) {
            let context = &mut self.channels[run.channel as usize];
            context.keep_in_range(run, results);
            context.check_limits(run, results.values, &mut notices);
        }
        notices
    }

    fn weigh(&mut self, evidence: &Evidence, results: &mut Results) -> Option<Notice> {
        let (channel, index) = (evidence.channel, evidence.index as usize);
        let Context { setup, alarm, .. } = &mut self.channels[channel as usize];
        let alarm = alarm.get_or_insert_default();
        let (kind, state) = alarm.weigh(&setup.profile, evidence, results.times[index])?;
        let raised_by = |source| state == AlertState::Raised && evidence.source == source;
        if raised_by(Source::Routine) {
            results.scores[index] = results.scores[index].max(evidence.score);
        }
        // These two go by the channel's usual level, which the model may long have left.
        let expected = if raised_by(Source::Range) || raised_by(Source::Routine) {
            let usual = results.values[index] - evidence.departure;
            self.transform(channel).map_or(usual, |it| it.wrap(usual))
        } else {
            results.predictions[index]
        };
        Some(Notice {
            channel,
            index,
            kind,
            state,
            expected,
        })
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

impl Context {
    fn keep_in_range(&self, run: Run, results: &mut Results) {
        let Some((low, high)) = self.setup.profile.range() else {
            return;
        };
        // A gauge's predictions were brought within it before the monitor saw them.
        let done = usize::from(self.setup.profile.kind() == Kind::Gauge);
        for column in &mut [&mut *results.predictions, results.lower, results.upper][done..] {
            for x in &mut column[run.range()] {
                *x = x.clamp(low, high);
            }
        }
    }

    fn check_limits(&mut self, run: Run, values: &[f64], notices: &mut Vec<Notice>) {
        let notice = |index, kind, state, expected| Notice {
            channel: run.channel,
            index,
            kind,
            state,
            expected,
        };
        let Some((low, high)) = self.setup.profile.limits() else {
            if let Some(alarm) = self.alarm.as_mut().filter(|alarm| alarm.is_at_limit()) {
                let clear = |kind| notice(run.start as usize, kind, AlertState::Cleared, f64::NAN);
                notices.extend(alarm.drop_limits().map(clear));
            }
            return;
        };
        for (index, &value) in run.range().zip(&values[run.range()]) {
            let outside = !(low..=high).contains(&value);
            if outside {
                self.alarm.get_or_insert_default();
            }
            if let Some(state) = self.alarm.as_mut().and_then(|it| it.check_limits(outside)) {
                let nearer = if value - low < high - value {
                    low
                } else {
                    high
                };
                notices.push(notice(index, AlertKind::Limit, state, nearer));
            }
        }
    }
}
