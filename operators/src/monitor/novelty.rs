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

use super::codec::Codec;
use super::{HUGE, PERIOD, TINY, larger, smaller};
use crate::simd::{Block, Isa, Vector};

/// Samples that each mean remembers.
const SPANS: Block = Block([1.0, 4.0, 16.0, 96.0, 24.0, 64.0, 64.0, 48.0]);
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
const YOUTH: f64 = 100.0;
/// A value counts as at most this many ranges outside its range.
const REACH: f64 = 1.0;
/// Values this many times further still are far off.
const FAR: f64 = 16.0;
/// So many of those in a row are a new level, and the ranges move there rather than span both.
const STRAYS: u8 = 8;
/// Every range counts as wider by this many steps of a coarse sensor.
const STEPS: f64 = 2.0;

#[derive(Clone, Copy)]
pub(super) struct Lanes {
    means: Block,
    lows: Block,
    highs: Block,
    /// What each range has gained, fading.
    gains: Block,
}

/// What turns a value into the lanes' inputs.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    /// The lanes and the other fields are relative to this value.
    anchor: f64,
    trend: f64,
    /// Between the mean and the median.
    centre: f64,
    /// Values are limited to this distance from the centre.
    reach: f64,
    /// Values in a row that were far off.
    strays: u8,
}

/// The weight of the newest input in each mean. A young mean is close to an even average.
#[inline(always)]
pub(super) fn rates<I: Isa>(isa: I, age: u16) -> Vector<I> {
    let settled = isa.splat(1.0) / SPANS;
    if age > 8 {
        return settled;
    }
    cold_path();
    settled.max(1.0 / (samples(age) + 8.0))
}

#[inline(always)]
fn samples(age: u16) -> f64 {
    f64::from(age) * f64::from(PERIOD)
}

impl Frame {
    #[inline(always)]
    pub fn at(anchor: f64) -> Self {
        Self {
            anchor,
            trend: 0.0,
            centre: 0.0,
            reach: HUGE,
            strays: 0,
        }
    }

    #[inline(always)]
    pub fn inputs(&mut self, value: f64, error: f64) -> Block {
        let mut distance = (value - self.anchor) - self.centre;
        if distance.abs() > self.reach {
            cold_path();
            let far = distance.abs() > FAR * self.reach;
            self.strays = self.strays.saturating_add(1) * u8::from(far);
            distance = self.reach.copysign(distance);
            if self.strays >= STRAYS {
                (self.anchor, self.strays, distance) = (value - self.centre, 0, 0.0);
            }
        } else {
            self.strays = 0;
        }
        let level = self.centre + distance;
        let rise = level - self.trend;
        self.trend += rise * (1.0 / TREND_SPAN);
        let spread = distance.abs().sqrt();
 let side = spread.copysign(distance);
        let unrest = smaller(error, self.reach).sqrt();
        Block([level, level, level, rise, side, side, spread, unrest])
    }

    pub fn fields(&mut self, codec: &mut impl Codec) {
        codec.numbers([&mut self.anchor, &mut self.trend]);
        codec.numbers([&mut self.centre, &mut self.reach]);
        codec.counts([&mut self.strays]);
    }
}

impl Lanes {
    pub const NEW: Self = Self {
        means: Block::ZERO,
        lows: Block::ZERO,
        highs: Block::ZERO,
        gains: Block::ZERO,
    };

    /// Moves the means, and tells whether any left its range.
    #[inline(always)]
    pub fn observe<I: Isa>(&mut self, isa: I, inputs: Block, rates: Vector<I>) -> bool {
        let means = isa.load(&self.means) * (-rates + 1.0) + rates * inputs;
        self.means = means.block();
        self.gains = (isa.load(&self.gains) * (1.0 - 1.0 / RECENT_SPAN)).block();
        (means.gt(self.highs) | means.lt(self.lows)).bits() != 0
    }

    /// Widens the ranges to hold the means, and gives the novelty: that of the most novel lane,
    /// plus half that of each other.
    ///
    /// `age` counts periods, and `step` is the sensor's resolution.
    #[inline(always)]
    pub fn widen<I: Isa>(&mut self, isa: I, age: u16, step: f64) -> f64 {
        let (means, spans, age) = (isa.load(&self.means), isa.load(&SPANS), samples(age));
        let (lows, highs) = (means.min(self.lows), means.max(self.highs));
        let gained = (highs - self.highs) - (lows - self.lows);
        let gains = gained + self.gains;
        (self.lows, self.highs, self.gains) = (lows.block(), highs.block(), gains.block());

        let (step, root) = (STEPS * step + TINY, STEPS * step.sqrt() + TINY);
        let ranges = highs - lows + Block([step, step, step, step, root, root, root, root]);
        let novelty = gains * age / (ranges * (spans * YOUTH_SPANS + (age + YOUTH)));
        let judged = gained.gt(0.0) & (spans * SETTLING + WATCHING).le(age);
        let lanes = judged.select(novelty.min(1.0), 0.0).block();
        let [a, b, c, d, e, f, g, h] = lanes.0;
        let most = larger(
            larger(larger(a, e), larger(c, g)),
            larger(larger(b, f), larger(d, h)),
        );
        0.5 * (most + lanes.sum())
    }

    /// Shrinks the ranges and moves the frame, at the end of period number `age`.
    #[inline(always)]
    pub fn review<I: Isa>(&mut self, isa: I, frame: &mut Frame, age: u16) {
        let (period, age) = (f64::from(PERIOD), samples(age));
        let (means, gains) = (isa.load(&self.means), isa.load(&self.gains));
        let means = means.abs().gt(TINY).select(means, 0.0);
        let (lows, highs) = (isa.load(&self.lows), isa.load(&self.highs));
        let range = highs - lows;
        let shrink = range
            .gt(TINY)
            .select(range * (0.5 * period / RANGE_SPAN), 0.0);
        let settled = (isa.load(&SPANS) * SETTLING).lt(age);
        self.means = means.block();
        self.lows = settled.select((lows + shrink).min(means), means).block();
        self.highs = settled.select((highs - shrink).max(means), means).block();
        self.gains = (settled & gains.gt(range * 1e-9 + TINY)).select(gains, 0.0).block();

        // The square undoes the root, so that a lasting shift is followed at the plain rate.
        let side = self.means[4];
        let pull = side * side.abs() * (period / smaller(age, CENTRE_SPAN));
        let flush = |x: f64| if x.abs() > TINY { x } else { 0.0 };
        let (low, high) = (self.lows[0], self.highs[0]);
        frame.centre = flush(smaller(larger(frame.centre + pull, low), high));
        frame.trend = flush(frame.trend);
        let reach = larger(high - frame.centre, frame.centre - low) + REACH * (high - low);
        frame.reach = if reach > TINY {
            smaller(reach, HUGE)
        } else {
            HUGE
        };
    }

    pub fn fields(&mut self, codec: &mut impl Codec) {
        for block in [
            &mut self.means,
            &mut self.lows,
            &mut self.highs,
            &mut self.gains,
        ] {
            codec.numbers(&mut block.0);
        }
    }
}
