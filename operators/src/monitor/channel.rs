//! One channel's parts, and a sample's way through them.

use std::hint::cold_path;

use super::codec::Codec;
use super::flatness::Flatness;
use super::incident::{Incident, LOUD};
use super::interval::Interval;
use super::novelty::{self, Frame, Lanes};
use super::surprise::Surprise;
use super::{AlertKind, AlertState, Assessed, Event, HUGE, PERIOD, Sensitivity, larger, smaller};
use crate::predictors::Run;
use crate::simd::Isa;

/// Periods after a jump across a gap in which the ranges widen unreported.
const GAP_PERIODS: u8 = 5;
/// Errors under this share of the value are rounding.
const ROUNDING: f64 = 1e-14;
/// After so many repeats, means that drift out of range are a sign of flatness and no anomaly.
const FLAT: f64 = 4.0;
const FLAT_NOVELTY: f64 = 0.25;
const STUCK_SCORE: f64 = 2.0;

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
    /// Periods since the channel started or changed its range, saturating.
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
            (lower[i], upper[i]) = (prediction - margin, prediction + margin);
            let mut error = (value - prediction).abs();
            let step = (value - self.last).abs();
            self.last = value;

            if !unrelated && value.abs() + error < HUGE {
                self.interval.learn(error, step == 0.0);
            } else {
                cold_path();
                (lower[i], upper[i]) = finite_bounds(prediction, margin);
                value = value.clamp(-HUGE, HUGE);
                error = self.take_unusual(value, prediction, step, unrelated);
                unrelated = false;
            }

            let surprise = self.surprise.observe(error);
            let mut novelty = 0.0;
            if let Some(state) = self.flatness.observe(step) {
                report(AlertKind::Stuck, state);
                if state == AlertState::Raised {
                    novelty = (STUCK_SCORE - 1.0) / 4.0;
                }
            }
            if !self.flatness.is_stuck() {
                let inputs = self.frame.inputs(value, error);
                if self.lanes.observe(isa, inputs, rates) != 0 {
                    novelty = self.novelty(isa);
                }
            }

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

            self.phase += 1;
            if self.phase == PERIOD {
                cold_path();
                self.review(isa, value);
                rates = novelty::rates(isa, self.age);
            }
        }
    }

    /// Takes a sample that is the first, follows a gap, has no prediction, or is near overflow.
    /// Gives the error to judge it by.
    #[inline(always)]
    fn take_unusual(&mut self, value: f64, prediction: f64, step: f64, unrelated: bool) -> f64 {
        if !std::mem::replace(&mut self.started, true) {
            self.frame = Frame::at(value);
        } else if unrelated && step > self.surprise.usual_peak() {
            self.muted = GAP_PERIODS;
        }
        if unrelated || !prediction.is_finite() {
            self.interval.skip();
            return 0.0;
        }
        let error = smaller((self.last - prediction).abs(), HUGE);
        self.interval.learn(error, step == 0.0);
        error
    }

    #[inline(always)]
    fn novelty<I: Isa>(&mut self, isa: I) -> f64 {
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
        self.interval.review(self.sensitivity.level());
        let (moved, step) = (self.flatness.review(), self.flatness.resolution());
        self.surprise
            .review(moved, self.age, step, ROUNDING * value.abs());
        self.lanes.review(isa, &mut self.frame, self.age);

        if self.incident.take_lasting() || self.surprise.has_shrunk() {
            (self.lanes, self.frame) = (Lanes::NEW, Frame::at(value));
            (self.surprise, self.age) = (Surprise::NEW, 0);
            self.flatness.forget_resolution();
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
