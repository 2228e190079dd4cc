//! Online gradient descent: the taps themselves are the gain.

use bytemuck::{Pod, Zeroable};

use super::filter::{Filter, MOST_DOTS, Partials, TAPS, WEIGHTS, trim};
use crate::channel::simd::{Block, Isa, Mask, Vector};
use crate::stored::{self, stored_as};

const STRIP: usize = 2;

/// Adaptive mode sizes its steps for a Newton gain. This share of the taps over their energy is
/// about such a gain 20 M samples after its start.
const NORMALISED_RATE: f64 = 0.05;

/// `NORMALISED` divides each step by the energy of the taps.
#[derive(Clone, Copy)]
pub(super) struct Gradient<const NORMALISED: bool> {
    pub order: usize,
    pub offset: bool,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Scalars {
    output: Block,
    energy: Block,
    bias: Block,
}

stored_as!(Scalars => stored::predictor::Gradient { output, energy, bias });

pub(super) struct Plan {
    sample: Block,
    step: Block,
}

impl<const NORMALISED: bool> Filter for Gradient<NORMALISED> {
    type Scalars = Scalars;
    type Stored = stored::predictor::Gradient;
    type Plan = Plan;
    const STRIP: usize = STRIP;
    const DOTS: usize = if NORMALISED { 2 } else { 1 };

    fn order(self) -> usize {
        self.order
    }

    #[inline(always)]
    fn output(scalars: &Scalars) -> &Block {
        &scalars.output
    }

    fn bias(self, _: &[Block], scalars: &Scalars, lane: usize) -> Option<f64> {
        self.offset.then(|| scalars.bias[lane])
    }

    #[inline(always)]
    fn plan<I: Isa>(
        self,
        isa: I,
        scalars: &mut Scalars,
        sample: Vector<I>,
        mut step: Vector<I>,
    ) -> (Plan, Mask<I>) {
        if NORMALISED {
            step = step * NORMALISED_RATE / (isa.load(&scalars.energy) + self.order as f64);
        }
        if self.offset {
            scalars.bias = (step + scalars.bias).block();
        }
        let plan = Plan {
            sample: sample.block(),
            step: step.block(),
        };
        (plan, !step.is_finite())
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
        let (strips, _) = vectors.as_chunks_mut::<STRIP>();
        let step = isa.splat(plan.step[lane]);
        let mut taps_before = isa.splat(plan.sample[lane]);
        let (mut output, mut energy) = (isa.splat(0.0), isa.splat(0.0));
        for strip in strips.iter_mut() {
            let old_taps = isa.load(&strip[TAPS]);
            let weights = step.mul_add(old_taps, strip[WEIGHTS]);
            let taps = isa.shift_in(taps_before, old_taps);
            output = weights.mul_add(taps, output);
            energy = taps.mul_add(taps, energy);
            strip[WEIGHTS] = weights.block();
            strip[TAPS] = taps.block();
            taps_before = old_taps;
        }
        if let Some(last) = strips.last_mut() {
            trim(isa, &mut last[TAPS], self.order);
        }
        partials[0][lane] = output.block();
        if NORMALISED {
            partials[1][lane] = energy.block();
        }
        false
    }

    #[inline(always)]
    fn collect<I: Isa>(self, scalars: &mut Scalars, [output, energy, ..]: [Vector<I>; MOST_DOTS]) {
        scalars.output = (output + scalars.bias).block();
        scalars.energy = energy.block();
    }

    fn restart(self, _: &mut [Block], _: &mut Scalars, _: usize, _: f64) {}
}
