//! Taking chunks from the sources in order, or in turns.
//!
//! One thread of each process asks its sources and none of them blocks, so the sequence of chunks is
//! all that the job needs to know: a checkpoint, and an acknowledgement, is a place in it.

use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use onsflow_formats::{Name, Surveyor};

use super::files::common_folder;
use super::open::open;
use super::reader::{Poll, SourceReader};
use super::share::partition_id;
use super::{
    Context, Error, FIRST_PARTITION, Interrupter, Item, Labels, Location, Notice, Share, Source,
};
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

/// A source in a feed.
struct Entry {
    name: String,
    partition: u64,
    is_partitioned: bool,
    /// `None` if another process reads it.
    reader: Option<Box<dyn SourceReader>>,
    /// Whether it had nothing when it was last asked.
    is_quiet: bool,
}

/// What one process reads of a job's sources.
///
/// Those that end come first, in the order listed. Then the live ones take turns.
pub struct Feed {
    entries: Vec<Entry>,
    /// The sources that have not ended, the next to be asked first.
    queue: VecDeque<usize>,
    follows_files: bool,
    last_chunk: Instant,
    context: Context,
    interrupter: Interrupter,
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
        Self::open_share(Share::default(), sources, resume, durable, exclude)
    }

    /// The same for one of several processes, each of which is given all sources and positions.
    pub fn open_share(
        process: Share,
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
            labels: Labels::new(process),
            ..Context::default()
        };
        let names: Vec<_> = sources.iter().map(name_of).collect();
        let saved = pair_up(&names, saved);
        let partitions = partitions(&sources, &names, &saved);
        let mut entries = Vec::new();
        for ((source, saved), (name, partition)) in
            (sources.into_iter().zip(saved)).zip(names.into_iter().zip(partitions))
        {
            let is_partitioned = source.is_partitioned();
            let owner = source.process().map(|owner| process.owner(owner as u64));
            context.partition = partition;
            context.share = owner.map_or(process, |_| Share::default());
            let reader = match owner.filter(|&owner| owner != process.index) {
                Some(owner) => {
                    saved.file_ids().for_each(|id| context.delegate(id, owner));
                    None
                }
                None => {
                    let reader = open(source, saved, &mut context);
                    Some(reader.map_err(|error| error.in_source(entries.len()))?)
                }
            };
            entries.push(Entry {
                name,
                partition,
                is_partitioned,
                reader,
                is_quiet: false,
            });
        }
        let mut feed = Feed {
            entries,
            queue: VecDeque::new(),
            follows_files: followed > 0,
            last_chunk: Instant::now(),
            interrupter: Interrupter::of(&context.waker),
            context,
        };
        let mut queue: Vec<_> = feed.readers().collect();
        queue.sort_by_key(|(_, reader)| reader.is_live());
        feed.queue = queue.into_iter().map(|(index, _)| index).collect();
        Ok(feed)
    }

    /// This process's readers, each after the index of its source.
    fn readers(&self) -> impl Iterator<Item = (usize, &dyn SourceReader)> {
        let entries = self.entries.iter().enumerate();
        entries.filter_map(|(index, entry)| Some((index, entry.reader.as_deref()?)))
    }

    /// The next chunk, of about `target_bytes` at most. Waits up to `wait` for a live input.
    pub fn next(&mut self, target_bytes: usize, wait: Duration) -> Result<Item, Error> {
        let began = Instant::now();
        loop {
            if let Some(item) = self.ask_each(target_bytes)? {
                return Ok(item);
            }
            let Some(left) = wait
                .checked_sub(began.elapsed())
                .filter(|_| !self.interrupter.take())
            else {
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
            let entry = &mut self.entries[source];
            let reader = entry.reader.as_mut().expect("only its own are queued");
            let poll = reader.poll(target_bytes, &mut self.context);
            entry.is_quiet = !matches!(poll, Ok(Poll::Chunk(_)));
            match poll.map_err(|error| error.in_source(source))? {
                Poll::Chunk(chunk) => {
                    self.queue.rotate_left(usize::from(reader.is_live()));
                    self.context.chunks += 1;
                    self.last_chunk = Instant::now();
                    let partition = reader.partition().unwrap_or(entry.partition);
                    return Ok(Some(Item::Chunk {
                        source,
                        partition,
                        chunk,
                    }));
                }
                Poll::Pending => self.queue.rotate_left(1),
                Poll::End => _ = self.queue.pop_front(),
            }
        }
        Ok(self.queue.is_empty().then_some(Item::End))
    }

    /// The partitions that had nothing more to give when they were last asked.
    pub fn caught_up(&self) -> Vec<u64> {
        let (mut own, mut shared) = (Vec::new(), BTreeMap::new());
        for (index, reader) in self.readers() {
            let entry = &self.entries[index];
            if entry.is_partitioned {
                own.extend(reader.caught_up());
            } else {
                *shared.entry(entry.partition).or_insert(true) &= entry.is_quiet;
            }
        }
        own.extend(
            shared
                .into_iter()
                .filter_map(|(id, quiet)| quiet.then_some(id)),
        );
        own
    }

    /// Has workers read the files of this source in ranges. Its chunks must then be loaded.
    pub fn spread(&mut self, source: usize, surveyor: Arc<dyn Surveyor>) {
        if let Some(reader) = &mut self.entries[source].reader {
            reader.spread(surveyor);
        }
    }

    /// A way for other threads to end its waits.
    pub fn interrupter(&self) -> Interrupter {
        self.interrupter.clone()
    }

    /// Where to resume so as to get exactly what follows the chunks handed out so far.
    pub fn positions(&self) -> Positions {
        let saved = self.entries.iter().map(|entry| stored::Source {
            name: entry.name.clone(),
            partition: Some(entry.partition).filter(|&id| id != FIRST_PARTITION),
            ..entry
                .reader
                .as_ref()
                .map(|it| it.save())
                .unwrap_or_default()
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
        for reader in self.entries.iter_mut().flat_map(|entry| &mut entry.reader) {
            reader.acknowledge(offset.0);
        }
    }

    /// The state of each source's connection, if it has one.
    pub fn health(&self) -> Vec<Option<Health>> {
        let health = |entry: &Entry| entry.reader.as_ref()?.health();
        self.entries.iter().map(health).collect()
    }

    /// Whether a checkpoint is due now, as when a broker will send no more until there is one.
    pub fn wants_checkpoint(&self) -> bool {
        self.context.durable && self.readers().any(|(_, reader)| reader.wants_checkpoint())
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
        self.readers().map(|(_, reader)| reader.progress()).fold(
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

/// Each source's partition. Those that are read in turn on process 0 share the first.
fn partitions(sources: &[Source], names: &[String], saved: &[stored::Source]) -> Vec<u64> {
    let mut taken: Vec<u64> = saved.iter().filter_map(|saved| saved.partition).collect();
    let partition = |((source, name), saved): ((&Source, &String), &stored::Source)| {
        if source.is_dealt_out() {
            return FIRST_PARTITION;
        }
        saved.partition.unwrap_or_else(|| {
            let mut ids = (0..).map(|number| partition_id(&format!("{name}#{number}")));
            let id = ids.find(|id| !taken.contains(id)).expect("they do not end");
            taken.push(id);
            id
        })
    };
    sources
        .iter()
        .zip(names)
        .zip(saved)
        .map(partition)
        .collect()
}

fn name_of(source: &Source) -> String {
    if let Some(written) = source.written.clone().filter(|_| !source.is_dealt_out()) {
        return written;
    }
    match &source.location {
        Location::Mqtt(subscription) => subscription.client_id.clone().unwrap_or_default(),
        Location::Kafka(subscription) => format!("kafka:{}", subscription.topic),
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
