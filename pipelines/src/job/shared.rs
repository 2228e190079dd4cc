//! What the threads of one process share.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use onsflow_connectors::source::Labels;
use timely_ons::predictors::Simd;

use super::limit::Limit;
use super::outputs::Outputs;
use super::scheduler::ChunkScheduler;
use crate::checkpoint::{Checkpoint, Store};
use crate::exit::Exit;
use crate::pipeline::Pipeline;
use crate::summary::{Counts, Run};

pub struct Shared {
    pub pipeline: Pipeline,
    pub outputs: Outputs,
    /// The names of input files. Only process 0 knows them.
    pub labels: Option<Labels>,
    pub store: Option<Store>,
    pub resumed: Option<Checkpoint>,
    pub simd: Simd,
    pub limit: Limit,
    pub scheduler: ChunkScheduler,
    /// The workers of this process, and of all.
    pub workers: usize,
    pub peers: usize,
    /// Whether a report or a live view is wanted.
    pub reporting: bool,
    pub began: Instant,
    pub exit: Exit,
    /// The channels of this process.
    pub channels: AtomicUsize,
    /// Tells the feeder to read no more, and sinks not to wait for ever.
    pub stop: Arc<AtomicBool>,
    pub gauges: Mutex<Gauges>,
}

/// What only the feeder knows.
#[derive(Default)]
pub struct Gauges {
    pub oldest_unwritten: Option<Instant>,
    pub backlog: Option<u64>,
    pub checkpoint_at: Option<i64>,
    /// When each source last gave anything, by its index.
    pub last_input: BTreeMap<usize, Instant>,
}

impl Shared {
    /// What the runs before this one had read.
    pub fn earlier_counts(&self) -> Counts {
        self.resumed
            .as_ref()
            .map(|checkpoint| checkpoint.manifest.counts)
            .unwrap_or_default()
    }

    pub fn run(&self) -> Run {
        Run {
            before: self.earlier_counts(),
            seconds: self.began.elapsed().as_secs_f64(),
            workers: self.peers,
            simd: self.simd,
        }
    }

    pub fn gauges(&self) -> MutexGuard<'_, Gauges> {
        self.gauges.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
