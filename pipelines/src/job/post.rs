//! How the feeder, on process 0, talks to the workers of every process.
//!
//! It hands [`Note`]s to worker 0, which passes them on as [`Mail`] through a small dataflow of
//! their own. So one mechanism serves threads and processes alike.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;

use onsflow_formats::Chunk;
use onsflow_report::{Answer, Question};
use serde::{Deserialize, Serialize};
use timely_ons::Order;

use super::summary::{Tally, Verdict};
use crate::checkpoint::manifest::Output;
use crate::checkpoint::part::Part;
use crate::failure::{Failure, Result};

/// A piece of an epoch, for one worker to turn into a batch.
#[derive(Clone, Serialize, Deserialize)]
pub enum Work {
    Parse {
        sequence: u64,
        order: Order,
        chunk: Arc<Chunk>,
    },
    Tick {
        sequence: u64,
        now: i64,
    },
}

/// A piece of work, after the worker that is to do it.
pub type Dealt = (usize, Work);

#[derive(Clone, Serialize, Deserialize)]
pub enum Request {
    Tally,
    /// Write a part of this checkpoint. No epoch is in flight.
    Save(u64),
    /// Sync that part and the sinks, in the background.
    Sync,
    /// Keep waiting samples and open windows when the input closes.
    Suspend,
    /// Complete the sinks. The dataflow has ended.
    Finish,
    Watch(Question),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Reply {
    Done,
    Tally(Box<Tally>),
    Saved {
        part: Part,
        counts: super::Counts,
        outputs: Vec<Output>,
    },
    Watched(Box<Answer>),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Mail {
    Request {
        id: u64,
        request: Request,
    },
    Reply {
        id: u64,
        worker: usize,
        reply: Reply,
    },
    /// A process was asked to stop.
    Stop,
    Quit(Box<Verdict>),
}

pub enum Note {
    Epoch(Vec<Dealt>),
    /// There will be no more epochs.
    Close,
    Ask(Request, Sender<Vec<Reply>>),
    ToLeader(Mail),
    ToAll(Mail),
}

/// The way to one of this process's workers, which it wakes.
#[derive(Clone)]
pub struct Inbox {
    sender: Sender<Note>,
    thread: Arc<OnceLock<Thread>>,
}

impl Inbox {
    pub fn new() -> (Self, Receiver<Note>) {
        let (sender, receiver) = mpsc::channel();
        (
            Self {
                sender,
                thread: Arc::default(),
            },
            receiver,
        )
    }

    /// Called by the worker, before it first looks for notes.
    pub fn claim(&self) {
        self.thread.get_or_init(std::thread::current);
    }

    pub fn send(&self, note: Note) {
        _ = self.sender.send(note);
        self.thread.get().map(Thread::unpark).unwrap_or_default();
    }

    /// Asks every worker through worker 0, whose inbox this must be. Replies come by worker.
    pub fn ask(&self, request: Request) -> Receiver<Vec<Reply>> {
        let (sender, receiver) = mpsc::channel();
        self.send(Note::Ask(request, sender));
        receiver
    }

    /// The same, waiting for the replies.
    pub fn call(&self, request: Request) -> Result<Vec<Reply>> {
        self.ask(request)
            .recv()
            .map_err(|_| Failure::running("the workers have stopped"))
    }
}
