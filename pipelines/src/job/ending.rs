//! How any thread ends the job.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};

use super::summary::Verdict;
use crate::failure::{Failure, Result};

pub enum End {
    Failed(Failure),
    /// Every row is written, and only the shutting down of workers remains.
    Settled(Box<Verdict>),
    /// The workers are gone.
    Joined,
}

/// The way to the main thread. On a failure that thread simply exits: the last checkpoint is the
/// only state that matters, and it is whole.
#[derive(Clone)]
pub struct Ending {
    sender: Sender<End>,
    settled: Arc<AtomicBool>,
}

impl Ending {
    pub fn new() -> (Self, Receiver<End>) {
        let (sender, receiver) = mpsc::channel();
        (
            Self {
                sender,
                settled: Arc::default(),
            },
            receiver,
        )
    }

    pub fn send(&self, end: End) {
        self.settled
            .fetch_or(matches!(end, End::Settled(_)), Ordering::SeqCst);
        _ = self.sender.send(end);
    }

    pub fn fail(&self, failure: Failure) {
        self.send(End::Failed(failure));
    }

    pub fn is_settled(&self) -> bool {
        self.settled.load(Ordering::SeqCst)
    }

    /// The value, or else the end of the job. The caller then never goes on, so that no progress is
    /// claimed past a failure.
    pub fn check<T>(&self, result: Result<T, impl Into<Failure>>) -> T {
        result.unwrap_or_else(|failure| {
            self.fail(failure.into());
            loop {
                std::thread::park();
            }
        })
    }

    /// Makes a panic on any thread end the job, where it would otherwise leave the rest waiting.
    pub fn catch_panics(&self) {
        let ending = self.clone();
        let main = std::thread::current().id();
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if std::thread::current().id() == main || onsflow_formats::is_containing_panics() {
                return usual(panic);
            }
            ending.check(Err(Failure::Running(format!(
                "onsflow has a bug: it {panic}"
            ))))
        }));
    }
}
