//! Choosing which worker parses each chunk.
//!
//! Channels stay with their workers, so parsing is the only work that can move. It goes round in
//! turn, but within a process it leans towards workers that are ahead. One that has a slower core,
//! shares its core with the feeder or owns the busiest channels would otherwise set the pace for all.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicI64, Ordering};

use onsflow_connectors::source::Share;

use super::control::{Assignment, Work};

/// What an epoch of lead earns, and what a piece of work costs. A lead of one is mere timing, and
/// does not earn another piece.
const EPOCH: i64 = 2;
const PIECE: i64 = 3;

/// The workers that may take a piece of work.
#[derive(Clone, Copy)]
pub enum Reach {
    /// Those of the process that read it.
    Process,
    Cluster,
    /// The one that has surveyed it, and so has it in its cache.
    Worker(usize),
}

pub struct ChunkScheduler {
    /// The epochs that each worker of this process has predicted.
    epochs: Vec<AtomicI64>,
    process: Share,
}

impl ChunkScheduler {
    pub fn new(workers: usize, process: Share) -> Self {
        Self {
            epochs: (0..workers).map(|_| 0.into()).collect(),
            process,
        }
    }

    pub fn note_epoch(&self, worker: usize) {
        self.epochs[worker % self.epochs.len()].fetch_add(1, Ordering::Relaxed);
    }

    /// Assigns an epoch's work.
    pub fn assign(&self, work: Vec<(Reach, Work)>) -> Vec<Assignment> {
        let (workers, Share { index, count }) = (self.epochs.len(), self.process);
        let lead = |epochs: &AtomicI64| EPOCH * epochs.load(Ordering::Relaxed);
        let mut credit: Vec<i64> = self.epochs.iter().map(lead).collect();
        let assign = |(reach, piece): (Reach, Work)| {
            let turn = |among: usize| (piece.sequence % among as u64) as usize;
            let worker = match reach {
                Reach::Worker(worker) => worker,
                Reach::Cluster if count > 1 => turn(count * workers),
                _ => {
                    let in_turn = (turn(workers)..workers).chain(0..turn(workers));
                    let ahead = in_turn.min_by_key(|&worker| Reverse(credit[worker]));
                    let own = ahead.expect("a process has a worker");
                    credit[own] -= PIECE;
                    index * workers + own
                }
            };
            (worker, piece)
        };
        work.into_iter().map(assign).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;
    use crate::job::control::Task;

    fn workers_for(scheduler: &ChunkScheduler, reach: Reach, pieces: Range<u64>) -> Vec<usize> {
        let work = |sequence| Work {
            reader: 0,
            sequence,
            partition: 0,
            task: Task::Tick(0),
        };
        let assigned = scheduler.assign(pieces.map(|at| (reach, work(at))).collect());
        assigned.into_iter().map(|(worker, _)| worker).collect()
    }

    #[test]
    fn work_goes_round_until_a_worker_is_well_ahead() {
        let scheduler = ChunkScheduler::new(2, Share::default());
        assert_eq!(workers_for(&scheduler, Reach::Cluster, 1..4), [1, 0, 1]);
        scheduler.note_epoch(1);
        assert_eq!(workers_for(&scheduler, Reach::Cluster, 0..2), [1, 0]);
        scheduler.note_epoch(1);
        assert_eq!(workers_for(&scheduler, Reach::Cluster, 0..2), [1, 1]);
    }

    #[test]
    fn work_stays_in_its_process_unless_it_is_dealt_out() {
        let scheduler = ChunkScheduler::new(2, Share { index: 1, count: 2 });
        assert_eq!(workers_for(&scheduler, Reach::Process, 0..4), [2, 3, 2, 3]);
        (0..9).for_each(|_| scheduler.note_epoch(2));
        assert_eq!(workers_for(&scheduler, Reach::Cluster, 0..4), [0, 1, 2, 3]);
    }
}
