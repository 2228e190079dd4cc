//! What the calendar does not explain: a steady trend, and cycles of any other length.
//!
//! Both are found in the history, taken out before the regression and put back after it. Each must
//! first prove itself, so a channel that has neither is left exactly as it is.

use std::f64::consts::TAU;

use super::stats::{
    between, distance, mean_size, midmean_of_many, minus, other_cycles, quantile, sum_with,
    without_level,
};
use crate::channel::simd::widened;

/// A trend must be this many standard errors from none.
const SURE_TREND: f32 = 3.5;
/// The share of the error that a cycle must take away, on values that it has not seen.
const SURE_CYCLE: f32 = 0.1;
/// A period is a lag at which the history differs from itself by under this share of what it does
/// at the shorter lags.
const DIP: f32 = 0.7;

/// The change in a bin that has gone on steadily up to the end, or zero.
///
/// It is the midmean of the changes between stretches of `day` bins, so a disk that is cleaned now
/// and then still shows its growth. They are `apart` stretches apart, to cancel a weekly shape.
pub(super) fn trend(y: &[f32], day: usize, apart: usize) -> f32 {
    let levels: Vec<_> = y
        .rchunks_exact(day)
        .map(|bins| bins.iter().sum::<f32>())
        .collect();
    let apart = if levels.len() >= 3 * apart { apart } else { 1 };
    let changes = minus(&levels, levels.get(apart..).unwrap_or_default());
    let slope = |count: usize| {
        let mut latest = changes[..count].to_vec();
        let slope = midmean_of_many(&mut latest);
        latest
            .iter_mut()
            .for_each(|change| *change = (*change - slope).abs());
        let deviation = 1.6 * midmean_of_many(&mut latest);
        // Changes that overlap are not independent.
        (
            slope,
            deviation * (apart as f32 / count as f32).sqrt() * (1.0 + 8.0 / count as f32),
        )
    };
    // From all of the history down to its last few days: a longer view holds while the next agrees.
    let counts = std::iter::successors(Some(changes.len()), |count| Some(count / 2));
    let views: Vec<_> = counts.take_while(|&count| count >= 4).map(slope).collect();
    let holds = |at: &usize| {
        let (slope, error) = views[*at];
        let agrees =
            |&(later, doubt): &(f32, f32)| (later - slope).abs() <= slope.abs() / 2.0 + doubt;
        slope.abs() > SURE_TREND * error && views[*at..].iter().all(agrees)
    };
    let view = (0..views.len()).find(holds);
    view.map_or(0.0, |at| views[at].0 / (day * apart * day) as f32)
}

/// Whether `y` has a shape of `period` bins.
pub(super) fn repeats(y: &[f32], period: usize) -> bool {
    if period < 2 || y.len() < 2 * period {
        return false;
    }
    let swings = without_level(y, period);
    let usual = other_cycles(&swings, period);
    let sure = SURE_CYCLE / 4.0 + 1.0 / (y.len() as f32).sqrt();
    distance(&swings, &usual) < (1.0 - sure) * mean_size(&swings)
}

/// `y` without the mean of each phase of `period`.
pub(super) fn without_shape(y: &[f32], period: usize) -> Vec<f32> {
    let swings = without_level(y, period);
    let mean = |phase: usize| {
        let values = swings[phase..].iter().step_by(period);
        values.clone().sum::<f32>() / values.len() as f32
    };
    let means: Vec<_> = (0..period.min(y.len())).map(mean).collect();
    y.iter()
        .zip(means.iter().cycle())
        .map(|(y, mean)| y - mean)
        .collect()
}

/// A steady cycle whose period need not be a whole number of bins.
#[derive(Clone, Debug)]
pub(super) struct Cycle {
    pub period: f64,
    /// At even steps through a period, from the phase of bin 0.
    shape: Vec<f32>,
    /// The cycles that the shape was made from.
    count: f32,
}

impl Cycle {
    /// The period of the strongest cycle of up to `longest` bins that `y` has been through more than twice.
    pub fn find(y: &[f32], longest: usize) -> Option<f64> {
        let longest = longest.min(y.len() * 2 / 5);
        let period = period(&without_level(y, 2 * longest), longest)?;
        let cycle = Self::of(y, period)?;
        let swings = cycle.swings(y);
        let unseen: Vec<_> = (0..y.len())
            .map(|at| cycle.unseen(at as f64, swings[at]))
            .collect();
        // The latest cycles must show it too, or it has stopped.
        let recent = y.len().saturating_sub((3.0 * cycle.period) as usize + 24);
        let helps = |from: usize| {
            let sure = SURE_CYCLE + 2.0 / ((y.len() - from) as f32).sqrt();
            distance(&swings[from..], &unseen[from..]) < (1.0 - sure) * mean_size(&swings[from..])
        };
        (helps(0) && helps(recent)).then_some(cycle.period)
    }

    /// The shape that `y` has at this period, if it holds two.
    pub fn of(y: &[f32], period: f64) -> Option<Self> {
        let count = (y.len() as f64 / period) as f32;
        if !(period >= 2.0 && count >= 2.0) {
            return None;
        }
        let mut cycle = Self {
            period,
            shape: Vec::new(),
            count,
        };
        let (swings, last) = (cycle.swings(y), y.len() as i64 - 1);
        let steps = (period.ceil() as usize).max((2.0 * period).min(24.0) as usize);
        for step in 0..steps {
            let places = (0..).map(|turn| (f64::from(turn) + step as f64 / steps as f64) * period);
            let value = |place| between(place, |at| swings[at.clamp(0, last) as usize]);
            let mut values: Vec<_> = places
                .take_while(|&at| at <= last as f64)
                .map(value)
                .collect();
            cycle.shape.push(midmean_of_many(&mut values));
        }
        Some(cycle)
    }

    fn swings(&self, y: &[f32]) -> Vec<f32> {
        // The level must span whole cycles, or it would hold a part of the shape.
        let spans = (1..)
            .map(|turns| f64::from(turns) * self.period)
            .filter(|&span| span >= 12.0);
        let mut spans = spans.take(12).take_while(|&span| span <= y.len() as f64);
        let whole = spans.find(|span| (span - span.round()).abs() < 0.004 * span);
        without_level(y, whole.map_or(y.len(), |span| span.round() as usize))
    }

    /// Its value at a place, counted in bins.
    pub fn at(&self, place: f64) -> f32 {
        let steps = self.shape.len() as i64;
        let step = (place / self.period).rem_euclid(1.0) * steps as f64;
        between(step, |at| self.shape[at.rem_euclid(steps) as usize])
    }

    /// About what [`at`](Self::at) would be had the shape not been made with this `swing`.
    fn unseen(&self, place: f64, swing: f32) -> f32 {
        let value = self.at(place);
        value - (swing - value) / (self.count - 1.0)
    }

    /// How much larger errors are out of the history than in it.
    pub fn optimism(&self) -> f32 {
        (self.count + 1.0).sqrt() / (self.count - 1.0).sqrt()
    }
}

/// The shortest lag at which `y` repeats about as well as at any, to a small part of a bin.
///
/// The measure is that of de Cheveigné and Kawahara's YIN: the difference at a lag over its mean at
/// the shorter lags. A channel that merely wanders has no dip in it.
fn period(y: &[f32], longest: usize) -> Option<f64> {
    let most = 4.0 * quantile(&mut y.iter().map(|x| x.abs()).collect::<Vec<_>>(), 0.9);
    let y: Vec<_> = y.iter().map(|x| x.min(most).max(-most)).collect();
    let differences: Vec<_> = (0..=longest + 1).map(|lag| difference(&y, lag)).collect();
    let (mut sum, mut dips) = (differences[1], Vec::new());
    for lag in 2..=longest {
        sum += differences[lag];
        let [before, here, after] =
            [-1, 0, 1].map(|step| differences[lag.wrapping_add_signed(step)]);
        if here <= before && here < after {
            let (shift, least) = vertex(before, here, after);
            dips.push((lag as f64 + shift, least.max(0.0) * lag as f32 / sum));
        }
    }
    let deepest = dips.iter().map(|dip| dip.1).fold(f32::INFINITY, f32::min);
    let near = |dip: &&(f64, f32)| dip.1 < DIP && dip.1 <= 1.15 * deepest + 0.05;
    Some(refine(&y, dips.iter().find(near)?.0))
}

fn difference(y: &[f32], lag: usize) -> f32 {
    let sum = widened(
        #[inline(always)]
        || sum_with(y, &y[lag..], |a, b| (a - b) * (a - b)),
    );
    sum / (y.len() - lag) as f32
}

/// A closer figure for a period: the dip that is many periods on fixes it that many times better.
fn refine(y: &[f32], mut period: f64) -> f64 {
    let (mut turns, furthest, at) = (1.0, y.len() * 2 / 3, |lag| difference(y, lag));
    loop {
        let next = (2.0_f64 * turns).min(((furthest as f64 - 3.0) / period).floor());
        if next <= turns {
            break;
        }
        turns = next;
        let guess = ((turns * period).round() as usize).max(2);
        let lag = (guess - 1..=guess + 1)
            .min_by(|&a, &b| at(a).total_cmp(&at(b)))
            .unwrap_or(guess);
        period = ((lag as f64 + vertex(at(lag - 1), at(lag), at(lag + 1)).0) / turns).max(2.0);
    }
    polish(y, period)
}

/// The nearby period whose first harmonics are strongest.
pub(super) fn polish(y: &[f32], mut period: f64) -> f64 {
    let (len, swings) = (y.len() as f64, without_level(y, 2 * period as usize));
    let weakness = |period: f64| {
        let power = |harmonic: u8| {
            let (sine, cosine) = (TAU * f64::from(harmonic) / period).sin_cos();
            let turn = |(re, im), (at, &swing): (usize, &f32)| {
                // Tapering the ends keeps other cycles out.
                let tapered = f64::from(swing) * (at as f64 / len) * (1.0 - at as f64 / len);
                (re * cosine - im * sine + tapered, re * sine + im * cosine)
            };
            let (re, im): (f64, f64) = swings.iter().enumerate().fold((0.0, 0.0), turn);
            re * re + im * im
        };
        -(1..=3)
            .filter(|&harmonic| f64::from(2 * harmonic) <= period)
            .map(power)
            .sum::<f64>()
            .ln() as f32
    };
    let step = 0.1 * period * period / len;
    for _ in 0..if len >= 8.0 * period { 2 } else { 0 } {
        period += step
            * vertex(
                weakness(period - step),
                weakness(period),
                weakness(period + step),
            )
            .0;
    }
    // Schedules have round periods, and the history cannot fix one more closely than this.
    let round = (period - period.round()).abs() < (0.5 * period / len).min(step / 2.0);
    if round { period.round() } else { period }
}

/// Where the parabola through three evenly spaced numbers is least, and its value there.
fn vertex(before: f32, here: f32, after: f32) -> (f64, f32) {
    let bend = before - 2.0 * here + after;
    let shift = if bend > 0.0 && bend.is_finite() {
        ((before - after) / (2.0 * bend)).clamp(-1.0, 1.0)
    } else {
        0.0
    };
    (shift.into(), here - (before - after) * shift / 4.0)
}
