//! One channel's parts, and a sample's way through them.

use std::hint::cold_path;

use super::codec::Codec;
use super::flatness::Flatness;
use super::incident::{CLEAR, Incident, LOUD};
use super::interval::Interval;
use super::novelty::{self, Frame, Lanes};
use super::surprise::Surprise;
use super::{AlertKind, AlertState, Assessed, Event, HUGE, PERIOD, Sensitivity, larger, smaller};
use crate::predictors::Run;
use crate::simd::{Isa, Vector};

/// Periods after a jump across a gap in which the ranges widen unreported.
const GAP_PERIODS: u8 = 5;
/// Errors under this share of the value are rounding.
const ROUNDING: f64 = 1e-14;
/// After so many repeats, means that drift out of range are a sign of flatness and no anomaly.
const FLAT: f64 = 4.0;
/// The most novelty that such means are given.
const FLAT_NOVELTY: f64 = 0.25;

#[derive(Clone, Copy)]
pub(super) struct Channel {
    lanes: Lanes,
    frame: Frame,
    interval: Interval,
    surprise: Surprise,
    flatness: Flatness,
    incident: Incident,
    sensitivity: Sensitivity,
    last: f64,
    /// Periods since the channel first moved in its present range, saturating.
    age: u16,
    /// Samples since the last review.
    phase: u8,
    /// Periods to go until novelty is reported again.
    muted: u8,
    started: bool,
}

impl Channel {
    pub fn new(sensitivity: Sensitivity) -> Self {
        Self {
            lanes: Lanes::NEW,
            frame: Frame::at(0.0),
            interval: Interval::new(sensitivity.level()),
            surprise: Surprise::NEW,
            flatness: Flatness::NEW,
            incident: Incident::NEW,
            sensitivity,
            last: 0.0,
            age: 0,
            phase: 0,
            muted: 0,
            started: false,
        }
    }

    pub fn margin(&self) -> f64 {
        self.interval.margin()
    }

    pub fn is_raised(&self, kind: AlertKind) -> bool {
        match kind {
            AlertKind::Anomaly => self.incident.is_raised(),
            AlertKind::Stuck => self.flatness.is_stuck(),
            AlertKind::Silent => false,
        }
    }

    #[inline(always)]
    pub fn assess<I: Isa>(
        &mut self,
        isa: I,
        run: &Run,
        values: &[f64],
        predictions: &[f64],
        out: &mut Assessed,
    ) {
        let (values, predictions) = (&values[run.range()], &predictions[run.range()]);
        let (lower, upper) = (&mut out.lower[run.range()], &mut out.upper[run.range()]);
        let scores = &mut out.score[run.range()];
        let mut rates = novelty::rates(isa, self.age);
        let mut unrelated = run.after_gap || !self.started;

        for i in 0..values.len() {
            let mut report = |kind, state| {
                let (channel, index) = (run.channel, run.start + i as u32);
                out.events.push(Event {
                    channel,
                    index,
                    kind,
                    state,
                });
            };
            let (mut value, prediction, margin) = (values[i], predictions[i], self.margin());
            let (mut error, mut step) = ((value - prediction).abs(), (value - self.last).abs());
            self.last = value;
            if !unrelated && value.abs() + error < HUGE {
                (lower[i], upper[i]) = (prediction - margin, prediction + margin);
                self.interval.learn(error, step == 0.0);
            } else {
                cold_path();
                (lower[i], upper[i]) = finite_bounds(prediction, margin);
                value = value.clamp(-HUGE, HUGE);
                (error, step) = match std::mem::take(&mut unrelated) {
                    true => (0.0, self.take_unrelated(value, step)),
                    false => (self.take_extreme(prediction, error, step), step),
                };
            }

            let surprise = self.surprise.observe(error);
            let spell = self.flatness.observe(step);
            let novelty = self.novelty(isa, value, error, rates);
            scores[i] = surprise;
            if surprise > LOUD || novelty > 0.0 || self.incident.is_busy() {
                let threshold = self.sensitivity.threshold();
                let (score, change) = self.incident.judge(surprise, novelty, threshold);
                scores[i] = score;
                if let Some(state) = change {
                    cold_path();
                    report(AlertKind::Anomaly, state);
                }
            }
            if let Some(state) = spell {
                report(AlertKind::Stuck, state);
                if state == AlertState::Raised {
                    scores[i] = larger(scores[i], CLEAR);
                }
            }

            self.phase += 1;
            if self.phase == PERIOD {
                cold_path();
                self.review(isa, value);
                rates = novelty::rates(isa, self.age);
            }
        }
    }

    /// Takes the first sample, or the first after a gap. Gives the step that led to it.
    #[inline(always)]
    fn take_unrelated(&mut self, value: f64, step: f64) -> f64 {
        self.interval.skip();
        if !std::mem::replace(&mut self.started, true) {
            self.frame = Frame::at(value);
            return 0.0;
        }
        if step > self.surprise.usual_peak() {
            self.muted = GAP_PERIODS;
        }
        step
    }

    /// Takes a sample that has no prediction or is near overflow. Gives the error to judge it by.
    #[inline(always)]
    fn take_extreme(&mut self, prediction: f64, error: f64, step: f64) -> f64 {
        if !prediction.is_finite() {
            // With no model, the last value is the best guess.
            self.interval.skip();
            return smaller(step, HUGE);
        }
        let error = smaller(error, HUGE);
        self.interval.learn(error, step == 0.0);
        error
    }

    #[inline(always)]
    fn novelty<I: Isa>(&mut self, isa: I, value: f64, error: f64, rates: Vector<I>) -> f64 {
        if self.flatness.is_stuck() {
            return 0.0;
        }
        let inputs = self.frame.inputs(value, error);
        if !self.lanes.observe(isa, inputs, rates) {
            return 0.0;
        }
        let novelty = self.lanes.widen(isa, self.age, self.flatness.resolution());
        if self.muted > 0 {
            0.0
        } else if self.flatness.repeats() >= FLAT {
            smaller(novelty, FLAT_NOVELTY)
        } else {
            novelty
        }
    }

    #[inline(always)]
    fn review<I: Isa>(&mut self, isa: I, value: f64) {
        self.phase = 0;
        self.muted = self.muted.saturating_sub(1);
        self.age = self.age.saturating_add(1);
        let (scale, rounding) = (self.interval.scale(), ROUNDING * value.abs());
        self.interval.review(self.sensitivity.level());
        self.flatness.review();
        self.surprise.review(&self.flatness, self.age, scale, rounding);
        self.lanes.review(isa, &mut self.frame, self.age);

        if self.incident.take_lasting() || self.surprise.has_shrunk() {
            self.surprise = Surprise::NEW;
            self.flatness.forget_resolution();
        }
        // The ranges start with the first movement in the channel's present range.
        if self.surprise.is_blank() {
            (self.lanes, self.frame, self.age) = (Lanes::NEW, Frame::at(value), 0);
        }
    }

    /// All but the sensitivity, which is a setting.
    pub fn fields(&mut self, codec: &mut impl Codec) {
        self.lanes.fields(codec);
        self.frame.fields(codec);
        self.interval.fields(codec);
        self.surprise.fields(codec);
        self.flatness.fields(codec);
        self.incident.fields(codec);
        codec.numbers([&mut self.last]);
        codec.long_count(&mut self.age);
        codec.counts([&mut self.phase, &mut self.muted]);
        codec.flag(&mut self.started);
    }

    /// Whether loaded fields keep the results finite.
    pub fn is_sound(&self) -> bool {
        self.phase < PERIOD && self.interval.is_sound() && self.surprise.is_sound()
    }
}

#[inline(always)]
fn finite_bounds(prediction: f64, margin: f64) -> (f64, f64) {
    if !prediction.is_finite() {
        return (f64::NAN, f64::NAN);
    }
    (
        larger(f64::MIN, prediction - margin),
        smaller(f64::MAX, prediction + margin),
    )
}
