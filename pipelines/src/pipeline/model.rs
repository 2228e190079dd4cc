//! The checked `[model]`: which settings each channel gets.

use std::num::NonZeroUsize;
use std::time::Duration;

use onsflow_formats::{Name, Zone};
use regex_lite::Regex;
use timely_ons::predictors::{Mode, Settings, SettingsError};
use timely_ons::{Cadence, Horizon, Ons, Options, Profile, Season, Sensitivity};

use super::document::Mistake;
use super::file::{self, Override};
use super::values::{self, Bounds};

/// A regular expression that is compared as its text.
#[derive(Clone, Debug)]
pub struct Pattern(pub Regex);

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Regex::new(&text)
            .map(Self)
            .map_err(|error| format!("{text:?} is not a regular expression: {error}"))
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_str() == other.0.as_str()
    }
}

/// A value for every channel, and others for those that match a pattern.
#[derive(Clone, Debug, PartialEq)]
pub struct ByChannel<T> {
    pub usual: T,
    pub overrides: Vec<(Pattern, T)>,
}

impl<T: Clone + PartialEq> ByChannel<T> {
    /// Leaves out the last overrides while they change nothing, so that equal choices compare equal.
    fn new(usual: &Tuning, others: &[(Pattern, Tuning)], part: fn(&Tuning) -> &T) -> Self {
        let own = |(pattern, tuning): &(Pattern, _)| (pattern.clone(), part(tuning).clone());
        let (usual, mut overrides) = (part(usual).clone(), Vec::from_iter(others.iter().map(own)));
        while overrides.pop_if(|(_, value)| *value == usual).is_some() {}
        Self { usual, overrides }
    }

    pub fn get(&self, channel: &str) -> &T {
        let matching = self
            .overrides
            .iter()
            .find(|(pattern, _)| pattern.0.is_match(channel));
        matching.map_or(&self.usual, |(_, value)| value)
    }
}

#[derive(Clone, Debug)]
pub struct ModelConfig {
    pub settings: ByChannel<Settings>,
    pub sensitivity: ByChannel<Sensitivity>,
    pub profile: ByChannel<Profile>,
    pub horizon: Horizon,
    pub cadence: Option<Cadence>,
    pub ttl: Option<Duration>,
    pub max_channels: Option<NonZeroUsize>,
}

impl ModelConfig {
    pub fn predictor(&self) -> Ons<Name> {
        let settings = self.settings.clone();
        Ons::by_key(move |name: &Name| settings.get(name).clone())
    }

    /// How the operator treats channels, whatever it is asked to forecast.
    pub fn options(&self) -> Options<Name> {
        let (sensitivity, profile) = (self.sensitivity.clone(), self.profile.clone());
        let options = Options::default()
            .sensitivity(move |name: &Name| *sensitivity.get(name))
            .profile(move |name: &Name| profile.get(name).clone());
        self.ttl.into_iter().fold(options, Options::ttl)
    }

    /// `zone` is that of the first source to name one.
    pub fn check(model: file::ModelTable, zone: Option<&Zone>) -> Result<Self, Mistake> {
        let mut base = model.usual_keys();
        base.timezone = base.timezone.or(zone.cloned());
        let usual = tune(&base, "model")?;
        let mut others = Vec::new();
        for (index, own) in model.overrides.into_iter().enumerate() {
            let table = format!("model.override.{index}");
            let pattern = Pattern::try_from(own.channels.clone());
            let pattern =
                pattern.map_err(|cause| Mistake::new(format!("{table}.channels"), cause))?;
            others.push((pattern, tune(&inherit(own, &base), &table)?));
        }
        let horizon = model
            .horizon
            .map_or(Ok(Horizon::default()), values::horizon);
        Ok(Self {
            settings: ByChannel::new(&usual, &others, |tuning| &tuning.settings),
            sensitivity: ByChannel::new(&usual, &others, |tuning| &tuning.sensitivity),
            profile: ByChannel::new(&usual, &others, |tuning| &tuning.profile),
            horizon: horizon.map_err(|cause| Mistake::new("model.horizon", cause))?,
            cadence: model.forecast_every.map(values::cadence),
            ttl: model.ttl.map(|ttl| ttl.0),
            max_channels: model.max_channels,
        })
    }
}

/// All that may differ from channel to channel.
struct Tuning {
    settings: Settings,
    sensitivity: Sensitivity,
    profile: Profile,
}

fn inherit(own: Override, base: &Override) -> Override {
    let mut base = base.clone();
    if own.mode.or(base.mode) != Some(Mode::Plain) {
        (base.alpha, base.step, base.epsilon, base.offset) = (None, None, None, None);
    }
    own.or(base)
}

fn tune(keys: &Override, table: &str) -> Result<Tuning, Mistake> {
    let blame = |error: SettingsError| Mistake::new(format!("{table}.{}", error.setting()), error);
    let mut builder = Settings::builder();
    macro_rules! set {
        ($($key:ident),*) => {$(
            if let Some(value) = keys.$key {
                builder = builder.$key(value);
            }
        )*};
    }
    set!(algorithm, mode, order, alpha, step, epsilon, offset);
    let usual = Sensitivity::default();
    let sensitivity = usual
        .with_level(keys.level.unwrap_or(usual.level()))
        .map_err(blame)?;
    let sensitivity = sensitivity
        .with_threshold(keys.threshold.unwrap_or(usual.threshold()))
        .map_err(blame)?;
    let settings = builder.build().map_err(blame)?;
    let profile = profile(keys, settings.mode()).map_err(blame)?;
    Ok(Tuning {
        settings,
        sensitivity,
        profile,
    })
}

fn profile(keys: &Override, mode: Mode) -> Result<Profile, SettingsError> {
    let usual = if mode == Mode::Plain {
        Season::Off
    } else {
        Season::Auto
    };
    let season = keys.season.clone().map_or(usual, |season| season.0);
    let mut profile = Profile::default().with_season(season)?;
    if let Some(zone) = &keys.timezone {
        profile = profile.with_timezone(zone.standard_name().parse()?);
    }
    if let Some(Bounds(low, high)) = keys.range {
        profile = profile.with_range(low, high)?;
    }
    if let Some(Bounds(low, high)) = keys.limits {
        profile = profile.with_limits(low, high)?;
    }
    if let Some(period) = keys.accept_after {
        profile = profile.with_accept_after(period.0);
    }
    profile
        .with_kind(keys.kind.unwrap_or_default())
        .with_direction(keys.direction.unwrap_or_default())
        .with_min_change(keys.min_change.unwrap_or(0.0))
}
