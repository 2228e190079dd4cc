//! Taking checkpoints. The job pauses while workers write their parts, and goes on while the disk
//! catches up.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use onsflow_connectors::source::Positions;
use onsflow_connectors::wall_clock;

use super::control::{Instruction, Reply, Request, WorkerHandle};
use super::shared::Shared;
use crate::checkpoint::Store;
use crate::checkpoint::manifest::{self, Manifest};
use crate::console;
use crate::failure::Result;

pub struct Checkpointer {
    shared: Arc<Shared>,
    workers: WorkerHandle,
    store: Store,
    every: Duration,
    number: u64,
    /// When the last checkpoint's pause ended.
    last: Instant,
    committing: Option<JoinHandle<()>>,
}

impl Checkpointer {
    /// `None` if the job takes no checkpoints.
    pub fn new(shared: &Arc<Shared>, workers: &WorkerHandle) -> Option<Self> {
        let resumed = shared.resumed.as_ref();
        Some(Self {
            shared: Arc::clone(shared),
            workers: workers.clone(),
            store: shared.store.clone()?,
            every: shared.pipeline.checkpoint.as_ref()?.every,
            number: resumed.map_or(0, |checkpoint| checkpoint.number) + 1,
            last: Instant::now(),
            committing: None,
        })
    }

    pub fn until_due(&self) -> Duration {
        self.every.saturating_sub(self.last.elapsed())
    }

    /// Returns once the last checkpoint is durable.
    pub fn wait(&mut self) {
        _ = self.committing.take().map(JoinHandle::join);
    }

    /// Takes a checkpoint. No epoch may be in flight, and the one before must be durable.
    pub fn save(&mut self, positions: Positions) -> Result<()> {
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
        for reply in self.workers.call(Request::Save(number))? {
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
        (self.number, self.last) = (number + 1, Instant::now());

        let (shared, workers, store, pause) = (
            Arc::clone(&self.shared),
            self.workers.clone(),
            self.store.clone(),
            began.elapsed(),
        );
        self.committing = Some(std::thread::spawn(move || {
            for reply in shared.exit.check(workers.call(Request::Sync)) {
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
            workers.ask(Request::Feeder(Instruction::Acknowledge));
        }));
        Ok(())
    }
}
