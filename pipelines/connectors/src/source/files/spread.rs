//! A source whose files are shared out among the processes.
//!
//! Each file or folder right under the source's fixed folder is a partition, and falls to a process
//! by the hash of its name. So a site's folder of daily files is read in order by one process, and so
//! is a log with its rotated generations.

use std::collections::{HashMap, VecDeque};
use std::time::Instant;

use super::Files;
use super::names::live_name;
use super::state::FileState;
use super::tracked::Tracked;
use crate::source::share::partition_id;
use crate::source::{Context, Error, Share};
use crate::stored;

pub(super) fn group_of(name: &str) -> u64 {
    let folder = name.split_once('/').map(|(folder, _)| folder);
    partition_id(folder.unwrap_or_else(|| live_name(name)))
}

pub(super) struct Spread {
    share: Share,
    /// The source's own partition, which tells its groups from those of another source.
    source: u64,
    /// The partition of the last chunk.
    pub latest: u64,
}

impl Spread {
    pub fn new(context: &Context) -> Self {
        Self {
            share: context.share,
            source: context.partition,
            latest: context.partition,
        }
    }

    pub fn owns(&self, name: &str) -> bool {
        self.share.owns(group_of(name))
    }

    pub fn partition(&self, state: &FileState) -> u64 {
        self.source ^ state.group
    }

    /// Leaves the other processes' files to them.
    pub fn keep_own(&self, files: &mut Vec<stored::File>, context: &mut Context) {
        for file in files.extract_if(.., |file| !self.owns(&file.first_name)) {
            context.delegate(file.id, self.share.owner(group_of(&file.first_name)));
        }
    }

    pub fn caught_up(&self, tracked: &[Tracked], gone: &VecDeque<FileState>) -> Vec<u64> {
        let gone = gone.iter().map(|state| (self.partition(state), true));
        let mut done: HashMap<u64, bool> = gone.collect();
        for tracked in tracked {
            *done.entry(self.partition(&tracked.state)).or_insert(true) &= !tracked.has_more();
        }
        let done = done.into_iter().filter(|(_, done)| *done);
        done.map(|(partition, _)| partition).collect()
    }
}

impl Files {
    /// Once a scan is due, starts a round that takes the partition being read last. A followed
    /// partition with a long backlog then holds up no other.
    pub(super) fn share_turns(&mut self, context: &mut Context) -> Result<(), Error> {
        let shares = self.spread.is_some() && self.reading.follow;
        let Some(&reading) =
            (self.round.front()).filter(|_| shares && Instant::now() >= self.next_scan)
        else {
            return Ok(());
        };
        let next = self.tracked[reading].state.group.wrapping_add(1);
        if self.watched.len() >= context.open_files {
            self.tracked[reading].close();
        }
        self.round.clear();
        self.begin_round(context)?;
        let turn = |&index: &usize| self.tracked[index].state.group.wrapping_sub(next);
        self.round.make_contiguous().sort_by_key(turn);
        Ok(())
    }
}
