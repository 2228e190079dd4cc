//! How a channel's model has done at each lead, from trial forecasts that are held against the truth.
//!
//! The leads on record are 2, 4, 8 and so on, each with one trial pending at most. A lead keeps its
//! mean absolute error, and for each side a multiple of it that misses raise and hits lower. The
//! error weighs the model against the long memory, and the multiples make its intervals.

use super::estimate::{Estimate, reach};
use crate::stored::{self, stored_as};

/// Trials start every so many samples, and less often once there is a record. These are primes, so
/// that the trials fall on every phase of a cycle.
const YOUNG_PERIOD: u64 = 17;
const PERIOD: u64 = 61;
const YOUNG_SAMPLES: u64 = YOUNG_PERIOD * PERIOD * 2;
/// Leads beyond 2 to this power are taken to widen as the model says.
const MOST_LEADS: u32 = 12;
/// The trials that a mean error remembers, and those that the model's own word counts as.
const MEMORY: f64 = 64.0;
const PRIOR_TRIALS: f64 = 2.0;
/// The lead at which a burst of one-step errors still counts half.
const BURST: f64 = 16.0;

/// The samples that a channel which has had `samples` takes until its next trial.
pub(crate) fn until_trial(samples: u64) -> u64 {
    let period = if samples < YOUNG_SAMPLES {
        YOUNG_PERIOD
    } else {
        PERIOD
    };
    period - samples % period
}

#[derive(Clone, Copy)]
struct Lead {
    /// The samples until the pending trial's target, or 0, what it said, and its burst.
    wait: u32,
    said: f64,
    burst: f32,
    trials: u32,
    error: f64,
    /// Below and above.
    multiples: [f32; 2],
}

stored_as!(Lead => stored::season::Lead { wait, said, burst, trials, error, multiples });

#[derive(Clone, Default)]
pub(crate) struct Scorecard {
    leads: Vec<Lead>,
    /// The usual size of the one-step error when trials start.
    scale: f64,
}

stored_as!(Scorecard => stored::season::Scorecard { leads, scale });

const fn steps(index: usize) -> usize {
    2 << index
}

impl Scorecard {
    pub fn is_sound(&self) -> bool {
        self.leads.len() <= MOST_LEADS as usize
    }

    /// How many steps the next trial needs, for forecasts of `horizon` steps.
    pub fn trial_steps(&mut self, horizon: usize, level: f64) -> usize {
        let count = horizon.next_power_of_two().ilog2().min(MOST_LEADS) as usize;
        let multiples = [reach(level) as f32; 2];
        let new = Lead {
            wait: 0,
            said: 0.0,
            burst: 1.0,
            trials: 0,
            error: 0.0,
            multiples,
        };
        self.leads
            .reserve_exact(count.saturating_sub(self.leads.len()));
        self.leads.resize(count.max(self.leads.len()), new);
        self.leads[..count]
            .iter()
            .rposition(|lead| lead.wait == 0)
            .map_or(0, steps)
    }

    /// Starts a trial at each lead that has none. `scale` is the latest size of one-step errors.
    pub fn start(&mut self, path: &[f64], scale: f64) {
        if !scale.is_finite() {
            return;
        }
        let young = self.leads.first().is_none_or(|lead| lead.trials == 0);
        self.scale = if young {
            scale
        } else {
            self.scale + (scale.min(8.0 * self.scale.max(scale / 64.0)) - self.scale) / 16.0
        };
        for index in 0..self.leads.len() {
            let burst = self.burst(steps(index), scale) as f32;
            let said = path.get(steps(index) - 1).filter(|said| said.is_finite());
            if let (lead @ Lead { wait: 0, .. }, Some(&said)) = (&mut self.leads[index], said) {
                (lead.wait, lead.said, lead.burst) = (steps(index) as u32, said, burst);
            }
        }
    }

    /// How much wider than usual the errors at a lead are, when one-step errors are of this size.
    fn burst(&self, steps: usize, scale: f64) -> f64 {
        let ratio = (scale / self.scale).clamp(0.01, 100.0);
        let share = 0.75 / (1.0 + steps as f64 / BURST);
        if ratio.is_nan() {
            1.0
        } else {
            1.0 + (ratio - 1.0) * share
        }
    }

    /// Judges the trials whose targets are among `values`. A gap before them voids all.
    pub fn observe(&mut self, values: &[f64], after_gap: bool, level: f64) {
        for lead in self.leads.iter_mut().filter(|lead| lead.wait > 0) {
            match values.get(lead.wait as usize - 1) {
                _ if after_gap => lead.wait = 0,
                Some(value) => lead.judge((value - lead.said) / f64::from(lead.burst), level),
                None => lead.wait -= values.len() as u32,
            }
        }
    }

    /// The model's `path` with its errors and intervals. `spread` is how much wider than the first
    /// the model expects each to be. `scale` is the latest size of one-step errors, and `usual` its
    /// size in the long run.
    pub fn estimates(
        &self,
        path: &[f64],
        spread: &[f64],
        scale: f64,
        usual: f64,
        level: f64,
    ) -> Vec<Estimate<f64>> {
        let usual = [self.scale, usual]
            .into_iter()
            .find(|usual| *usual > 0.0)
            .unwrap_or(scale);
        // At each lead on record: the error over the model's own word, and the multiples.
        let mut known = vec![(1.0, [1.0, reach(level), reach(level)])];
        for (index, lead) in self.leads.iter().enumerate() {
            let (steps, before) = (steps(index), known[known.len() - 1].1);
            let said = match spread.get(steps - 1) {
                Some(spread) => usual * spread,
                None => {
                    usual * spread[spread.len() - 1] * (steps as f64 / spread.len() as f64).sqrt()
                }
            };
            let trust = f64::from(lead.trials) / (f64::from(lead.trials) + PRIOR_TRIALS);
            let ratio = Some(lead.error / said)
                .filter(|ratio| ratio.is_finite())
                .unwrap_or(before[0]);
            let [below, above] = lead.multiples.map(f64::from);
            known.push((
                steps as f64,
                [before[0] + (ratio - before[0]) * trust, below, above],
            ));
            if steps >= path.len() {
                break;
            }
        }
        let estimate = |(at, (&value, &spread)): (usize, (&f64, &f64))| {
            let step = (at + 1) as f64;
            let after = known
                .partition_point(|known| known.0 < step)
                .min(known.len() - 1);
            let (near, far) = (known[after.saturating_sub(1)], known[after]);
            let share = if far.0 > near.0 {
                ((step - near.0) / (far.0 - near.0)).min(1.0)
            } else {
                1.0
            };
            let [ratio, below, above] =
                [0, 1, 2].map(|i| near.1[i] + (far.1[i] - near.1[i]) * share);
            let error = usual * spread * ratio;
            let width = error * self.burst(at + 1, scale);
            Estimate {
                value,
                error,
                below: below * width,
                above: above * width,
            }
        };
        path.iter().zip(spread).enumerate().map(estimate).collect()
    }
}

impl Lead {
    fn judge(&mut self, error: f64, level: f64) {
        (self.wait, self.trials) = (0, self.trials.saturating_add(1));
        let (trials, tail) = (f64::from(self.trials), (1.0 - level) / 2.0);
        if trials > 4.0 && error != 0.0 {
            let gain = (1.0 / (trials + 24.0)).max(0.002) / (2.0 * tail).sqrt();
            for (multiple, error) in self.multiples.iter_mut().zip([-error, error]) {
                let missed = f64::from(error > f64::from(*multiple) * self.error);
                let moved = f64::from(*multiple) * (gain * (missed - tail)).min(1.0).exp();
                *multiple = moved.clamp(0.01, 1e3) as f32;
            }
        }
        let most = if trials > 4.0 && self.error > 0.0 {
            16.0 * self.error
        } else {
            1e290
        };
        self.error += (error.abs().min(most) - self.error) / trials.min(MEMORY);
    }
}
