//! Up to eight consecutive samples of one channel, a lane each.

use bytemuck::{Zeroable, cast};

use super::{HUGE, larger};
use crate::channel::simd::{Block, Isa, LANES, Vector};

/// What follows from each sample alone. Bit `i` of a `u8` stands for lane `i`.
///
/// Lanes past `len` hold a value and an error of zero, and their bits are clear.
#[derive(Clone, Copy)]
pub(super) struct Group<I: Isa> {
    pub isa: I,
    pub len: usize,
    /// Within `±HUGE`.
    pub values: Vector<I>,
    /// Finite or NaN.
    pub predictions: Vector<I>,
    /// Absolute, and at most `HUGE`. The step stands in where there is no prediction, and the
    /// error of a sample that is unrelated to those before is zero.
    pub errors: Vector<I>,
    /// The absolute change of each value.
    pub steps: Vector<I>,
    /// Samples whose error is a true error of the model.
    pub predicted: u8,
    /// Samples that equal the one before.
    pub repeated: u8,
}

impl<I: Isa> Group<I> {
    /// `last` is the value before. `unrelated` says that it tells nothing of the first value.
    #[inline(always)]
    pub fn new(isa: I, values: &[f64], predictions: &[f64], last: f64, unrelated: bool) -> Self {
        let len = values.len();
        let (values, predictions) = (load(isa, values), load(isa, predictions));
        let steps = (values - isa.shift_in(isa.splat(last), values)).abs();
        let known = predictions.is_finite();
        let mut errors = known.select((values - predictions).abs(), steps).min(HUGE);
        if unrelated {
            std::hint::cold_path();
            errors = isa.load(&Block::INDICES).gt(0.0).select(errors, 0.0);
        }
        Self {
            isa,
            len,
            values: values.clip(HUGE),
            predictions: known.select(predictions, f64::NAN),
            errors,
            steps,
            predicted: known.bits() & below(len) & !u8::from(unrelated),
            repeated: steps.eq(0.0).bits() & below(len),
        }
    }
}

/// The bits of the lanes before `lane`, which is at most 8.
#[inline(always)]
pub(super) fn below(lane: usize) -> u8 {
    ((1u32 << lane) - 1) as u8
}

#[inline(always)]
pub(super) fn has(bits: u8, lane: usize) -> bool {
    bits >> lane & 1 != 0
}

#[inline(always)]
pub(super) fn largest(block: Block) -> f64 {
    let [a, b, c, d, e, f, g, h] = block.0;
    larger(
        larger(larger(a, e), larger(c, g)),
        larger(larger(b, f), larger(d, h)),
    )
}

/// Fills the lanes past the end of `numbers` with zeros.
#[inline(always)]
fn load<I: Isa>(isa: I, numbers: &[f64]) -> Vector<I> {
    if let Some(whole) = numbers.first_chunk() {
        return isa.load(&Block(*whole));
    }
    let mut registers = I::Registers::zeroed();
    for i in 0..I::REGISTERS {
        let rest = numbers.get(i * I::F64_LANES..).unwrap_or_default();
        registers[i] = isa.partial_load_f64s(rest);
    }
    isa.load(&cast(registers))
}

/// Writes as many lanes as `numbers` has room for.
#[inline(always)]
pub(super) fn store<I: Isa>(isa: I, vector: Vector<I>, numbers: &mut [f64]) {
    if let Some(whole) = numbers.first_chunk_mut::<LANES>() {
        *whole = vector.block().0;
        return;
    }
    let registers: I::Registers = cast(vector.block());
    for i in 0..I::REGISTERS {
        let rest = numbers.get_mut(i * I::F64_LANES..).unwrap_or_default();
        isa.partial_store_f64s(rest, registers[i]);
    }
}
