//! What the feed needs of a source, whatever its kind.

use std::sync::Arc;

use onsflow_formats::{Chunk, Surveyor};

use super::{Context, Error};
use crate::{Health, stored};

/// What a source has right now.
#[allow(
    clippy::large_enum_variant,
    reason = "it is matched at once, and never stored"
)]
pub(super) enum Poll {
    Chunk(Chunk),
    Pending,
    End,
}

/// One open source.
pub(super) trait SourceReader: Send {
    /// Whether it may have nothing now, and more later.
    fn is_live(&self) -> bool;

    /// Never waits for input.
    fn poll(&mut self, target_bytes: usize, context: &mut Context) -> Result<Poll, Error>;

    /// The partition of the chunk that it gave last, if it has partitions of its own.
    fn partition(&self) -> Option<u64> {
        None
    }

    /// Those of its own partitions that are known to have nothing unread.
    fn caught_up(&self) -> Vec<u64> {
        Vec::new()
    }

    /// Has workers read its files in ranges, if it has files.
    fn spread(&mut self, _surveyor: Arc<dyn Surveyor>) {}

    /// Where it stands after the chunks that it has handed out.
    fn save(&self) -> stored::Source;

    /// Bytes done, and in all if that is known.
    fn progress(&self) -> (u64, Option<u64>);

    /// Hears that the feed's first `chunks` chunks are safe with the job.
    fn acknowledge(&mut self, _chunks: u64) {}

    /// The state of its connection, if it has one.
    fn health(&self) -> Option<Health> {
        None
    }

    /// Whether what it has handed out should be made safe now, as when it gets no more until then.
    fn wants_checkpoint(&self) -> bool {
        false
    }
}
