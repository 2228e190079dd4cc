//! A history taken apart into a trend, steady cycles and the rest, and forecast as their sum.

use super::components::{Cycle, polish, repeats, trend, without_shape};
use super::features::Periods;
use super::regression::{self, LEAST_ROWS};
use super::stats::{mean_size, midmean, minus, quantile, without_level, zip_with};
use crate::channel::estimate::Estimate;

/// The most cycles that are sought besides the calendar's.
const MOST_CYCLES: usize = 2;
/// Values count as at most this many usual distances from the median.
const FAR: f32 = 1e4;

/// The errors of hindsight count as this many when they are weighed against a model's, whose own
/// record is short: with something steady in the history, and without.
const STEADY_DOUBT: f32 = 0.75;
const UNSTEADY_DOUBT: f32 = 1.1;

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
    /// Whether the cycles are forecast with the rest after all.
    pub cycles_in_rest: bool,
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
            cycles_in_rest: false,
        };
        parts.take_out_cycles(wanted, summer);
        Some(parts)
    }

    fn take_out_cycles(&mut self, wanted: &Wanted, summer: impl Fn(usize) -> i64) {
        let (len, Periods { day, week }) = (self.rest.len(), self.periods);
        let often = |period: &usize| len >= 4 * period;
        let (by_day, by_week) = (
            Some(day).filter(often).unwrap_or(1),
            Some(week).filter(often),
        );
        // In bins of elapsed time.
        let steady = |local: &[f32]| -> Vec<_> {
            let at = |at: usize| (at as i64 + summer(at)).clamp(0, len as i64 - 1);
            (0..len).map(|bin| local[at(bin) as usize]).collect()
        };
        let without = |rest: &[f32], period: usize| steady(&without_shape(rest, period));
        let local = |cycle: &Cycle| -> Vec<_> {
            (0..len)
                .map(|at| cycle.at((at as i64 - summer(at)) as f64))
                .collect()
        };
        for index in 0.. {
            let period = match wanted {
                Wanted::Search(longest) if index < MOST_CYCLES => {
                    let find = |calendar| Cycle::find(&without(&self.rest, calendar), *longest);
                    // Taking the week out first would take much of a cycle of days with it.
                    let of_week = |period: &f64| {
                        let ratio = (week as f64 / period).max(period / week as f64);
                        week > 1 && (ratio - ratio.round()).abs() < 0.05
                    };
                    find(by_day)
                        .filter(|period| !of_week(period))
                        .or_else(|| find(by_week.filter(|&week| week > by_day)?))
                }
                Wanted::Search(_) => None,
                Wanted::Given(periods) => periods.get(index).copied(),
            };
            let Some(period) = period else {
                return;
            };
            let Some(mut cycle) = Cycle::of(&without(&self.rest, by_day), period) else {
                continue;
            };
            // The calendar's shape took a part of the cycle for its own. Made again without the
            // cycle, it gives that back.
            for _ in 0..if by_day > 1 { 2 } else { 0 } {
                let (own, searched) = (local(&cycle), matches!(wanted, Wanted::Search(_)));
                let rest = minus(&self.rest, &own);
                let weekly = by_week.filter(|&week| repeats(&without_shape(&rest, by_day), week));
                let left = without_shape(&rest, weekly.unwrap_or(by_day));
                let left = steady(&zip_with(&left, &own, |left, own| left + own));
                let period = if searched {
                    polish(&left, cycle.period)
                } else {
                    period
                };
                cycle = Cycle::of(&left, period).unwrap_or(cycle);
            }
            self.rest = minus(&self.rest, &local(&cycle));
            self.refill();
            self.cycles.push(cycle);
        }
    }

    /// Leaves a lone cycle of whole bins to the regression, as its day. That weighs the latest
    /// cycles most, and knows at which phases errors are large.
    pub fn with_cycle_as_day(mut self) -> Self {
        if let [cycle] = &self.cycles[..]
            && cycle.period.fract() == 0.0
        {
            (0..)
                .zip(&mut self.rest)
                .for_each(|(at, value)| *value += cycle.at(f64::from(at)));
            let day = cycle.period as usize;
            (self.periods, self.cycles_in_rest) = (Periods { day, week: day }, true);
        }
        self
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
        // A shape that comes several times a day is named for its own period.
        let left = |period| mean_size(&without_level(&without_shape(&self.rest, period), day));
        let fits = |period: &usize| day % period == 0 && left(*period) <= 1.1 * left(day);
        let daily = repeats(&self.rest, day).then(|| (2..day).find(fits).unwrap_or(day));
        let weekly = week > day && repeats(&without_shape(&self.rest, day), week);
        daily.into_iter().chain(weekly.then_some(week)).collect()
    }

    fn has_calendar(&self) -> bool {
        repeats(&self.rest, self.periods.day) || repeats(&self.rest, self.periods.week)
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
        let taken_out = self.cycles.iter().filter(|_| !self.cycles_in_rest);
        let unit = taken_out.map(Cycle::optimism).product::<f32>() * self.unit;
        // What the regression has found is mostly chance unless there is something steady to find.
        let steady = !self.cycles.is_empty() || self.slope != 0.0 || self.has_calendar();
        let (doubt, by_lead) = match steady {
            true => (STEADY_DOUBT, 0.0),
            false => (UNSTEADY_DOUBT, 4.0 / self.rest.len() as f32),
        };
        for (lead, estimate) in (1..).zip(&mut path) {
            estimate.value = self.centre + (estimate.value + self.slope * lead as f32) * self.unit;
            estimate.error *= unit * (doubt + by_lead * lead as f32);
            estimate.below *= unit;
            estimate.above *= unit;
        }
        path
    }
}

/// Fills each gap as the same stretch went in the three weeks or days before.
fn fill_gaps(y: &mut [f32], Periods { day, week }: Periods) {
    for at in 1..y.len() {
        if y[at].is_nan() {
            let back = [week, day, 1].into_iter().find(|&back| back <= at);
            let back = back.unwrap_or(1);
            let earlier =
                (1..=if back > 1 { 3 } else { 1 }).filter_map(|turns| at.checked_sub(turns * back));
            y[at] = midmean(earlier.map(|at| y[at]));
        }
    }
}
