//! The interval around a prediction: a fast scale times a slowly calibrated multiple.
//!
//! The scale is a running mean of the absolute error, and follows bursts. The multiple rises with
//! each miss and falls with each hit, in the ratio that balances when the share of hits is the
//! level. Coverage so comes from counting, whatever the errors' distribution.
//!
//! A coarse sensor between two steps tells nothing of the size of its next step. Such *idle*
//! samples count as hits, but leave the scale alone.

use std::hint::cold_path;

use super::group::{Group, below, has};
use super::{HUGE, TINY, larger, smaller};
use crate::channel::simd::{Block, Isa, Vector};
use crate::stored::{self, stored_as};

/// The weight of the newest error in the scale.
const RATE: f64 = 0.08;
/// An error counts as at most this many scales.
const CLIP: f64 = 8.0;
/// So many clipped errors in a row are a new range and not outliers.
const STREAK: u8 = 4;
/// A period whose errors are all under this share of the scale is a new range too.
const FAINT: f64 = 0.1;
/// A repeated value is idle if its error is at most this share of the usual peak.
const IDLE_ERROR: f64 = 0.25;
/// What the scale keeps in a period that is wholly idle.
const IDLE_FADE: f64 = 0.9;
/// Idle samples are hits at any width, so they may not wind the multiple down for ever. They stop
/// at this times the level cubed.
const IDLE_MULTIPLE: f64 = 0.5;
/// The relative step of the multiple for one standard deviation of one sample's hit or miss.
const GAIN: f64 = 0.004;
const LEAST_MULTIPLE: f64 = 1e-6;
const MOST_MULTIPLE: f64 = 1e6;
/// Errors seen before the first interval.
const FIRST: u8 = 2;
/// Errors that are averaged evenly, before the scale turns into a running mean.
const SEEDED: u8 = 12;

#[derive(Clone, Copy)]
pub(super) struct Interval {
    scale: f64,
    multiple: f64,
    /// Errors seen, up to `SEEDED`.
    seen: u8,
    /// Times that the multiple was moved, saturating.
    moves: u8,
    /// Since the last review: all errors, those outside the interval, and those that were not idle.
    counted: u8,
    misses: u8,
    informative: u8,
    /// Clipped errors in a row, idle samples aside.
    clipped: u8,
}

stored_as!(Interval => stored::monitor::Interval {
    scale, multiple, seen, moves, counted, misses, informative, clipped,
});

impl Interval {
    pub fn new(level: f64) -> Self {
        // A first guess, near the quantiles of an exponential distribution from 0.5 to 0.99.
        let guess = 1.5 * (level * (level / (1.0 - level)).sqrt()).sqrt();
        Self {
            scale: TINY,
            multiple: guess.clamp(LEAST_MULTIPLE, MOST_MULTIPLE),
            seen: 0,
            moves: 0,
            counted: 0,
            misses: 0,
            informative: 0,
            clipped: 0,
        }
    }

    /// Half the width of the next interval, or NaN.
    pub fn margin(&self) -> f64 {
        self.known_scale() * self.multiple
    }

    /// The usual size of the latest errors.
    #[inline(always)]
    pub fn scale(&self) -> f64 {
        self.scale
    }

    #[inline(always)]
    pub fn known_scale(&self) -> f64 {
        if self.seen < FIRST {
            f64::NAN
        } else {
            self.scale
        }
    }

    /// Learns the errors, and writes the scale as it was before each.
    #[inline(always)]
    pub fn follow<I: Isa>(&mut self, group: &Group<I>, usual_peak: f64, scales: &mut Block) {
        let slack = group.steps.eq(0.0).select(IDLE_ERROR * usual_peak, 0.0);
        let informative = group.errors.gt(slack) & group.predictions.is_finite();
        let kept = informative.select(1.0 - RATE, 1.0).block();
        let added = informative.select(group.errors * RATE, 0.0).block();
        let (errors, informative) = (group.errors.block(), informative.bits());
        self.informative += informative.count_ones() as u8;

        // Informative samples that come after the last clipped one.
        let mut unclipped = informative;
        let mut scale = self.scale;
        let seeded = self.seen >= SEEDED;
        for lane in 0..group.len {
            scales[lane] = scale;
            if seeded && added[lane] <= CLIP * RATE * scale {
                scale = scale * kept[lane] + added[lane];
                continue;
            }
            cold_path();
            self.scale = scale;
            scales[lane] = self.known_scale();
            if has(informative, lane) {
                self.clipped *= u8::from(unclipped & below(lane) == 0);
                unclipped &= !below(lane + 1);
                scale = self.next_scale(errors[lane]);
            }
            if has(group.predicted, lane) {
                self.seen = SEEDED.min(self.seen.saturating_add(1));
            }
        }
        self.clipped *= u8::from(unclipped == 0);
        self.scale = scale;
    }

    /// The general step, of which the loop in `follow` has the usual case.
    #[inline(always)]
    fn next_scale(&mut self, error: f64) -> f64 {
        let (scale, added) = (self.scale, RATE * error);
        let most = CLIP * RATE * scale;
        self.clipped = self.clipped.saturating_add(1) * u8::from(added > most);
        if self.clipped >= STREAK || (scale <= TINY && self.seen < SEEDED) {
            self.clipped = 0;
            error
        } else if self.seen < SEEDED {
            scale + (error - scale) / f64::from(self.seen + 1)
        } else {
            scale * (1.0 - RATE) + smaller(added, most)
        }
    }

    /// Gives the margins for the scales that `follow` wrote, and counts the misses.
    #[inline(always)]
    pub fn margins<I: Isa>(&mut self, group: &Group<I>, scales: &Block) -> Vector<I> {
        let margins = group.isa.load(scales) * self.multiple;
        let missed = group.errors.gt(margins).bits() & group.predicted;
        self.misses += missed.count_ones() as u8;
        self.counted += group.predicted.count_ones() as u8;
        margins
    }

    /// Moves the multiple by the misses of the last period, whose largest error was `peak`.
    #[inline(always)]
    pub fn review(&mut self, level: f64, peak: f64) {
        if self.informative > 0 {
            let excess = f64::from(self.misses) - (1.0 - level) * f64::from(self.counted);
            // The first moves are larger, to get away from the guess.
            let moves = f64::from(self.moves);
            let gain = GAIN * (moves + 16.0) / ((moves + 3.0) * (level * (1.0 - level)).sqrt());
            let step = (gain * excess).clamp(-1.0, 1.0);
            let mostly_idle = self.informative < self.counted / 2;
            let least = match mostly_idle {
                true => smaller(self.multiple, IDLE_MULTIPLE * level * level * level),
                false => 0.0,
            };
            // Equal steps up and down must cancel, or the coverage would be biased.
            let moved = larger(self.multiple * (2.0 + step) / (2.0 - step), least);
            self.multiple = moved.clamp(LEAST_MULTIPLE, MOST_MULTIPLE);
            self.moves = self.moves.saturating_add(1);
            if !mostly_idle && peak < FAINT * self.scale {
                self.scale = peak;
            }
        } else if self.counted > 0 {
            self.scale *= IDLE_FADE;
        }
        self.scale = larger(self.scale, TINY);
        (self.counted, self.misses, self.informative) = (0, 0, 0);
    }

    /// Whether loaded fields are in range, `phase` samples after a review.
    pub fn is_sound(&self, phase: u8) -> bool {
        (0.0..=2.0 * HUGE).contains(&self.scale)
            && (LEAST_MULTIPLE..=MOST_MULTIPLE).contains(&self.multiple)
            && self.counted.max(self.misses).max(self.informative) <= phase
    }
}
