//! Corrects a one-step prediction by what the channel usually does at that moment.
//!
//! Three things may tell what the model cannot see: the usual change beyond the model's, that part
//! of it which is a jump, and the way to the usual level. A small regression on the absolute error
//! weighs them. It is used only while it has paid, so a channel with no routine is left alone.

use super::stats::follow;
use crate::channel::simd::larger;
use crate::stored::{self, stored_as};

/// A usual change of more than this many usual errors is a jump.
const ORDINARY: f32 = 3.0;
/// The largest size that is reckoned with, in usual errors.
const FAR: f32 = 1_000.0;
/// What the sums and the credit keep at each sample that they see.
const KEEP: f32 = 1.0 - 1.0 / 1_024.0;
const RIDGE: f64 = 8.0;
/// The errors, in usual ones, that must have been saved before the correction is used.
const LEAST_CREDIT: f32 = 4.0;

#[derive(Clone, Default)]
pub(super) struct Correction {
    /// The usual size of the model's error.
    pub scale: f32,
    moments: [[f32; 3]; 3],
    targets: [f32; 3],
    weights: [f32; 3],
    credit: f32,
}

stored_as!(Correction => stored::season::Correction { scale, moments, targets, weights, credit });

impl Correction {
    /// What to add to a prediction that then turns out to be off by `error`, which it learns from.
    /// `change` and `level` are how far the usual ones lie beyond the prediction's.
    #[inline]
    pub fn correct(&mut self, change: f32, level: f32, error: f32) -> f32 {
        let unit = self.scale;
        self.scale = follow(unit, error.abs(), 1.0 / 128.0);
        let [change, level, error] = [change, level, error].map(|x| x / unit);
        if !(change + level + error).is_finite() {
            return 0.0;
        }
        let (ordinary, error) = (change.clamp(-ORDINARY, ORDINARY), error.clamp(-FAR, FAR));
        let inputs = [
            ordinary,
            (change - ordinary).clamp(-FAR, FAR),
            level.clamp(-ORDINARY, ORDINARY),
        ];
        let advice: f32 = inputs
            .iter()
            .zip(&self.weights)
            .map(|(x, weight)| x * weight)
            .sum();
        let trusted = self.credit > LEAST_CREDIT;

        let left = (error - advice).abs();
        // The constants keep what fades clear of the slow subnormal numbers.
        self.credit = KEEP * self.credit + (error.abs() - left).clamp(-64.0, 64.0) + 1e-12;
        let pull = 1.0 / larger(left, 0.5);
        for (i, input) in inputs.map(|x| x * pull).into_iter().enumerate() {
            self.targets[i] = KEEP * self.targets[i] + input * error + 1e-12;
            for (moment, other) in self.moments[i].iter_mut().zip(inputs) {
                *moment = KEEP * *moment + input * other + 1e-12;
            }
        }
        if trusted { advice * unit } else { 0.0 }
    }

    /// Brings the weights up to date with what has been learnt.
    #[inline]
    pub fn refit(&mut self) {
        // Cramer's rule, as the next correction waits for this, and elimination is three times as long.
        let entry = |i: usize, j: usize| f64::from(self.moments[i][j]);
        let [a, d, f] = [0, 1, 2].map(|i| entry(i, i) * 1.001 + RIDGE);
        let [b, c, e] = [entry(1, 0), entry(2, 0), entry(2, 1)];
        let [ab, ac, bc] = [c * e - b * f, b * e - c * d, b * c - a * e];
        let cofactors = [
            [d * f - e * e, ab, ac],
            [ab, a * f - c * c, bc],
            [ac, bc, a * d - b * b],
        ];
        let dot = |u: [f64; 3], v: [f64; 3]| u[0] * v[0] + u[1] * v[1] + u[2] * v[2];
        let per_determinant = dot(cofactors[0], [a, b, c]).recip();
        for (weight, row) in self.weights.iter_mut().zip(cofactors) {
            let solved = (dot(row, self.targets.map(f64::from)) * per_determinant) as f32;
            *weight = if solved.abs() <= 4.0 { solved } else { 0.0 };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::season::stats::solve;

    #[test]
    fn the_weights_solve_the_ridge_regression() {
        let mut correction = Correction {
            moments: [
                [90.0, 20.0, -30.0],
                [20.0, 500.0, 10.0],
                [-30.0, 10.0, 70.0],
            ],
            targets: [40.0, -300.0, 25.0],
            ..Correction::default()
        };
        correction.refit();
        let mut matrix = correction.moments;
        (0..3).for_each(|i| matrix[i][i] = matrix[i][i] * 1.001 + RIDGE as f32);
        for (got, wanted) in correction
            .weights
            .iter()
            .zip(solve(matrix, correction.targets))
        {
            assert!((got - wanted).abs() < 1e-6);
        }
    }
}
