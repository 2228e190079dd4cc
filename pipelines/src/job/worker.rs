//! A worker's thread: it steps its dataflow, and in between acts on commands and messages.
//!
//! Operators' state is only ever touched from this thread, between two steps. So a checkpoint or a
//! query needs no lock, and costs the samples nothing while there is none.

mod inlet;
mod requests;
mod router;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, Sender};

use timely_ons::timely::dataflow::InputHandleVec;
use timely_ons::timely::worker::Worker as Timely;

use self::inlet::Inlet;
use self::requests::Responder;
use self::router::Router;
use super::control::{Command, Message, News, Request, WorkerHandle};
use super::dataflow::{self, Handles};
use super::feeder::{Event, FeederHandle};
use super::shared::Shared;
use crate::exit::End;

/// One worker's end of the channels to the other threads of its process.
pub struct Endpoint {
    pub handle: WorkerHandle,
    pub commands: Receiver<Command>,
    /// Only the first worker of a process has its feeder, and only worker 0 the leader.
    pub feeder: Option<FeederHandle>,
    pub leader: Option<Sender<News>>,
}

struct Worker {
    shared: Arc<Shared>,
    handles: Handles,
    inlet: Inlet,
    feeder: Option<FeederHandle>,
    leader: Option<Sender<News>>,
    /// All epochs before this are written.
    reached: u64,
    router: Router,
    responder: Responder,
    /// This worker's part of the shared count of channels.
    channels: usize,
    quitting: bool,
}

pub fn run(timely: &mut Timely, shared: &Arc<Shared>, endpoint: Endpoint) {
    let mut worker = Worker::new(timely, shared, &endpoint);
    endpoint.handle.claim();
    while !worker.quitting {
        for command in endpoint.commands.try_iter() {
            worker.obey(command);
        }
        worker.inlet.follow();
        timely.step_or_park(None);
        worker.count_channels();
        while let Some(message) = worker.router.receive() {
            worker.handle(message);
        }
        worker.follow_progress();
    }
    // The process is about to end, and freeing a million channels would only delay that.
    std::mem::forget(worker.handles);
}

impl Worker {
    /// Builds the dataflow, and restores this worker's share of the checkpoint.
    fn new(timely: &mut Timely, shared: &Arc<Shared>, endpoint: &Endpoint) -> Self {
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
            inlet: Inlet::new((endpoint.feeder.is_some() && shared.reads()).then_some(input)),
            feeder: endpoint.feeder.clone(),
            leader: endpoint.leader.clone(),
            reached: 0,
            router,
            responder: Responder::new(
                timely.index(),
                Arc::clone(shared),
                endpoint.handle.clone(),
                restored,
            ),
            channels: 0,
            quitting: false,
        }
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Epoch(work) => {
                if let Some(epoch) = self.inlet.epoch() {
                    self.handles.rejects.borrow_mut().keep(epoch, &work);
                }
                if let Some(open) = self.inlet.send(work) {
                    let Shared {
                        readers,
                        process,
                        workers,
                        ..
                    } = &*self.shared;
                    let others = readers.iter().filter(|&&other| other != process.index);
                    self.router
                        .send(others.map(|other| other * workers), &Message::Epoch(open));
                }
            }
            Command::Close => self.inlet.close(),
            Command::Ask(request, asker) => self.router.ask_all(request, asker),
            Command::ToLeader(message) => self.router.send_to_leader(&message),
            Command::ToAll(message) => self.router.send_to_all(&message),
        }
    }

    fn handle(&mut self, message: Message) {
        match message {
            Message::Request {
                id,
                request: Request::Feeder(instruction),
            } if self.feeder.is_some() => {
                self.tell_feeder(Event::Instruction(id, instruction));
            }
            Message::Request { id, request } => {
                let reply = self.responder.serve(id, request, &self.handles);
                if let Some(reply) = self.shared.exit.check(reply) {
                    self.router.send_to_leader(&reply);
                }
            }
            Message::Reply { id, worker, reply } => self.router.collect(id, worker, reply),
            Message::News(news) => _ = self.leader.as_ref().map(|leader| leader.send(news)),
            Message::Epoch(open) => self.inlet.hear(open),
            Message::Stop => self.shared.stop.store(true, Ordering::Relaxed),
            Message::Quit(outcome) => {
                self.quitting = true;
                if self.responder.is_first_of_process() {
                    self.shared.exit.send(End::Finished(outcome));
                }
            }
        }
    }

    fn tell_feeder(&self, event: Event) {
        if let Some(feeder) = &self.feeder {
            feeder.send(event);
        }
    }

    fn follow_progress(&mut self) {
        let probe = &self.handles.probe;
        let reached = probe.with_frontier(|frontier| frontier.first().copied().unwrap_or(u64::MAX));
        if std::mem::replace(&mut self.reached, reached) == reached {
            return;
        }
        self.handles.rejects.borrow_mut().release_before(reached);
        match self.inlet.written(reached) {
            0 => {}
            count => self.tell_feeder(Event::Written(count)),
        }
        if reached == u64::MAX {
            self.tell_feeder(Event::Drained);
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
