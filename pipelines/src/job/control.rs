//! How the feeder, on process 0, talks to the workers of every process.
//!
//! It hands [`Command`]s to worker 0, which passes them on as [`Message`]s through a small dataflow
//! of their own. So one mechanism serves threads and processes alike.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;

use onsflow_formats::Chunk;
use onsflow_report::{Answer, Question};
use serde::{Deserialize, Serialize};
use timely_ons::Order;

use crate::checkpoint::manifest::Output;
use crate::checkpoint::part::Part;
use crate::failure::{Failure, Result};
use crate::summary::{Counts, Outcome, Stats};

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
pub type Assignment = (usize, Work);

#[derive(Clone, Serialize, Deserialize)]
pub enum Request {
    Stats,
    /// Write a part of this checkpoint. No epoch is in flight.
    Save(u64),
    /// Sync that part and the sinks, in the background.
    Sync,
    /// Keep waiting samples and open windows when the input closes.
    Suspend,
    /// Complete the sinks. The dataflow has ended.
    Finish,
    Query(Question),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Reply {
    Done,
    Stats(Box<Stats>),
    Saved {
        part: Part,
        counts: Counts,
        outputs: Vec<Output>,
    },
    /// With the savepoints that are known only after the sync.
    Synced(Vec<Output>),
    Answer(Box<Answer>),
}

/// The sum of the workers' replies to a request for their figures.
pub fn total(replies: Vec<Reply>) -> Stats {
    let mut sum = Stats::default();
    for reply in replies {
        if let Reply::Stats(stats) = reply {
            sum.merge(*stats);
        }
    }
    sum
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Message {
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
    Quit(Box<Outcome>),
}

pub enum Command {
    Epoch(Vec<Assignment>),
    /// There will be no more epochs.
    Close,
    Ask(Request, Sender<Vec<Reply>>),
    ToLeader(Message),
    ToAll(Message),
}

/// The way to one of this process's workers, which it wakes.
#[derive(Clone)]
pub struct WorkerHandle {
    sender: Sender<Command>,
    thread: Arc<OnceLock<Thread>>,
}

impl WorkerHandle {
    pub fn new() -> (Self, Receiver<Command>) {
        let (sender, receiver) = mpsc::channel();
        (
            Self {
                sender,
                thread: Arc::default(),
            },
            receiver,
        )
    }

    /// Called by the worker, before it first looks for commands.
    pub fn claim(&self) {
        self.thread.get_or_init(std::thread::current);
    }

    pub fn send(&self, command: Command) {
        _ = self.sender.send(command);
        self.thread.get().map(Thread::unpark).unwrap_or_default();
    }

    /// Asks every worker through worker 0, whose handle this must be. Replies come by worker.
    pub fn ask(&self, request: Request) -> Receiver<Vec<Reply>> {
        let (sender, receiver) = mpsc::channel();
        self.send(Command::Ask(request, sender));
        receiver
    }

    /// The same, waiting for the replies.
    pub fn call(&self, request: Request) -> Result<Vec<Reply>> {
        self.ask(request)
            .recv()
            .map_err(|_| Failure::running("the workers have stopped"))
    }
}
