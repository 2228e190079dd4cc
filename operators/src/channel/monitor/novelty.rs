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
//! Novelty is how far a mean is outside its range, as a share of both. A range takes in what was
//! outside it by degrees, and more slowly than its mean moves, so that a drift cannot drag it along.
//! Ranges shrink slowly, so that the distant past is forgotten.

use std::hint::cold_path;

use super::episode::Learning;
use super::group::{Group, has, largest};
use super::{HUGE, PERIOD, TINY, larger, smaller};
use crate::channel::simd::{Block, Isa, LANES, Vector};
use crate::stored::{self, stored_as};

/// Samples that each mean remembers.
const SPANS: Block = Block([1.0, 4.0, 16.0, 64.0, 16.0, 64.0, 96.0, 64.0]);
/// What the novelty of each counts.
const WEIGHTS: Block = Block([1.5, 1.0, 2.2, 1.0, 1.0, 1.5, 1.0, 1.6]);
/// Samples that the trend remembers.
const TREND_SPAN: f64 = 96.0;
/// Samples that the centre remembers.
const CENTRE_SPAN: f64 = 256.0;
/// Samples in which a range shrinks by a factor of e.
const RANGE_SPAN: f64 = 65536.0;
/// A range takes in what was outside it over its mean's span and this many samples more.
const LAG: f64 = 32.0;
/// A mean has a range once it is this many of its spans old,
const SETTLING: f64 = 2.5;
/// and is judged so many samples later.
const WATCHING: f64 = 200.0;
/// A young range is often left. Novelty is halved at this many spans of age,
const YOUTH_SPANS: f64 = 4.0;
/// plus this many samples.
const YOUTH: f64 = 500.0;
/// A value counts as at most this many ranges outside its range.
const REACH: f64 = 2.0;
/// Values that stay this many times further off still are a new level, whose ranges start afresh.
const FAR: f64 = 16.0;
/// Every range counts as wider by this many steps of a coarse sensor.
const STEPS: f64 = 2.0;
/// Novelty up to this is none.
const LEAST: f64 = 0.02;
/// A fault lasts while a mean's novelty is over this.
const LASTING: f64 = 0.2;

/// What the ranges made of a group. Bit `i` of a `u8` stands for sample `i`.
#[derive(Default)]
pub(super) struct Novelty {
    /// How novel the means are that have gone further out, and the samples in which that counts.
    pub growth: Block,
    pub growing: u8,
    /// The samples in which some mean is well outside its range, and in which the value itself is.
    pub lasting: u8,
    pub far_out: u8,
}

#[derive(Clone, Copy)]
pub(super) struct Ranges {
    means: Block,
    lows: Block,
    highs: Block,
    /// The furthest that each mean has been above its range, or below, and is not yet taken in.
    excess: Block,
}

stored_as!(Ranges => stored::monitor::Ranges { means, lows, highs, excess });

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

    /// The value that the channel keeps near.
    pub fn level(&self) -> f64 {
        self.anchor + self.centre
    }

    /// One over a distance a little wider than the values have ranged, or huge if they have not.
    #[inline(always)]
    pub fn per_swing(&self) -> f64 {
        match self.reach < HUGE {
            true => REACH / larger(self.reach, TINY),
            false => HUGE,
        }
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
        excess: Block::ZERO,
    };

    /// Moves the means. `novelty` starts as its default.
    #[inline(always)]
    pub fn observe<I: Isa>(
        &mut self,
        baseline: &Baseline,
        group: &Group<I>,
        novelty: &mut Novelty,
    ) {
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
        let mut means = isa.load(&self.means);
        let (mut path, mut lows, mut highs) = (
            [Block::ZERO; LANES],
            isa.load(&self.lows),
            isa.load(&self.highs),
        );

        for i in 0..group.len {
            let (level, side) = (levels[i], sides[i]);
            let inputs = Block([level, level, level, level, side, side, roots[i], unrest[i]]);
            means = means.mul_add(kept, isa.load(&inputs).mul_add(rates, trend));
            path[i] = means.block();
            (lows, highs) = (means.min(lows), means.max(highs));
        }
        self.means = means.block();
        if (highs.gt(self.highs) | lows.lt(self.lows)).any() {
            let mut outside = 0;
            for (i, means) in path[..group.len].iter().enumerate() {
                let means = isa.load(means);
                outside |= u8::from((means.gt(self.highs) | means.lt(self.lows)).any()) << i;
            }
            self.exceed(isa, baseline, &path, outside, novelty);
        }
    }

    /// Notes how far the means were outside their ranges at these `samples` of their `path`.
    #[inline(always)]
    fn exceed<I: Isa>(
        &mut self,
        isa: I,
        baseline: &Baseline,
        path: &[Block; LANES],
        mut samples: u8,
        novelty: &mut Novelty,
    ) {
        let (spans, age, step) = (isa.load(&SPANS), baseline.samples(), baseline.resolution);
        let steps = isa.load(&Block::INDICES).lt(4.0).select(step, step.sqrt());
        let ranges = isa.load(&self.highs) - self.lows + (steps * STEPS + TINY);
        let (youth, judged) = (
            spans * YOUTH_SPANS + (age + YOUTH),
            (spans * SETTLING + WATCHING).le(age),
        );
        let mut excess = isa.load(&self.excess);
        while samples != 0 {
            let i = samples.trailing_zeros() as usize;
            samples &= samples - 1;
            let means = isa.load(&path[i]);
            let outside = (means - self.highs).max(0.0) + (means - self.lows).min(0.0);
            let further = outside.abs().gt(excess.abs());
            excess = further.select(outside, excess);
            if !judged.any() {
                continue;
            }
            let all = outside.abs() * age / ((ranges + outside.abs()) * youth);
            let all = judged.select(all * WEIGHTS, 0.0);
            // The most novel of the means that are further out than before, and half of each other.
            let growing = further.select(all, 0.0).block();
            novelty.growth[i] = 0.5 * (largest(growing) + growing.sum());
            novelty.growing |= u8::from(novelty.growth[i] > LEAST) << i;
            let lasting = all.gt(LASTING).bits();
            novelty.lasting |= u8::from(lasting != 0) << i;
            novelty.far_out |= u8::from(has(lasting, 1)) << i;
        }
        self.excess = excess.block();
    }

    /// Widens each range by this share of what was outside it.
    #[inline(always)]
    fn take_in<I: Isa>(&mut self, isa: I, share: Vector<I>) {
        let excess = isa.load(&self.excess);
        let taken = excess * share.min(1.0);
        self.lows = (taken.min(0.0) + self.lows).block();
        self.highs = (taken.max(0.0) + self.highs).block();
        let left = excess - taken;
        let worth = left
            .abs()
            .gt((isa.load(&self.highs) - self.lows) * 1e-9 + TINY);
        self.excess = worth.select(left, 0.0).block();
    }

    /// Learns from the last period as `learning` says, and moves the baseline. `value` is the latest.
    #[inline(always)]
    pub fn review<I: Isa>(
        &mut self,
        isa: I,
        baseline: &mut Baseline,
        learning: Learning,
        value: f64,
        resolution: f64,
    ) {
        if learning.is_held() {
            cold_path();
            // While the fault lasts, only going further out than it has been is news.
            if learning != Learning::Held {
                self.excess = Block::ZERO;
            }
            if learning == Learning::Returned {
                self.means = ((isa.load(&self.lows) + self.highs) * 0.5).block();
            }
            return;
        }
        let spans = isa.load(&SPANS);
        // A range that is not yet judged by need not lag.
        let young = (spans * SETTLING + WATCHING).gt(baseline.samples());
        let share = young.select(1.0, isa.splat(f64::from(PERIOD)) / (spans + LAG));
        self.take_in(
            isa,
            if learning != Learning::Usual {
                isa.splat(1.0)
            } else {
                share
            },
        );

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
        let means = isa.load(&self.means);
        let means = means.abs().gt(TINY).select(means, 0.0);
        let (lows, highs) = (isa.load(&self.lows), isa.load(&self.highs));
        let ranges = highs - lows;
        let shrink = ranges.gt(TINY).select(ranges, 0.0) * (0.5 * period / RANGE_SPAN);
        let settled = (isa.load(&SPANS) * SETTLING).lt(age);
        self.means = means.block();
        self.lows = settled.select(lows + shrink, means).block();
        self.highs = settled.select(highs - shrink, means).block();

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
