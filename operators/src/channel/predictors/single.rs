//! The predictor of one channel.

use super::{Bank, Run, Settings};

/// Predicts one series. For many, a [`Bank`] is several times faster a sample.
///
/// ```
/// use timely_ons::predictors::Series;
///
/// let tide = |hour: usize| 3.0 + (hour as f64 * 0.506).sin();
///
/// let mut series = Series::default();
/// for hour in 0..2_000 {
///     series.observe(tide(hour));
/// }
/// let ahead = series.forecast(6);
/// assert!((ahead[5] - tide(2_005)).abs() < 0.05);
/// ```
#[derive(Clone, Debug)]
pub struct Series {
    bank: Bank,
}

impl Series {
    /// A predictor that has seen nothing.
    pub fn new(settings: Settings) -> Self {
        let mut bank = Bank::new(settings);
        bank.push();
        Self { bank }
    }

    /// Learns `value`, and returns what had been predicted for it: NaN for the first value in
    /// adaptive mode. A value that is NaN or infinite is skipped, and NaN returned.
    pub fn observe(&mut self, value: f64) -> f64 {
        let mut prediction = [f64::NAN];
        if value.is_finite() {
            let run = Run {
                len: 1,
                ..Run::default()
            };
            self.bank.advance(&[run], &[value], &mut prediction);
        }
        prediction[0]
    }

    /// The next `steps` values.
    pub fn forecast(&self, steps: usize) -> Vec<f64> {
        let mut path = vec![0.0; steps];
        self.bank.forecast(0, &mut path, &mut vec![0.0; steps]);
        path
    }

    /// The weights, as [`Bank::weights`] gives them.
    pub fn weights(&self) -> Vec<f64> {
        self.bank.weights(0)
    }
}

impl Default for Series {
    fn default() -> Self {
        Self::new(Settings::default())
    }
}
