//! The settings that a checkpoint's state was made with, and is of no use without.
//!
//! Fields are named as the keys of a pipeline file, because a resume compares the stored settings
//! with the pipeline's field by field, and points at the key that differs. To add a key, give it a
//! field whose default is what earlier releases did, convert it below, and raise its section's
//! version in `migrate`.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use timely_ons::Timezone;
use timely_ons::predictors::Settings;

use crate::pipeline::aggregate::{Definition, Weight};
use crate::pipeline::file::by_name;
use crate::pipeline::model::{ByChannel, Pattern};

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Predictors {
    pub usual: Predictor,
    /// Each after the regular expression for its channels.
    pub overrides: Vec<(String, Predictor)>,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Predictor {
    algorithm: String,
    mode: String,
    order: usize,
    alpha: Option<f64>,
    step: Option<f64>,
    epsilon: Option<f64>,
    offset: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Aggregate {
    name: String,
    window: Duration,
    group: Option<String>,
    top: u16,
    timezone: Option<String>,
    #[serde(default)]
    weight: StoredWeight,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredWeight {
    #[default]
    Samples,
    Time,
}

impl From<&Settings> for Predictor {
    fn from(settings: &Settings) -> Self {
        Self {
            algorithm: settings.algorithm().to_string(),
            mode: settings.mode().to_string(),
            order: settings.order(),
            alpha: settings.alpha(),
            step: settings.step(),
            epsilon: settings.epsilon(),
            offset: settings.offset(),
        }
    }
}

impl TryFrom<Predictor> for Settings {
    type Error = String;

    fn try_from(stored: Predictor) -> Result<Self, String> {
        let mut builder = Settings::builder()
            .algorithm(by_name(&stored.algorithm).map_err(|error| error.to_string())?)
            .mode(by_name(&stored.mode).map_err(|error| error.to_string())?)
            .order(stored.order)
            .offset(stored.offset);
        macro_rules! set {
            ($($key:ident),*) => {$(
                if let Some(value) = stored.$key {
                    builder = builder.$key(value);
                }
            )*};
        }
        set!(alpha, step, epsilon);
        builder.build().map_err(|error| error.to_string())
    }
}

impl From<&ByChannel<Settings>> for Predictors {
    fn from(model: &ByChannel<Settings>) -> Self {
        let one =
            |(pattern, settings): &(Pattern, _)| (pattern.0.to_string(), Predictor::from(settings));
        Self {
            usual: Predictor::from(&model.usual),
            overrides: model.overrides.iter().map(one).collect(),
        }
    }
}

impl TryFrom<Predictors> for ByChannel<Settings> {
    type Error = String;

    fn try_from(stored: Predictors) -> Result<Self, String> {
        let one = |(pattern, predictor)| {
            Ok((Pattern::try_from(pattern)?, Settings::try_from(predictor)?))
        };
        Ok(Self {
            usual: stored.usual.try_into()?,
            overrides: (stored.overrides.into_iter().map(one)).collect::<Result<_, String>>()?,
        })
    }
}

impl From<&Definition> for Aggregate {
    fn from(definition: &Definition) -> Self {
        Self {
            name: definition.name.clone(),
            window: definition.window,
            group: definition.group.as_ref().map(|group| group.0.to_string()),
            top: definition.top,
            timezone: definition.timezone.as_ref().map(Timezone::to_string),
            weight: match definition.weight {
                Weight::Samples => StoredWeight::Samples,
                Weight::Time => StoredWeight::Time,
            },
        }
    }
}

impl TryFrom<Aggregate> for Definition {
    type Error = String;

    fn try_from(stored: Aggregate) -> Result<Self, String> {
        let timezone = stored.timezone.map(|name| name.parse::<Timezone>());
        Ok(Self {
            name: stored.name,
            window: stored.window,
            group: stored.group.map(Pattern::try_from).transpose()?,
            top: stored.top,
            timezone: timezone.transpose().map_err(|error| error.to_string())?,
            weight: match stored.weight {
                StoredWeight::Samples => Weight::Samples,
                StoredWeight::Time => Weight::Time,
            },
        })
    }
}
