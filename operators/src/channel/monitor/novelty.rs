//! Eight running means of a channel, each held against the range that it has kept to.
//!
//! | Lanes | Mean of | Sees |
//! |---|---|---|
//! | 0 to 2 | the value | a level, brief or lasting, never reached before |
//! | 3 | the value less its trend | a rise or fall steeper or longer than any before |
//! | 4 and 5 | the signed root of the distance from the centre | a shift that spikes would mask |
//! | 6 | the same without its sign | wider swings, or narrower, than ever |
//! | 7 | the root of the absolute error | a channel more restless, or calmer, than ever |
//!
//! A mean that leaves its range widens it. Novelty is the share of a range that was gained lately.
//! Ranges shrink slowly, so that the distant past is forgotten.

use std::hint::cold_path;

use super::group::{Group, largest};
use super::{HUGE, PERIOD, TINY, larger, smaller};
use crate::channel::simd::{Block, Isa, Vector};
use crate::stored::{self, stored_as};

/// Samples that each mean remembers.
const SPANS: Block = Block([1.0, 4.0, 16.0, 64.0, 16.0, 64.0, 96.0, 64.0]);
/// Samples that the trend remembers.
const TREND_SPAN: f64 = 96.0;
/// Samples that the centre remembers.
const CENTRE_SPAN: f64 = 256.0;
/// Samples in which a range shrinks by a factor of e.
const RANGE_SPAN: f64 = 65536.0;
/// Samples for which a gain in range is recent.
const RECENT_SPAN: f64 = 12.0;
/// A mean has a range once it is this many of its spans old,
const SETTLING: f64 = 2.5;
/// and is judged so many samples later.
const WATCHING: f64 = 64.0;
/// A young range is often left. Novelty is halved at this many spans of age,
const YOUTH_SPANS: f64 = 4.0;
/// plus this many samples.
const YOUTH: f64 = 200.0;
/// A value counts as at most this many ranges outside its range.
const REACH: f64 = 2.0;
/// Values that stay this many times further off still are a new level, whose ranges start afresh.
const FAR: f64 = 16.0;
/// Every range counts as wider by this many steps of a coarse sensor.
const STEPS: f64 = 2.0;
/// Novelty up to this is none.
const LEAST: f64 = 0.02;

#[derive(Clone, Copy)]
pub(super) struct Ranges {
    means: Block,
    lows: Block,
    highs: Block,
    /// What each range has gained, fading.
    gains: Block,
}

stored_as!(Ranges => stored::monitor::Ranges { means, lows, highs, gains });

/// What turns a value into the inputs of the means. It changes only in a review.
#[derive(Clone, Copy)]
pub(super) struct Baseline {
    /// The means and the other fields are relative to this value.
    anchor: f64,
    trend: f64,
    /// Between the mean and the median.
    centre: f64,
    /// Values are limited to this distance from the centre.
    reach: f64,
    /// The step of a coarse sensor, or zero.
    resolution: f64,
    /// Periods since the ranges started, saturating.
    age: u32,
}

stored_as!(Baseline => stored::monitor::Baseline {
    anchor, trend, centre, reach, resolution, age,
});

impl Baseline {
    #[inline(always)]
    pub fn at(anchor: f64) -> Self {
        Self {
            anchor,
            trend: 0.0,
            centre: 0.0,
            reach: HUGE,
            resolution: 0.0,
            age: 0,
        }
    }

    /// One over a distance a little wider than the values have ranged.
    #[inline(always)]
    pub fn per_swing(&self) -> f64 {
        REACH / larger(self.reach, TINY)
    }

    /// The age in samples.
    #[inline(always)]
    fn samples(&self) -> f64 {
        f64::from(self.age) * f64::from(PERIOD)
    }

    /// The weight of the newest input in each mean. A young mean is close to an even average.
    #[inline(always)]
    fn rates<I: Isa>(&self, isa: I) -> Vector<I> {
        let settled = isa.splat(1.0) / SPANS;
        if self.age > 3 {
            return settled;
        }
        cold_path();
        settled.max(1.0 / (self.samples() + 8.0))
    }
}

impl Ranges {
    pub const NEW: Self = Self {
        means: Block::ZERO,
        lows: Block::ZERO,
        highs: Block::ZERO,
        gains: Block::ZERO,
    };

    /// Moves the means. Gives the samples that are novel, and writes how novel.
    #[inline(always)]
    pub fn observe<I: Isa>(
        &mut self,
        baseline: &Baseline,
        group: &Group<I>,
        novelty: &mut Block,
    ) -> u8 {
        let isa = group.isa;
        let distances = (group.values - baseline.anchor - baseline.centre).clip(baseline.reach);
        let levels = (distances + baseline.centre).block();
        let roots = distances.abs().sqrt();
        let sides = distances.lt(0.0).select(-roots, roots).block();
        let (roots, unrest) = (
            roots.block(),
            group.errors.min(baseline.reach).sqrt().block(),
        );

        let (rates, lanes) = (baseline.rates(isa), isa.load(&Block::INDICES));
        let (kept, trend) = (
            -rates + 1.0,
            lanes.eq(3.0).select(rates * -baseline.trend, 0.0),
        );
        let (mut means, mut gains) = (isa.load(&self.means), isa.load(&self.gains));
        let mut novel = 0;
        for i in 0..group.len {
            let inputs = lanes.lt(4.0).select(levels[i], sides[i]);
            let inputs = lanes.eq(6.0).select(roots[i], inputs);
            let inputs = lanes.eq(7.0).select(unrest[i], inputs);
            means = means.mul_add(kept, inputs.mul_add(rates, trend));
            gains = gains * (1.0 - 1.0 / RECENT_SPAN);
            if (means.gt(self.highs) | means.lt(self.lows)).bits() != 0 {
                cold_path();
                novelty[i] = self.widen(isa, baseline, means, &mut gains);
                novel |= u8::from(novelty[i] > LEAST) << i;
            }
        }
        (self.means, self.gains) = (means.block(), gains.block());
        novel
    }

    /// Widens the ranges to hold the means. Gives the novelty of the most novel mean, plus half
    /// that of each other.
    #[inline(always)]
    fn widen<I: Isa>(
        &mut self,
        isa: I,
        baseline: &Baseline,
        means: Vector<I>,
        gains: &mut Vector<I>,
    ) -> f64 {
        let (lows, highs) = (means.min(self.lows), means.max(self.highs));
        let gained = (highs - self.highs) - (lows - self.lows);
        *gains = *gains + gained;
        (self.lows, self.highs) = (lows.block(), highs.block());

        let (spans, age, step) = (isa.load(&SPANS), baseline.samples(), baseline.resolution);
        let steps = isa.load(&Block::INDICES).lt(4.0).select(step, step.sqrt());
        let ranges = highs - lows + (steps * STEPS + TINY);
        let novelty = *gains * age / (ranges * (spans * YOUTH_SPANS + (age + YOUTH)));
        let judged = gained.gt(0.0) & (spans * SETTLING + WATCHING).le(age);
        let lanes = judged.select(novelty.min(1.0), 0.0).block();
        0.5 * (largest(lanes) + lanes.sum())
    }

    /// Shrinks the ranges and moves the baseline. `value` is the latest.
    #[inline(always)]
    pub fn review<I: Isa>(&mut self, isa: I, baseline: &mut Baseline, value: f64, resolution: f64) {
        let held_off = (self.means[1] - baseline.centre).abs() > 0.8 * baseline.reach;
        if held_off && (value - baseline.anchor - baseline.centre).abs() > FAR * baseline.reach {
            // The reach stays, in case the new level is a sentinel that will end.
            let reach = baseline.reach;
            (*self, *baseline) = (
                Self::NEW,
                Baseline {
                    reach,
                    ..Baseline::at(value)
                },
            );
            return;
        }

        (baseline.age, baseline.resolution) = (baseline.age.saturating_add(1), resolution);
        let (period, age) = (f64::from(PERIOD), baseline.samples());
        let (means, gains) = (isa.load(&self.means), isa.load(&self.gains));
        let means = means.abs().gt(TINY).select(means, 0.0);
        let (lows, highs) = (isa.load(&self.lows), isa.load(&self.highs));
        let ranges = highs - lows;
        let shrink = ranges.gt(TINY).select(ranges, 0.0) * (0.5 * period / RANGE_SPAN);
        let settled = (isa.load(&SPANS) * SETTLING).lt(age);
        let recent = settled & gains.gt(ranges * 1e-9 + TINY);
        self.means = means.block();
        self.lows = settled.select((lows + shrink).min(means), means).block();
        self.highs = settled.select((highs - shrink).max(means), means).block();
        self.gains = recent.select(gains, 0.0).block();

        let flush = |x: f64| if x.abs() > TINY { x } else { 0.0 };
        let rise = (self.means[2] - baseline.trend) * (period / smaller(age, TREND_SPAN));
        baseline.trend = flush(baseline.trend + rise);
        // The square undoes the root, so that a lasting shift is followed at the plain rate.
        let (side, low, high) = (self.means[4], self.lows[0], self.highs[0]);
        let pull = side * side.abs() * (period / smaller(age, CENTRE_SPAN));
        baseline.centre = flush(smaller(larger(baseline.centre + pull, low), high));
        let reach = larger(high - baseline.centre, baseline.centre - low) + REACH * (high - low);
        if reach > TINY {
            baseline.reach = smaller(reach, HUGE);
        }
    }
}
