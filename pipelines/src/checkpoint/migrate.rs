//! The versions of the manifest and of its sections, and how older ones are read.
//!
//! Any change to a stored type raises its section's version, so that an earlier release refuses the
//! checkpoint and does not misread it. A new field with a default needs no more than that. For any
//! other change, keep the old type here, and convert from it in the section's `upgrade`.

use std::marker::PhantomData;

use onsflow_connectors::source::Positions;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use super::stored::settings::{Aggregate, Predictors};
use super::stored::{Counts, Manifest, Output, Part, Versioned};

/// The version in a manifest's first line. It says which sections there are. Version 3 has those
/// of 2, and parts that hold a clock for each partition.
pub const VERSION: u32 = 3;

pub trait Section: Serialize + DeserializeOwned {
    const VERSION: u32;

    /// Reads the section as an earlier `version` of it was written.
    fn upgrade(_version: u32, json: &str) -> serde_json::Result<Self> {
        serde_json::from_str(json)
    }
}

impl Section for Predictors {
    const VERSION: u32 = 1;
}

impl Section for Vec<Aggregate> {
    /// Version 2 added `timezone` and `weight`.
    const VERSION: u32 = 2;
}

impl Section for Counts {
    const VERSION: u32 = 1;
}

impl Section for Positions {
    /// Version 2 added the filters of an MQTT session, and version 3 partitions.
    const VERSION: u32 = 3;
}

impl Section for Vec<Output> {
    /// Version 2 added HTTP sinks, which have no path.
    const VERSION: u32 = 2;
}

impl Section for Vec<Part> {
    /// Version 2 added incidents.
    const VERSION: u32 = 2;
}

/// Why a manifest that is as it was written cannot be read.
#[derive(Debug, PartialEq)]
pub enum Unsupported {
    /// It, or a section of it, comes from a later release.
    Newer,
    Invalid(String),
}

impl From<String> for Unsupported {
    fn from(cause: String) -> Self {
        Self::Invalid(cause)
    }
}

impl From<serde_json::Error> for Unsupported {
    fn from(error: serde_json::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl<T: Section> Versioned<T> {
    pub fn new(section: &T) -> serde_json::Result<Self> {
        Ok(Self::at(T::VERSION, to_raw_value(section)?))
    }

    fn at(version: u32, data: Box<RawValue>) -> Self {
        Self {
            version,
            data,
            section: PhantomData,
        }
    }

    pub fn read(&self) -> Result<T, Unsupported> {
        match self.version {
            version if version > T::VERSION => Err(Unsupported::Newer),
            version if version < T::VERSION => Ok(T::upgrade(version, self.data.get())?),
            _ => Ok(serde_json::from_str(self.data.get())?),
        }
    }
}

/// Reads a manifest of any `version` up to the current one.
pub fn read(version: u32, json: &str) -> Result<Manifest, Unsupported> {
    match version {
        1 => Ok(serde_json::from_str::<ManifestV1>(json)?.into()),
        2..=VERSION => Ok(serde_json::from_str(json)?),
        _ => Err(Unsupported::Newer),
    }
}

/// Its sections had no versions of their own.
#[derive(Deserialize)]
struct ManifestV1 {
    taken_at: i64,
    model: Box<RawValue>,
    aggregates: Box<RawValue>,
    counts: Box<RawValue>,
    positions: Box<RawValue>,
    outputs: Box<RawValue>,
    parts: Box<RawValue>,
}

impl From<ManifestV1> for Manifest {
    fn from(old: ManifestV1) -> Self {
        Self {
            taken_at: old.taken_at,
            model: Versioned::at(1, old.model),
            aggregates: Versioned::at(1, old.aggregates),
            counts: Versioned::at(1, old.counts),
            positions: Versioned::at(1, old.positions),
            outputs: Versioned::at(1, old.outputs),
            parts: Versioned::at(1, old.parts),
        }
    }
}
