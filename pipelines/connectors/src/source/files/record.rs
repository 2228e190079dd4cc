//! What is remembered of a file.

use std::collections::VecDeque;

use onsflow_formats::Position;
use serde::{Deserialize, Serialize};

use super::found::Identity;
use crate::fingerprint::Fingerprint;

/// What a checkpoint keeps of a source's files.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::source) struct Catalogue {
    /// In reading order.
    pub(super) present: Vec<Record>,
    /// The latest to vanish, in case they come back.
    pub(super) gone: VecDeque<Record>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Record {
    pub id: u32,
    /// The name it was found under. That gives its label, and any key, for good.
    pub first_name: String,
    pub name: String,
    pub identity: Option<Identity>,
    /// `None` until a chunk is handed out, so a header alone never identifies a file.
    pub position: Option<Position>,
    /// The bytes before `position`.
    pub read: Fingerprint,
    /// The same after the first chunk.
    pub opening: Fingerprint,
    /// Whether `read` was the whole file, to its last record.
    pub complete: bool,
}

impl Record {
    pub fn new(id: u32, first_name: String) -> Self {
        Self {
            id,
            first_name,
            ..Self::default()
        }
    }

    /// Whether nothing is known of the file's content.
    pub fn is_blank(&self) -> bool {
        self.read.length == 0
    }
}
