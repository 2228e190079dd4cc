//! Turning rejects into rows of the `rejected` stream, each with its line and text.

use std::collections::{BTreeMap, VecDeque};
use std::mem::discriminant;
use std::sync::Arc;

use onsflow_formats::{Chunk, Name, Rejected, origin, split_origin};
use serde::{Deserialize, Serialize};
use timely_ons::{Reason, Rejection};

use super::control::{Assignment, Task};
use super::shared::Shared;
use crate::console::{self, time};
use crate::failure::Failure;
use crate::pipeline::stream::StreamId;

/// How many rejects are shown on standard error if no sink takes them.
const SHOWN: usize = 5;

#[derive(Clone, Serialize, Deserialize)]
pub enum Reject {
    Unreadable {
        reader: usize,
        sequence: u64,
        row: Rejected,
    },
    Refused(Rejection<Name>),
}

impl Reject {
    /// The worker that can describe it: the first of the process that read it.
    pub fn describer(&self, shared: &Shared) -> usize {
        let process = match self {
            Self::Unreadable { reader, .. } => *reader,
            Self::Refused(sample) => shared.labels.reader(split_origin(sample.tag).0),
        };
        process * shared.workers
    }
}

pub struct Rejects {
    shared: Arc<Shared>,
    /// The chunks in flight: their epoch, sequence number and source, and themselves.
    chunks: VecDeque<(u64, u64, usize, Arc<Chunk>)>,
    /// The first few, to show what went wrong.
    pub examples: Vec<String>,
}

impl Rejects {
    pub fn new(shared: Arc<Shared>) -> Self {
        Self {
            shared,
            chunks: VecDeque::new(),
            examples: Vec::new(),
        }
    }

    pub fn keep(&mut self, epoch: u64, work: &[Assignment]) {
        self.chunks
            .extend(work.iter().filter_map(|(_, piece)| match &piece.task {
                Task::Parse { source, chunk, .. } => {
                    Some((epoch, piece.sequence, *source, Arc::clone(chunk)))
                }
                Task::Tick(_) => None,
            }));
    }

    pub fn release_before(&mut self, done: u64) {
        while self
            .chunks
            .pop_front_if(|(epoch, ..)| *epoch < done)
            .is_some()
        {}
    }

    /// One epoch's rows, by file and line.
    pub fn describe(&mut self, epoch: u64, rejects: Vec<Reject>) -> Vec<Rejected> {
        let (mut rows, mut refused) = (Vec::new(), Vec::new());
        for reject in rejects {
            match reject {
                Reject::Unreadable { sequence, row, .. } => {
                    let chunk = self
                        .chunks
                        .iter()
                        .find(|(_, number, ..)| *number == sequence);
                    rows.push((
                        origin(chunk.map_or(0, |(.., chunk)| chunk.file_id()), row.line),
                        row,
                    ));
                }
                Reject::Refused(sample) => refused.push(sample),
            }
        }
        refused.sort_by(|a, b| (a.tag, &a.key).cmp(&(b.tag, &b.key)));
        let texts = self.texts(epoch, &refused);
        let one_row = |a: &Rejection<Name>, b: &Rejection<Name>| {
            texts.contains_key(&a.tag)
                && is_prompt(a)
                && (a.tag, discriminant(&a.reason)) == (b.tag, discriminant(&b.reason))
        };
        rows.extend(
            refused
                .chunk_by(one_row)
                .map(|row| (row[0].tag, self.row(row, &texts))),
        );
        rows.sort_by_key(|(origin, _)| *origin);

        for (
            _,
            Rejected {
                source,
                line,
                reason,
                ..
            },
        ) in rows.iter().take(SHOWN - self.examples.len())
        {
            let example = format!("{source}, line {line}: {reason}");
            if !self.shared.pipeline.writes(StreamId::Rejected) {
                console::warn(format_args!("rejected {example}"));
            }
            self.examples.push(example);
        }
        rows.into_iter().map(|(_, row)| row).collect()
    }

    /// The text of each line, by origin, that this epoch both brought and refused.
    fn texts(&self, epoch: u64, refused: &[Rejection<Name>]) -> BTreeMap<u64, String> {
        let mut wanted: Vec<u64> = refused
            .iter()
            .filter(|sample| is_prompt(sample))
            .map(|sample| sample.tag)
            .collect();
        wanted.dedup();
        let mut texts = BTreeMap::new();
        for (.., source, chunk) in self.chunks.iter().filter(|(of, ..)| *of == epoch) {
            let places = wanted.iter().map(|&tag| split_origin(tag));
            let lines: Vec<u64> = places
                .filter(|&(file, line)| file == chunk.file_id() && chunk.has_text_of(line))
                .map(|(_, line)| line)
                .collect();
            if !lines.is_empty() {
                let loaded = chunk.load(&self.shared.folders[*source]);
                let chunk = self.shared.exit.check(loaded.map_err(Failure::running));
                let found = lines.iter().zip(chunk.texts(&lines));
                texts.extend(
                    found.filter_map(|(&line, text)| Some((origin(chunk.file_id(), line), text?))),
                );
            }
        }
        texts
    }

    fn row(&self, samples: &[Rejection<Name>], texts: &BTreeMap<u64, String>) -> Rejected {
        let first @ Rejection {
            key, value, tag, ..
        } = &samples[0];
        let cause = match first.reason {
            Reason::Late { behind } => format!(
                "out of order: it had already reached {}; set `lateness` or `sort`",
                time(behind)
            ),
            Reason::Wild => "the time is far ahead of its rows before and after".into(),
            Reason::Repeated => "it already has a sample at this time".into(),
            Reason::Replaced => "a later row has the same time".into(),
            Reason::TooManyChannels => self.shared.exit.check(Err(self.shared.limit.exceeded())),
            _ => "the value is not a finite number".into(),
        };
        let others = match samples.len() - 1 {
            0 => String::new(),
            more => format!(" (and {more} more)"),
        };
        let (file, line) = split_origin(*tag);
        let text = texts.get(tag).filter(|_| is_prompt(first)).cloned();
        Rejected {
            source: self.shared.labels.get(file).unwrap_or_default(),
            line,
            reason: format!("channel {key}{others}: {cause}"),
            text: text.unwrap_or_else(|| format!("{},{key},{value:?}", time(first.time))),
            readings: samples.len() as u32,
        }
    }
}

/// Whether a sample is refused as it is read. The text of any other may be gone by then, and is
/// never used, so that rows do not depend on where epochs end.
fn is_prompt(sample: &Rejection<Name>) -> bool {
    !matches!(sample.reason, Reason::Wild | Reason::Replaced)
}
