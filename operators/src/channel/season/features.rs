//! What a history says about a later bin, in thirteen simple estimates.
//!
//! The *base* is halfway between the usual value for that time of day and that for that time of
//! week. Each feature is one way in which the truth may differ from it. "Day" and "week" stand for
//! the short and the long period, whatever those are.

use super::stats::{
    earlier_cycles, mean_size, minus, other_cycles, running, running_cycles, sum_with,
    without_level, zip_with,
};

pub(super) const FEATURES: usize = 13;
/// The days and the weeks that make a usual value.
const DAYS: usize = 10;
const WEEKS: usize = 8;
/// The most days in a week that are compared with each other.
const MOST_DAYS: usize = 12;
/// How sharply days that differ are kept apart.
const LIKENESS: i32 = 6;
/// A value this many spreads from its usual one is no guide to later weeks.
const ODD: f32 = 8.0;
/// Keeps the ratios of a constant history finite. Its numbers are of the order of 1.
const TINY: f32 = 1e-9;

/// The weights that a channel starts from. Those of the present fade with the lead.
pub(super) fn prior(lead: usize) -> [f32; FEATURES] {
    let fade = 0.98_f32.powi(lead.min(1_000) as i32);
    let [a, b, c] = [0.1 * fade, 0.2 * fade, 0.3 * fade];
    [0.1, 0.25, 0.1, 0.2, 0.2, 0.1, 0.2, b, c, c, a, a, 0.0]
}

/// The short and the long period, in bins. The long is a multiple of the short; 1 is no period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Periods {
    pub day: usize,
    pub week: usize,
}

impl Periods {
    pub const NONE: Self = Self { day: 1, week: 1 };

    /// Those of which `len` bins hold more than one.
    pub fn seen_in(self, len: usize) -> Self {
        let day = if len > self.day + self.day / 4 {
            self.day
        } else {
            1
        };
        let week = if len > self.week + self.day {
            self.week
        } else {
            day
        };
        Self { day, week }
    }
}

/// Series over the bins of a history. Those of usual values reach a period past its end.
pub(super) struct Features {
    periods: Periods,
    /// The place in its day of the first bin.
    phase: usize,
    latest: Vec<f32>,
    /// The history without the excursions that have ended.
    ordinary: Vec<f32>,
    daily: Vec<f32>,
    weekly: Vec<f32>,
    /// A running mean of weeks, which follows change sooner than `weekly`.
    recent_weeks: Vec<f32>,
    /// How the week departs from its own mean, from its days' means, and from the mean day.
    week_shape: Vec<f32>,
    day_shape: Vec<f32>,
    weekday_effect: Vec<f32>,
    /// The levels that go with the first two of those, and the plain level.
    week_level: Vec<f32>,
    day_level: Vec<f32>,
    level: Vec<f32>,
    /// How much wider than usual the last day's swing was.
    gain: Vec<f32>,
    /// How far values usually stray at each time of week, and the last half day in those units.
    spread: Vec<f32>,
    excess: Vec<f32>,
    /// For each day of the week, how much each day tells of it.
    likeness: [[f32; MOST_DAYS]; MOST_DAYS],
}

impl Features {
    /// `y` has no NaN, and more than a long period.
    pub fn new(y: &[f32], periods: Periods, phase: usize) -> Self {
        let Periods { day, week } = periods;
        // With no period, the nearest other cycles would be the very next bins.
        let others = |y: &[f32]| match week {
            1 => vec![0.0; y.len() + 1],
            _ => other_cycles(y, week),
        };
        let usual = others(y);
        let spread = if week > 1 {
            spread(y, &usual, periods)
        } else {
            vec![1.0; y.len() + 1]
        };
        let ordinary = match y.len() >= 3 * week && week > 1 {
            true => without_excursions(y, &usual, &spread, day.max(4)),
            false => y.to_vec(),
        };

        let daily = earlier_cycles(&ordinary, day, DAYS, &ordinary);
        let weekly = earlier_cycles(&ordinary, week, WEEKS, &daily);
        let from_week_mean = without_level(&ordinary, week);
        let week_shape = others(&from_week_mean);
        let day_shape = others(&without_level(&ordinary, day));
        let mean_day = running_cycles(&ordinary, day, 0.05);
        let span = day.max(8);
        let (level, residual) = (running(y, span), minus(y, &weekly));
        let swing = minus(&weekly, &level);
        let moment = |of: &[f32]| running(&zip_with(of, &swing, |a, b| a * b), span);
        let ratio = |a: f32, b: f32| a / (b + TINY);
        Self {
            periods,
            phase: phase % day,
            latest: y.to_vec(),
            recent_weeks: running_cycles(&ordinary, week, 0.25),
            weekday_effect: others(&minus(&ordinary, &mean_day)),
            week_level: running(&minus(&ordinary, &week_shape), 5 * span),
            day_level: running(&minus(y, &day_shape), span / 2),
            gain: zip_with(&moment(&residual), &moment(&swing), |a, b| {
                ratio(a, b).clamp(-1.0, 1.0)
            }),
            excess: zip_with(
                &running(&residual, span / 2),
                &running(&spread, span / 2),
                ratio,
            ),
            likeness: likeness(&from_week_mean, &week_shape, periods, phase % day),
            ordinary,
            daily,
            weekly,
            week_shape,
            day_shape,
            level,
            spread,
        }
    }

    /// Gives the base, the spread and the features of the bin that is `lead` after a known one.
    pub fn at_lead(&self, lead: usize) -> impl Fn(usize) -> (f32, f32, [f32; FEATURES]) {
        let Periods { day, week } = self.periods;
        // The same time of day and of week, as soon as it comes.
        let (in_day, in_week) = ((lead - 1) % day + 1, (lead - 1) % week + 1);
        let (days, days_on) = (week / day, (in_week - in_day) / day);
        move |origin| {
            let (today, this_week) = (origin + in_day, origin + in_week);
            let (daily, weekly) = (self.daily[today], self.weekly[this_week]);
            let (base, last) = ((daily + weekly) / 2.0, self.latest[origin]);
            let ago = |at: usize, back| self.ordinary[at.checked_sub(back).unwrap_or(origin)];

            let of = |at: usize| [self.recent_weeks[at], self.week_shape[at], self.weekly[at]];
            let mut like = of(this_week);
            if days <= MOST_DAYS {
                let mut weekday = ((today + self.phase) as u32 / day as u32 % days as u32) as usize;
                let target = weekday + days_on;
                let likeness = &self.likeness[if target < days { target } else { target - days }];
                like = [0.0; 3];
                for at in (today..).step_by(day).take(days) {
                    let values = of(at);
                    (0..3).for_each(|i| like[i] += likeness[weekday] * values[i]);
                    weekday = if weekday + 1 < days { weekday + 1 } else { 0 };
                }
            }
            let features = [
                weekly - daily,
                ago(today, day) - daily,
                ago(this_week, week) - weekly,
                like[0] - base,
                like[1] + self.week_level[origin] - base,
                like[2] - base,
                self.weekday_effect[this_week],
                last - base,
                last - self.weekly[origin],
                last - self.daily[origin],
                self.gain[origin] * (weekly - self.level[origin]),
                self.excess[origin] * self.spread[this_week],
                self.day_shape[this_week] + self.day_level[origin] - base,
            ];
            (base, self.spread[this_week], features)
        }
    }
}

/// How far values stray from the `usual` ones: mostly at that time of week, but at that time of day
/// and at any time too, since a few weeks say little.
fn spread(y: &[f32], usual: &[f32], Periods { day, week }: Periods) -> Vec<f32> {
    let mut sizes = zip_with(y, usual, |y, usual| (y - usual).abs());
    let typical = mean_size(&sizes[week..]) + TINY;
    // These phases have come only once.
    sizes[(y.len() - week).min(week)..week].fill(typical);
    let by_day = running_cycles(&sizes, day, 0.05);
    let by_day = by_day[..y.len()]
        .iter()
        .chain(by_day[y.len()..].iter().cycle());
    let mix = |(weekly, daily): (&f32, &f32)| 0.7 * weekly + 0.3 * daily + 0.2 * typical;
    other_cycles(&sizes, week)
        .iter()
        .zip(by_day)
        .map(mix)
        .collect()
}

/// Puts usual values in the place of odd ones, up to the last calm stretch. What came since may be
/// the channel's new nature.
fn without_excursions(y: &[f32], usual: &[f32], spread: &[f32], calm: usize) -> Vec<f32> {
    let (mut ordinary, mut quiet, mut ended) = (y.to_vec(), 0, false);
    for at in (0..y.len()).rev() {
        let odd = (y[at] - usual[at]).abs() > ODD * spread[at];
        quiet = if odd { 0 } else { quiet + 1 };
        ended |= quiet >= calm;
        if odd && ended {
            ordinary[at] = usual[at];
        }
    }
    ordinary
}

/// A day counts towards another as far as its shape fits that day as well as the day's own does.
/// So working days pool their weeks, and leave the weekend out, wherever that falls.
fn likeness(
    y: &[f32],
    shape: &[f32],
    periods: Periods,
    phase: usize,
) -> [[f32; MOST_DAYS]; MOST_DAYS] {
    let (day, days) = (periods.day, periods.week / periods.day);
    let mut table = [[0.0; MOST_DAYS]; MOST_DAYS];
    if days > MOST_DAYS {
        return table;
    }
    let first = (day - phase) % day;
    for (index, values) in y[first..].chunks(day).enumerate() {
        let (weekday, at) = ((index + usize::from(first > 0)) % days, first + index * day);
        for later in 0..days {
            let misfit = sum_with(values, &shape[at + later * day..], |a, b| (a - b).abs());
            table[weekday][(weekday + later) % days] += misfit;
        }
    }
    for (weekday, row) in table.iter_mut().enumerate().take(days) {
        let (own, row) = (row[weekday] + TINY, &mut row[..days]);
        row.iter_mut()
            .for_each(|misfit| *misfit = (own / (*misfit + TINY)).min(1.0).powi(LIKENESS));
        let sum: f32 = row.iter().sum();
        row.iter_mut().for_each(|weight| *weight /= sum);
    }
    table
}
