//! What the sources of one feed share.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, RwLock};
use std::time::Duration;

use onsflow_formats::Name;

use super::{Notice, Share};

/// A sample's origin has 24 bits for its file.
const FILE_IDS: u32 = 1 << 24;
/// For a job that does not collect them.
const MOST_NOTICES: usize = 1024;

/// The names of a feed's files, by id, for any thread.
#[derive(Clone, Debug, Default)]
pub struct Labels(Arc<RwLock<HashMap<u32, Name>>>);

impl Labels {
    /// `None` only for a file that vanished long ago.
    pub fn get(&self, file_id: u32) -> Option<Name> {
        self.0
            .read()
            .expect("no holder panics")
            .get(&file_id)
            .cloned()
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

#[derive(Default)]
pub(super) struct Context {
    /// Which partitions of the source being opened are this process's to read.
    pub share: Share,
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
        let mut labels = self.labels.0.write().expect("no holder panics");
        let id = id.unwrap_or_else(|| {
            loop {
                let id = self.next_file_id;
                self.next_file_id = (id + 1) % FILE_IDS;
                if !labels.contains_key(&id) {
                    break id;
                }
            }
        });
        labels.insert(id, label.into());
        id
    }

    /// Notes that the file with `id`, which a checkpoint names, is now read by another process.
    pub fn delegate(&mut self, _id: u32, _process: usize) {}

    pub fn forget(&mut self, id: u32) {
        self.labels.0.write().expect("no holder panics").remove(&id);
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
