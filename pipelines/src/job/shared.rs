//! What the threads of one process share.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use onsflow_connectors::source::{Labels, Share};
use timely_ons::predictors::Simd;

use super::gauges::Gauges;
use super::limit::Limit;
use super::outputs::Outputs;
use super::scheduler::ChunkScheduler;
use crate::checkpoint::{Checkpoint, Store};
use crate::exit::Exit;
use crate::pipeline::Pipeline;
use crate::summary::{Counts, Run};
use crate::turnover::Turnover;

pub struct Shared {
    pub pipeline: Pipeline,
    pub outputs: Outputs,
    /// The names of the input files that this process reads.
    pub labels: Labels,
    /// For each source, the folder that the names of its files start from on this host.
    pub folders: Vec<PathBuf>,
    pub process: Share,
    /// The processes that read anything.
    pub readers: Vec<usize>,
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
    pub turnover: Turnover,
    /// Tells the feeder to read no more, and sinks not to wait for ever.
    pub stop: Arc<AtomicBool>,
    pub gauges: Mutex<Gauges>,
}

impl Shared {
    /// The channels of the whole job, if the other processes have as many as this one.
    pub fn all_channels(&self) -> usize {
        self.channels.load(Ordering::Relaxed) * self.process.count
    }

    pub fn reads(&self) -> bool {
        self.readers.contains(&self.process.index)
    }

    pub fn first_worker(&self) -> usize {
        self.process.index * self.workers
    }

    /// A file must be in a checkpoint before it gets rows, or a run with other processes would not
    /// know to take them back.
    pub fn starts_with_a_checkpoint(&self) -> bool {
        self.store.is_some() && self.outputs.has_new_files()
    }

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
