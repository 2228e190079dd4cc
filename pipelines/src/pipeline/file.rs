//! A pipeline file as it is written. The comments here are the descriptions in its JSON Schema.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use onsflow_connectors::kafka;
use onsflow_connectors::mqtt::{Publication, Subscription};
use onsflow_connectors::sink::{Endpoint, Format, TimeUnit};
use onsflow_formats::{Options, Zone};
use schemars::JsonSchema;
use serde::Deserialize;
use timely_ons::predictors::{Algorithm, Mode};
use timely_ons::{Direction, Kind};

use super::values::{Bounds, SeasonValue};
use crate::duration::{Extent, HumanDuration, Period};
use crate::synthetic::Fleet;

/// An onsflow pipeline. Paths are relative to this file.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "onsflow pipeline")]
pub struct File {
    /// The inputs.
    #[serde(default)]
    pub source: Vec<Source>,
    /// How channels are predicted.
    #[serde(default)]
    pub model: ModelTable,
    /// Figures by group and window.
    #[serde(default)]
    pub aggregate: Vec<Aggregate>,
    /// The outputs.
    #[serde(default)]
    pub sink: Vec<Sink>,
    /// Where and how often the job saves its state.
    pub checkpoint: Option<Checkpoint>,
    /// The processes of a job that has several.
    pub cluster: Option<Cluster>,
}

/// An input: one of `path`, `mqtt`, `kafka` and `generate`.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Source {
    /// A file, a glob, or "-" for standard input.
    pub path: Option<PathBuf>,
    /// A subscription at an MQTT broker.
    pub mqtt: Option<Subscription>,
    /// Topics of a Kafka cluster.
    pub kafka: Option<kafka::Subscription>,
    /// A synthetic fleet, as `onsflow generate` writes it.
    pub generate: Option<Fleet>,
    /// In a cluster, the one process that reads it. Only that one needs its files.
    pub process: Option<usize>,
    /// Has every process of a cluster read a share of the files, which all must see.
    pub spread: Option<Spread>,
    /// Keep reading as the files grow and rotate.
    pub follow: Option<bool>,
    /// Put a finite input in time order first.
    #[serde(default)]
    pub sort: bool,
    /// How far out of order one channel's rows may come. Default: "0s".
    pub lateness: Option<HumanDuration>,
    /// What a repeated time in one channel means. Default: "keep".
    pub repeats: Option<Repeats>,
    /// The remaining keys, which are gathered here before the file is read.
    #[serde(default)]
    #[schemars(flatten)]
    pub reading: Options,
}

impl Source {
    /// The keys that are not part of `reading`.
    pub const KEYS: [&str; 10] = [
        "path", "mqtt", "kafka", "generate", "process", "spread", "follow", "sort", "lateness",
        "repeats",
    ];
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Spread {
    /// Each file or folder that the first wildcard matches is a partition, with its own channels.
    Files,
    /// Each file is read in ranges, which keep their order.
    Ranges,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Repeats {
    /// Another sample, as in a 100 Hz log stamped in whole seconds
    Keep,
    /// A duplicate: the later row is rejected
    First,
    /// A correction: the earlier row is rejected
    Last,
}

/// Describes enums of the library to the schema.
macro_rules! schemas {
    ($($name:ident as $title:tt: $($variant:ident),*;)*) => {$(
        #[derive(JsonSchema)]
        #[schemars(rename = $title, rename_all = "kebab-case")]
        #[expect(dead_code, reason = "it is only described")]
        enum $name {
            $($variant),*
        }
    )*};
}

schemas! {
    AlgorithmSchema as "Algorithm": FastOns, Ons, Ogd;
    ModeSchema as "Mode": Adaptive, Plain;
    KindSchema as "Kind": Gauge, Counter, Angle;
    DirectionSchema as "Direction": Both, Up, Down;
}

/// Reads a flag's value by the names that a pipeline file uses.
pub fn by_name<T: serde::de::DeserializeOwned>(name: &str) -> Result<T, serde::de::value::Error> {
    T::deserialize(serde::de::value::StrDeserializer::new(name))
}

/// Declares a table with the keys that may differ from channel to channel. `serde(flatten)` would
/// let unknown keys through, and lose the line of a mistake.
macro_rules! tuning_table {
    ($(#[$attribute:meta])* $name:ident { $($own:tt)* }) => {
        #[derive(Clone, Debug, Default, Deserialize, JsonSchema, clap::Args)]
        $(#[$attribute])*
        #[serde(deny_unknown_fields)]
        #[command(about = None, long_about = None)]
        pub struct $name {
            /// fast-ons (the default), ons (dense) or ogd
            #[arg(long, value_parser = by_name::<Algorithm>)]
            #[schemars(with = "Option<AlgorithmSchema>")]
            pub algorithm: Option<Algorithm>,
            /// adaptive (the default), or plain: exactly the published method
            #[arg(long, value_parser = by_name::<Mode>)]
            #[schemars(with = "Option<ModeSchema>")]
            pub mode: Option<Mode>,
            /// How many past samples a prediction weighs; 32 unless set
            #[arg(long, value_name = "M")]
            pub order: Option<usize>,
            /// Plain mode: the regularisation
            #[arg(long)]
            pub alpha: Option<f64>,
            /// Plain mode: the step size
            #[arg(long)]
            pub step: Option<f64>,
            /// Plain mode: errors up to this leave the weights alone
            #[arg(long)]
            pub epsilon: Option<f64>,
            /// Plain mode: learn a constant term too
            #[arg(long, value_name = "BOOL")]
            pub offset: Option<bool>,
            /// The cycles to follow: auto (the default), off, or periods such as 8h,1d
            #[arg(long, value_name = "auto|off|PERIODS")]
            pub season: Option<SeasonValue>,
            /// The clock that routines keep to; unless set, that of the source's times
            #[arg(id = "model_timezone", long = "model-timezone", value_name = "ZONE")]
            pub timezone: Option<Zone>,
            /// Predictions, forecasts and intervals stay within these
            #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true)]
            pub range: Option<Bounds>,
            /// gauge (the default); counter, which grows, resets and wraps; or angle, in degrees
            #[arg(long, value_parser = by_name::<Kind>)]
            #[schemars(with = "Option<KindSchema>")]
            pub kind: Option<Kind>,
            /// both (the default); or up or down, to raise only the anomalies that go that way
            #[arg(long, value_parser = by_name::<Direction>)]
            #[schemars(with = "Option<DirectionSchema>")]
            pub direction: Option<Direction>,
            /// Raise no anomaly for a smaller departure, in the channel's unit
            #[arg(long, value_name = "SIZE")]
            pub min_change: Option<f64>,
            /// Raise `limit` outside these, and `approaching` when the forecast leaves them
            #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true)]
            pub limits: Option<Bounds>,
            /// Take an anomaly that has lasted this long for the new normal; "1d" unless set
            #[arg(long, value_name = "PERIOD")]
            pub accept_after: Option<Period>,
            /// The share of values that the intervals hold; 0.95 unless set
            #[arg(long)]
            pub level: Option<f64>,
            /// The score that raises an anomaly
            #[arg(long, value_name = "SCORE")]
            pub threshold: Option<f64>,
            $($own)*
        }
    };
}

tuning_table! {
    /// How channels are predicted. Every key is optional.
    #[schemars(rename = "Model")]
    ModelTable {
        /// The steps in a forecast, or a length of time such as "2d"; 12 steps unless set
        #[arg(long, value_name = "STEPS|PERIOD")]
        pub horizon: Option<Extent>,
        /// Forecast every so many samples, or once a period such as "1h", besides at the end
        #[arg(long, value_name = "N|PERIOD")]
        pub forecast_every: Option<Extent>,
        /// Forget a channel once the others have gone on for this long without it
        #[arg(long, value_name = "PERIOD")]
        pub ttl: Option<Period>,
        /// Fail rather than keep more channels in one process; unless set, as many as fit in memory
        #[arg(long, value_name = "N")]
        pub max_channels: Option<NonZeroUsize>,
        /// Other settings for some channels. The first that matches applies.
        #[arg(skip)]
        #[serde(default, rename = "override")]
        pub overrides: Vec<Override>,
    }
}

tuning_table! {
    /// Settings for the channels that match a pattern. The rest come from `[model]`.
    Override {
        /// A regular expression, found anywhere in the channel's name.
        #[arg(skip)]
        pub channels: String,
    }
}

/// Gives both tables what needs a list of the keys that they share.
macro_rules! shared_keys {
    ($($key:ident),*) => {
        impl ModelTable {
            /// The keys for the channels that no override matches.
            pub fn usual_keys(&self) -> Override {
                Override { $($key: self.$key.clone(),)* channels: String::new() }
            }
        }

        impl Override {
            /// These keys, and those of `base` where they are not set.
            pub fn or(self, base: Self) -> Self {
                Self { $($key: self.$key.or(base.$key),)* channels: self.channels }
            }
        }
    };
}

shared_keys!(
    algorithm,
    mode,
    order,
    alpha,
    step,
    epsilon,
    offset,
    season,
    timezone,
    range,
    kind,
    direction,
    min_change,
    limits,
    accept_after,
    level,
    threshold
);

/// Figures for each group of channels in each window.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Aggregate {
    /// The name of its stream.
    pub name: String,
    /// The length of a window. Windows are counted from 1970.
    pub window: Period,
    /// The clock that windows follow. Default: UTC, in which `window_start` is written either way.
    pub timezone: Option<Zone>,
    /// What the mean weighs a value by.
    #[serde(default)]
    pub weight: super::aggregate::Weight,
    /// A regular expression that captures the group from a channel's name. Default: one group, "all".
    pub group: Option<String>,
    /// List this many of each window's worst channels, in a last column `top`.
    #[serde(default)]
    pub top: u16,
    /// On live input, how long a closed window can still be revised. Default: 24 windows, and at
    /// least ten minutes.
    pub retain: Option<HumanDuration>,
}

/// An output: one of `path`, `mqtt`, `kafka` and `http`.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Sink {
    /// "predictions", "forecasts", "alerts", "incidents", "rejected", or an aggregate's name.
    pub stream: String,
    /// A file, or "-" for standard output.
    pub path: Option<PathBuf>,
    /// Where to publish on an MQTT broker.
    pub mqtt: Option<Publication>,
    /// A topic of a Kafka cluster.
    pub kafka: Option<kafka::Publication>,
    /// Where to post over HTTP: a webhook, Alertmanager or InfluxDB.
    pub http: Option<Endpoint>,
    /// Default: by the path's extension, else CSV; JSON for MQTT and Kafka.
    pub format: Option<Format>,
    /// For Parquet, the unit of timestamps. Default: "ns". Spark needs "us" or "ms".
    pub time_unit: Option<TimeUnit>,
}

/// Where and how often the job saves its state.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Checkpoint {
    /// The folder. The processes of a cluster must share it.
    pub dir: PathBuf,
    /// Default: "10s".
    pub every: Option<Period>,
}

/// The processes of a job that has several.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Cluster {
    /// The "host:port" of each process, in the order of `--process`.
    pub hosts: Vec<String>,
    /// How long to wait for the others at the start. Default: "30s".
    pub join_timeout: Option<Period>,
    /// How long a running peer may stay unheard. Default: "10s".
    pub timeout: Option<Period>,
}
