//! Choosing which worker parses each chunk.
//!
//! Channels stay with their workers, so parsing is the only work that can move. It goes round in
//! turn, but leans towards workers that are ahead. One that has a slower core, shares its core with
//! the feeder or owns the busiest channels would otherwise set the pace for all.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicI64, Ordering};

use super::control::{Assignment, Work};

/// What an epoch of lead earns, and what a piece of work costs. A lead of one is mere timing, and
/// does not earn another piece.
const EPOCH: i64 = 2;
const PIECE: i64 = 3;

pub struct ChunkScheduler {
    /// The epochs that each worker has predicted. All stay 0 in a cluster, whose other workers
    /// cannot be seen from here.
    epochs: Vec<AtomicI64>,
    local: bool,
}

impl ChunkScheduler {
    pub fn new(workers: usize, peers: usize) -> Self {
        Self {
            epochs: (0..peers).map(|_| 0.into()).collect(),
            local: workers == peers,
        }
    }

    pub fn note_epoch(&self, worker: usize) {
        self.epochs[worker].fetch_add(self.local.into(), Ordering::Relaxed);
    }

    /// Assigns an epoch's work, after which `assigned` pieces have been assigned in all.
    pub fn assign(&self, assigned: u64, work: Vec<Work>) -> Vec<Assignment> {
        let peers = self.epochs.len();
        let mut credit: Vec<i64> = self
            .epochs
            .iter()
            .map(|epochs| EPOCH * epochs.load(Ordering::Relaxed))
            .collect();
        let turns = (assigned - work.len() as u64..).map(|turn| (turn % peers as u64) as usize);
        let assign = |(turn, piece)| {
            let in_turn = (turn..peers).chain(0..turn);
            let worker = in_turn
                .min_by_key(|&worker| Reverse(credit[worker]))
                .unwrap_or(turn);
            credit[worker] -= PIECE;
            (worker, piece)
        };
        turns.zip(work).map(assign).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn workers_for(scheduler: &ChunkScheduler, assigned: u64, pieces: u64) -> Vec<usize> {
        let work = (0..pieces)
            .map(|sequence| Work::Tick { sequence, now: 0 })
            .collect();
        scheduler
            .assign(assigned, work)
            .into_iter()
            .map(|(worker, _)| worker)
            .collect()
    }

    #[test]
    fn work_goes_round_until_a_worker_is_well_ahead() {
        let scheduler = ChunkScheduler::new(2, 2);
        assert_eq!(workers_for(&scheduler, 4, 3), [1, 0, 1]);
        scheduler.note_epoch(1);
        assert_eq!(workers_for(&scheduler, 2, 2), [1, 0]);
        scheduler.note_epoch(1);
        assert_eq!(workers_for(&scheduler, 2, 2), [1, 1]);
    }

    #[test]
    fn a_cluster_goes_round_whatever_the_local_workers_do() {
        let scheduler = ChunkScheduler::new(1, 3);
        (0..9).for_each(|_| scheduler.note_epoch(0));
        assert_eq!(workers_for(&scheduler, 3, 3), [0, 1, 2]);
    }
}
