//! How the leader, on process 0, talks to the workers and feeders of every process.
//!
//! A thread hands [`Command`]s to the first worker of its process, which passes them on as
//! [`Message`]s through a channel of timely's. So one mechanism serves threads and processes alike.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;

use onsflow_formats::{Chunk, Range, Survey};
use onsflow_report::{Answer, Question};
use serde::{Deserialize, Serialize};
use timely_ons::Order;

use super::gauges::InputFigures;
use crate::checkpoint::manifest::Output;
use crate::checkpoint::part::Part;
use crate::failure::{Failure, Result};
use crate::summary::{Counts, Outcome, Stats};

/// A piece of an epoch, for one worker to turn into a batch.
#[derive(Clone, Serialize, Deserialize)]
pub struct Work {
    /// The process whose feeder sent it, and its place among that feeder's pieces.
    pub reader: usize,
    pub sequence: u64,
    pub partition: u64,
    pub task: Task,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Task {
    Parse {
        source: usize,
        order: Order,
        chunk: Arc<Chunk>,
    },
    /// The partition is caught up, at this time by the wall clock.
    Tick(i64),
}

/// A piece of work, after the worker that is to do it.
pub type Assignment = (usize, Work);

#[derive(Clone, Serialize, Deserialize)]
pub enum Request {
    Stats,
    /// For the feeder, if the worker is the first of its process.
    Feeder(Instruction),
    /// Survey a range of a file of the source with this index.
    Survey(usize, Survey),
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

/// What the leader asks of a feeder.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Instruction {
    /// Send what has been read, read no more, and reply once it is all written.
    Pause,
    /// Read on. The pause was for a checkpoint.
    Resume,
    /// The checkpoint of the last pause is durable.
    Acknowledge,
    /// Close the input, and reply once the dataflow has ended.
    Close,
    /// Let go of the sources.
    Leave,
}

/// What a feeder tells the leader unasked.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum News {
    /// It has sent something since the last pause.
    Fed,
    /// A broker sends no more until there is a checkpoint.
    WantsCheckpoint,
    /// Its input has ended.
    Exhausted,
}

/// Where a feeder has paused.
#[derive(Clone, Serialize, Deserialize)]
pub struct Paused {
    /// As JSON, since that is the form that they are made for.
    pub positions: String,
    /// Whether it has sent anything since the pause before.
    pub fed: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Reply {
    Done,
    /// With those of the process's input, from its first worker.
    Stats(Box<Stats>, Option<InputFigures>),
    Paused(Paused),
    Surveyed(Range),
    Saved {
        part: Part,
        counts: Counts,
        outputs: Vec<Output>,
    },
    /// With the savepoints that are known only after the sync.
    Synced(Vec<Output>),
    Answer(Box<Answer>),
}

/// The sum of the workers' replies to a request for their figures, and each process's input.
pub fn total(replies: Vec<Reply>) -> (Stats, Vec<InputFigures>) {
    let (mut sum, mut inputs) = (Stats::default(), Vec::new());
    for reply in replies {
        if let Reply::Stats(stats, input) = reply {
            sum.merge(*stats);
            inputs.extend(input);
        }
    }
    (sum, inputs)
}

/// Where the replies to a request go.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct RequestId(pub u64);

#[derive(Clone, Serialize, Deserialize)]
pub enum Message {
    Request {
        id: RequestId,
        request: Request,
    },
    Reply {
        id: RequestId,
        worker: usize,
        reply: Reply,
    },
    News(News),
    /// Some process has closed all epochs before this one.
    Epoch(u64),
    /// A process was asked to stop.
    Stop,
    Quit(Box<Outcome>),
}

pub enum Command {
    Epoch(Vec<Assignment>),
    /// This process's feeder will send no more epochs.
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
        self.ask(request).recv().map_err(|_| stopped())
    }
}

pub fn stopped() -> Failure {
    Failure::running("the workers have stopped")
}
