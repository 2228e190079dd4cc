//! Carrying control messages between workers, and gathering the replies to a request.
//!
//! The messages have a dataflow of their own, so they pass while the samples' is busy or has ended.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;
use std::sync::mpsc::Sender;

use timely_ons::timely::dataflow::InputHandleVec;
use timely_ons::timely::dataflow::channels::pact::Exchange;
use timely_ons::timely::dataflow::operators::Operator;
use timely_ons::timely::worker::Worker as Timely;

use crate::job::control::{Message, Reply, Request};

pub struct Router {
    peers: usize,
    /// Takes each message after the worker that it is for.
    outgoing: InputHandleVec<u64, (usize, Message)>,
    incoming: Rc<RefCell<Vec<Message>>>,
    /// The requests that are out with the workers, by id.
    pending: BTreeMap<u64, Pending>,
}

struct Pending {
    replies: BTreeMap<usize, Reply>,
    asker: Sender<Vec<Reply>>,
}

impl Router {
    pub fn new(timely: &mut Timely) -> Self {
        let mut router = Self {
            peers: timely.peers(),
            outgoing: InputHandleVec::new(),
            incoming: Rc::default(),
            pending: BTreeMap::new(),
        };
        let incoming = Rc::clone(&router.incoming);
        timely.dataflow(|scope| {
            let by_address = Exchange::new(|(to, _): &(usize, Message)| *to as u64);
            let messages = router.outgoing.to_stream(scope);
            messages.sink(by_address, "Control", move |(input, _)| {
                input.for_each(|_, addressed| {
                    let messages = addressed.drain(..).map(|(_, message)| message);
                    incoming.borrow_mut().extend(messages);
                });
            });
        });
        router
    }

    /// The messages that have come since the last call.
    pub fn receive(&self) -> Vec<Message> {
        self.incoming.take()
    }

    fn send(&mut self, to: Range<usize>, message: &Message) {
        to.for_each(|worker| self.outgoing.send((worker, message.clone())));
        self.outgoing.advance_to(self.outgoing.time() + 1);
    }

    pub fn send_to_leader(&mut self, message: &Message) {
        self.send(0..1, message);
    }

    pub fn send_to_all(&mut self, message: &Message) {
        self.send(0..self.peers, message);
    }

    /// `asker` gets the replies, by worker, once all are in.
    pub fn ask_all(&mut self, request: Request, asker: Sender<Vec<Reply>>) {
        let (id, replies) = (*self.outgoing.time(), BTreeMap::new());
        self.pending.insert(id, Pending { replies, asker });
        self.send_to_all(&Message::Request { id, request });
    }

    pub fn collect(&mut self, id: u64, worker: usize, reply: Reply) {
        let Some(pending) = self.pending.get_mut(&id) else {
            return;
        };
        pending.replies.insert(worker, reply);
        if pending.replies.len() == self.peers
            && let Some(Pending { replies, asker }) = self.pending.remove(&id)
        {
            _ = asker.send(replies.into_values().collect());
        }
    }
}
