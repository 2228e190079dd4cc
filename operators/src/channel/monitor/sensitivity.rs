//! The two settings of intervals and alerts.

use serde::{Deserialize, Serialize};

use super::debounce::{CLEAR, HIGHEST, ROUTINE};
use crate::channel::predictors::SettingsError;

/// How much a channel's intervals hold, and what score raises an anomaly.
///
/// ```
/// use timely_ons::Sensitivity;
///
/// let cautious = Sensitivity::default().with_level(0.99)?.with_threshold(5.0)?;
/// assert_eq!(cautious.level(), 0.99);
/// # Ok::<(), timely_ons::predictors::SettingsError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Sensitivity {
    level: f64,
    threshold: f64,
}

impl Default for Sensitivity {
    fn default() -> Self {
        Self {
            level: 0.95,
            threshold: CLEAR,
        }
    }
}

impl Sensitivity {
    /// The share of values that the intervals hold: 0.95 by default.
    pub fn level(&self) -> f64 {
        self.level
    }

    /// The score that raises an anomaly: 3 by default.
    pub fn threshold(&self) -> f64 {
        self.threshold
    }

    /// Sets the share of values that the intervals hold.
    ///
    /// # Errors
    ///
    /// Unless `level` is between 0 and 1, both excluded.
    pub fn with_level(self, level: f64) -> Result<Self, SettingsError> {
        if level > 0.0 && level < 1.0 {
            return Ok(Self { level, ..self });
        }
        let cause = format!("must be above 0 and below 1 (0.95 for 95%), not {level}");
        Err(SettingsError::new("level", cause))
    }

    /// Sets the score that raises an anomaly.
    ///
    /// # Errors
    ///
    /// Unless `threshold` is above 1, which routine samples reach, and at most the highest score,
    /// a million.
    pub fn with_threshold(self, threshold: f64) -> Result<Self, SettingsError> {
        if threshold > ROUTINE && threshold <= HIGHEST {
            return Ok(Self { threshold, ..self });
        }
        let cause = format!("must be above {ROUTINE} and at most {HIGHEST}, not {threshold}");
        Err(SettingsError::new("threshold", cause))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Unchecked {
    level: f64,
    threshold: f64,
}

impl TryFrom<Unchecked> for Sensitivity {
    type Error = SettingsError;

    fn try_from(given: Unchecked) -> Result<Self, SettingsError> {
        Self::default()
            .with_level(given.level)?
            .with_threshold(given.threshold)
    }
}
