//! What the detectors report, before it is decided whether to tell anyone.

use serde::{Deserialize, Serialize};

/// What is wrong with a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum AlertKind {
    /// It is doing something that it does not usually do.
    Anomaly,
    /// It was lively, and has gone flat.
    Stuck,
    /// It has stopped while other channels go on.
    Silent,
    /// It is outside its limits.
    Limit,
    /// Its forecast leaves its limits.
    Approaching,
}

impl AlertKind {
    /// The name, in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Anomaly => "anomaly",
            Self::Stuck => "stuck",
            Self::Silent => "silent",
            Self::Limit => "limit",
            Self::Approaching => "approaching",
        }
    }
}

/// Whether an alert starts or ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AlertState {
    /// It starts.
    Raised,
    /// It ends.
    Cleared,
}

impl AlertState {
    /// The name, in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Raised => "raised",
            Self::Cleared => "cleared",
        }
    }
}

/// The detector that saw something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// One error was far larger than the channel's large ones.
    Error,
    /// A running mean left the range that it had kept to.
    Range,
    /// A bin was far from what is usual at its time.
    Routine,
    /// The value has stood still.
    Flatness,
}

/// A detector's finding starts, gets worse or ends at a sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Evidence {
    pub channel: u32,
    /// The sample's place in the batch.
    pub index: u32,
    pub source: Source,
    pub state: AlertState,
    /// How far above what was expected the channel is.
    pub departure: f64,
    /// The least score that the sample should have.
    pub score: f64,
}
