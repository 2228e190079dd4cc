//! A history taken apart into a trend, steady cycles and the rest, and forecast as their sum.

use super::components::{Cycle, repeats, trend, without_shape};
use super::features::Periods;
use super::regression::{self, LEAST_ROWS};
use super::stats::{mean_size, quantile};
use crate::channel::estimate::Estimate;

/// The most cycles that are sought besides the calendar's.
const MOST_CYCLES: usize = 2;
/// Values count as at most this many usual distances from the median.
const FAR: f32 = 1e4;

/// Which cycles to take out.
pub(super) enum Wanted {
    /// Whichever are there, of up to this many bins.
    Search(usize),
    /// Those of these periods.
    Given(Vec<f64>),
}

pub(super) struct Decomposition {
    /// The median and a usual distance from it. The other numbers are in these terms.
    centre: f32,
    unit: f32,
    /// Without the trend and the cycles, and with gaps filled.
    rest: Vec<f32>,
    known: Vec<f32>,
    periods: Periods,
    phase: usize,
    slope: f32,
    pub cycles: Vec<Cycle>,
}

impl Decomposition {
    /// `values` start with a known bin, whose number is `first`. `None` if there are too few.
    ///
    /// `summer` gives the bins by which the local clock was then ahead of where it is now. Cycles
    /// other than the calendar's take no notice of that.
    pub fn new(
        values: &[f32],
        first: i64,
        periods: Periods,
        wanted: &Wanted,
        summer: impl Fn(usize) -> i64,
    ) -> Option<Self> {
        let mut measured: Vec<_> = values.iter().copied().filter(|x| !x.is_nan()).collect();
        if measured.len() <= LEAST_ROWS + 1 {
            return None;
        }
        let centre = quantile(&mut measured, 0.5);
        measured.iter_mut().for_each(|x| *x = (*x - centre).abs());
        let unit = [quantile(&mut measured, 0.9), mean_size(&measured), 1.0];
        let unit = unit.into_iter().find(|unit| unit.is_normal())?;
        let periods = periods.seen_in(values.len());
        let mut rest: Vec<_> = values
            .iter()
            .map(|x| ((x - centre) / unit).clamp(-FAR, FAR))
            .collect();
        fill_gaps(&mut rest, periods);
        let mut parts = Self {
            centre,
            unit,
            rest,
            known: values.iter().map(|x| f32::from(!x.is_nan())).collect(),
            periods,
            phase: first.rem_euclid(periods.day as i64) as usize,
            slope: 0.0,
            cycles: Vec::new(),
        };
        parts.take_out_cycles(wanted, summer);
        Some(parts)
    }

    fn take_out_cycles(&mut self, wanted: &Wanted, summer: impl Fn(usize) -> i64) {
        let (len, Periods { day, week }) = (self.rest.len(), self.periods);
        for index in 0.. {
            let calendar = [week, day].into_iter().find(|period| len >= 4 * period);
            let left = without_shape(&self.rest, calendar.unwrap_or(1));
            let steady = |at: usize| (at as i64 + summer(at)).clamp(0, len as i64 - 1);
            let left: Vec<_> = (0..len).map(|at| left[steady(at) as usize]).collect();
            let cycle = match wanted {
                Wanted::Search(longest) if index < MOST_CYCLES => Cycle::find(&left, *longest),
                Wanted::Given(periods) if index < periods.len() => {
                    match Cycle::of(&left, periods[index]) {
                        None => continue,
                        cycle => cycle,
                    }
                }
                _ => None,
            };
            let Some(cycle) = cycle else {
                return;
            };
            for (at, value) in self.rest.iter_mut().enumerate() {
                *value -= cycle.at((at as i64 - summer(at)) as f64);
            }
            self.refill();
            self.cycles.push(cycle);
        }
    }

    /// Takes out a steady trend, if there is one.
    pub fn detrended(mut self) -> Self {
        let (len, Periods { day, week }) = (self.rest.len(), self.periods);
        self.slope = match day {
            1 if len >= 16 * week => trend(&self.rest, week * (len / week / 56).max(1), 1),
            _ => trend(&self.rest, day, week / day),
        };
        for (at, value) in self.rest.iter_mut().enumerate() {
            *value += self.slope * (len - 1 - at) as f32;
        }
        self.refill();
        self
    }

    /// Gaps were filled with values that still held what has since been taken out.
    fn refill(&mut self) {
        let gaps = self
            .rest
            .iter_mut()
            .zip(&self.known)
            .filter(|(_, known)| **known == 0.0);
        gaps.for_each(|(value, _)| *value = f32::NAN);
        fill_gaps(&mut self.rest, self.periods);
    }

    /// The last bin, without the cycles.
    pub fn last(&self) -> f32 {
        self.centre + self.rest[self.rest.len() - 1] * self.unit
    }

    /// The trend's change in a bin.
    pub fn slope(&self) -> f32 {
        self.slope * self.unit
    }

    /// The cycles' sum at `lead` bins after the last one.
    pub fn cycles_at(&self, lead: f64) -> f32 {
        let place = (self.rest.len() - 1) as f64 + lead;
        self.cycles.iter().map(|cycle| cycle.at(place)).sum::<f32>() * self.unit
    }

    /// Those of the calendar's periods that the history shows, in bins.
    pub fn calendar(&self) -> Vec<usize> {
        let Periods { day, week } = self.periods;
        let daily = repeats(&self.rest, day).then_some(day);
        let weekly = week > day && repeats(&without_shape(&self.rest, day), week);
        daily.into_iter().chain(weekly.then_some(week)).collect()
    }

    /// The next `leads` bins without the cycles, or none if the history is too short.
    pub fn forecast(&self, leads: usize, level: f32) -> Vec<Estimate<f32>> {
        let mut path = regression::forecast(
            &self.rest,
            &self.known,
            self.periods,
            self.phase,
            leads,
            level,
        );
        let unit = self.cycles.iter().map(Cycle::optimism).product::<f32>() * self.unit;
        // With nothing steady in the history, a fit that spans a long lead is mostly chance.
        let steady = !self.cycles.is_empty() || self.slope != 0.0 || !self.calendar().is_empty();
        let chance = if steady {
            0.0
        } else {
            4.0 / self.rest.len() as f32
        };
        for (lead, estimate) in (1..).zip(&mut path) {
            estimate.value = self.centre + (estimate.value + self.slope * lead as f32) * self.unit;
            estimate.error *= unit * (1.0 + chance * lead as f32);
            estimate.below *= unit;
            estimate.above *= unit;
        }
        path
    }
}

/// Fills each gap as the same stretch went a week or a day before.
fn fill_gaps(y: &mut [f32], Periods { day, week }: Periods) {
    for at in 1..y.len() {
        if y[at].is_nan() {
            let back = [week, day, 1].into_iter().find(|&back| back <= at);
            y[at] = y[at - back.unwrap_or(1)];
        }
    }
}
