//! Laying out an epoch's ordered samples, and the model runs that will cover them.
//!
//! A channel's samples make one run, unless a gap, a forecast or a trial falls among them. The pieces
//! then go in successive rounds, each of which still spans many channels.

use crate::channel::context::Contexts;
use crate::channel::evidence::{AlertKind, AlertState};
use crate::channel::order::{Reason, SampleSink};
use crate::channel::predictors::Run;
use crate::channel::profile::Profile;
use crate::channel::sample::IndexedSample;
use crate::channel::sample::Sample;
use crate::channel::scorecard::until_trial;
use crate::channel::spacing::Spacing;
use crate::dataflow::key::Key;
use crate::dataflow::options::Cadence;
use crate::dataflow::output::{Alert, Epoch, Rejection};

/// A forecast to make once a round has run.
#[derive(Clone, Copy)]
pub(super) struct ForecastRequest {
    pub slot: u32,
    pub made_at: i64,
    pub spacing: Spacing,
    /// Whether the channel had had a negative value by then.
    pub negative: bool,
}

#[derive(Default)]
pub(super) struct Round {
    pub runs: Vec<Run>,
    pub trials: Vec<ForecastRequest>,
    /// To be held against limits, each with its latest value.
    pub watches: Vec<(ForecastRequest, f64)>,
    pub forecasts: Vec<ForecastRequest>,
}

/// One channel's part in an epoch.
pub(super) struct Planner<'a, K> {
    pub key: &'a K,
    pub epoch: &'a mut Epoch<K>,
    pub rounds: &'a mut Vec<Round>,
    pub contexts: &'a Contexts,
    /// When forecasts are given out, and when they are held against limits, if ever.
    pub cadence: Option<Cadence>,
    pub watch: Option<Cadence>,
    /// The run being filled. Its length is not kept up.
    pub run: Run,
    pub round: usize,
    /// The channel's count of samples, and whether any has come since its last forecast.
    pub samples: u64,
    pub unforecast: bool,
    pub negative: bool,
    pub previous: Option<i64>,
}

impl<'a, K: Key> Planner<'a, K> {
    pub fn profile(&self) -> &'a Profile {
        self.contexts.profile(self.run.channel)
    }

    /// The most samples that `accept_ordinary` may be given at once.
    pub fn stride(&self) -> usize {
        let forecast = self
            .cadence
            .map(|cadence| cadence.stride(self.samples).min(until_trial(self.samples)));
        let watch = self.watch.map(|watch| watch.stride(self.samples));
        forecast
            .into_iter()
            .chain(watch)
            .min()
            .map_or(usize::MAX, |samples| samples as usize)
    }

    /// Takes samples that are in order and follow no gap.
    #[inline]
    pub fn accept_ordinary(&mut self, samples: &[IndexedSample], spacing: &Spacing) {
        let Epoch { times, values, .. } = &mut *self.epoch;
        let start = values.len();
        times.extend(samples.iter().map(|sample| sample.time));
        values.extend(samples.iter().map(|sample| sample.value));
        let is_negative = |any, value: &f64| any | (*value < 0.0);
        self.negative = self.negative || values[start..].iter().fold(false, is_negative);
        let before = self.samples;
        self.samples += samples.len() as u64;
        self.unforecast = true;
        let time = samples.last().map(|sample| sample.time);
        let previous = std::mem::replace(&mut self.previous, time);
        if self.cadence.is_none() && self.watch.is_none() {
            return;
        }
        let due = |cadence: Option<Cadence>| {
            cadence.is_some_and(|cadence| cadence.is_due(self.samples, previous, time))
        };
        let (forecast, watch) = (due(self.cadence), due(self.watch));
        let trial = self.cadence.is_some() && before + until_trial(before) == self.samples;
        if trial || watch {
            let (request, value) = (
                self.request(spacing),
                samples.last().map(|sample| sample.value),
            );
            let round = self.this_round();
            round.trials.extend(request.filter(|_| trial));
            round.watches.extend(request.zip(value).filter(|_| watch));
        }
        if forecast {
            self.forecast(spacing);
        } else if trial || watch {
            self.cut();
        }
    }

    /// Asks for a forecast from the samples so far, unless there is one already.
    pub fn forecast(&mut self, spacing: &Spacing) {
        if let Some(request) = self.request(spacing).filter(|_| self.unforecast) {
            self.unforecast = false;
            self.this_round().forecasts.push(request);
            self.cut();
        }
    }

    fn request(&self, &spacing: &Spacing) -> Option<ForecastRequest> {
        Some(ForecastRequest {
            slot: self.run.channel,
            made_at: self.previous?,
            spacing,
            negative: self.negative,
        })
    }

    fn this_round(&mut self) -> &mut Round {
        if self.rounds.len() == self.round {
            self.rounds.push(Round::default());
        }
        &mut self.rounds[self.round]
    }

    /// Ends the run being filled.
    pub fn cut(&mut self) {
        let end = self.epoch.times.len() as u32;
        if end > self.run.start {
            let run = Run {
                len: end - self.run.start,
                ..self.run
            };
            self.this_round().runs.push(run);
            self.round += 1;
            self.run = Run {
                start: end,
                after_gap: false,
                ..run
            };
        }
    }

    pub fn silence(&mut self, time: i64, state: AlertState) {
        let (key, kind) = (self.key.clone(), AlertKind::Silent);
        self.epoch.alerts.push(Alert {
            key,
            time,
            kind,
            state,
            value: None,
            prediction: None,
            score: None,
            due: None,
        });
    }
}

impl<K: Key> SampleSink for Planner<'_, K> {
    fn accept(&mut self, sample: Sample, after_gap: bool, spacing: &Spacing) {
        if after_gap {
            self.cut();
            self.run.after_gap = true;
        }
        let Sample { time, value, tag } = sample;
        self.accept_ordinary(
            &[IndexedSample {
                time,
                value,
                tag,
                row: 0,
            }],
            spacing,
        );
    }

    fn reject(&mut self, Sample { time, value, tag }: Sample, reason: Reason) {
        self.epoch.rejected.push(Rejection {
            key: self.key.clone(),
            time,
            value,
            tag,
            reason,
        });
    }
}
