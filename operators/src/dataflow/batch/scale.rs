//! Narrowing a column of integers, so that a sample crosses the network in few bytes.
//!
//! A shard's times mostly lie within minutes of each other and are whole seconds or milliseconds,
//! and its tags mostly count its rows. So each is sent as a small multiple of a unit above a base.

use bytemuck::{Pod, Zeroable};

/// Every number of a column is `base + unit * code`, wrapping, for a code of `width` bytes.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Scale {
    base: i64,
    unit: u32,
    /// 0, 2, 4 or 8.
    pub width: u32,
}

/// Divides by a unit. Constants make that a multiplication.
#[inline]
fn divide(number: u64, unit: u32) -> u64 {
    match unit {
        1_000_000_000 => number / 1_000_000_000,
        1_000_000 => number / 1_000_000,
        1_000 => number / 1_000,
        _ => number,
    }
}

impl Scale {
    pub fn of(numbers: impl Iterator<Item = i64> + Clone) -> Self {
        let widen = |(low, high): (i64, i64), number| (low.min(number), high.max(number));
        let first = numbers.clone().next().unwrap_or(0);
        let (base, top) = numbers.clone().fold((first, first), widen);
        let divides = |&unit: &u32| {
            let mut offsets = numbers.clone().map(|number| number.abs_diff(base));
            offsets.all(|offset| divide(offset, unit) * u64::from(unit) == offset)
        };
        let mut units = [1_000_000_000, 1_000_000, 1_000].into_iter();
        let unit = units.find(|unit| top > base && divides(unit)).unwrap_or(1);
        let width = match divide(top.abs_diff(base), unit) {
            0 => 0,
            1..=0xffff => 2,
            0x1_0000..=0xffff_ffff => 4,
            _ => 8,
        };
        Self { base, unit, width }
    }

    #[inline]
    pub fn code(self, number: i64) -> u64 {
        divide(number.abs_diff(self.base), self.unit)
    }

    #[inline]
    pub fn number(self, code: u64) -> i64 {
        (self.base).wrapping_add_unsigned(code.wrapping_mul(self.unit.into()))
    }

    /// The bytes of `count` codes, with zeros up to a multiple of eight.
    pub fn bytes(self, count: usize) -> usize {
        (count * self.width as usize).next_multiple_of(8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::SECOND;

    #[test]
    fn a_column_takes_the_least_width_and_loses_nothing() {
        for (numbers, width) in [
            (&[][..], 0),
            (&[-7, -7], 0),
            (&[65_540, 5], 2),
            (&[65_541, 5], 4),
            (&[3 - SECOND, 3 + 65_534 * SECOND, 3], 2),
            (&[0, 3_600 * SECOND + 1_000_000], 4),
            (&[0, 3_600 * SECOND, 1], 8),
            (&[i64::MAX, 0, i64::MIN], 8),
        ] {
            let scale = Scale::of(numbers.iter().copied());
            assert_eq!(scale.width, width, "{numbers:?}");
            for &number in numbers {
                assert_eq!(scale.number(scale.code(number)), number);
                assert!(u128::from(scale.code(number)) < 1 << (8 * width));
            }
        }
    }
}
