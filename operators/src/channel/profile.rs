//! What a user knows of a channel that its samples cannot tell.

use std::time::Duration;

use super::calendar::Timezone;
use super::predictors::SettingsError;

/// The cycles that a channel's long memory follows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Season {
    /// The day, the week, and whichever other steady cycles the history shows.
    #[default]
    Auto,
    /// None. The channel keeps no history, and its time and memory are saved.
    Off,
    /// These alone.
    Periods(Vec<Duration>),
}

/// What kind of quantity a channel is, and which clock it keeps to. The default suits most.
///
/// ```
/// use timely_ons::{Options, Profile};
///
/// let battery = Profile::default()
///     .with_timezone("Europe/Rome".parse()?)
///     .with_range(0.0, 100.0)?;
/// let options = Options::default().profile(move |_: &u32| battery.clone());
/// # Ok::<(), timely_ons::predictors::SettingsError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Profile {
    season: Season,
    timezone: Timezone,
    range: Option<(f64, f64)>,
}

const SHORTEST_PERIOD: Duration = Duration::from_secs(120);
const MOST_PERIODS: usize = 8;

impl Profile {
    /// The cycles that are followed.
    pub fn season(&self) -> &Season {
        &self.season
    }

    /// The clock that routines keep to.
    pub fn timezone(&self) -> &Timezone {
        &self.timezone
    }

    /// The least and the greatest value that is possible, if they were set.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.range
    }

    /// Sets the cycles that are followed.
    ///
    /// # Errors
    ///
    /// Unless a list has one to eight periods, each of at least two minutes.
    pub fn with_season(self, season: Season) -> Result<Self, SettingsError> {
        let cause = match &season {
            Season::Periods(periods) if !(1..=MOST_PERIODS).contains(&periods.len()) => {
                "must list one to eight periods"
            }
            Season::Periods(periods) if periods.iter().any(|period| *period < SHORTEST_PERIOD) => {
                "takes periods of two minutes or more; for a shorter cycle, raise `order` past its samples"
            }
            _ => return Ok(Self { season, ..self }),
        };
        Err(SettingsError::new("season", cause))
    }

    /// Sets the clock that routines keep to, through summer time.
    #[must_use]
    pub fn with_timezone(self, timezone: Timezone) -> Self {
        Self { timezone, ..self }
    }

    /// Keeps predictions, forecasts and intervals from `low` to `high`. Either may be infinite.
    ///
    /// # Errors
    ///
    /// Unless `low` is below `high`.
    pub fn with_range(self, low: f64, high: f64) -> Result<Self, SettingsError> {
        Ok(Self {
            range: Some(ordered("range", low, high)?),
            ..self
        })
    }
}

fn ordered(setting: &'static str, low: f64, high: f64) -> Result<(f64, f64), SettingsError> {
    let cause = || format!("must be a lower number and then a higher one, not [{low}, {high}]");
    (low < high)
        .then_some((low, high))
        .ok_or_else(|| SettingsError::new(setting, cause()))
}
