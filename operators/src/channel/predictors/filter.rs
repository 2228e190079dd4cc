//! What the three algorithms have in common: a linear filter that learns its weights.

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::cohort::Left;
use super::kernel::Workload;
use super::rule::Rule;
use crate::channel::simd::{Block, Isa, LANES, Mask, Simd, Vector};
use crate::stored::Freeze;

/// A filter's vectors are interleaved in *strips*: a block of eight entries from each. Every
/// strip begins with these two.
pub(super) const WEIGHTS: usize = 0;
pub(super) const TAPS: usize = 1;

pub(super) const MOST_DOTS: usize = 4;

/// For each dot product, each lane's eight partial sums.
pub(super) type Partials = [[Block; LANES]; MOST_DOTS];

/// One sample takes three phases. `plan` and `collect` work across the channels in flight, and
/// `sweep` between them along the taps of each. All three must be `#[inline(always)]`.
pub(super) trait Filter: Copy + Send + Sync + 'static {
    /// The scalars of eight channels: a struct of blocks.
    type Scalars: Pod + Freeze<Self::Stored>;
    /// One channel's scalars in a snapshot.
    type Stored: Serialize + DeserializeOwned;
    /// What `plan` tells `sweep`.
    type Plan;
    /// Blocks in a strip.
    const STRIP: usize;
    /// How many dot products a sweep leaves.
    const DOTS: usize;
    /// How many of the scalars, from the first, are in use.
    const SCALARS: usize = size_of::<Self::Scalars>() / size_of::<Block>();

    /// How many taps there are.
    fn order(self) -> usize;

    fn strips(self) -> usize {
        self.order().div_ceil(LANES)
    }

    /// Blocks in one channel's vectors.
    fn blocks(self) -> usize {
        self.strips() * Self::STRIP
    }

    /// The prediction of the next sample.
    fn output(scalars: &Self::Scalars) -> &Block;

    /// The constant term, if one is learnt.
    fn bias(self, vectors: &[Block], scalars: &Self::Scalars, lane: usize) -> Option<f64>;

    /// Takes what part of `work` it can in [cohorts](super::cohort), if any.
    fn advance_cohorts(self, _: impl Rule, _: Simd, _: &mut Workload) -> Option<Left> {
        None
    }

    /// Prepares to move the weights by `step` times the gain, and to shift `sample` into the
    /// taps. Also returns the lanes whose gain rounding has damaged.
    fn plan<I: Isa>(
        self,
        isa: I,
        scalars: &mut Self::Scalars,
        sample: Vector<I>,
        step: Vector<I>,
    ) -> (Self::Plan, Mask<I>);

    /// Carries out the plan for one lane. Returns whether it found the gain damaged.
    fn sweep<I: Isa>(
        self,
        isa: I,
        vectors: &mut [Block],
        plan: &Self::Plan,
        lane: usize,
        partials: &mut Partials,
    ) -> bool;

    /// Takes the finished dot products, which the next sample needs.
    fn collect<I: Isa>(self, scalars: &mut Self::Scalars, dots: [Vector<I>; MOST_DOTS]);

    /// Makes the gain forget every sample so far, as if the taps were zero. The weights and the
    /// output stay.
    fn restart(self, vectors: &mut [Block], scalars: &mut Self::Scalars, lane: usize, alpha: f64);
}

/// Entry `index` of one of a filter's vectors.
#[inline(always)]
pub(super) fn entry<F: Filter>(vectors: &[Block], vector: usize, index: usize) -> f64 {
    vectors[index / LANES * F::STRIP + vector][index % LANES]
}

#[inline(always)]
pub(super) fn entry_mut<F: Filter>(vectors: &mut [Block], vector: usize, index: usize) -> &mut f64 {
    &mut vectors[index / LANES * F::STRIP + vector][index % LANES]
}

/// Zeroes the lanes of a vector's last block that lie beyond `len`.
#[inline(always)]
pub(super) fn trim<I: Isa>(isa: I, last: &mut Block, len: usize) {
    let used = len % LANES;
    if used != 0 {
        let inside = isa.load(&Block::INDICES).lt(used as f64);
        *last = inside.select(*last, 0.0).block();
    }
}
