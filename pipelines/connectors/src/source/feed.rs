//! Taking chunks from the sources in order, or in turns.
//!
//! One thread asks every source and none of them blocks, so the sequence of chunks is all that the
//! job needs to know: a checkpoint, and an acknowledgement, is a place in it.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use onsflow_formats::Name;

use super::files::common_folder;
use super::open::open;
use super::reader::{Poll, SourceReader};
use super::{Context, Error, Item, Labels, Location, Notice, Source};
use crate::Health;
use crate::stored::{self, Positions};

/// Followed files that may stay open, over all sources. Each takes two descriptors.
const OPEN_FILES: usize = 96;
/// Followed files are polled, which works on network file systems too.
const POLL: Duration = Duration::from_millis(2);
/// Once nothing has come for `IDLE_AFTER`, they are polled only this often.
const IDLE_POLL: Duration = Duration::from_millis(20);
const IDLE_AFTER: Duration = Duration::from_secs(10);

/// A place in the sequence of chunks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Offset(u64);

/// All the sources of a job.
///
/// Those that end come first, in the order listed. Then the live ones take turns.
pub struct Feed {
    readers: Vec<Box<dyn SourceReader>>,
    names: Vec<String>,
    /// The sources that have not ended, the next to be asked first.
    queue: VecDeque<usize>,
    follows_files: bool,
    last_chunk: Instant,
    context: Context,
}

impl Feed {
    /// Finds the sources' files and, on resuming, checks that they are those that were read.
    ///
    /// `durable` says that the job checkpoints. `exclude` lists its own output files and folders.
    pub fn open(
        sources: Vec<Source>,
        resume: Option<Positions>,
        durable: bool,
        exclude: Vec<PathBuf>,
    ) -> Result<Feed, Error> {
        let is_stdin = |index: &usize| matches!(sources[*index].location, Location::Stdin);
        if let Some(second) = (0..sources.len()).filter(is_stdin).nth(1) {
            let error = Error::of_setting("path", "only one source can read standard input");
            return Err(error.in_source(second));
        }
        let Positions {
            next_file_id,
            sources: saved,
        } = resume.unwrap_or_default();
        let patterns: Vec<_> = sources
            .iter()
            .filter_map(|source| source.location.pattern())
            .collect();
        let followed = sources.iter().filter(|source| source.follow).count();
        let mut context = Context {
            durable,
            outputs: exclude,
            root: common_folder(patterns.iter().map(|pattern| pattern.folder())),
            open_files: OPEN_FILES / followed.max(1),
            next_file_id,
            ..Context::default()
        };
        let names: Vec<_> = sources.iter().map(name_of).collect();
        let saved = pair_up(&names, saved);
        let readers = sources
            .into_iter()
            .zip(saved)
            .enumerate()
            .map(|(index, (source, saved))| {
                open(source, saved, &mut context).map_err(|error| error.in_source(index))
            });
        let readers = readers.collect::<Result<Vec<_>, _>>()?;
        let mut queue: Vec<_> = (0..readers.len()).collect();
        queue.sort_by_key(|&index| readers[index].is_live());
        let (queue, follows_files) = (queue.into(), followed > 0);
        Ok(Feed {
            readers,
            names,
            queue,
            follows_files,
            last_chunk: Instant::now(),
            context,
        })
    }

    /// The next chunk, of about `target_bytes` at most. Waits up to `wait` for a live input.
    pub fn next(&mut self, target_bytes: usize, wait: Duration) -> Result<Item, Error> {
        let began = Instant::now();
        loop {
            if let Some(item) = self.ask_each(target_bytes)? {
                return Ok(item);
            }
            let Some(left) = wait.checked_sub(began.elapsed()) else {
                return Ok(Item::Idle);
            };
            let poll = if self.last_chunk.elapsed() < IDLE_AFTER {
                POLL
            } else {
                IDLE_POLL
            };
            self.context.waker.wait(if self.follows_files {
                left.min(poll)
            } else {
                left
            });
        }
    }

    fn ask_each(&mut self, target_bytes: usize) -> Result<Option<Item>, Error> {
        for _ in 0..self.queue.len() {
            let source = self.queue[0];
            let reader = &mut self.readers[source];
            match reader
                .poll(target_bytes, &mut self.context)
                .map_err(|error| error.in_source(source))?
            {
                Poll::Chunk(chunk) => {
                    self.queue.rotate_left(usize::from(reader.is_live()));
                    self.context.chunks += 1;
                    self.last_chunk = Instant::now();
                    return Ok(Some(Item::Chunk { source, chunk }));
                }
                Poll::Pending => self.queue.rotate_left(1),
                Poll::End => _ = self.queue.pop_front(),
            }
        }
        Ok(self.queue.is_empty().then_some(Item::End))
    }

    /// Where to resume so as to get exactly what follows the chunks handed out so far.
    pub fn positions(&self) -> Positions {
        let saved = self.readers.iter().zip(&self.names).map(|(reader, name)| {
            let mut saved = reader.save();
            saved.name.clone_from(name);
            saved
        });
        Positions {
            next_file_id: self.context.next_file_id,
            sources: saved.collect(),
        }
    }

    /// The place after the chunks handed out so far.
    pub fn offset(&self) -> Offset {
        Offset(self.context.chunks)
    }

    /// Says that all before `offset` is safe, so that brokers may forget it.
    pub fn acknowledge(&mut self, offset: Offset) {
        for reader in &mut self.readers {
            reader.acknowledge(offset.0);
        }
    }

    /// The state of each source's connection, if it has one.
    pub fn health(&self) -> Vec<Option<Health>> {
        self.readers.iter().map(|reader| reader.health()).collect()
    }

    /// Whether a checkpoint is due now, as when a broker will send no more until there is one.
    pub fn wants_checkpoint(&self) -> bool {
        let mut readers = self.readers.iter();
        self.context.durable && readers.any(|reader| reader.wants_checkpoint())
    }

    /// A file's name in `rejected`: its path from the folder that holds all the sources.
    pub fn label(&self, file_id: u32) -> Option<Name> {
        self.context.labels.get(file_id)
    }

    /// The same for other threads. It also learns of files that are found later.
    pub fn labels(&self) -> Labels {
        self.context.labels.clone()
    }

    /// Bytes done and, if every source is finite, bytes in all.
    pub fn progress(&self) -> (u64, Option<u64>) {
        self.readers.iter().map(|reader| reader.progress()).fold(
            (0, Some(0)),
            |sum, (done, all)| {
                (
                    sum.0 + done,
                    sum.1.zip(all).map(|(before, all)| before + all),
                )
            },
        )
    }

    /// The notices since the last call.
    pub fn notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.context.notices)
    }
}

fn name_of(source: &Source) -> String {
    match &source.location {
        Location::Mqtt(subscription) => subscription.client_id.clone().unwrap_or_default(),
        location => location
            .pattern()
            .map_or("-".into(), |pattern| pattern.short_name()),
    }
}

/// Gives each source what was saved under its name, or else in its place: its path was edited.
fn pair_up(names: &[String], saved: Vec<stored::Source>) -> Vec<stored::Source> {
    let mut saved: Vec<_> = saved.into_iter().map(Some).collect();
    let mut take = |name: &String| {
        saved
            .iter_mut()
            .find_map(|slot| slot.take_if(|saved| saved.name == *name))
    };
    let by_name: Vec<_> = names.iter().map(&mut take).collect();
    let mut left = saved.into_iter().flatten();
    by_name
        .into_iter()
        .map(|own| own.or_else(|| left.next()).unwrap_or_default())
        .collect()
}
