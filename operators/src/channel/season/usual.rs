//! The usual values of the bins around the present one, kept up as time passes.
//!
//! This is the cheap form of what a forecast works out in full: the midmean of the same time on the
//! last eight days, and that in the last eight weeks, mixed by which has lately been nearer.

use super::features::Periods;
use super::history::History;
use super::stats::{follow, midmean_pair};
use crate::stored::{self, stored_as};

#[derive(Clone)]
pub(super) struct Usual {
    /// For the bin before, this one and the next: by the day, and by the week. NaN if not known.
    values: [[f32; 2]; 3],
    /// How far off each of the two usually is.
    errors: [f32; 2],
    /// The two of each bin, mixed.
    pub curve: [f32; 3],
}

stored_as!(Usual => stored::season::Usual { values, errors, curve });

impl Usual {
    pub const NEW: Self = Self {
        values: [[f32::NAN; 2]; 3],
        errors: [0.0; 2],
        curve: [f32::NAN; 3],
    };

    /// The present bin ended with this mean, and `bin` is `moved` bins after it.
    pub fn move_to<const N: usize>(
        &mut self,
        history: &History<N>,
        periods: Periods,
        mean: f32,
        bin: i64,
        moved: i64,
    ) {
        for (error, usual) in self.errors.iter_mut().zip(self.values[1]) {
            // The small share of the mean lets a shape that is exactly right win.
            *error = follow(
                *error,
                (mean - usual).abs() + 1e-6 * mean.abs(),
                1.0 / 168.0,
            );
        }
        let at = |bin| Self::parts(history, periods, bin);
        self.values = match moved {
            1 => [self.values[1], self.values[2], at(bin + 1)],
            _ => [bin - 1, bin, bin + 1].map(at),
        };
        self.curve = self.values.map(|parts| self.mix(parts));
    }

    #[inline]
    fn parts<const N: usize>(history: &History<N>, periods: Periods, bin: i64) -> [f32; 2] {
        midmean_pair([
            history.before(bin, periods.day),
            history.before(bin, periods.week),
        ])
    }

    #[inline]
    fn mix(&self, [daily, weekly]: [f32; 2]) -> f32 {
        let odds = (self.errors[1] / self.errors[0]).powi(4);
        match (
            daily.is_nan(),
            (weekly + odds).is_nan() || self.errors[1] == 0.0,
        ) {
            (true, _) => weekly,
            (false, true) => daily,
            (false, false) => daily + (weekly - daily) / (1.0 + odds),
        }
    }

    /// The values that would be no surprise in the present bin: the usual one, and the week's.
    #[inline]
    pub fn candidates(&self) -> [f32; 2] {
        [self.curve[1], self.values[1][1]]
    }

    /// The usual value of any bin that is within a day of the present one, or before it.
    pub fn of<const N: usize>(&self, history: &History<N>, periods: Periods, bin: i64) -> f32 {
        self.mix(Self::parts(history, periods, bin))
    }
}
