//! The checked `[model]`: which settings each channel gets.

use std::num::NonZeroUsize;
use std::time::Duration;

use regex_lite::Regex;
use timely_ons::predictors::{Mode, Settings, SettingsError};
use timely_ons::{Cadence, Sensitivity};

use super::document::Mistake;
use super::file::{self, Override};

const USUAL_HORIZON: NonZeroUsize = NonZeroUsize::new(12).unwrap();
const LONGEST_HORIZON: usize = 100_000;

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

impl<T: PartialEq> ByChannel<T> {
    /// Leaves out the last overrides while they change nothing, so that equal choices compare equal.
    fn new(usual: T, mut overrides: Vec<(Pattern, T)>) -> Self {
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
    pub horizon: NonZeroUsize,
    pub cadence: Option<Cadence>,
    pub ttl: Option<Duration>,
    pub max_channels: Option<NonZeroUsize>,
}

impl ModelConfig {
    pub fn check(model: file::ModelTable) -> Result<Self, Mistake> {
        let file::ModelTable {
            algorithm,
            mode,
            order,
            alpha,
            step,
            epsilon,
            offset,
            level,
            threshold,
            ..
        } = model;
        let channels = String::new();
        let base = Override {
            algorithm,
            mode,
            order,
            alpha,
            step,
            epsilon,
            offset,
            level,
            threshold,
            channels,
        };
        let (settings, sensitivity) = tune(&base, "model")?;
        let (mut other_settings, mut other_sensitivity) = (Vec::new(), Vec::new());
        for (index, own) in model.overrides.into_iter().enumerate() {
            let table = format!("model.override.{index}");
            let pattern = Pattern::try_from(own.channels.clone());
            let pattern =
                pattern.map_err(|cause| Mistake::new(format!("{table}.channels"), cause))?;
            let (settings, sensitivity) = tune(&inherit(own, &base), &table)?;
            other_settings.push((pattern.clone(), settings));
            other_sensitivity.push((pattern, sensitivity));
        }
        let horizon = model.horizon.unwrap_or(USUAL_HORIZON);
        if horizon.get() > LONGEST_HORIZON {
            return Err(Mistake::new(
                "model.horizon",
                format!("`horizon` must be at most {LONGEST_HORIZON}"),
            ));
        }
        Ok(Self {
            settings: ByChannel::new(settings, other_settings),
            sensitivity: ByChannel::new(sensitivity, other_sensitivity),
            horizon,
            cadence: model.forecast_every.map(|every| every.0),
            ttl: model.ttl.map(|ttl| ttl.0),
            max_channels: model.max_channels,
        })
    }
}

fn inherit(own: Override, base: &Override) -> Override {
    let mode = own.mode.or(base.mode);
    let none = Override::default();
    let plain = if mode == Some(Mode::Plain) {
        base
    } else {
        &none
    };
    Override {
        algorithm: own.algorithm.or(base.algorithm),
        mode,
        order: own.order.or(base.order),
        alpha: own.alpha.or(plain.alpha),
        step: own.step.or(plain.step),
        epsilon: own.epsilon.or(plain.epsilon),
        offset: own.offset.or(plain.offset),
        level: own.level.or(base.level),
        threshold: own.threshold.or(base.threshold),
        channels: own.channels,
    }
}

fn tune(keys: &Override, table: &str) -> Result<(Settings, Sensitivity), Mistake> {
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
    Ok((builder.build().map_err(blame)?, sensitivity))
}
