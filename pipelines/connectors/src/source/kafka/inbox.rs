//! What has been fetched, and waits for the feed.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use onsflow_formats::MessageBatch;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

use super::Key;
use crate::Health;
use crate::kafka::Subscription;
use crate::kafka::client::Client;
use crate::source::{Notice, Waker};

/// How much may wait before fetching does.
const ROOM_BYTES: usize = 16 << 20;
/// How long a broker's word that there is no more holds. A fetcher asks far more often.
const END_HOLDS: Duration = Duration::from_secs(2);
/// A connection that comes and goes is warned of only this often.
const WARNING_PAUSE: Duration = Duration::from_secs(60);

/// How far a partition has been read.
#[derive(Clone, Debug)]
pub(super) struct Place {
    /// Tells the topic from a later one of the same name, if the brokers give one.
    pub topic_id: Option<Arc<str>>,
    /// The offset to read next.
    pub next: i64,
}

/// Messages of one partition, and the place after them.
pub(super) struct Piece {
    messages: MessageBatch,
    place: Place,
    _room: Option<OwnedSemaphorePermit>,
}

/// Makes one of consecutive pieces, of which there is at least one.
pub(super) fn join(pieces: Vec<Piece>) -> (MessageBatch, Place) {
    let pieces = pieces.into_iter();
    let joined = pieces.reduce(|mut all, piece| {
        all.messages.append(&piece.messages);
        all.place = piece.place;
        all
    });
    let joined = joined.expect("a partition waits only with a piece");
    (joined.messages, joined.place)
}

struct Queue {
    pieces: VecDeque<Piece>,
    /// The place after them all.
    fetched: Place,
    /// When its broker last had nothing more.
    at_end: Option<Instant>,
}

/// Something that the client does over and over, and that may fail for a while.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Activity {
    Finding,
    /// From the broker with this id.
    Fetching(i32),
}

#[derive(Default)]
pub(super) struct Inbox {
    queues: BTreeMap<Key, Queue>,
    /// The partitions that have pieces, the next to be taken from first.
    turns: VecDeque<Key>,
    failing: BTreeSet<Activity>,
    warned: BTreeMap<Activity, Instant>,
    /// Safe offsets that the group has yet to be given.
    pub uncommitted: BTreeMap<Key, i64>,
    pub notices: Vec<Notice>,
    pub failure: Option<String>,
}

impl Inbox {
    /// Sets where to fetch from next, as a checkpoint has it.
    pub fn resume(&mut self, key: &Key, place: Place) {
        self.queue(key, place);
    }

    fn queue(&mut self, key: &Key, place: Place) -> &mut Queue {
        let queue = self.queues.entry(key.clone()).or_insert_with(|| Queue {
            pieces: VecDeque::new(),
            fetched: place.clone(),
            at_end: None,
        });
        (queue.fetched, queue.at_end) = (place, None);
        queue
    }

    /// Where to fetch from next, if that has been settled.
    pub fn fetched(&self, key: &Key) -> Option<Place> {
        self.queues.get(key).map(|queue| queue.fetched.clone())
    }

    pub fn set_at_end(&mut self, key: &Key, at_end: bool) {
        if let Some(queue) = self.queues.get_mut(key) {
            queue.at_end = at_end.then(Instant::now);
        }
    }

    pub fn caught_up(&self) -> impl Iterator<Item = &Key> {
        let now = Instant::now();
        let is_recent = move |at: Instant| now.duration_since(at) < END_HOLDS;
        self.queues
            .iter()
            .filter(move |(_, queue)| {
                queue.pieces.is_empty() && queue.at_end.is_some_and(is_recent)
            })
            .map(|(key, _)| key)
    }

    /// About `target_bytes` of the partition whose turn it is.
    pub fn take(&mut self, target_bytes: usize) -> Option<(Key, Vec<Piece>)> {
        let key = self.turns.pop_front()?;
        let pieces = &mut self.queues.get_mut(&key)?.pieces;
        let (mut taken, mut bytes) = (Vec::new(), 0);
        while let Some(piece) =
            pieces.pop_front_if(|next| bytes == 0 || bytes + next.messages.size() <= target_bytes)
        {
            bytes += piece.messages.size();
            taken.push(piece);
        }
        if !pieces.is_empty() {
            self.turns.push_back(key.clone());
        }
        Some((key, taken))
    }
}

/// What the feed's thread and the client's have in common.
pub(super) struct Shared {
    pub settings: Subscription,
    pub client: Client,
    pub health: Health,
    pub closed: Notify,
    inbox: Mutex<Inbox>,
    room: Arc<Semaphore>,
    waker: Waker,
}

impl Shared {
    pub fn new(settings: Subscription, client: Client, waker: Waker) -> Self {
        Self {
            settings,
            client,
            health: Health::default(),
            closed: Notify::new(),
            inbox: Mutex::default(),
            room: Arc::new(Semaphore::new(ROOM_BYTES)),
            waker,
        }
    }

    pub fn lock(&self) -> MutexGuard<'_, Inbox> {
        self.inbox.lock().expect("no holder panics")
    }

    /// Queues messages that end at `place`, once there is room. If it is cancelled, it has done
    /// nothing.
    pub async fn push(&self, key: &Key, messages: MessageBatch, place: Place) {
        let bytes = messages.size().min(ROOM_BYTES) as u32;
        let room = Arc::clone(&self.room).acquire_many_owned(bytes).await;
        let mut inbox = self.lock();
        let pieces = &mut inbox.queue(key, place.clone()).pieces;
        pieces.push_back(Piece {
            messages,
            place,
            _room: room.ok(),
        });
        if pieces.len() == 1 {
            inbox.turns.push_back(key.clone());
        }
        drop(inbox);
        self.waker.wake();
    }

    pub fn notify(&self, notice: Notice) {
        self.lock().notices.push(notice);
        self.waker.wake();
    }

    /// Ends the job.
    pub fn fail(&self, cause: String) {
        self.lock().failure.get_or_insert(cause);
        self.waker.wake();
    }

    /// Says that an attempt failed, and will be made again.
    pub fn stumble(&self, activity: Activity, cause: &str) {
        self.health.fail();
        let mut inbox = self.lock();
        let is_due = |warned: &Instant| warned.elapsed() > WARNING_PAUSE;
        if inbox.failing.insert(activity) && inbox.warned.get(&activity).is_none_or(is_due) {
            inbox.warned.insert(activity, Instant::now());
            drop(inbox);
            let brokers = &self.settings.brokers;
            let warning = format!("cannot read from {brokers}, and will keep trying: {cause}");
            self.notify(Notice::Warning(warning));
        }
    }

    /// Says that an attempt succeeded, or is needed no more.
    pub fn recover(&self, activity: Activity) {
        let mut inbox = self.lock();
        inbox.failing.remove(&activity);
        if inbox.failing.is_empty() {
            self.health.succeed();
        }
    }
}
