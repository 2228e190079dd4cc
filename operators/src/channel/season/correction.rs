//! Corrects a one-step prediction by what the channel usually does at that moment.
//!
//! Three things may tell what the model cannot see: the usual change beyond the model's, that part
//! of it which is a jump, and the way to the usual level. A small regression on the absolute error
//! weighs them. It is used only while it has paid, so a channel with no routine is left alone.

use super::stats::{follow, solve};
use crate::stored::{self, stored_as};

/// A usual change of more than this many usual errors is a jump.
const ORDINARY: f32 = 3.0;
/// The largest size that is reckoned with, in usual errors.
const FAR: f32 = 1_000.0;
/// What the sums and the credit keep at each sample that they see.
const KEEP: f32 = 1.0 - 1.0 / 1_024.0;
const RIDGE: f32 = 8.0;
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
        let pull = 1.0 / left.max(0.5);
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
        let mut matrix = self.moments;
        (0..3).for_each(|i| matrix[i][i] = matrix[i][i] * 1.001 + RIDGE);
        self.weights = solve(matrix, self.targets).map(|x| if x.abs() <= 4.0 { x } else { 0.0 });
    }
}
