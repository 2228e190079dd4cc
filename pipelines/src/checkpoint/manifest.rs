//! The file that describes a checkpoint and, by existing, completes it.
//!
//! Its first line is `onsflow checkpoint VERSION CRC`, where `CRC` is the CRC-32 of the JSON that
//! follows.

use std::path::PathBuf;

use onsflow_connectors::sink::{Format, Mark};
use onsflow_connectors::source::Positions;
use serde::{Deserialize, Serialize};
use timely_ons::predictors::Settings;

use super::part::Part;
use crate::job::Counts;
use crate::pipeline::Pipeline;
use crate::pipeline::aggregate::Definition;
use crate::pipeline::model::ByChannel;

const MAGIC: &str = "onsflow checkpoint";
pub const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    /// Nanoseconds since 1970.
    pub taken_at: i64,
    pub model: ByChannel<Settings>,
    /// In the order of the parts' sections.
    pub aggregates: Vec<Definition>,
    pub counts: Counts,
    pub positions: Positions,
    pub outputs: Vec<Output>,
    /// One for each worker.
    pub parts: Vec<Part>,
}

/// How far one process had written one file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Output {
    /// As the pipeline file has it.
    pub path: PathBuf,
    /// The process, in a cluster.
    pub process: Option<usize>,
    pub stream: String,
    pub format: Format,
    pub mark: Mark,
}

pub enum Unreadable {
    Damaged(String),
    /// It comes from a later release, with this version.
    Newer(u32),
}

impl Manifest {
    pub fn encode(&self) -> serde_json::Result<String> {
        let json = serde_json::to_string_pretty(self)? + "\n";
        Ok(format!(
            "{MAGIC} {VERSION} {:08x}\n{json}",
            crc32fast::hash(json.as_bytes())
        ))
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Unreadable> {
        let damaged = |cause: &str| Unreadable::Damaged(format!("its manifest {cause}"));
        let head = || {
            let (line, json) = str::from_utf8(bytes).ok()?.split_once('\n')?;
            let (version, checksum) = line.strip_prefix(MAGIC)?.trim().split_once(' ')?;
            Some((
                version.parse::<u32>().ok()?,
                u32::from_str_radix(checksum, 16).ok()?,
                json,
            ))
        };
        match head().ok_or_else(|| damaged("has no valid first line"))? {
            (_, checksum, json) if checksum != crc32fast::hash(json.as_bytes()) => {
                Err(damaged("fails its checksum"))
            }
            (VERSION, _, json) => serde_json::from_str(json)
                .map_err(|error| damaged(&format!("is not valid: {error}"))),
            (version, ..) if version > VERSION => Err(Unreadable::Newer(version)),
            _ => Err(damaged("has no valid version")),
        }
    }

    /// Whether nothing had been read, so that there is no state to keep.
    pub fn is_blank(&self) -> bool {
        self.counts.rows == 0
    }

    /// The key of `pipeline` that keeps it from going on from here, and what that key was.
    pub fn conflict(&self, pipeline: &Pipeline) -> Option<(String, String)> {
        let model = &pipeline.model.settings;
        if self.is_blank() {
            return None;
        }
        if let Some((key, old)) = difference(&self.model.usual, &model.usual) {
            return Some((format!("model.{key}"), format!("`{key} = {old}`")));
        }
        if self.model != *model {
            let old = serde_json::to_string(&self.model.overrides).unwrap_or_default();
            return Some((
                "model.override".into(),
                format!("other overrides of the model: {old}"),
            ));
        }
        pipeline.aggregates.iter().enumerate().find_map(|(index, aggregate)| {
            let old = self.aggregates.iter().find(|old| old.name == aggregate.definition.name)?;
            let (key, _) = difference(old, &aggregate.definition)?;
            let was = format!("another `{key}` for the aggregate `{}` (under a new name, it would start afresh)", old.name);
            Some((format!("aggregate.{index}.{key}"), was))
        })
    }
}

/// A field in which two values differ, one that is set in both if possible, with its old value.
fn difference<T: Serialize>(old: &T, new: &T) -> Option<(String, serde_json::Value)> {
    let (old, new) = (
        serde_json::to_value(old).ok()?,
        serde_json::to_value(new).ok()?,
    );
    let changed = old
        .as_object()?
        .iter()
        .filter(|&(key, value)| new[key] != *value);
    let (key, value) = changed.min_by_key(|&(key, value)| value.is_null() || new[key].is_null())?;
    Some((key.clone(), value.clone()))
}
