//! What the sources of one feed share.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, RwLock, RwLockWriteGuard};
use std::time::Duration;

use onsflow_formats::Name;

use super::{Notice, Share};

/// A sample's origin has 24 bits for its file.
const FILE_IDS: u32 = 1 << 24;
/// For a job that does not collect them.
const MOST_NOTICES: usize = 1024;

/// The names of a feed's files, by id, for any thread.
///
/// A new file's id leaves the number of the process that reads it when divided by the count of
/// processes. An id from a checkpoint may not, and is listed.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    files: Arc<RwLock<HashMap<u32, Label>>>,
    process: Share,
}

#[derive(Debug)]
enum Label {
    Own(Name),
    Elsewhere(usize),
}

impl Labels {
    pub(super) fn new(process: Share) -> Self {
        Self {
            files: Arc::default(),
            process,
        }
    }

    /// `None` for a file that another process reads, or that vanished long ago.
    pub fn get(&self, file_id: u32) -> Option<Name> {
        match self.files.read().expect("no holder panics").get(&file_id)? {
            Label::Own(name) => Some(name.clone()),
            Label::Elsewhere(_) => None,
        }
    }

    /// The process that reads a file.
    pub fn reader(&self, file_id: u32) -> usize {
        match self.files.read().expect("no holder panics").get(&file_id) {
            Some(Label::Own(_)) => self.process.index,
            Some(Label::Elsewhere(process)) => *process,
            None => self.process.owner(file_id.into()),
        }
    }

    fn write(&self) -> RwLockWriteGuard<'_, HashMap<u32, Label>> {
        self.files.write().expect("no holder panics")
    }
}

/// Lets a background thread end the feed's wait.
#[derive(Clone, Default)]
pub(super) struct Waker(Arc<(Mutex<bool>, Condvar)>);

impl Waker {
    pub fn wake(&self) {
        let (woken, changed) = &*self.0;
        if !std::mem::replace(&mut *woken.lock().expect("no holder panics"), true) {
            changed.notify_one();
        }
    }

    /// Returns at once if it has been woken since the last wait.
    pub fn wait(&self, longest: Duration) {
        let (woken, changed) = &*self.0;
        let waited =
            changed.wait_timeout_while(woken.lock().expect("no holder panics"), longest, |woken| {
                !*woken
            });
        *waited.expect("no holder panics").0 = false;
    }
}

/// Lets another thread make a feed give up waiting for input.
#[derive(Clone, Default)]
pub struct Interrupter {
    waker: Waker,
    interrupted: Arc<AtomicBool>,
}

impl Interrupter {
    pub(super) fn of(waker: &Waker) -> Self {
        Self {
            waker: waker.clone(),
            interrupted: Arc::default(),
        }
    }

    /// Ends the feed's present wait, or else its next.
    pub fn interrupt(&self) {
        self.interrupted.store(true, Ordering::Release);
        self.waker.wake();
    }

    pub(super) fn take(&self) -> bool {
        self.interrupted.swap(false, Ordering::Acquire)
    }
}

#[derive(Default)]
pub(super) struct Context {
    /// Which partitions of the source being opened are this process's to read.
    pub share: Share,
    /// The partition of that source, from which those of its files are derived.
    pub partition: u64,
    /// Whether the job checkpoints.
    pub durable: bool,
    /// The job's own files and folders, which are never read.
    pub outputs: Vec<PathBuf>,
    /// The folder that labels are relative to.
    pub root: PathBuf,
    /// How many files a followed source may keep open between turns.
    pub open_files: usize,
    /// How many chunks the feed has handed out.
    pub chunks: u64,
    pub next_file_id: u32,
    pub labels: Labels,
    pub waker: Waker,
    pub notices: Vec<Notice>,
    pub last_assumed: Vec<String>,
}

impl Context {
    /// Labels the file that has `id`, or a new one. Returns its id.
    pub fn label(&mut self, id: Option<u32>, label: &str) -> u32 {
        let mut labels = self.labels.write();
        let id = id.unwrap_or_else(|| {
            loop {
                let id = self.next_file_id;
                self.next_file_id = (id + 1) % FILE_IDS;
                if self.labels.process.owns(id.into()) && !labels.contains_key(&id) {
                    break id;
                }
            }
        });
        labels.insert(id, Label::Own(label.into()));
        id
    }

    /// Notes that the file with `id`, which a checkpoint names, is now read by another process.
    pub fn delegate(&mut self, id: u32, process: usize) {
        self.labels.write().insert(id, Label::Elsewhere(process));
    }

    pub fn forget(&mut self, id: u32) {
        self.labels.write().remove(&id);
    }

    pub fn notify(&mut self, notice: Notice) {
        if self.notices.len() < MOST_NOTICES {
            self.notices.push(notice);
        }
    }

    pub fn assume(&mut self, file: Name, lines: Vec<String>) {
        if !lines.is_empty() && lines != self.last_assumed {
            self.last_assumed.clone_from(&lines);
            self.notify(Notice::Assumed { file, lines });
        }
    }
}
