//! How any thread ends the job.
//!
//! It tells the main thread, which on a failure simply exits. Nothing is unwound or flushed: the
//! last checkpoint is the only state that matters, and it is whole.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::thread::{self, ThreadId};

use crate::failure::{Failure, Result};
use crate::summary::Outcome;

pub enum End {
    Failed(Failure),
    /// Every row is written, and only the shutting down of workers remains.
    Finished(Box<Outcome>),
    /// The workers are gone.
    Joined,
}

/// The way to the main thread.
#[derive(Clone)]
pub struct Exit {
    sender: Sender<End>,
    finished: Arc<AtomicBool>,
}

impl Exit {
    pub fn new() -> (Self, Receiver<End>) {
        let (sender, receiver) = mpsc::channel();
        (
            Self {
                sender,
                finished: Arc::default(),
            },
            receiver,
        )
    }

    pub fn send(&self, end: End) {
        self.finished
            .fetch_or(matches!(end, End::Finished(_)), Ordering::SeqCst);
        _ = self.sender.send(end);
    }

    pub fn fail(&self, failure: Failure) {
        self.send(End::Failed(failure));
    }

    pub fn is_finished(&self) -> bool {
        self.finished.load(Ordering::SeqCst)
    }

    /// The value, or else the end of the job. The caller then never goes on, so that no progress is
    /// claimed past a failure.
    pub fn check<T>(&self, result: Result<T, impl Into<Failure>>) -> T {
        result.unwrap_or_else(|failure| {
            self.fail(failure.into());
            loop {
                thread::park();
            }
        })
    }

    /// Makes a panic on any thread end the job, where it would otherwise leave the rest waiting.
    pub fn catch_panics(&self) {
        JOB.get_or_init(|| (thread::current().id(), self.clone()));
    }
}

/// The main thread of the running job, and the way to it.
static JOB: OnceLock<(ThreadId, Exit)> = OnceLock::new();

/// Keeps quiet about panics that a parser turns into errors, and lets a job hear of the rest.
pub fn install_panic_hook() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| match JOB.get() {
        _ if onsflow_formats::is_containing_panics() => {}
        Some((main, exit)) if thread::current().id() != *main => exit.check(Err(Failure::Running(
            format!("onsflow has a bug: it {panic}"),
        ))),
        _ => usual(panic),
    }));
}
