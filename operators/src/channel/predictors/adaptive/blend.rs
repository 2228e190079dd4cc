//! A second, small regression, which aims at the median of the next change.
//!
//! Least squares on clipped changes cannot know where a noisy channel's level is, nor that a
//! spike falls back. So four *features* are weighed by descent on the absolute error: the filter's
//! output, the last change, and the ways back to a quick and to a slow running median. What lies
//! beyond an ordinary way back is a jump, and the share of it that returns is learnt apart.

use bytemuck::{Pod, Zeroable};

use super::scale::Unit;
use super::{DEAD_ZONE, FAR};
use crate::channel::simd::{Block, Isa, Mask, Vector};
use crate::stored::{self, stored_as};

const FEATURES: usize = 4;
/// The longest ordinary way back to a median, in scales.
const ORDINARY: f64 = 4.0;
/// How far the medians move for a sample, in scales.
const QUICK_STEP: f64 = 1.0 / 8.0;
const SLOW_STEP: f64 = 1.0 / 64.0;
/// The quick median stays this close to the last two values, so a level that holds for two
/// samples is the new level. The slow one stays this close to the quick one.
const QUICK_SLACK: f64 = 1.0;
const SLOW_SLACK: f64 = 32.0;
/// The learning rate falls as `1 / sqrt(2 RATE_FALL samples)`, down to `LEAST_RATE`.
const FIRST_RATE: f64 = 0.18;
const RATE_FALL: f64 = 8.0;
const LEAST_RATE: f64 = 1.0 / 256.0;
/// Steps are relative to the usual size of the features, and no sample counts as more than
/// `MOST_LEVERAGE` usual ones.
const SIZE_RATE: f64 = 1.0 / 256.0;
const LEAST_SIZE: f64 = 1e-3;
const MOST_LEVERAGE: f64 = 8.0;
/// Errors under this share of the features' size step in proportion, so the weights can settle.
const SMOOTH: f64 = 0.25;
/// A jump of `FULL_JUMP` scales or more moves the rebound by `REBOUND_RATE`.
const FULL_JUMP: f64 = 2.0;
const REBOUND_RATE: f64 = 0.25;
/// Jumps that stay build this much reluctance, which a lone spike then does not overcome.
const LEAST_REBOUND: f64 = -0.5;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Blend {
    quick: Block,
    slow: Block,
    last_change: Block,
    weights: [Block; FEATURES],
    /// The share of a jump that is expected to return, where positive.
    rebound: Block,
    usual_size: Block,
    rate: Block,
}

stored_as!(Blend => stored::predictor::Blend {
    quick, slow, last_change, weights, rebound, usual_size, rate,
});

/// All in scales.
pub(super) struct Features<I: Isa> {
    each: [Vector<I>; FEATURES],
    jump: Vector<I>,
    pub blended: Vector<I>,
}

impl Blend {
    pub fn start(&mut self, lane: usize) {
        self.weights[0][lane] = 1.0;
        self.usual_size[lane] = 1.0;
        self.rate[lane] = FIRST_RATE;
    }

    #[inline(always)]
    pub fn features<I: Isa>(
        &self,
        isa: I,
        output: Vector<I>,
        last: Vector<I>,
        unit: Unit<I>,
    ) -> Features<I> {
        let to_quick = ((isa.load(&self.quick) - last) * unit.inverse).clip(FAR);
        let to_slow = (isa.load(&self.slow) - last) * unit.inverse;
        let ordinary = to_quick.clip(ORDINARY);
        let each = [
            output,
            isa.load(&self.last_change),
            ordinary,
            to_slow.clip(ORDINARY),
        ];
        let jump = to_quick - ordinary;
        let mut blended = isa.load(&self.rebound).max(0.0) * jump;
        // The output comes last, since it is the last to be ready.
        for i in (0..FEATURES).rev() {
            blended = each[i].mul_add(self.weights[i], blended);
        }
        Features {
            each,
            jump,
            blended,
        }
    }

    /// Moves the weights towards `change`, in the lanes that are `learning`.
    #[inline(always)]
    pub fn learn<I: Isa>(
        &mut self,
        isa: I,
        features: &Features<I>,
        change: Vector<I>,
        learning: Mask<I>,
    ) {
        let [a, b, c, d] = features.each;
        let size = (a.abs() + b.abs()) + (c.abs() + d.abs());
        let growth = learning.select(size - self.usual_size, 0.0);
        let usual = growth.mul_add(SIZE_RATE, self.usual_size).max(LEAST_SIZE);
        self.usual_size = usual.block();
        let per_size = isa.splat(1.0) / usual.max(size * MOST_LEVERAGE.recip());

        let rate = isa.load(&self.rate);
        let fallen = (rate * rate).neg_mul_add(learning.select(rate * RATE_FALL, 0.0), rate);
        self.rate = fallen.max(LEAST_RATE).block();

        let error = change - features.blended;
        let wrong = learning & error.abs().gt(DEAD_ZONE);
        let pull = (error * SMOOTH.recip() * per_size).clip(1.0);
        let step = wrong.select(pull * (rate * per_size), 0.0);
        for (weight, feature) in self.weights.iter_mut().zip(features.each) {
            *weight = step.mul_add(feature, *weight).block();
        }

        let pace = REBOUND_RATE / FULL_JUMP;
        let step = wrong.select(error.lt(0.0).select(-pace, pace), 0.0);
        let rebound = step.mul_add(features.jump.clip(FULL_JUMP), self.rebound);
        self.rebound = rebound.max(LEAST_REBOUND).min(1.0).block();
    }

    /// Puts both medians at `level` in these lanes.
    #[inline(always)]
    pub fn anchor<I: Isa>(&mut self, level: Vector<I>, lanes: Mask<I>) {
        self.quick = lanes.select(level, self.quick).block();
        self.slow = lanes.select(level, self.slow).block();
    }

    /// The channel has gone from `last` to `value`, which is `change` scales once clipped.
    #[inline(always)]
    pub fn follow<I: Isa>(
        &mut self,
        isa: I,
        last: Vector<I>,
        value: Vector<I>,
        change: Vector<I>,
        scale: Vector<I>,
    ) {
        let quick = approach(isa.load(&self.quick), value, scale * QUICK_STEP);
        let quick = confine(quick, value.min(last), value.max(last), scale * QUICK_SLACK);
        let slow = approach(isa.load(&self.slow), value, scale * SLOW_STEP);
        self.slow = confine(slow, quick, quick, scale * SLOW_SLACK).block();
        self.quick = quick.block();
        self.last_change = change.block();
    }
}

/// Moves towards `goal` by at most `pace`, and arrives exactly.
#[inline(always)]
fn approach<I: Isa>(from: Vector<I>, goal: Vector<I>, pace: Vector<I>) -> Vector<I> {
    confine(goal, from, from, pace)
}

/// Brings `value` to within `slack` of the range from `low` to `high`.
#[inline(always)]
fn confine<I: Isa>(
    value: Vector<I>,
    low: Vector<I>,
    high: Vector<I>,
    slack: Vector<I>,
) -> Vector<I> {
    value.max(low - slack).min(high + slack)
}
