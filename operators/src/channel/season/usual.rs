//! The usual values of the bins around the present one, kept up as time passes.
//!
//! This is the cheap form of what a forecast works out in full: the midmean of the same time on the
//! last eight days, and that in the last eight weeks, mixed by which has lately been nearer.

use super::features::Periods;
use super::history::History;
use super::stats::{follow, midmeans_of_eight};
use crate::channel::simd::widened;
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

    /// The present bin ended with this mean, and `bin` is `moved` bins after it. `at` gives the
    /// [`parts`] of a bin.
    #[inline]
    pub fn move_to(
        &mut self,
        mean: f32,
        bin: i64,
        moved: i64,
        mut at: impl FnMut(i64) -> [f32; 2],
    ) {
        for (error, usual) in self.errors.iter_mut().zip(self.values[1]) {
            // The small share of the mean lets a shape that is exactly right win.
            *error = follow(
                *error,
                (mean - usual).abs() + 1e-6 * mean.abs(),
                1.0 / 168.0,
            );
        }
        if moved != 1 {
            self.values = [[f32::NAN; 2], at(bin - 1), at(bin)];
        }
        self.values = [self.values[1], self.values[2], at(bin + 1)];
        self.curve = self.values.map(
            #[inline(always)]
            |parts| self.mix(parts),
        );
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
        self.mix(parts(history, periods, bin))
    }
}

/// A bin's usual value by the day, and by the week.
pub(super) fn parts<const N: usize>(history: &History<N>, periods: Periods, bin: i64) -> [f32; 2] {
    let [daily, weekly] =
        [periods.day, periods.week].map(|period| history.before::<1>(bin, period));
    // Four lanes make one register.
    let row = |back: usize| [daily[back][0], weekly[back][0], 0.0, 0.0];
    let [daily, weekly, ..] = midmeans_of_eight(std::array::from_fn(row));
    [daily, weekly]
}

/// The [`parts`] of several bins in a row, which cost little more than those of one.
#[derive(Default)]
pub(super) struct Stretch {
    /// Its first bin, and how far the history was packed.
    made_for: Option<(i64, i64)>,
    parts: [[f32; Self::BINS]; 2],
}

impl Stretch {
    const BINS: usize = 8;

    /// Whether one pays for so many bins, and holds none that depends on a bin still to come.
    pub fn suits(periods: Periods, bins: usize) -> bool {
        bins >= 3 && periods.day > Self::BINS
    }

    /// The parts of a bin that is at most one after the open one.
    #[inline]
    pub fn parts<const N: usize>(
        &mut self,
        history: &History<N>,
        periods: Periods,
        bin: i64,
    ) -> [f32; 2] {
        let place = bin.rem_euclid(Self::BINS as i64);
        let wanted = Some((bin - place, history.unpacked()));
        if self.made_for != wanted {
            self.made_for = wanted;
            widened(
                #[inline(always)]
                || {
                    for (parts, period) in self.parts.iter_mut().zip([periods.day, periods.week]) {
                        *parts = midmeans_of_eight(history.before(bin - place, period));
                    }
                },
            );
        }
        [self.parts[0][place as usize], self.parts[1][place as usize]]
    }
}
