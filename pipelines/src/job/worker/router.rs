//! Carrying control messages between workers, and gathering the replies to a request.
//!
//! The messages have a bare channel of timely's, outside any dataflow. So they pass while the
//! samples' is busy or has ended, and cause no progress updates, which every worker would send to
//! every other.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::mpsc::Sender;

use timely_ons::timely::Bincode;
use timely_ons::timely::communication::{Pull, Push};
use timely_ons::timely::dataflow::InputHandleVec;
use timely_ons::timely::scheduling::Activator;
use timely_ons::timely::worker::Worker as Timely;

use crate::job::control::{Message, Reply, Request, RequestId};

pub struct Router {
    /// By worker.
    outgoing: Vec<Box<dyn Push<Bincode<Message>>>>,
    incoming: Box<dyn Pull<Bincode<Message>>>,
    /// Keeps the worker from parking before its next step has flushed what was sent.
    activator: Activator,
    /// The requests that are out with the workers, by id.
    pending: BTreeMap<u64, Pending>,
    asked: u64,
    /// Holds an empty dataflow open, so that no process ends while a worker of another still listens.
    _listening: InputHandleVec<u64, ()>,
}

struct Pending {
    replies: BTreeMap<usize, Reply>,
    asker: Sender<Vec<Reply>>,
}

impl Router {
    pub fn new(timely: &mut Timely) -> Self {
        let address: Rc<[usize]> = Rc::new([timely.next_dataflow_index()]);
        let mut listening = InputHandleVec::new();
        timely.dataflow(|scope| _ = listening.to_stream(scope));
        let (outgoing, incoming) = timely.allocate(timely.new_identifier(), Rc::clone(&address));
        Self {
            outgoing,
            incoming,
            activator: timely.activator_for(address),
            pending: BTreeMap::new(),
            asked: 0,
            _listening: listening,
        }
    }

    pub fn receive(&mut self) -> Option<Message> {
        self.incoming.recv().map(|message| message.payload)
    }

    pub fn send(&mut self, to: impl IntoIterator<Item = usize>, message: &Message) {
        for worker in to {
            self.outgoing[worker].send(message.clone().into());
            self.outgoing[worker].done();
        }
        self.activator.activate();
    }

    pub fn send_to_leader(&mut self, message: &Message) {
        self.send([0], message);
    }

    pub fn send_to_all(&mut self, message: &Message) {
        self.send(0..self.outgoing.len(), message);
    }

    /// `asker` gets the replies, by worker, once all are in.
    pub fn ask_all(&mut self, request: Request, asker: Sender<Vec<Reply>>) {
        self.asked += 1;
        let (id, replies) = (RequestId(self.asked), BTreeMap::new());
        self.pending.insert(self.asked, Pending { replies, asker });
        self.send_to_all(&Message::Request { id, request });
    }

    pub fn collect(&mut self, RequestId(id): RequestId, worker: usize, reply: Reply) {
        let Some(pending) = self.pending.get_mut(&id) else {
            return;
        };
        pending.replies.insert(worker, reply);
        if pending.replies.len() == self.outgoing.len()
            && let Some(Pending { replies, asker }) = self.pending.remove(&id)
        {
            _ = asker.send(replies.into_values().collect());
        }
    }
}
