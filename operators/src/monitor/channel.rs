//! One channel's parts, and a sample's way through them.

use std::hint::cold_path;
use std::ops::Range;

use super::codec::Codec;
use super::flatness::Flatness;
use super::group::{Group, has, store};
use super::incident::{CLEAR, Incident, NOTABLE};
use super::interval::Interval;
use super::novelty::{Frame, Ranges};
use super::surprise::Surprise;
use super::{AlertKind, AlertState, Batch, Event, HUGE, PERIOD, Sensitivity, larger, smaller};
use crate::predictors::Run;
use crate::simd::{Block, Isa, LANES};

/// Periods after a gap in which the model may still be thrown by samples from before it. The ranges
/// widen unreported, and an error is a surprise only if it is large beside the channel's whole range.
const GAP_PERIODS: u8 = 5;
/// Errors under this share of the value are rounding.
const ROUNDING: f64 = 1e-14;
/// After so many repeats, means that drift out of range are a sign of flatness and no anomaly.
const FLAT: u32 = 4;
/// The most novelty that such means are given.
const FLAT_NOVELTY: f64 = 0.25;

#[derive(Clone, Copy)]
pub(super) struct Channel {
    ranges: Ranges,
    frame: Frame,
    interval: Interval,
    surprise: Surprise,
    flatness: Flatness,
    incident: Incident,
    sensitivity: Sensitivity,
    last: f64,
    /// Samples since the last review.
    phase: u8,
    /// Periods to go until novelty is reported again.
    muted: u8,
    /// Whether the channel was stuck at the last review, so that the ranges learn nothing.
    frozen: bool,
    started: bool,
}

/// What the parts made of a group.
struct Findings<'a> {
    surprise: Block,
    novelty: &'a Block,
    novel: u8,
    /// Samples that start or end a stuck spell.
    spells: u8,
    repeated: u8,
    /// Repeats in a row before the group.
    repeats: u32,
}

impl Channel {
    pub fn new(sensitivity: Sensitivity) -> Self {
        Self {
            ranges: Ranges::NEW,
            frame: Frame::at(0.0),
            interval: Interval::new(sensitivity.level()),
            surprise: Surprise::NEW,
            flatness: Flatness::NEW,
            incident: Incident::NEW,
            sensitivity,
            last: 0.0,
            phase: 0,
            muted: 0,
            frozen: false,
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
    pub fn assess<I: Isa>(&mut self, isa: I, run: &Run, batch: &mut Batch) {
        let Range { mut start, end } = run.range();
        let mut unrelated = run.after_gap || !self.started;
        if unrelated {
            cold_path();
            self.resume(batch.values[start]);
        }
        while start < end {
            // No group spans a review, so it does not matter where groups are cut.
            let len = (end - start).min(usize::from(PERIOD - self.phase));
            let len = if len >= LANES {
                // A copy for whole groups has its loops unrolled.
                self.assess_group(isa, run.channel, start, LANES, unrelated, batch);
                LANES
            } else {
                self.assess_group(isa, run.channel, start, len, unrelated, batch);
                len
            };
            (start, unrelated) = (start + len, false);
            self.phase += len as u8;
            if self.phase == PERIOD {
                self.review(isa);
            }
        }
    }

    /// Prepares for the first value, or the first after a gap.
    #[inline(always)]
    fn resume(&mut self, value: f64) {
        if !self.started {
            self.frame = Frame::at(value.clamp(-HUGE, HUGE));
            (self.last, self.started) = (value, true);
        } else {
            self.muted = GAP_PERIODS;
        }
    }

    #[inline(always)]
    fn assess_group<I: Isa>(
        &mut self,
        isa: I,
        channel: u32,
        start: usize,
        len: usize,
        unrelated: bool,
        batch: &mut Batch,
    ) {
        let values = &batch.values[start..][..len];
        let predictions = &batch.predictions[start..][..len];
        let group = Group::new(isa, values, predictions, self.last, unrelated);
        self.last = values[len - 1];

        let (mut scales, mut novelty) = (Block::ZERO, Block::ZERO);
        self.interval
            .follow(&group, self.surprise.usual_peak(), &mut scales);
        let mut surprise = self.surprise.observe(&group);
        if self.muted > 0 {
            cold_path();
            surprise = surprise.min(group.errors * self.frame.per_swing());
        }
        let repeats = self.flatness.repeats();
        let spells = self.flatness.observe(&group);
        let novel = match self.frozen {
            true => 0,
            false => self.ranges.observe(&self.frame, &group, &mut novelty),
        };
        let novel = if self.muted > 0 { 0 } else { novel };

        // In this order of operands, NaN stays NaN.
        let margins = self.interval.margins(&group, &scales);
        let lower = isa.splat(f64::MIN).max(group.predictions - margins);
        let upper = isa.splat(f64::MAX).min(group.predictions + margins);
        store(isa, lower, &mut batch.out.lower[start..][..len]);
        store(isa, upper, &mut batch.out.upper[start..][..len]);

        if surprise.gt(NOTABLE).bits() | novel | spells == 0 && !self.incident.is_busy() {
            store(isa, surprise, &mut batch.out.score[start..][..len]);
            self.incident.pass(len as u8);
        } else {
            let findings = Findings {
                surprise: surprise.block(),
                novelty: &novelty,
                novel,
                spells,
                repeated: group.repeated,
                repeats,
            };
            self.judge(findings, channel, start..start + len, batch);
        }
    }

    /// Scores an eventful group, a sample at a time.
    #[inline(never)]
    fn judge(&mut self, found: Findings, channel: u32, indices: Range<usize>, batch: &mut Batch) {
        let mut repeats = found.repeats;
        for (lane, index) in indices.enumerate() {
            let mut report = |kind, state| {
                batch.out.events.push(Event {
                    channel,
                    index: index as u32,
                    kind,
                    state,
                });
            };
            let repeated = has(found.repeated, lane);
            repeats = repeats.saturating_add(1) * u32::from(repeated);
            let novelty = match has(found.novel, lane) {
                true if repeats >= FLAT => smaller(found.novelty[lane], FLAT_NOVELTY),
                true => found.novelty[lane],
                false => 0.0,
            };

            // The spell that a sample ends comes before the anomaly that it starts.
            let spell = has(found.spells, lane);
            if spell && !repeated {
                report(AlertKind::Stuck, AlertState::Cleared);
            }
            let threshold = self.sensitivity.threshold();
            let (mut score, change) = self
                .incident
                .judge(found.surprise[lane], novelty, threshold);
            if let Some(state) = change {
                report(AlertKind::Anomaly, state);
            }
            if spell && repeated {
                report(AlertKind::Stuck, AlertState::Raised);
                score = larger(score, CLEAR);
            }
            batch.out.score[index] = score;
        }
    }

    #[inline(always)]
    fn review<I: Isa>(&mut self, isa: I) {
        let value = self.last.clamp(-HUGE, HUGE);
        (self.phase, self.muted) = (0, self.muted.saturating_sub(1));
        self.frozen = self.flatness.is_stuck();
        self.interval
            .review(self.sensitivity.level(), self.surprise.peak());
        self.flatness.review();
        let (scale, rounding) = (self.interval.scale(), ROUNDING * value.abs());
        self.surprise.review(&self.flatness, scale, rounding);
        self.ranges
            .review(isa, &mut self.frame, value, self.flatness.resolution());

        if self.incident.take_lasting() || self.surprise.has_shrunk() {
            self.surprise = Surprise::NEW;
            self.flatness.forget_resolution();
        }
        // The ranges start with the first movement in the channel's present range.
        if self.surprise.is_blank() {
            (self.ranges, self.frame) = (Ranges::NEW, Frame::at(value));
        }
    }

    /// All but the sensitivity, which is a setting.
    pub fn fields(&mut self, codec: &mut impl Codec) {
        self.ranges.fields(codec);
        self.frame.fields(codec);
        self.interval.fields(codec);
        self.surprise.fields(codec);
        self.flatness.fields(codec);
        self.incident.fields(codec);
        codec.numbers([&mut self.last]);
        codec.counts([&mut self.phase, &mut self.muted]);
        codec.flag(&mut self.frozen);
        codec.flag(&mut self.started);
    }

    /// Whether loaded fields keep the results finite.
    pub fn is_sound(&self) -> bool {
        self.phase < PERIOD && self.interval.is_sound(self.phase) && self.surprise.is_sound()
    }
}
