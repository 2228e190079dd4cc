//! The Online Newton Step in O(M) a sample.
//!
//! With taps `u` and inverse Hessian `P`, a step needs only the *gain* `k = P u` and
//! `eta = 1 + u·k`. Because the taps shift, `P` differs from its own shifted copy by a matrix of
//! rank two, `A a aᵀ - B b bᵀ`, and the next gain follows from those two vectors alone. Civek and
//! Kozat fold them in with a Givens and a hyperbolic rotation. Here the rotations' scale factors
//! stay in `A`, `B` and `eta`, which leaves no square roots and eight multiply-adds a tap.
//!
//! Four of the five that update a vector are left unfused. On Zen 3 a fused multiply-add and a store
//! hold each other up, and this mix takes a third less time than eight fused ones.
//!
//! | Name | Symbol |
//! |---|---|
//! | `FORWARD`, `forward_weight` | `a` after its leading 1, `A` |
//! | `backward_head`, `BACKWARD`, `backward_weight` | the first entry of `b`, the rest, `B` |
//! | `LEVEL`, `level_energy` | `q`, which regresses the constant 1 on the taps, and its residual energy |
//!
//! A constant tap does not shift. So the offset is added by a block inverse instead: with
//! `d = 1 - q·u` and energy `E`, the whole gain is `[k - q d/E; d/E]`, and `eta` grows by `d²/E`.

use bytemuck::{Pod, Zeroable};

use super::cohort::{Cohorts, Left, MOST_ORDER};
use super::filter::{Filter, MOST_DOTS, Partials, TAPS, WEIGHTS, entry_mut, trim};
use super::kernel::Workload;
use super::learner::Learner;
use super::rule::Rule;
use crate::channel::simd::{Block, Isa, LANES, Mask, Simd, Vector};
use crate::stored::{self, stored_as};

pub(super) const GAIN: usize = 2;
pub(super) const FORWARD: usize = 3;
pub(super) const BACKWARD: usize = 4;
const LEVEL: usize = 5;

/// `eta` is at least 1 in exact arithmetic.
pub(super) const LEAST_ETA: f64 = 0.999;
/// A subtraction that leaves less than this share has lost all but four digits.
const LEAST_REMAINDER: f64 = 1e-12;
/// The last entry of `b` is 1 in exact arithmetic.
const MOST_DRIFT: f64 = 1e-4;

/// Whether rounding has moved the last entry of `b` too far.
#[inline(always)]
pub(super) fn is_adrift<I: Isa>(pivots: Vector<I>) -> Mask<I> {
    !(pivots.ge(1.0 - MOST_DRIFT) & pivots.le(1.0 + MOST_DRIFT))
}

/// Strips of five blocks, or of six with the offset. `FIXED` is 0, or repeats the order so that
/// the sweep is unrolled for it.
#[derive(Clone, Copy)]
pub(super) struct Fast<const STRIP: usize, const FIXED: usize = 0> {
    pub order: usize,
}

impl<const STRIP: usize, const FIXED: usize> Fast<STRIP, FIXED> {
    const OFFSET: bool = STRIP > LEVEL;
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Scalars {
    output: Block,
    forward_dot: Block,
    backward_dot: Block,
    eta: Block,
    forward_weight: Block,
    backward_weight: Block,
    backward_head: Block,
    /// Samples until the last tap is one that came after the restart.
    unfilled: Block,
    level_dot: Block,
    level_energy: Block,
    bias: Block,
}

stored_as!(Scalars => stored::predictor::Fast {
    output, forward_dot, backward_dot, eta, forward_weight, backward_weight, backward_head,
    unfilled, level_dot, level_energy, bias,
});

/// Each `x_from_y` is the multiple of `y` that is added to `x`.
pub(super) struct Plan {
    pub sample: Block,
    pub gain_head: Block,
    pub weights_from_gain: Block,
    pub gain_from_forward: Block,
    pub forward_from_gain: Block,
    pub gain_from_backward: Block,
    pub backward_from_gain: Block,
    weights_from_level: Block,
    level_from_gain: Block,
}

impl<const STRIP: usize, const FIXED: usize> Filter for Fast<STRIP, FIXED> {
    type Scalars = Scalars;
    type Stored = stored::predictor::Fast;
    type Plan = Plan;
    const STRIP: usize = STRIP;
    const DOTS: usize = if Self::OFFSET { 4 } else { 3 };
    const SCALARS: usize = if Self::OFFSET { 11 } else { 8 };

    #[inline(always)]
    fn order(self) -> usize {
        if FIXED == 0 { self.order } else { FIXED }
    }

    #[inline(always)]
    fn output(scalars: &Scalars) -> &Block {
        &scalars.output
    }

    fn bias(self, _: &[Block], scalars: &Scalars, lane: usize) -> Option<f64> {
        Self::OFFSET.then(|| scalars.bias[lane])
    }

    fn advance_cohorts(self, rule: impl Rule, simd: Simd, work: &mut Workload) -> Option<Left> {
        if const { Self::OFFSET } || self.order > MOST_ORDER {
            return None;
        }
        let filter = Fast::<5, FIXED> { order: self.order };
        let learner = Learner { rule, filter };
        simd.dispatch(Cohorts { learner, work })
    }

    #[inline(always)]
    fn plan<I: Isa>(
        self,
        isa: I,
        s: &mut Scalars,
        sample: Vector<I>,
        step: Vector<I>,
    ) -> (Plan, Mask<I>) {
        let one = isa.splat(1.0);
        let eta = isa.load(&s.eta);
        let head = isa.load(&s.backward_head);
        let unfilled = isa.load(&s.unfilled);

        let forward_error = sample + s.forward_dot;
        let backward_error = head.mul_add(sample, s.backward_dot);
        let backward_error = unfilled.gt(0.0).select(0.0, backward_error);
        let gain_from_forward = forward_error * s.forward_weight;
        let gain_from_backward = backward_error * s.backward_weight;
        let widened = gain_from_forward.mul_add(forward_error, eta);
        let next_eta = gain_from_backward.neg_mul_add(backward_error, widened);
        let (per_eta, per_widened) = (one / eta, one / widened);
        let backward_from_gain = backward_error / next_eta;
        let gain_head = gain_from_backward.neg_mul_add(head, gain_from_forward);

        s.eta = next_eta.block();
        s.forward_weight = (eta * per_widened * s.forward_weight).block();
        s.backward_weight = (next_eta * per_widened * s.backward_weight).block();
        s.backward_head = backward_from_gain.neg_mul_add(gain_head, head).block();
        s.unfilled = (unfilled - 1.0).max(0.0).block();

        let mut weights_from_gain = step * per_eta;
        let (mut weights_from_level, mut level_from_gain) = (isa.splat(0.0), isa.splat(0.0));
        if Self::OFFSET {
            let residual = one - s.level_dot;
            let bias_gain = residual / s.level_energy;
            weights_from_gain = step / residual.mul_add(bias_gain, eta);
            weights_from_level = weights_from_gain * bias_gain;
            level_from_gain = residual * per_eta;
            s.bias = (weights_from_level + s.bias).block();
            s.level_energy = level_from_gain.mul_add(residual, s.level_energy).block();
        }

        let sound = next_eta.gt((widened * LEAST_REMAINDER).max(LEAST_ETA));
        let plan = Plan {
            sample: sample.block(),
            gain_head: gain_head.block(),
            weights_from_gain: weights_from_gain.block(),
            gain_from_forward: gain_from_forward.block(),
            forward_from_gain: (-forward_error * per_eta).block(),
            gain_from_backward: (-gain_from_backward).block(),
            backward_from_gain: (-backward_from_gain).block(),
            weights_from_level: (-weights_from_level).block(),
            level_from_gain: level_from_gain.block(),
        };
        (plan, !sound)
    }

    #[inline(always)]
    fn sweep<I: Isa>(
        self,
        isa: I,
        vectors: &mut [Block],
        plan: &Plan,
        lane: usize,
        partials: &mut Partials,
    ) -> bool {
        let (strips, _) = vectors[..self.blocks()].as_chunks_mut::<STRIP>();
        let weights_from_gain = isa.splat(plan.weights_from_gain[lane]);
        let gain_from_forward = isa.splat(plan.gain_from_forward[lane]);
        let forward_from_gain = isa.splat(plan.forward_from_gain[lane]);
        let gain_from_backward = isa.splat(plan.gain_from_backward[lane]);
        let backward_from_gain = isa.splat(plan.backward_from_gain[lane]);
        let weights_from_level = isa.splat(plan.weights_from_level[lane]);
        let level_from_gain = isa.splat(plan.level_from_gain[lane]);
        let mut gain_before = isa.splat(plan.gain_head[lane]);
        let mut taps_before = isa.splat(plan.sample[lane]);
        let [mut output, mut forward_dot, mut backward_dot, mut level_dot] = [isa.splat(0.0); 4];

        for strip in strips.iter_mut() {
            let (gain, old_taps) = (isa.load(&strip[GAIN]), isa.load(&strip[TAPS]));
            let taps = isa.shift_in(taps_before, old_taps);
            let mut weights = weights_from_gain * gain + strip[WEIGHTS];
            if Self::OFFSET {
                weights = weights_from_level.mul_add(strip[LEVEL], weights);
                let level = level_from_gain.mul_add(gain, strip[LEVEL]);
                level_dot = level.mul_add(taps, level_dot);
                strip[LEVEL] = level.block();
            }
            let (forward, backward) = (isa.load(&strip[FORWARD]), isa.load(&strip[BACKWARD]));
            let widened = gain_from_forward * forward + gain;
            let forward = forward_from_gain * gain + forward;
            let gain = gain_from_backward.mul_add(backward, widened);
            let backward = backward_from_gain * gain + backward;

            output = weights.mul_add(taps, output);
            forward_dot = forward.mul_add(taps, forward_dot);
            backward_dot = backward.mul_add(taps, backward_dot);
            strip[WEIGHTS] = weights.block();
            strip[TAPS] = taps.block();
            strip[GAIN] = isa.shift_in(gain_before, gain).block();
            strip[FORWARD] = forward.block();
            strip[BACKWARD] = backward.block();
            (gain_before, taps_before) = (gain, old_taps);
        }
        partials[0][lane] = output.block();
        partials[1][lane] = forward_dot.block();
        partials[2][lane] = backward_dot.block();
        if Self::OFFSET {
            partials[3][lane] = level_dot.block();
        }

        let Some(last) = strips.last_mut() else {
            return false;
        };
        // With no gain beyond the order, the other vectors stay zero there whatever the taps hold.
        trim(isa, &mut last[GAIN], self.order());
        let pivot = last[BACKWARD][(self.order() - 1) % LANES];
        // Positive numbers order as their bits do, and the integer units are idle here.
        let sound = (1.0 - MOST_DRIFT).to_bits()..=(1.0 + MOST_DRIFT).to_bits();
        !sound.contains(&pivot.to_bits())
    }

    #[inline(always)]
    fn collect<I: Isa>(self, s: &mut Scalars, dots: [Vector<I>; MOST_DOTS]) {
        let [output, forward_dot, backward_dot, level_dot] = dots;
        s.output = output.block();
        s.forward_dot = forward_dot.block();
        s.backward_dot = backward_dot.block();
        if Self::OFFSET {
            s.output = (output + s.bias).block();
            s.level_dot = level_dot.block();
        }
    }

    fn restart(self, vectors: &mut [Block], s: &mut Scalars, lane: usize, alpha: f64) {
        for strip in vectors.as_chunks_mut::<STRIP>().0 {
            strip[GAIN..].fill(Block::ZERO);
        }
        *entry_mut::<Self>(vectors, BACKWARD, self.order() - 1) = 1.0;
        s.forward_dot[lane] = 0.0;
        s.backward_dot[lane] = 0.0;
        s.eta[lane] = 1.0;
        s.forward_weight[lane] = alpha.recip();
        s.backward_weight[lane] = alpha.recip();
        s.backward_head[lane] = 0.0;
        // The older taps meet only zeros in the other vectors, and this hides them from `b`'s 1.
        s.unfilled[lane] = self.order() as f64;
        s.level_dot[lane] = 0.0;
        s.level_energy[lane] = alpha;
    }
}
