//! What a checkpoint keeps of sources and sinks.
//!
//! These types are the stored format, and nothing else: the code that reads and writes has types of
//! its own, and converts. So renaming a live field cannot make a checkpoint unreadable. A field may
//! be added here if its absence has a meaning; any other change needs a migration in the job.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use onsflow_formats::Position;
use serde::{Deserialize, Serialize};

/// Where every source stood after some chunk.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Positions {
    pub(crate) next_file_id: u32,
    pub(crate) sources: Vec<Source>,
}

impl Positions {
    /// Keeps only what brokers hold for the job. Files are then read as if for the first time.
    pub fn forget_files(&mut self) {
        for source in &mut self.sources {
            (source.files, source.sort) = (None, None);
        }
    }

    /// Adds where another process's feed of the same sources stood.
    pub fn merge(&mut self, other: Self) {
        self.next_file_id = self.next_file_id.max(other.next_file_id);
        for (own, other) in self.sources.iter_mut().zip(other.sources) {
            if let Some(Files { present, gone }) = other.files {
                let files = own.files.get_or_insert_default();
                files.present.extend(present);
                files.gone.extend(gone);
            }
            own.sort = own.sort.take().or(other.sort);
            own.mqtt = own.mqtt.take().or(other.mqtt);
            own.kafka.extend(other.kafka);
        }
    }
}

/// One source. A pipe leaves only its name: it cannot be read again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Source {
    /// Tells the source from the others if they are listed in another order.
    pub name: String,
    /// Its partition's id, which lasts if its path is edited.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub partition: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files: Option<Files>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sort: Option<Sort>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mqtt: Option<Session>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub kafka: Vec<KafkaPartition>,
}

impl Source {
    /// The ids that samples from it may carry.
    pub fn file_ids(&self) -> impl Iterator<Item = u32> {
        let files = (self.files.iter()).flat_map(|files| files.present.iter().chain(&files.gone));
        let session = self.mqtt.iter().map(|session| session.file_id);
        let partitions = self.kafka.iter().map(|partition| partition.file_id);
        files.map(|file| file.id).chain(session).chain(partitions)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Files {
    /// In reading order.
    pub present: Vec<File>,
    /// The latest to vanish, in case they come back.
    pub gone: Vec<File>,
}

/// The fields mean what those of the live `FileState` do.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct File {
    pub id: u32,
    pub first_name: String,
    pub name: String,
    pub identity: Option<Identity>,
    pub position: Option<Position>,
    pub read: Fingerprint,
    pub opening: Fingerprint,
    pub complete: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub device: u64,
    pub inode: u64,
    pub born: Option<Duration>,
}

/// A length, and the CRC-32 of the first and the last 4,096 bytes up to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    pub length: u64,
    pub head: u32,
    pub tail: u32,
}

/// An unfinished sort. Files go by id.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Sort {
    /// Where the sort began in each file.
    pub starts: BTreeMap<u32, Option<Position>>,
    /// What has been passed on since then, other than samples.
    pub passed: BTreeMap<u32, RowCounts>,
    /// One for each run that found the files changed.
    pub attempts: Vec<SortAttempt>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct RowCounts {
    pub rows: u64,
    pub missing: u64,
    pub rejected: u64,
}

/// Of each file's first `samples`, those up to the time and place `last` were handed out.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SortAttempt {
    pub samples: BTreeMap<u32, u64>,
    pub last: Option<(i64, u64)>,
}

/// An MQTT subscription.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Session {
    pub file_id: u32,
    pub messages: u64,
    /// The packet id and CRC-32 of each message that was counted, and that may come again.
    pub receipts: Vec<(u16, u32)>,
    /// The filters that the session at the broker is known to have.
    #[serde(default)]
    pub filters: BTreeSet<String>,
}

/// A partition of a Kafka topic.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct KafkaPartition {
    pub topic: String,
    /// As Kafka's tools print it. Old brokers give none.
    pub topic_id: Option<String>,
    pub partition: i32,
    pub next_offset: i64,
    pub file_id: u32,
}

/// How much a sink had written at a checkpoint: the point that it can be rolled back to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Savepoint {
    pub(crate) format: Format,
    /// What a text file held. A stream has nothing that could be checked or taken back.
    #[serde(default)]
    pub(crate) written: Option<Fingerprint>,
    /// The Parquet parts that were complete.
    #[serde(default)]
    pub(crate) parts: u64,
    #[serde(default)]
    pub(crate) http: Option<Http>,
}

impl Savepoint {
    /// How many rows an HTTP receiver had yet to take.
    pub fn undelivered(&self) -> usize {
        self.http
            .as_ref()
            .map_or(0, |http| http.undelivered.lines().count())
    }

    /// Adds what the HTTP sink of a process that no longer runs had left to do.
    pub fn absorb(&mut self, other: &Savepoint) {
        if let (Some(own), Some(other)) = (&mut self.http, &other.http) {
            own.undelivered.push_str(&other.undelivered);
            own.raised.extend_from_slice(&other.raised);
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Http {
    /// As a pipeline file names it.
    pub api: String,
    /// Only a checksum, since the URL may hold a secret.
    pub url_crc32: u32,
    /// Lines in the form that `api` takes.
    pub undelivered: String,
    /// The alerts that Alertmanager must go on being told of.
    pub raised: Vec<RaisedAlert>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RaisedAlert {
    pub labels: BTreeMap<String, String>,
    pub annotations: BTreeMap<String, String>,
    /// Nanoseconds since 1970.
    pub since: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Format {
    Csv,
    Jsonl,
    LineProtocol,
    Parquet,
}
