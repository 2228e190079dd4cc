//! What a user knows of a channel that its samples cannot tell.

use std::time::Duration;

use serde::{Deserialize, Serialize};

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

/// What a channel's readings are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// A quantity as it is now.
    #[default]
    Gauge,
    /// A total that grows, resets and wraps. It is predicted and judged by its rate.
    Counter,
    /// A direction in degrees. Predictions, errors and means are circular, and it has no season.
    Angle,
}

/// Which departures raise an anomaly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Direction {
    /// All.
    #[default]
    Both,
    /// Those above what was expected.
    Up,
    /// Those below it.
    Down,
}

/// What kind of quantity a channel is, what matters about it, and which clock it keeps to. The default suits most.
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
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    season: Season,
    timezone: Timezone,
    range: Option<(f64, f64)>,
    kind: Kind,
    direction: Direction,
    min_change: f64,
    limits: Option<(f64, f64)>,
    accept_after: Duration,
}

impl Default for Profile {
    fn default() -> Self {
        Self {
            season: Season::default(),
            timezone: Timezone::default(),
            range: None,
            kind: Kind::default(),
            direction: Direction::default(),
            min_change: 0.0,
            limits: None,
            accept_after: Duration::from_hours(24),
        }
    }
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

    /// What its readings are.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Which departures raise an anomaly.
    pub fn direction(&self) -> Direction {
        self.direction
    }

    /// The least departure that raises an anomaly.
    pub fn min_change(&self) -> f64 {
        self.min_change
    }

    /// The least and the greatest value that is acceptable, if they were set.
    pub fn limits(&self) -> Option<(f64, f64)> {
        self.limits
    }

    /// How long an anomaly lasts before it is taken for the channel's new nature: a day by default.
    pub fn accept_after(&self) -> Duration {
        self.accept_after
    }

    /// Sets what its readings are.
    #[must_use]
    pub fn with_kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    /// Raises only the anomalies that go this way.
    #[must_use]
    pub fn with_direction(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }

    /// Raises no anomaly for a smaller departure from what was expected, in the channel's unit.
    ///
    /// # Errors
    ///
    /// Unless it is a finite number of at least 0.
    pub fn with_min_change(self, min_change: f64) -> Result<Self, SettingsError> {
        if (0.0..=f64::MAX).contains(&min_change) {
            return Ok(Self { min_change, ..self });
        }
        Err(SettingsError::new(
            "min_change",
            format!("must be 0 or more, not {min_change}"),
        ))
    }

    /// Raises [`Limit`](crate::AlertKind::Limit) for a value outside `low` to `high`, and
    /// [`Approaching`](crate::AlertKind::Approaching) when the forecast leaves them within the
    /// [horizon](crate::Options::horizon). Either may be infinite.
    ///
    /// # Errors
    ///
    /// Unless `low` is below `high`.
    pub fn with_limits(self, low: f64, high: f64) -> Result<Self, SettingsError> {
        Ok(Self {
            limits: Some(ordered("limits", low, high)?),
            ..self
        })
    }

    /// Sets how long an anomaly lasts before it is cleared and learnt.
    #[must_use]
    pub fn with_accept_after(self, accept_after: Duration) -> Self {
        Self {
            accept_after,
            ..self
        }
    }

    /// Whether it keeps a history.
    pub(crate) fn has_memory(&self) -> bool {
        !matches!(self.season, Season::Off) && self.kind != Kind::Angle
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

/// A profile, with what the channel's model and sensitivity add to it.
#[derive(PartialEq)]
pub(crate) struct Setup {
    pub profile: Profile,
    /// Whether the model lets its numbers be improved on.
    pub join: bool,
    /// Its threshold over the default one.
    pub caution: f32,
}
