//! One channel's parts, and a sample's way through them.

use std::hint::cold_path;
use std::ops::Range;
use std::time::Duration;

use super::debounce::{CLEAR, Debouncer, NOTABLE, ROUTINE};
use super::episode::{Episode, Learning};
use super::flatness::Flatness;
use super::group::{Group, has, store};
use super::interval::Interval;
use super::novelty::{Baseline, Novelty, Ranges};
use super::surprise::Surprise;
use super::{Columns, HUGE, PERIOD, Sensitivity, larger, smaller};
use crate::channel::evidence::{AlertState, Evidence, Source};
use crate::channel::predictors::Run;
use crate::channel::simd::{Block, Isa, LANES};
use crate::stored::{self, Freeze, StateError, stored_as};

/// Periods after a gap in which the model may still be thrown by samples from before it. The ranges
/// widen unreported, and an error is a surprise only if it is large beside the channel's whole range.
const GAP_PERIODS: u8 = 5;
/// The same after a fault is accepted, while the slowest means arrive at its level.
const ACCEPTING_PERIODS: u8 = 12;
/// An error under this share of the range of values is no surprise, however exact the model was.
const SIGNIFICANT: f64 = 0.05;
/// Errors under this share of the value are rounding.
const ROUNDING: f64 = 1e-14;
/// After so many repeats, means that drift out of range are a sign of flatness and no anomaly.
const FLAT: u32 = 4;
/// The relapses after which an anomaly is slow to clear.
const FLAPPING: u8 = 2;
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
    episode: Episode,
    /// The seconds after which an anomaly is accepted.
    patience: u32,
}

stored_as!(Detectors => stored::monitor::Detectors {
    ranges, baseline, interval, surprise, flatness, debouncer, last, phase, muted, frozen, started, episode,
} unstored { sensitivity, patience });

/// What the parts made of a group.
struct Findings<'a> {
    surprise: Block,
    novelty: &'a Novelty,
    novel: u8,
    /// Samples that start or end a stuck spell.
    spells: u8,
    repeated: u8,
    /// Repeats in a row before the group.
    repeats: u32,
}

impl Detectors {
    pub fn new(sensitivity: Sensitivity, accept_after: Duration) -> Self {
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
            episode: Episode::default(),
            patience: accept_after.as_secs().try_into().unwrap_or(u32::MAX),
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

        let (mut scales, mut novelty) = (Block::ZERO, Novelty::default());
        self.interval
            .follow(&group, self.surprise.usual_peak(), &mut scales);
        let least = if self.muted > 0 { 1.0 } else { SIGNIFICANT };
        let surprise = self
            .surprise
            .observe(&group)
            .min(group.errors * (self.baseline.per_swing() / least));
        let repeats = self.flatness.repeats();
        let spells = self.flatness.observe(&group);
        if !self.frozen {
            self.ranges.observe(&self.baseline, &group, &mut novelty);
        }
        let novel = if self.muted > 0 { 0 } else { novelty.growing };

        // In this order of operands, NaN stays NaN.
        let margins = self.interval.margins(&group, &scales);
        let lower = isa.splat(f64::MIN).max(group.predictions - margins);
        let upper = isa.splat(f64::MAX).min(group.predictions + margins);
        store(isa, lower, &mut columns.out.lower[start..][..len]);
        store(isa, upper, &mut columns.out.upper[start..][..len]);

        if surprise.gt(NOTABLE).bits() | novel | spells == 0
            && !self.debouncer.is_busy()
            && !self.episode.accepted
        {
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
            let value = columns.values[index].clamp(-HUGE, HUGE);
            let mut report = |source, state, expected: f64| {
                let (index, departure) = (index as u32, value - expected);
                columns.out.events.push(Evidence {
                    channel,
                    index,
                    source,
                    state,
                    departure,
                    score: 0.0,
                });
            };
            let repeated = has(found.repeated, lane);
            repeats = repeats.saturating_add(1) * u32::from(repeated);
            let novelty = match has(found.novel, lane) {
                true if repeats >= FLAT => smaller(found.novelty.growth[lane], FLAT_NOVELTY),
                true => found.novelty.growth[lane],
                false => 0.0,
            };
            // The spell that a sample ends comes before the anomaly that it starts.
            let (spell, level) = (has(found.spells, lane), self.baseline.level());
            if spell && !repeated {
                report(Source::Flatness, AlertState::Cleared, level);
            }
            let (surprise, threshold) = (found.surprise[lane], self.sensitivity.threshold());
            let far_out = has(found.novelty.far_out, lane);
            let outside =
                far_out || has(found.novelty.lasting, lane) && !self.episode.is_excursion();
            let was_raised = self.debouncer.is_raised();
            let (mut score, alarming) = match self.episode.accepted {
                true => (smaller(surprise, ROUTINE), false),
                false => self.debouncer.judge(
                    surprise,
                    novelty,
                    outside,
                    threshold,
                    self.episode.relapses >= FLAPPING,
                ),
            };
            if alarming && !was_raised {
                self.episode.begin(surprise > NOTABLE);
            }
            if self.debouncer.is_raised()
                && self
                    .episode
                    .goes_on(columns.times[index], far_out, self.patience)
            {
                self.debouncer.dismiss();
            }
            let prediction =
                Some(columns.predictions[index]).filter(|x| x.is_finite() && surprise > NOTABLE);
            let (source, expected) =
                prediction.map_or((Source::Range, level), |x| (Source::Error, x));
            match self.debouncer.is_raised() {
                true if alarming => report(source, AlertState::Raised, expected),
                false if was_raised => report(source, AlertState::Cleared, expected),
                _ => {}
            }
            if spell && repeated {
                report(Source::Flatness, AlertState::Raised, level);
                score = larger(score, CLEAR);
            }
            columns.out.score[index] = score;
        }
    }

    #[inline(always)]
    fn review<I: Isa>(&mut self, isa: I) {
        let value = self.last.clamp(-HUGE, HUGE);
        (self.phase, self.muted) = (0, self.muted.saturating_sub(1));
        self.frozen = self.flatness.is_stuck() && !self.debouncer.is_raised();
        self.interval
            .review(self.sensitivity.level(), self.surprise.peak());
        self.flatness.review();
        let learning = match self.episode.review(self.debouncer.is_raised()) {
            Learning::Usual if self.frozen => Learning::Returned,
            Learning::Usual if self.muted > 0 => Learning::Whole,
            learning => learning,
        };
        let (scale, rounding) = (self.interval.scale(), ROUNDING * value.abs());
        if learning == Learning::Accepted {
            self.muted = ACCEPTING_PERIODS;
        }
        let held = learning.is_held();
        match held && self.debouncer.is_lasting() {
            true => self.surprise.skip(),
            false => self.surprise.review(&self.flatness, scale, rounding),
        }
        let resolution = self.flatness.resolution();
        self.ranges
            .review(isa, &mut self.baseline, learning, value, resolution);

        if !held && self.debouncer.take_lasting() || self.surprise.has_shrunk() {
            self.surprise = Surprise::NEW;
            self.flatness.forget_resolution();
        }
        // The ranges start with the first movement in the channel's present range.
        if self.surprise.is_blank() {
            (self.ranges, self.baseline) = (Ranges::NEW, Baseline::at(value));
        }
    }

    /// Takes on what was stored, and keeps the settings.
    pub fn load(&mut self, stored: stored::monitor::Detectors) -> Result<(), StateError> {
        let loaded = Self {
            sensitivity: self.sensitivity,
            patience: self.patience,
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
