//! The unit in which a channel's changes are measured.

use bytemuck::{Pod, Zeroable};

use super::{CLIP, FAR};
use crate::channel::simd::{Block, Isa, Mask, Vector};
use crate::stored::{self, stored_as};

/// Between these, a change and its reciprocal are ordinary numbers with room to spare.
const SMALLEST: f64 = 1e-290;
const LARGEST: f64 = 1e290;
/// How many changes the mean remembers.
const MEMORY: f64 = 512.0;
/// The scale is lost after 8 clipped changes in a row, or 64 in a row under `TINY`.
const STREAK: f64 = 64.0;
const STREAK_PER_CLIP: f64 = 8.0;
const TINY: f64 = 1.0 / 64.0;

/// The running mean of the clipped changes that are not zero, so that idling does not shrink it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Scale {
    size: Block,
    /// How many changes the mean holds. At 0 the next one seeds it.
    count: Block,
    /// Positive while changes are clipped, and negative while they are tiny.
    streak: Block,
}

stored_as!(Scale => stored::predictor::Scale { size, count, streak });

#[derive(Clone, Copy)]
pub(super) struct Unit<I: Isa> {
    pub size: Vector<I>,
    pub inverse: Vector<I>,
}

/// The difference between two neighbouring values.
pub(super) struct Change<I: Isa> {
    /// In scales.
    pub scaled: Vector<I>,
    /// Its size in the channel's own unit.
    pub distance: Vector<I>,
    pub moved: Mask<I>,
    /// It has become the scale.
    pub seeded: Mask<I>,
    /// It shows that the scale no longer fits.
    pub lost: Mask<I>,
}

impl Scale {
    pub fn start(&mut self, lane: usize) {
        self.size[lane] = 1.0;
    }

    #[inline(always)]
    pub fn size<I: Isa>(&self, isa: I) -> Vector<I> {
        isa.load(&self.size)
    }

    #[inline(always)]
    pub fn unit<I: Isa>(&self, isa: I) -> Unit<I> {
        let size = self.size(isa);
        let inverse = isa.splat(1.0) / size;
        Unit { size, inverse }
    }

    /// Whether there is a scale to measure the next change in.
    #[inline(always)]
    pub fn is_settled<I: Isa>(&self, isa: I) -> Mask<I> {
        isa.load(&self.count).gt(0.0)
    }

    /// Measures `difference`, which may have overflowed, and then learns from it.
    #[inline(always)]
    pub fn measure<I: Isa>(
        &mut self,
        isa: I,
        difference: Vector<I>,
        unit: Unit<I>,
        settled: Mask<I>,
    ) -> Change<I> {
        let (count, streak) = (isa.load(&self.count), isa.load(&self.streak));
        let distance = difference.abs().min(LARGEST);
        let moved = distance.gt(SMALLEST);
        let seeded = moved & !settled;
        let sign = difference.lt(0.0).select(-1.0, 1.0);
        let scaled = seeded.select(sign, (difference * unit.inverse).clip(FAR));

        let clipped = scaled.abs().min(CLIP);
        let next_count = (count + 1.0).min(MEMORY);
        let mean = (moved.select(clipped - 1.0, 0.0) / next_count).mul_add(unit.size, unit.size);
        let size = seeded.select(distance, mean.min(LARGEST));
        let shrinking = clipped.lt(TINY).select(streak.min(0.0) - 1.0, 0.0);
        let growing = streak.max(0.0) + STREAK_PER_CLIP;
        let streak = moved.select(clipped.ge(CLIP).select(growing, shrinking), streak);
        let lost = streak.abs().ge(STREAK);

        self.size = size.block();
        self.count = lost.select(0.0, moved.select(next_count, count)).block();
        self.streak = lost.select(0.0, streak).block();
        Change {
            scaled,
            distance,
            moved,
            seeded,
            lost,
        }
    }
}
