//! Taking checkpoints. The job pauses while workers write their parts, and goes on while the disk
//! catches up.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use onsflow_connectors::source::{Offset, Positions};
use onsflow_connectors::wall_clock;

use super::control::{Reply, Request, WorkerHandle};
use super::shared::Shared;
use crate::checkpoint::Store;
use crate::checkpoint::manifest::{self, Manifest};
use crate::console;
use crate::failure::Result;

pub struct Checkpointer {
    shared: Arc<Shared>,
    leader: WorkerHandle,
    store: Store,
    every: Duration,
    number: u64,
    /// When the last checkpoint's pause ended, and how many pieces of work it covered.
    last: (Instant, u64),
    committing: Option<JoinHandle<Option<Offset>>>,
}

impl Checkpointer {
    /// `None` if the job takes no checkpoints.
    pub fn start(
        shared: &Arc<Shared>,
        leader: &WorkerHandle,
        positions: Positions,
    ) -> Result<Option<Self>> {
        let (Some(store), Some(checkpointing)) = (&shared.store, &shared.pipeline.checkpoint)
        else {
            return Ok(None);
        };
        let mut checkpointer = Self {
            shared: Arc::clone(shared),
            leader: leader.clone(),
            store: store.clone(),
            every: checkpointing.every,
            number: shared
                .resumed
                .as_ref()
                .map_or(0, |checkpoint| checkpoint.number)
                + 1,
            last: (Instant::now(), 0),
            committing: None,
        };
        // A file must be in a checkpoint before it gets rows, or a run with other processes would
        // not know to take them back.
        if shared.outputs.has_new_files() {
            checkpointer.save(0, positions, None)?;
            checkpointer.committed(true);
        }
        Ok(Some(checkpointer))
    }

    pub fn is_busy(&self) -> bool {
        self.committing.is_some()
    }

    pub fn is_due(&self) -> bool {
        !self.is_busy() && self.last.0.elapsed() >= self.every
    }

    pub fn has_news(&self, sequence: u64) -> bool {
        sequence > self.last.1
    }

    /// The offset of a checkpoint that has become durable since the last call.
    pub fn committed(&mut self, wait: bool) -> Option<Offset> {
        self.committing
            .take_if(|thread| wait || thread.is_finished())?
            .join()
            .ok()?
    }

    /// Takes a checkpoint. No epoch may be in flight.
    pub fn save(
        &mut self,
        sequence: u64,
        positions: Positions,
        offset: Option<Offset>,
    ) -> Result<()> {
        self.committed(true);
        let (number, began) = (self.number, Instant::now());
        self.store.begin(number)?;
        let pipeline = &self.shared.pipeline;
        let mut manifest = Manifest {
            version: manifest::VERSION,
            taken_at: wall_clock(),
            model: pipeline.model.settings.clone(),
            aggregates: pipeline
                .aggregates
                .iter()
                .map(|aggregate| aggregate.definition.clone())
                .collect(),
            counts: self.shared.earlier_counts(),
            positions,
            outputs: self.shared.outputs.dormant().to_vec(),
            parts: Vec::new(),
        };
        for reply in self.leader.call(Request::Save(number))? {
            if let Reply::Saved {
                part,
                counts,
                outputs,
            } = reply
            {
                manifest.parts.push(part);
                manifest.counts = manifest.counts + counts;
                manifest.outputs.extend(outputs);
            }
        }
        (self.number, self.last) = (number + 1, (Instant::now(), sequence));

        let (shared, leader, store, pause) = (
            Arc::clone(&self.shared),
            self.leader.clone(),
            self.store.clone(),
            began.elapsed(),
        );
        self.committing = Some(std::thread::spawn(move || {
            for reply in shared.exit.check(leader.call(Request::Sync)) {
                if let Reply::Synced(outputs) = reply {
                    manifest.outputs.extend(outputs);
                }
            }
            shared.exit.check(store.commit(number, &manifest));
            shared.gauges().checkpoint_at = Some(manifest.taken_at);
            console::detail(format_args!(
                "checkpoint {number}: paused for {pause:.1?}, durable after {:.1?}",
                began.elapsed()
            ));
            offset
        }));
        Ok(())
    }
}
