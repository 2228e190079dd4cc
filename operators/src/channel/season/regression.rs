//! Weighs the [features](super::features) for each lead, by how they would have done in hindsight.
//!
//! The fit aims at the absolute error, by least squares that is reweighted a few times, with a ridge
//! towards weights that suit most channels. Its residuals give the error to expect and the interval.
//! A few leads are fitted, and the rest lie between them.

use super::features::{FEATURES, Features, Periods, prior};
use super::stats::{dot, mean_size, quantile, solve, zip_with};
use crate::channel::estimate::Estimate;
use crate::channel::simd::widened;

/// None is a whole number of days, which would be an easier lead than its neighbours.
const LEADS: [usize; 7] = [1, 3, 9, 20, 60, 140, 330];
/// The fewest bins that a lead is fitted on.
pub(super) const LEAST_ROWS: usize = 12;
/// The share of the history after which a bin counts 1/e as much.
const MEMORY: f32 = 0.75;
/// The prior counts as this many bins, times the root of the lead.
const RIDGE: f32 = 20.0;
/// In each round, errors under this share of the usual one count as squares.
const SMOOTHING: [f32; 4] = [3.6, 1.2, 0.4, 0.15];

#[derive(Clone, Copy)]
struct Fit {
    lead: usize,
    weights: [f32; FEATURES],
    error: f32,
    /// In spreads.
    below: f32,
    above: f32,
}

/// The next `leads` bins after `y`, or none if it is too short. `known` is 1 for a bin that was
/// measured and 0 for one that was filled in. `level` is the share that intervals should hold.
pub(super) fn forecast(
    y: &[f32],
    known: &[f32],
    periods: Periods,
    phase: usize,
    leads: usize,
    level: f32,
) -> Vec<Estimate<f32>> {
    let features = Features::new(y, periods, phase);
    let mut recency = known.to_vec();
    let (mut weight, memory) = (1.0, MEMORY * y.len() as f32);
    for known in recency.iter_mut().rev() {
        (*known, weight) = (*known * weight, weight * (1.0 - 1.0 / memory));
    }
    // Origins in the first period have nothing usual to go by.
    let first = if y.len() >= 3 * periods.week {
        periods.week
    } else {
        periods.day
    };
    let needed = LEADS
        .iter()
        .position(|&lead| lead >= leads)
        .unwrap_or(LEADS.len() - 1);
    let fit_at = |&lead| fit(&features, y, &recency, first - 1, lead, level);
    let fits: Vec<_> = LEADS[..=needed].iter().map_while(fit_at).collect();
    let Some(furthest) = fits.last() else {
        return Vec::new();
    };
    let estimate = |lead: usize| {
        let fit = match fits.iter().position(|fit| fit.lead >= lead) {
            Some(0) => fits[0],
            Some(after) => fits[after - 1].towards(&fits[after], lead),
            None => furthest.beyond(lead),
        };
        let (base, spread, features) = features.at_lead(lead)(y.len() - 1);
        // A history of a few periods has not shown all that they can do.
        let spread = spread * (1.0 + 2.0 * periods.week as f32 / y.len() as f32);
        Estimate {
            value: base + dot(&features, &fit.weights),
            error: fit.error,
            below: fit.below * spread,
            above: fit.above * spread,
        }
    };
    (1..=leads).map(estimate).collect()
}

fn fit(
    features: &Features,
    y: &[f32],
    recency: &[f32],
    first: usize,
    lead: usize,
    level: f32,
) -> Option<Fit> {
    let recency = recency.get(first + lead..)?;
    let rows = recency.iter().filter(|&&weight| weight > 0.0).count();
    if rows < LEAST_ROWS.max(lead / 2) {
        return None;
    }
    let column = || vec![0.0; recency.len()];
    let (mut targets, mut spreads) = (column(), column());
    let mut columns: [_; FEATURES] = std::array::from_fn(|_| column());
    let at = features.at_lead(lead);
    for row in 0..recency.len() {
        let (base, spread, features) = at(first + row);
        (targets[row], spreads[row]) = (y[first + row + lead] - base, spread);
        (0..FEATURES).for_each(|i| columns[i][row] = features[i]);
    }
    let total: f32 = recency.iter().sum();
    let residuals = |weights: &[f32; FEATURES]| {
        let mut left = targets.clone();
        for (column, weight) in columns.iter().zip(weights) {
            left.iter_mut()
                .zip(column)
                .for_each(|(left, x)| *left -= weight * x);
        }
        let sizes: Vec<_> = left.iter().map(|left| left.abs()).collect();
        let error = dot(&sizes, recency) / total;
        (left, error)
    };

    let prior = prior(lead);
    let (mut weights, per_spread) = (prior, 1.0 / mean_size(&spreads));
    let (mut left, mut error) = residuals(&weights);
    for smoothing in SMOOTHING {
        let least = smoothing * error * per_spread;
        let sizes = zip_with(&left, &spreads, |left, spread| {
            left.abs().max(least * spread)
        });
        let pull = zip_with(recency, &sizes, |recency, size| recency / size);
        let ridge = RIDGE * error * (lead as f32).sqrt();
        let (mut matrix, mut target) = widened(
            #[inline(always)]
            || moments(&columns, &targets, &pull),
        );
        for i in 0..FEATURES {
            // Features may repeat each other exactly, so the ridge must outweigh rounding too.
            let ridge = ridge + 1e-4 * matrix[i][i];
            matrix[i][i] += ridge;
            target[i] += ridge * prior[i];
        }
        let solved = solve(matrix, target);
        if !solved.iter().all(|weight| weight.is_finite()) {
            break;
        }
        weights = solved;
        (left, error) = residuals(&weights);
    }

    // Errors that a lead apart overlap are few in truth, and the fit has seen them all.
    let optimism = 1.0 + (FEATURES + lead) as f32 / (rows + FEATURES) as f32 / 2.0;
    let measured = (0..left.len()).filter(|&row| recency[row] > 0.0);
    let mut scaled: Vec<_> = measured.map(|row| left[row] / spreads[row]).collect();
    let tail = (1.0 - level) / 2.0;
    Some(Fit {
        lead,
        weights,
        error: error * optimism,
        below: (-quantile(&mut scaled, tail)).max(0.0) * optimism,
        above: quantile(&mut scaled, 1.0 - tail).max(0.0) * optimism,
    })
}

/// The sums of the columns' products with each other and with `targets`, each row weighed by its `pull`.
#[inline(always)]
fn moments(
    columns: &[Vec<f32>; FEATURES],
    targets: &[f32],
    pull: &[f32],
) -> ([[f32; FEATURES]; FEATURES], [f32; FEATURES]) {
    let (mut matrix, mut target) = ([[0.0; FEATURES]; FEATURES], [0.0; FEATURES]);
    let mut pulled = vec![0.0; pull.len()];
    for i in 0..FEATURES {
        for ((pulled, pull), x) in pulled.iter_mut().zip(pull).zip(&columns[i]) {
            *pulled = pull * x;
        }
        for j in 0..=i {
            matrix[i][j] = dot(&pulled, &columns[j]);
            matrix[j][i] = matrix[i][j];
        }
        target[i] = dot(&pulled, targets);
    }
    (matrix, target)
}

impl Fit {
    fn towards(&self, next: &Self, lead: usize) -> Self {
        let log = |lead: usize| (lead as f32 / self.lead as f32).ln();
        let share = log(lead) / log(next.lead);
        let mix = |a: f32, b: f32| a * (1.0 - share) + b * share;
        Self {
            lead,
            weights: std::array::from_fn(|i| mix(self.weights[i], next.weights[i])),
            error: mix(self.error, next.error),
            below: mix(self.below, next.below),
            above: mix(self.above, next.above),
        }
    }

    /// Past the furthest fit, errors grow at a rate between a steady channel's and a random walk's.
    fn beyond(&self, lead: usize) -> Self {
        let growth = (lead as f32 / self.lead as f32).sqrt().sqrt();
        Self {
            lead,
            weights: self.weights,
            error: self.error * growth,
            below: self.below * growth,
            above: self.above * growth,
        }
    }
}
