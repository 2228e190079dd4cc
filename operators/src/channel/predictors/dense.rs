//! The Online Newton Step with its whole inverse Hessian: O(M²) a sample.

use bytemuck::{Pod, Zeroable};

use super::fast::LEAST_ETA;
use super::filter::{Filter, MOST_DOTS, Partials, TAPS, WEIGHTS, entry, entry_mut, trim};
use crate::channel::simd::{Block, Isa, LANES, Mask, Vector};
use crate::stored::{self, stored_as};

const GAIN: usize = 2;
/// The taps that came after the last restart. The gain is made from these, as in the fast form.
const RECENT: usize = 3;
/// The gain over the root of `eta`. Taking away its outer product keeps the matrix symmetric to
/// the last bit.
const ROOT: usize = 4;
const STRIP: usize = 5;

/// The matrix follows the strips, in panels eight columns wide. The offset is one more tap,
/// held at 1.
#[derive(Clone, Copy)]
pub(super) struct Dense {
    pub order: usize,
    pub offset: bool,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Scalars {
    output: Block,
    eta: Block,
}

stored_as!(Scalars => stored::predictor::Dense { output, eta });

pub(super) struct Plan {
    sample: Block,
    weights_from_gain: Block,
    root_from_gain: Block,
}

impl Dense {
    fn size(self) -> usize {
        self.order + usize::from(self.offset)
    }
}

impl Filter for Dense {
    type Scalars = Scalars;
    type Stored = stored::predictor::Dense;
    type Plan = Plan;
    const STRIP: usize = STRIP;
    const DOTS: usize = 2;

    fn order(self) -> usize {
        self.order
    }

    fn strips(self) -> usize {
        self.size().div_ceil(LANES)
    }

    fn blocks(self) -> usize {
        self.strips() * (STRIP + self.strips() * LANES)
    }

    #[inline(always)]
    fn output(scalars: &Scalars) -> &Block {
        &scalars.output
    }

    fn bias(self, vectors: &[Block], _: &Scalars, _: usize) -> Option<f64> {
        let bias = || entry::<Self>(vectors, WEIGHTS, self.order);
        self.offset.then(bias)
    }

    #[inline(always)]
    fn plan<I: Isa>(
        self,
        isa: I,
        scalars: &mut Scalars,
        sample: Vector<I>,
        step: Vector<I>,
    ) -> (Plan, Mask<I>) {
        let eta = isa.load(&scalars.eta);
        let sound = eta.gt(LEAST_ETA) & eta.is_finite();
        let per_eta = sound.select(isa.splat(1.0) / eta, 0.0);
        let plan = Plan {
            sample: sample.block(),
            weights_from_gain: (step * per_eta).block(),
            root_from_gain: per_eta.sqrt().block(),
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
        let count = self.strips();
        let (vectors, matrix) = vectors.split_at_mut(count * STRIP);
        let mut taps_before = isa.splat(plan.sample[lane]);
        let mut recent_before = taps_before;
        for strip in vectors.as_chunks_mut::<STRIP>().0 {
            let gain = isa.load(&strip[GAIN]);
            let (taps, recent) = (isa.load(&strip[TAPS]), isa.load(&strip[RECENT]));
            let weights = gain.mul_add(plan.weights_from_gain[lane], strip[WEIGHTS]);
            strip[WEIGHTS] = weights.block();
            strip[ROOT] = (gain * plan.root_from_gain[lane]).block();
            strip[TAPS] = isa.shift_in(taps_before, taps).block();
            strip[RECENT] = isa.shift_in(recent_before, recent).block();
            (taps_before, recent_before) = (taps, recent);
        }
        for vector in [TAPS, RECENT] {
            trim(isa, &mut vectors[(count - 1) * STRIP + vector], self.size());
            if self.offset {
                *entry_mut::<Self>(vectors, vector, self.order) = 1.0;
            }
        }

        // One pass over the matrix both updates it and multiplies it by the new taps.
        let (strips, _) = vectors.as_chunks_mut::<STRIP>();
        let panels = matrix.as_chunks_mut::<LANES>().0.chunks_exact_mut(count);
        let (mut output, mut energy) = (isa.splat(0.0), isa.splat(0.0));
        for (column, panel) in panels.enumerate() {
            let root = isa.load(&strips[column][ROOT]);
            // Four sums hide the latency of a multiply-add.
            let mut sums = [isa.splat(0.0); 4];
            for (tile, strip) in panel.iter_mut().zip(&*strips) {
                for row in 0..LANES {
                    let entries = root.neg_mul_add(strip[ROOT][row], tile[row]);
                    sums[row % 4] = entries.mul_add(strip[RECENT][row], sums[row % 4]);
                    tile[row] = entries.block();
                }
            }
            let gain = (sums[0] + sums[1]) + (sums[2] + sums[3]);
            let strip = &mut strips[column];
            strip[GAIN] = gain.block();
            energy = gain.mul_add(strip[RECENT], energy);
            output = isa.load(&strip[WEIGHTS]).mul_add(strip[TAPS], output);
        }
        partials[0][lane] = output.block();
        partials[1][lane] = energy.block();
        false
    }

    #[inline(always)]
    fn collect<I: Isa>(self, scalars: &mut Scalars, [output, energy, ..]: [Vector<I>; MOST_DOTS]) {
        scalars.output = output.block();
        scalars.eta = (energy + 1.0).block();
    }

    fn restart(self, vectors: &mut [Block], scalars: &mut Scalars, lane: usize, alpha: f64) {
        let (vectors, matrix) = vectors.split_at_mut(self.strips() * STRIP);
        for strip in vectors.as_chunks_mut::<STRIP>().0 {
            strip[GAIN..].fill(Block::ZERO);
        }
        matrix.fill(Block::ZERO);
        for i in 0..self.size() {
            matrix[i / LANES * self.strips() * LANES + i][i % LANES] = alpha.recip();
        }
        scalars.eta[lane] = 1.0;
        if self.offset {
            *entry_mut::<Self>(vectors, GAIN, self.order) = alpha.recip();
            scalars.eta[lane] += alpha.recip();
        }
    }
}
