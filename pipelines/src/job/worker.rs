//! A worker's thread: it steps its dataflows, and in between acts on the feeder's messages.
//!
//! Operators' state is only ever touched from this thread, between two steps. So a checkpoint or a
//! query needs no lock, and costs the samples nothing while there is none.

mod requests;
mod router;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, Sender};

use timely_ons::timely::dataflow::InputHandleVec;
use timely_ons::timely::worker::Worker as Timely;

use self::requests::Responder;
use self::router::Router;
use super::control::{Assignment, Command, Message, WorkerHandle};
use super::dataflow::{self, Handles};
use super::shared::Shared;
use crate::exit::End;

/// One worker's end of the channels to the other threads of its process.
pub struct Endpoint {
    pub handle: WorkerHandle,
    pub commands: Receiver<Command>,
    /// Told each time that all epochs before some number are done. Only worker 0's is heard.
    pub done: Sender<u64>,
}

struct Worker {
    shared: Arc<Shared>,
    handles: Handles,
    /// Only worker 0 has input, until it is closed.
    input: Option<InputHandleVec<u64, Assignment>>,
    router: Router,
    responder: Responder,
    /// This worker's part of the shared count of channels.
    channels: usize,
    quitting: bool,
}

pub fn run(timely: &mut Timely, shared: &Arc<Shared>, endpoint: Endpoint) {
    let mut worker = Worker::new(timely, shared, &endpoint.handle);
    endpoint.handle.claim();
    let mut reported = 0;
    while !worker.quitting {
        for command in endpoint.commands.try_iter() {
            worker.obey(command);
        }
        timely.step_or_park(None);
        worker.count_channels();
        for message in worker.router.receive() {
            worker.handle(message);
        }
        let reached = worker
            .handles
            .probe
            .with_frontier(|frontier| frontier.first().copied().unwrap_or(u64::MAX));
        if std::mem::replace(&mut reported, reached) != reached {
            worker.handles.rejects.borrow_mut().release_before(reached);
            _ = endpoint.done.send(reached);
        }
    }
    // The process is about to end, and freeing a million channels would only delay that.
    std::mem::forget(worker.handles);
}

impl Worker {
    /// Builds the dataflows, and restores this worker's share of the checkpoint.
    fn new(timely: &mut Timely, shared: &Arc<Shared>, handle: &WorkerHandle) -> Self {
        let mut input = InputHandleVec::new();
        let handles = timely.dataflow(|scope| dataflow::build(input.to_stream(scope), shared));
        let router = Router::new(timely);
        if let Some(checkpoint) = &shared.resumed {
            let aggregates = shared.pipeline.aggregates.iter();
            let names = aggregates.map(|aggregate| aggregate.definition.name.as_str());
            let restored = checkpoint.restore(
                &handles.channels,
                names.zip(&handles.windows),
                handles.incidents.as_ref(),
            );
            shared.exit.check(restored);
        }
        let restored = handles.channels.totals();
        Self {
            shared: Arc::clone(shared),
            handles,
            input: (timely.index() == 0).then_some(input),
            router,
            responder: Responder::new(timely.index(), Arc::clone(shared), handle.clone(), restored),
            channels: 0,
            quitting: false,
        }
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Epoch(mut work) => {
                if let Some(input) = &mut self.input {
                    self.handles.rejects.borrow_mut().keep(*input.time(), &work);
                    input.send_batch(&mut work);
                    input.advance_to(input.time() + 1);
                }
            }
            Command::Close => self.input = None,
            Command::Ask(request, asker) => self.router.ask_all(request, asker),
            Command::ToLeader(message) => self.router.send_to_leader(&message),
            Command::ToAll(message) => self.router.send_to_all(&message),
        }
    }

    fn handle(&mut self, message: Message) {
        match message {
            Message::Request { id, request } => {
                let reply = self.responder.serve(id, request, &self.handles);
                if let Some(reply) = self.shared.exit.check(reply) {
                    self.router.send_to_leader(&reply);
                }
            }
            Message::Reply { id, worker, reply } => self.router.collect(id, worker, reply),
            Message::Stop => self.shared.stop.store(true, Ordering::Relaxed),
            Message::Quit(outcome) => {
                self.quitting = true;
                if self.responder.is_first_of_process() {
                    self.shared.exit.send(End::Finished(outcome));
                }
            }
        }
    }

    fn count_channels(&mut self) {
        let now = self.handles.channels.count();
        let change = now.wrapping_sub(std::mem::replace(&mut self.channels, now));
        if change != 0 {
            let before = self.shared.channels.fetch_add(change, Ordering::Relaxed);
            let all = before.wrapping_add(change);
            self.shared.exit.check(self.shared.limit.check(all));
        }
    }
}
