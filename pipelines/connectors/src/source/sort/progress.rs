//! How far a sort has come, over all the runs that have worked on it.

use std::collections::BTreeMap;

use onsflow_formats::Position;

use super::merge::Key;
use crate::stored;

/// Files go by id.
#[derive(Default)]
pub(super) struct Progress {
    /// Where the sort began in each file.
    pub starts: BTreeMap<u32, Option<Position>>,
    /// What has been passed on since then, other than samples.
    pub passed: BTreeMap<u32, RowCounts>,
    /// One for each run that found the files changed.
    pub attempts: Vec<Attempt>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct RowCounts {
    pub rows: u64,
    pub missing: u64,
    pub rejected: u64,
}

/// Of each file's first `samples`, those up to `last` were handed out.
pub(super) struct Attempt {
    pub samples: BTreeMap<u32, u64>,
    pub last: Option<Key>,
}

impl Progress {
    pub fn save(&self) -> stored::Sort {
        let counts = |(&id, counts): (&u32, &RowCounts)| {
            let RowCounts {
                rows,
                missing,
                rejected,
            } = *counts;
            (
                id,
                stored::RowCounts {
                    rows,
                    missing,
                    rejected,
                },
            )
        };
        let attempt = |attempt: &Attempt| stored::SortAttempt {
            samples: attempt.samples.clone(),
            last: attempt.last,
        };
        stored::Sort {
            starts: self.starts.clone(),
            passed: self.passed.iter().map(counts).collect(),
            attempts: self.attempts.iter().map(attempt).collect(),
        }
    }
}

impl From<stored::Sort> for Progress {
    fn from(saved: stored::Sort) -> Self {
        let counts = |(id, counts)| {
            let stored::RowCounts {
                rows,
                missing,
                rejected,
            } = counts;
            (
                id,
                RowCounts {
                    rows,
                    missing,
                    rejected,
                },
            )
        };
        let attempt = |stored::SortAttempt { samples, last }| Attempt { samples, last };
        Self {
            starts: saved.starts,
            passed: saved.passed.into_iter().map(counts).collect(),
            attempts: saved.attempts.into_iter().map(attempt).collect(),
        }
    }
}
