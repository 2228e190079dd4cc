//! Choosing which worker parses each chunk.
//!
//! Channels stay with their workers, so parsing is the only work that can move. It goes round in
//! turn, but leans towards workers that are ahead. One that has a slower core, shares its core with
//! the feeder or owns the busiest channels would otherwise set the pace for all.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicI64, Ordering};

use super::post::{Dealt, Work};

/// What an epoch of lead earns, and what a piece of work costs. A lead of one is mere timing, and
/// does not earn another piece.
const EPOCH: i64 = 2;
const PIECE: i64 = 3;

pub struct Dealer {
    /// The epochs that each worker has predicted. All stay 0 in a cluster, whose other workers
    /// cannot be seen from here.
    epochs: Vec<AtomicI64>,
    local: bool,
}

impl Dealer {
    pub fn new(workers: usize, peers: usize) -> Self {
        Self {
            epochs: (0..peers).map(|_| 0.into()).collect(),
            local: workers == peers,
        }
    }

    pub fn note_epoch(&self, worker: usize) {
        self.epochs[worker].fetch_add(self.local.into(), Ordering::Relaxed);
    }

    /// Deals an epoch's work, after which `dealt` pieces have been dealt in all.
    pub fn deal(&self, dealt: u64, work: Vec<Work>) -> Vec<Dealt> {
        let peers = self.epochs.len();
        let mut credit: Vec<i64> = self
            .epochs
            .iter()
            .map(|epochs| EPOCH * epochs.load(Ordering::Relaxed))
            .collect();
        let turns = (dealt - work.len() as u64..).map(|turn| (turn % peers as u64) as usize);
        let deal = |(turn, piece)| {
            let in_turn = (turn..peers).chain(0..turn);
            let worker = in_turn
                .min_by_key(|&worker| Reverse(credit[worker]))
                .unwrap_or(turn);
            credit[worker] -= PIECE;
            (worker, piece)
        };
        turns.zip(work).map(deal).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn workers_for(dealer: &Dealer, dealt: u64, pieces: u64) -> Vec<usize> {
        let work = (0..pieces)
            .map(|sequence| Work::Tick { sequence, now: 0 })
            .collect();
        dealer
            .deal(dealt, work)
            .into_iter()
            .map(|(worker, _)| worker)
            .collect()
    }

    #[test]
    fn work_goes_round_until_a_worker_is_well_ahead() {
        let dealer = Dealer::new(2, 2);
        assert_eq!(workers_for(&dealer, 4, 3), [1, 0, 1]);
        dealer.note_epoch(1);
        assert_eq!(workers_for(&dealer, 2, 2), [1, 0]);
        dealer.note_epoch(1);
        assert_eq!(workers_for(&dealer, 2, 2), [1, 1]);
    }

    #[test]
    fn a_cluster_goes_round_whatever_the_local_workers_do() {
        let dealer = Dealer::new(1, 3);
        (0..9).for_each(|_| dealer.note_epoch(0));
        assert_eq!(workers_for(&dealer, 3, 3), [0, 1, 2]);
    }
}
