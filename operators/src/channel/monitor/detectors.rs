//! One channel's parts, and a sample's way through them.

use std::hint::cold_path;
use std::ops::Range;

use super::debounce::{CLEAR, Debouncer, NOTABLE};
use super::flatness::Flatness;
use super::group::{Group, has, store};
use super::interval::Interval;
use super::novelty::{Baseline, Ranges};
use super::surprise::Surprise;
use super::{AlertKind, AlertState, Columns, Event, HUGE, PERIOD, Sensitivity, larger, smaller};
use crate::channel::predictors::Run;
use crate::channel::simd::{Block, Isa, LANES};
use crate::stored::{self, Freeze, StateError, stored_as};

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
pub(super) struct Detectors {
    ranges: Ranges,
    baseline: Baseline,
    pub interval: Interval,
    surprise: Surprise,
    flatness: Flatness,
    debouncer: Debouncer,
    pub sensitivity: Sensitivity,
    last: f64,
    /// Samples since the last review.
    phase: u8,
    /// Periods to go until novelty is reported again.
    muted: u8,
    /// Whether the channel was stuck at the last review, so that the ranges learn nothing.
    frozen: bool,
    started: bool,
}

stored_as!(Detectors => stored::monitor::Detectors {
    ranges, baseline, interval, surprise, flatness, debouncer, last, phase, muted, frozen, started,
} unstored { sensitivity });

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

impl Detectors {
    pub fn new(sensitivity: Sensitivity) -> Self {
        Self {
            ranges: Ranges::NEW,
            baseline: Baseline::at(0.0),
            interval: Interval::new(sensitivity.level()),
            surprise: Surprise::NEW,
            flatness: Flatness::NEW,
            debouncer: Debouncer::NEW,
            sensitivity,
            last: 0.0,
            phase: 0,
            muted: 0,
            frozen: false,
            started: false,
        }
    }

    pub fn is_raised(&self, kind: AlertKind) -> bool {
        match kind {
            AlertKind::Anomaly => self.debouncer.is_raised(),
            AlertKind::Stuck => self.flatness.is_stuck(),
            _ => false,
        }
    }

    #[inline(always)]
    pub fn assess<I: Isa>(&mut self, isa: I, run: &Run, columns: &mut Columns) {
        let Range { mut start, end } = run.range();
        let mut unrelated = run.after_gap || !self.started;
        if unrelated {
            cold_path();
            self.resume(columns.values[start]);
        }
        while start < end {
            // No group spans a review, so it does not matter where groups are cut.
            let len = (end - start).min(usize::from(PERIOD - self.phase));
            let len = if len >= LANES {
                // A copy for whole groups has its loops unrolled.
                self.assess_group(isa, run.channel, start, LANES, unrelated, columns);
                LANES
            } else {
                self.assess_group(isa, run.channel, start, len, unrelated, columns);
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
            self.baseline = Baseline::at(value.clamp(-HUGE, HUGE));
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
        columns: &mut Columns,
    ) {
        let values = &columns.values[start..][..len];
        let predictions = &columns.predictions[start..][..len];
        let group = Group::new(isa, values, predictions, self.last, unrelated);
        self.last = values[len - 1];

        let (mut scales, mut novelty) = (Block::ZERO, Block::ZERO);
        self.interval
            .follow(&group, self.surprise.usual_peak(), &mut scales);
        let mut surprise = self.surprise.observe(&group);
        if self.muted > 0 {
            cold_path();
            surprise = surprise.min(group.errors * self.baseline.per_swing());
        }
        let repeats = self.flatness.repeats();
        let spells = self.flatness.observe(&group);
        let novel = match self.frozen {
            true => 0,
            false => self.ranges.observe(&self.baseline, &group, &mut novelty),
        };
        let novel = if self.muted > 0 { 0 } else { novel };

        // In this order of operands, NaN stays NaN.
        let margins = self.interval.margins(&group, &scales);
        let lower = isa.splat(f64::MIN).max(group.predictions - margins);
        let upper = isa.splat(f64::MAX).min(group.predictions + margins);
        store(isa, lower, &mut columns.out.lower[start..][..len]);
        store(isa, upper, &mut columns.out.upper[start..][..len]);

        if surprise.gt(NOTABLE).bits() | novel | spells == 0 && !self.debouncer.is_busy() {
            store(isa, surprise, &mut columns.out.score[start..][..len]);
            self.debouncer.pass(len as u8);
        } else {
            let findings = Findings {
                surprise: surprise.block(),
                novelty: &novelty,
                novel,
                spells,
                repeated: group.repeated,
                repeats,
            };
            self.judge(findings, channel, start..start + len, columns);
        }
    }

    /// Scores an eventful group, a sample at a time.
    #[inline(never)]
    fn judge(
        &mut self,
        found: Findings,
        channel: u32,
        indices: Range<usize>,
        columns: &mut Columns,
    ) {
        let mut repeats = found.repeats;
        for (lane, index) in indices.enumerate() {
            let mut report = |kind, state| {
                columns.out.events.push(Event {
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
            let (mut score, change) =
                self.debouncer
                    .judge(found.surprise[lane], novelty, threshold);
            if let Some(state) = change {
                report(AlertKind::Anomaly, state);
            }
            if spell && repeated {
                report(AlertKind::Stuck, AlertState::Raised);
                score = larger(score, CLEAR);
            }
            columns.out.score[index] = score;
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
            .review(isa, &mut self.baseline, value, self.flatness.resolution());

        if self.debouncer.take_lasting() || self.surprise.has_shrunk() {
            self.surprise = Surprise::NEW;
            self.flatness.forget_resolution();
        }
        // The ranges start with the first movement in the channel's present range.
        if self.surprise.is_blank() {
            (self.ranges, self.baseline) = (Ranges::NEW, Baseline::at(value));
        }
    }

    /// Takes on what was stored, and keeps the sensitivity, which is a setting.
    pub fn load(&mut self, stored: stored::monitor::Detectors) -> Result<(), StateError> {
        let loaded = Self {
            sensitivity: self.sensitivity,
            ..Self::thaw(stored)
        };
        let cause = "the alert state holds a number that is out of range";
        *self = Some(loaded)
            .filter(Self::is_sound)
            .ok_or_else(|| StateError::new(cause))?;
        Ok(())
    }

    /// Whether loaded fields keep the results finite.
    fn is_sound(&self) -> bool {
        self.phase < PERIOD && self.interval.is_sound(self.phase) && self.surprise.is_sound()
    }
}
