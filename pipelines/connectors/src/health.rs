//! How a connection to another program is doing, for the job's metrics.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// The state of a connection to a broker or a receiver. A clone sees the same one, from any thread.
#[derive(Clone, Debug, Default)]
pub struct Health(Arc<(AtomicBool, AtomicU64)>);

impl Health {
    /// Whether the other end was there when last tried.
    pub fn is_up(&self) -> bool {
        self.0.0.load(Relaxed)
    }

    /// How many connections were lost, and attempts failed.
    pub fn failures(&self) -> u64 {
        self.0.1.load(Relaxed)
    }

    pub(crate) fn succeed(&self) {
        self.0.0.store(true, Relaxed);
    }

    pub(crate) fn fail(&self) {
        self.0.0.store(false, Relaxed);
        self.0.1.fetch_add(1, Relaxed);
    }
}
