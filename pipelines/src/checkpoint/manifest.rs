//! The file that describes a checkpoint and, by existing, completes it.
//!
//! Its first line is `onsflow checkpoint VERSION CRC`, where `CRC` is the CRC-32 of the JSON that
//! follows.

use std::num::NonZeroU32;
use std::path::PathBuf;

use onsflow_connectors::sink::Savepoint;
use onsflow_connectors::source::Positions;
use serde::{Deserialize, Serialize};
use timely_ons::predictors::Settings;

pub use super::migrate::VERSION;
use super::migrate::{self, Unsupported};
use super::part::Part;
use super::stored::settings::{Aggregate, Predictors};
use super::stored::{self, Versioned};
use crate::pipeline::Pipeline;
use crate::pipeline::aggregate::Definition;
use crate::pipeline::model::ByChannel;
use crate::summary::Counts;

const MAGIC: &str = "onsflow checkpoint";

#[derive(Clone, Debug)]
pub struct Manifest {
    /// The format version that it was read from. It is always written in the current one.
    pub version: u32,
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

/// How far one process had written one output.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Output {
    /// As the pipeline file has it. An HTTP sink has none.
    pub path: Option<PathBuf>,
    /// The process, in a cluster.
    pub process: Option<usize>,
    pub stream: String,
    pub savepoint: Savepoint,
}

#[derive(Debug, PartialEq)]
pub enum Unreadable {
    /// It is not as it was written, so the checkpoint before it may do.
    Damaged(String),
    /// It is whole, and has this format version.
    Unsupported(u32, Unsupported),
}

impl Manifest {
    pub fn encode(&self) -> serde_json::Result<String> {
        let json = serde_json::to_string_pretty(&self.to_stored()?)? + "\n";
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
                version.parse::<NonZeroU32>().ok()?.get(),
                u32::from_str_radix(checksum, 16).ok()?,
                json,
            ))
        };
        let (version, checksum, json) = head().ok_or_else(|| damaged("has no valid first line"))?;
        if checksum != crc32fast::hash(json.as_bytes()) {
            return Err(damaged("fails its checksum"));
        }
        migrate::read(version, json)
            .and_then(|stored| Self::from_stored(version, &stored))
            .map_err(|cause| Unreadable::Unsupported(version, cause))
    }

    fn to_stored(&self) -> serde_json::Result<stored::Manifest> {
        let Counts {
            rows,
            samples,
            missing,
            unreadable,
        } = self.counts;
        let outputs = self.outputs.iter().cloned().map(|output| stored::Output {
            path: output.path,
            process: output.process,
            stream: output.stream,
            savepoint: output.savepoint,
        });
        Ok(stored::Manifest {
            taken_at: self.taken_at,
            model: Versioned::new(&Predictors::from(&self.model))?,
            aggregates: Versioned::new(&self.aggregates.iter().map(Into::into).collect())?,
            counts: Versioned::new(&stored::Counts {
                rows,
                samples,
                missing,
                unreadable,
            })?,
            positions: Versioned::new(&self.positions)?,
            outputs: Versioned::new(&outputs.collect())?,
            parts: Versioned::new(&self.parts.iter().map(Part::save).collect())?,
        })
    }

    fn from_stored(version: u32, stored: &stored::Manifest) -> Result<Self, Unsupported> {
        let stored::Counts {
            rows,
            samples,
            missing,
            unreadable,
        } = stored.counts.read()?;
        let aggregates = stored.aggregates.read()?.into_iter().map(TryInto::try_into);
        let outputs = stored.outputs.read()?.into_iter().map(|output| Output {
            path: output.path,
            process: output.process,
            stream: output.stream,
            savepoint: output.savepoint,
        });
        Ok(Self {
            version,
            taken_at: stored.taken_at,
            model: stored.model.read()?.try_into()?,
            aggregates: aggregates.collect::<Result<_, _>>()?,
            counts: Counts {
                rows,
                samples,
                missing,
                unreadable,
            },
            positions: stored.positions.read()?,
            outputs: outputs.collect(),
            parts: stored.parts.read()?.into_iter().map(Into::into).collect(),
        })
    }

    /// Whether nothing had been read, so that there is no state to keep.
    pub fn is_blank(&self) -> bool {
        self.counts.rows == 0
    }

    /// The key of `pipeline` that keeps it from going on from here, and what that key was.
    pub fn conflict(&self, pipeline: &Pipeline) -> Option<(String, String)> {
        if self.is_blank() {
            return None;
        }
        let [saved, model] = [&self.model, &pipeline.model.settings].map(Predictors::from);
        if let Some((key, old)) = difference(&saved.usual, &model.usual) {
            return Some((format!("model.{key}"), format!("`{key} = {old}`")));
        }
        if saved != model {
            let old = serde_json::to_string(&saved.overrides).unwrap_or_default();
            return Some((
                "model.override".into(),
                format!("other overrides of the model: {old}"),
            ));
        }
        pipeline.aggregates.iter().enumerate().find_map(|(index, aggregate)| {
            let old = self.aggregates.iter().find(|old| old.name == aggregate.definition.name)?;
            let (key, _) = difference::<Aggregate>(&old.into(), &(&aggregate.definition).into())?;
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
