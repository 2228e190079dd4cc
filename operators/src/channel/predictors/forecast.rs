//! Several steps ahead, by feeding a filter its own predictions.

use crate::channel::simd::{Block, LANES};

/// A copy of one channel's filter that no longer learns.
pub(super) struct Recursion {
    /// Oldest first, after as many zeros as fill whole blocks.
    weights: Vec<f64>,
    /// Oldest first. The taps are its end.
    history: Vec<f64>,
    bias: f64,
    output: f64,
}

impl Recursion {
    /// `weights` and `taps` come newest first. `output` is the prediction of the next sample.
    pub fn new(mut weights: Vec<f64>, mut taps: Vec<f64>, bias: f64, output: f64) -> Self {
        for vector in [&mut weights, &mut taps] {
            vector.resize(vector.len().next_multiple_of(LANES), 0.0);
            vector.reverse();
        }
        Self {
            weights,
            history: taps,
            bias,
            output,
        }
    }

    pub fn output(&self) -> f64 {
        self.output
    }

    /// The largest of the taps and the output.
    pub fn peak(&self) -> f64 {
        let sizes = self.taps().iter().map(|tap| tap.abs());
        sizes.fold(self.output.abs(), f64::max)
    }

    pub fn push(&mut self, sample: f64) {
        self.history.push(sample);
        self.output = dot(&self.weights, self.taps()) + self.bias;
    }

    fn taps(&self) -> &[f64] {
        &self.history[self.history.len() - self.weights.len()..]
    }

    /// What an error of 1 adds to its own sample and to each later one. Learnt weights need not
    /// be stable, hence the `bound`.
    pub fn response(&self, bound: f64) -> impl Iterator<Item = f64> + use<> {
        let mut echo = Self {
            weights: self.weights.clone(),
            history: vec![0.0; self.weights.len()],
            bias: 0.0,
            output: 1.0,
        };
        std::iter::repeat_with(move || {
            let sample = clip(echo.output, bound);
            echo.push(sample);
            sample
        })
    }
}

/// Fills `spread` with the deviation of each step's error, if errors of deviation 1 are
/// independent and each has this `response`.
pub(super) fn accumulate(response: impl Iterator<Item = f64>, spread: &mut [f64]) {
    let mut variance = 0.0;
    for (spread, effect) in spread.iter_mut().zip(response) {
        variance += effect * effect;
        *spread = variance.sqrt();
    }
}

/// Limits to `±bound`. NaN becomes `bound`.
pub(super) fn clip(value: f64, bound: f64) -> f64 {
    value.min(bound).max(-bound)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut sums = Block::ZERO;
    for (a, b) in a
        .as_chunks::<LANES>()
        .0
        .iter()
        .zip(b.as_chunks::<LANES>().0)
    {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.sum()
}
