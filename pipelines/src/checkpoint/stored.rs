//! The manifest as it is stored.
//!
//! These types are the format, and the job's own types are converted to and from them. So no change
//! to the job can alter a checkpoint by accident. Each section has a version of its own, and
//! `migrate` says what to do when one changes.

pub mod settings;

use std::path::PathBuf;

use onsflow_connectors::sink::Savepoint;
use onsflow_connectors::source::Positions;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    /// Nanoseconds since 1970.
    pub taken_at: i64,
    pub model: Versioned<settings::Predictors>,
    pub aggregates: Versioned<Vec<settings::Aggregate>>,
    pub counts: Versioned<Counts>,
    pub positions: Versioned<Positions>,
    pub outputs: Versioned<Vec<Output>>,
    pub parts: Versioned<Vec<Part>>,
}

/// A section, which is left as text until its version is known.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Versioned<T> {
    pub version: u32,
    pub data: Box<serde_json::value::RawValue>,
    #[serde(skip)]
    pub section: std::marker::PhantomData<T>,
}

#[derive(Serialize, Deserialize)]
pub struct Counts {
    pub rows: u64,
    pub samples: u64,
    pub missing: u64,
    pub unreadable: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Output {
    pub path: Option<PathBuf>,
    pub process: Option<usize>,
    pub stream: String,
    #[serde(rename = "mark")]
    pub savepoint: Savepoint,
}

#[derive(Serialize, Deserialize)]
pub struct Part {
    pub bytes: u64,
    pub crc32: u32,
    pub sections: Vec<u64>,
    pub incidents: Option<u64>,
}
