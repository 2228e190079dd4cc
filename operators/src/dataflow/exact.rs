//! Sums of floats that do not depend on the order of addition.

use serde::{Deserialize, Serialize};

use crate::stored::{self, stored_as};

const BINS: usize = 3;

/// A sum that comes out the same, bit for bit, however its terms are ordered or grouped.
///
/// The binary digits of all floats are cut into fixed bins of 64. A sum keeps an integer total for
/// the highest bin that any term reached and for the two below it. Nothing carries between bins,
/// so dropping a lower one gives what never having added to it would give.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct ExactSum {
    top: u8,
    /// Set by a term that is not finite.
    lost: bool,
    /// The totals of bins `top`, `top - 1` and `top - 2`.
    bins: [i128; BINS],
}

stored_as!(ExactSum => stored::channel::ExactSum { top, lost, bins });

impl ExactSum {
    #[inline]
    pub fn add(&mut self, term: f64) {
        let bits = term.to_bits();
        let exponent = (bits >> 52 & 0x7ff) as u32;
        if exponent == 0x7ff {
            self.lost = true;
            return;
        }
        let mantissa = bits & ((1 << 52) - 1) | u64::from(exponent != 0) << 52;
        let position = exponent.saturating_sub(1);
        let digits = u128::from(mantissa) << (position % 64);
        let sign = if term < 0.0 { -1 } else { 1 };
        let (high, low) = ((digits >> 64) as i128, i128::from(digits as u64));
        self.merge(&Self {
            top: (position / 64 + 1) as u8,
            lost: false,
            bins: [sign * high, sign * low, 0],
        });
    }

    #[inline]
    pub fn merge(&mut self, other: &Self) {
        let top = self.top.max(other.top);
        let bin = |sum: &Self, at: usize| {
            at.checked_sub(usize::from(top - sum.top))
                .map_or(0, |own| sum.bins[own])
        };
        self.bins = std::array::from_fn(|at| bin(self, at) + bin(other, at));
        self.top = top;
        self.lost |= other.lost;
    }

    /// The sum over `count`, if that is a finite number.
    pub fn mean(&self, count: u64) -> Option<f64> {
        const BIN: f64 = (1u128 << 64) as f64;
        // Carry first, so that terms of opposite sign cancel in integers.
        let [high, middle, low] = self.bins;
        let middle = middle + (low >> 64);
        let (high, middle, low) = (high + (middle >> 64), middle as u64, low as u64);
        let fraction = u128::from(middle) << 64 | u128::from(low);
        let units = if high < 0 && fraction != 0 {
            (high + 1) as f64 - fraction.wrapping_neg() as f64 / (BIN * BIN)
        } else {
            high as f64 + fraction as f64 / (BIN * BIN)
        };
        // The scale comes in two halves, since it may itself be out of range.
        let half = 2f64.powi(32 * i32::from(self.top) - 537);
        let mean = units / count as f64 * half * half;
        (!self.lost && mean.is_finite()).then_some(mean)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    fn sum(terms: &[f64]) -> ExactSum {
        let mut sum = ExactSum::default();
        terms.iter().for_each(|&term| sum.add(term));
        sum
    }

    #[test]
    fn one_term_comes_back_unchanged() {
        for term in [
            0.0,
            1.0,
            -0.1,
            5e-324,
            -2.5e-310,
            1e-300,
            123.456,
            f64::MAX,
            f64::MIN,
        ] {
            assert_eq!(sum(&[term]).mean(1), Some(term));
        }
    }

    #[test]
    fn large_terms_cancel_and_do_not_overflow() {
        assert_eq!(sum(&[1e15, 0.25, -1e15]).mean(1), Some(0.25));
        assert_eq!(sum(&[f64::MAX, f64::MAX]).mean(2), Some(f64::MAX));
        assert_eq!(sum(&[1.0, f64::INFINITY]).mean(2), None);
        assert_eq!(sum(&[]).mean(0), None);
    }

    #[test]
    fn order_and_grouping_change_nothing() {
        let mut rng = SmallRng::seed_from_u64(1);
        for spread in [1, 20, 300] {
            let mut terms: Vec<f64> = (0..200)
                .map(|_| {
                    rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-spread..=spread))
                })
                .collect();
            let whole = sum(&terms);
            terms.shuffle(&mut rng);
            let mut grouped = ExactSum::default();
            terms.chunks(7).for_each(|group| grouped.merge(&sum(group)));
            assert_eq!(grouped, whole);
            let plain: f64 = terms.iter().sum();
            assert!((whole.mean(1).unwrap() / plain - 1.0).abs() < 1e-12);
        }
    }
}
