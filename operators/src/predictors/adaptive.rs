//! Adaptive mode: scaled differences in the taps, and a step that follows the error.

use bytemuck::{Pod, Zeroable};

use super::forecast::Recursion;
use super::rule::{Lesson, Rule};
use crate::simd::{Block, Isa, Vector};

#[derive(Clone, Copy)]
pub(super) struct Adaptive {
    pub order: usize,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Scalars {
    last: Block,
    gap: Block,
    scale: Block,
    count: Block,
    streak: Block,
    error: Block,
    lead: Block,
    age: Block,
}

impl Rule for Adaptive {
    type Scalars = Scalars;

    fn start(self, s: &mut Scalars, lane: usize) -> f64 {
        s.last[lane] = f64::NAN;
        s.gap[lane] = 1.0;
        s.scale[lane] = 1.0;
        s.error[lane] = 1.0;
        self.order as f64
    }

    #[inline(always)]
    fn mark_gap(self, s: &mut Scalars, lane: usize) {
        s.gap[lane] = 1.0;
    }

    #[inline(always)]
    fn observe<I: Isa>(
        self,
        isa: I,
        s: &mut Scalars,
        output: Vector<I>,
        value: Vector<I>,
    ) -> Lesson<I> {
        let gap = isa.load(&s.gap).gt(0.0);
        let trusted = isa.load(&s.lead).gt(0.0) & !gap;
        let prediction = trusted.select(output.mul_add(s.scale, s.last).clip(f64::MAX), s.last);
        let change = gap.select(0.0, (value - s.last).clip(1e300));
        let moved = change.abs().gt(1e-300);
        let seed = moved & isa.load(&s.count).eq(0.0);
        let scale = seed.select(change.abs(), s.scale);
        let sample = (change / scale).clip(8.0);
        let size = sample.abs();
        let count = (isa.load(&s.count) + 1.0).min(512.0);
        s.scale = moved
            .select(((size - 1.0) / count).mul_add(scale, scale), scale)
            .block();
        let streak = isa.load(&s.streak);
        let small = size.lt(1.0 / 64.0).select(streak.min(0.0) - 1.0, 0.0);
        let streak = moved.select(size.ge(8.0).select(streak.max(0.0) + 8.0, small), streak);
        let reseed = streak.abs().ge(64.0);
        s.streak = reseed.select(0.0, streak).block();
        s.count = reseed.select(0.0, moved.select(count, s.count)).block();
        let error = gap.select(0.0, sample - output);
        s.error = (error.abs() - s.error)
            .mul_add(1.0 / 256.0, s.error)
            .max(1e-30)
            .block();
        let lead = (size - error.abs() - s.lead).mul_add(1.0 / 256.0, s.lead);
        s.lead = lead.abs().gt(1e-30).select(lead, 0.0).block();
        let age = isa.load(&s.age) + 1.0;
        (s.age, s.last, s.gap) = (age.block(), value.block(), Block::ZERO);
        Lesson {
            prediction,
            sample,
            step: (error * 2.0).clip(s.error),
            restart: (reseed | age.ge(4096.0)).bits(),
        }
    }

    fn restart(self, s: &mut Scalars, lane: usize) -> f64 {
        s.age[lane] = 0.0;
        4.0 * self.order as f64
    }

    fn forecast(self, s: &Scalars, filter: Recursion, path: &mut [f64], spread: &mut [f64]) {
        filter.forecast(path, spread);
        let scale = if s.lead[0] > 0.0 { s.scale[0] } else { 0.0 };
        let mut level = s.last[0];
        for value in path {
            level = value.mul_add(scale, level).clamp(f64::MIN, f64::MAX);
            *value = level;
        }
    }
}
