//! Sorted sources as one sorted sequence.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::{Combine, Record};
use crate::stored::SnapshotError;

pub(super) type Source<R> = Box<dyn Iterator<Item = Result<R, SnapshotError>>>;

/// A source's next record. The greatest is the first in order, and among equals the oldest source's.
struct Head<R> {
    record: R,
    source: usize,
}

impl<R: Record> Ord for Head<R> {
    fn cmp(&self, other: &Self) -> Ordering {
        (other.record.order(&self.record)).then(other.source.cmp(&self.source))
    }
}

impl<R: Record> PartialOrd for Head<R> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<R: Record> PartialEq for Head<R> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<R: Record> Eq for Head<R> {}

pub(super) struct Merge<R> {
    sources: Vec<Source<R>>,
    /// The sources from this one on have not been read yet.
    started: usize,
    heads: BinaryHeap<Head<R>>,
    combine: Combine<R>,
}

impl<R: Record> Merge<R> {
    pub fn new(sources: Vec<Source<R>>, combine: Combine<R>) -> Self {
        Self {
            sources,
            started: 0,
            heads: BinaryHeap::new(),
            combine,
        }
    }

    fn advance(&mut self, source: usize) -> Result<(), SnapshotError> {
        let record = self.sources[source].next().transpose()?;
        self.heads
            .extend(record.map(|record| Head { record, source }));
        Ok(())
    }

    fn pop(&mut self) -> Result<Option<R>, SnapshotError> {
        let Some(Head { record, source }) = self.heads.pop() else {
            return Ok(None);
        };
        self.advance(source).map(|()| Some(record))
    }

    fn next_whole(&mut self) -> Result<Option<R>, SnapshotError> {
        for source in std::mem::replace(&mut self.started, self.sources.len())..self.started {
            self.advance(source)?;
        }
        let Some(mut whole) = self.pop()? else {
            return Ok(None);
        };
        while self.combine.is_some()
            && (self.heads.peek()).is_some_and(|head| head.record.order(&whole).is_eq())
            && let (Some(part), Some(combine)) = (self.pop()?, &self.combine)
        {
            combine(&mut whole, &part);
        }
        Ok(Some(whole))
    }
}

impl<R: Record> Iterator for Merge<R> {
    type Item = Result<R, SnapshotError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_whole().transpose()
    }
}
