//! A forecast of one value, in the form in which two of them are joined.

/// A value with its expected absolute error, and how far its interval reaches on either side.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate<T> {
    pub value: T,
    pub error: T,
    pub below: T,
    pub above: T,
}

/// How sharply the estimate with the smaller error is preferred.
const SHARPNESS: i32 = 6;

impl Estimate<f64> {
    /// The estimate that lies `share` of the way to `other`.
    pub fn towards(self, other: Self, share: f64) -> Self {
        let mix = |a: f64, b: f64| a + (b - a) * share;
        Self {
            value: mix(self.value, other.value),
            error: mix(self.error, other.error),
            below: mix(self.below, other.below),
            above: mix(self.above, other.above),
        }
    }

    /// Whichever has the clearly smaller error, and a mean of the two where they are alike.
    pub fn join(self, other: Self) -> Self {
        let share = 1.0 / (1.0 + (other.error / self.error).powi(SHARPNESS));
        if share > 0.0 {
            self.towards(other, share)
        } else {
            self
        }
    }
}

/// The mean absolute errors that an interval reaches to hold `level` of them, if their tails are
/// between a Gaussian's and a Laplacian's.
pub(crate) fn reach(level: f64) -> f64 {
    1.06 * (-(1.0 - level).ln()).powf(0.85)
}
