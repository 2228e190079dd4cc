//! Several steps ahead, by feeding a filter its own predictions.

/// A copy of one channel's filter that no longer learns.
#[derive(Clone)]
pub(super) struct Recursion {
    pub weights: Vec<f64>,
    /// Newest first.
    pub taps: Vec<f64>,
    pub bias: f64,
    /// The prediction of the next sample.
    pub output: f64,
}

impl Recursion {
    pub fn push(&mut self, sample: f64) {
        self.taps.rotate_right(1);
        self.taps[0] = sample;
        let products = self.weights.iter().zip(&self.taps).map(|(w, u)| w * u);
        self.output = products.sum::<f64>() + self.bias;
    }

    pub fn forecast(mut self, path: &mut [f64], spread: &mut [f64]) {
        let bound = self
            .taps
            .iter()
            .fold(self.output.abs(), |a, b| a.max(b.abs()));
        for (h, (value, spread)) in path.iter_mut().zip(spread).enumerate() {
            *value = self.output.min(bound).max(-bound);
            *spread = ((h + 1) as f64).sqrt();
            self.push(*value);
        }
    }
}
