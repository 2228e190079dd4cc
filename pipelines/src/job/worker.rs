//! A worker's thread: it steps its dataflows, and in between answers the feeder's requests.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, Sender};

use timely_ons::timely::dataflow::InputHandleVec;
use timely_ons::timely::dataflow::channels::pact::Exchange;
use timely_ons::timely::dataflow::operators::Operator;
use timely_ons::timely::worker::Worker as Timely;

use super::Shared;
use super::dataflow::{self, Handles};
use super::ending::End;
use super::post::{Dealt, Inbox, Mail, Note, Reply, Request};
use super::summary::Tally;
use crate::failure::{Failure, Result};

/// What one worker is handed at the start.
pub struct Seat {
    pub inbox: Inbox,
    pub notes: Receiver<Note>,
    /// Told each time that all epochs before some number are done. Only worker 0's is heard.
    pub done: Sender<u64>,
}

/// A request that is out with the workers.
struct Asked {
    replies: BTreeMap<usize, Reply>,
    asker: Sender<Vec<Reply>>,
}

/// Takes mail, after the worker that it is for.
type Post = InputHandleVec<u64, (usize, Mail)>;
type Syncer = Box<dyn FnOnce() -> Result<()> + Send>;

struct Worker {
    index: usize,
    peers: usize,
    shared: Arc<Shared>,
    inbox: Inbox,
    handles: Handles,
    /// Only worker 0 has input, until it is closed.
    input: Option<InputHandleVec<u64, Dealt>>,
    post: Post,
    asked: BTreeMap<u64, Asked>,
    unsynced: Option<Syncer>,
    /// This worker's part of the shared count of channels.
    channels: usize,
    quitting: bool,
}

pub fn run(timely: &mut Timely, shared: Arc<Shared>, Seat { inbox, notes, done }: Seat) {
    let (index, peers) = (timely.index(), timely.peers());
    let mut input = InputHandleVec::new();
    let handles = timely.dataflow(|scope| dataflow::build(input.to_stream(scope), &shared));
    let (post, mailbox) = post_office(timely);
    if let Some(checkpoint) = &shared.resumed {
        let names = shared
            .pipeline
            .aggregates
            .iter()
            .map(|aggregate| aggregate.definition.name.as_str());
        shared
            .ending
            .check(checkpoint.restore(&handles.channels, names.zip(&handles.windows)));
    }
    inbox.claim();
    let input = (index == 0).then_some(input);
    let (asked, unsynced) = Default::default();
    let mut worker = Worker {
        index,
        peers,
        shared,
        inbox,
        handles,
        input,
        post,
        asked,
        unsynced,
        channels: 0,
        quitting: false,
    };

    let mut reported = 0;
    while !worker.quitting {
        notes.try_iter().for_each(|note| worker.take_note(note));
        timely.step_or_park(None);
        worker.count_channels();
        mailbox
            .take()
            .into_iter()
            .for_each(|mail| worker.take_mail(mail));
        let reached = worker
            .handles
            .probe
            .with_frontier(|frontier| frontier.first().copied().unwrap_or(u64::MAX));
        if std::mem::replace(&mut reported, reached) != reached {
            worker.handles.rejects.borrow_mut().release_before(reached);
            _ = done.send(reached);
        }
    }
    // The process is about to end, and freeing a million channels would only delay that.
    std::mem::forget(worker.handles);
}

fn post_office(timely: &mut Timely) -> (Post, Rc<RefCell<Vec<Mail>>>) {
    let (mut post, mailbox) = (InputHandleVec::new(), Rc::new(RefCell::new(Vec::new())));
    let delivered = Rc::clone(&mailbox);
    timely.dataflow(|scope| {
        let by_address = Exchange::new(|(to, _): &(usize, Mail)| *to as u64);
        post.to_stream(scope)
            .sink(by_address, "Post", move |(input, _)| {
                input.for_each(|_, letters| {
                    delivered
                        .borrow_mut()
                        .extend(letters.drain(..).map(|(_, mail)| mail))
                });
            });
    });
    (post, mailbox)
}

impl Worker {
    fn send(&mut self, to: impl Iterator<Item = usize>, mail: &Mail) {
        to.for_each(|worker| self.post.send((worker, mail.clone())));
        self.post.advance_to(self.post.time() + 1);
    }

    fn take_note(&mut self, note: Note) {
        match note {
            Note::Epoch(mut work) => {
                if let Some(input) = &mut self.input {
                    self.handles.rejects.borrow_mut().keep(*input.time(), &work);
                    input.send_batch(&mut work);
                    input.advance_to(input.time() + 1);
                }
            }
            Note::Close => self.input = None,
            Note::Ask(request, asker) => {
                let id = *self.post.time();
                self.asked.insert(
                    id,
                    Asked {
                        replies: BTreeMap::new(),
                        asker,
                    },
                );
                self.send(0..self.peers, &Mail::Request { id, request });
            }
            Note::ToLeader(mail) => self.send(0..1, &mail),
            Note::ToAll(mail) => self.send(0..self.peers, &mail),
        }
    }

    fn take_mail(&mut self, mail: Mail) {
        match mail {
            Mail::Request { id, request } => {
                let reply = self.serve(id, request);
                if let Some(reply) = self.shared.ending.check(reply) {
                    self.send(
                        0..1,
                        &Mail::Reply {
                            id,
                            worker: self.index,
                            reply,
                        },
                    );
                }
            }
            Mail::Reply { id, worker, reply } => {
                let Some(asked) = self.asked.get_mut(&id) else {
                    return;
                };
                asked.replies.insert(worker, reply);
                if asked.replies.len() == self.peers
                    && let Some(Asked { replies, asker }) = self.asked.remove(&id)
                {
                    _ = asker.send(replies.into_values().collect());
                }
            }
            Mail::Stop => self.shared.stop.store(true, Ordering::Relaxed),
            Mail::Quit(verdict) => {
                self.quitting = true;
                if self.minds_sinks() {
                    self.shared.ending.send(End::Settled(verdict));
                }
            }
        }
    }

    /// Whether this is the first worker of its process.
    fn minds_sinks(&self) -> bool {
        self.index.is_multiple_of(self.shared.workers)
    }

    /// The reply, unless it will be sent later.
    fn serve(&mut self, id: u64, request: Request) -> Result<Option<Reply>> {
        let Handles {
            counts,
            channels,
            windows,
            collector,
            ..
        } = &self.handles;
        Ok(Some(match request {
            Request::Tally => self.tally(),
            Request::Save(number) => {
                let store = self
                    .shared
                    .store
                    .as_ref()
                    .ok_or_else(|| Failure::running("this process has no checkpoint folder"))?;
                let (part, sync) = store.write_part(number, self.index, channels, windows)?;
                self.unsynced = Some(Box::new(sync));
                let outputs = if self.minds_sinks() {
                    self.shared.outputs.marks()?
                } else {
                    Vec::new()
                };
                Reply::Saved {
                    part,
                    counts: counts.get(),
                    outputs,
                }
            }
            Request::Sync => {
                self.sync_in_background(id);
                return Ok(None);
            }
            Request::Suspend => {
                channels.suspend();
                Reply::Done
            }
            Request::Finish => {
                if self.minds_sinks() {
                    self.shared.outputs.finish()?;
                }
                self.tally()
            }
            Request::Watch(question) => match collector {
                Some(collector) => {
                    Reply::Watched(Box::new(collector.borrow_mut().answer(&question, channels)))
                }
                None => Reply::Done,
            },
        }))
    }

    fn tally(&self) -> Reply {
        let Handles {
            counts,
            channels,
            windows,
            rejects,
            ..
        } = &self.handles;
        Reply::Tally(Box::new(Tally {
            counts: counts.get(),
            totals: channels.totals(),
            expired: windows.iter().map(|windows| windows.expired()).sum(),
            examples: rejects.borrow().examples.clone(),
        }))
    }

    fn sync_in_background(&mut self, id: u64) {
        let (shared, inbox) = (Arc::clone(&self.shared), self.inbox.clone());
        let (part, sinks, worker) = (self.unsynced.take(), self.minds_sinks(), self.index);
        std::thread::spawn(move || {
            shared.ending.check(part.map_or(Ok(()), |sync| sync()));
            if sinks {
                shared.ending.check(shared.outputs.sync());
            }
            inbox.send(Note::ToLeader(Mail::Reply {
                id,
                worker,
                reply: Reply::Done,
            }));
        });
    }

    fn count_channels(&mut self) {
        let now = self.handles.channels.count();
        let change = now.wrapping_sub(std::mem::replace(&mut self.channels, now));
        if change != 0 {
            let all = self
                .shared
                .channels
                .fetch_add(change, Ordering::Relaxed)
                .wrapping_add(change);
            self.shared.ending.check(self.shared.limit.check(all));
        }
    }
}
