//! The files of one source, read once or followed.
//!
//! Files are read in rounds. A round takes each file, oldest first, as far as it reached when the
//! round began. So a rotated log is drained before its successor, and a busy file starves no other.
//! A source that is not followed has just one round.

mod found;
mod names;
mod outside;
mod pattern;
mod reading;
mod record;
mod scan;
mod sequel;
mod tracked;

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::time::{Duration, Instant};

use onsflow_formats::{Options, Position};

pub(super) use self::pattern::{Pattern, common_folder};
use self::reading::Reading;
pub(super) use self::record::Catalogue;
use self::record::Record;
use self::tracked::{Step, Tracked};
use super::{Context, Error, Notice, Poll};

/// How many vanished files are remembered.
const MOST_GONE: usize = 1024;
/// A file that is rotated away or deleted is watched until it has been quiet this long.
const LINGER: Duration = Duration::from_secs(30);
/// How long a rotated file's half-written line may hold up the file that replaced it.
const HANDOVER: Duration = Duration::from_secs(2);
/// A file not written for this long is closed, and left to the scans.
const COLD: Duration = Duration::from_secs(60);
/// The pause between scans is this many times what one takes, within the two bounds.
const SCAN_SPACING: u32 = 50;
const SCAN_PAUSES: (Duration, Duration) = (Duration::from_millis(20), Duration::from_secs(2));

pub(super) struct Files {
    pattern: Pattern,
    reading: Reading,
    /// In reading order.
    tracked: Vec<Tracked>,
    gone: VecDeque<Record>,
    /// The files that have yet to take their turn, by index.
    round: VecDeque<usize>,
    /// The files that are looked at between scans, by index, ascending.
    watched: Vec<usize>,
    next_scan: Instant,
    last_warning: String,
}

impl Files {
    pub fn open(
        pattern: Pattern,
        options: Options,
        follow: bool,
        saved: Option<Catalogue>,
        context: &mut Context,
    ) -> Result<Self, Error> {
        if saved.is_none() && !follow {
            pattern.require_matches(&context.outputs)?;
        }
        let Catalogue { present, gone } = saved.unwrap_or_default();
        let mut files = Self {
            tracked: present
                .into_iter()
                .map(|record| Tracked::new(record, pattern.folder()))
                .collect(),
            reading: Reading {
                folder: pattern.folder().to_owned(),
                options,
                follow,
            },
            pattern,
            gone,
            round: VecDeque::new(),
            watched: Vec::new(),
            next_scan: Instant::now(),
            last_warning: String::new(),
        };
        for record in files
            .tracked
            .iter()
            .map(|tracked| &tracked.record)
            .chain(&files.gone)
        {
            context.label(Some(record.id), &files.label(&record.first_name, context));
        }
        files.begin_round(context)?;
        if follow && files.tracked.is_empty() {
            context.notify(Notice::Info(format!(
                "waiting for {}",
                files.pattern.short_name()
            )));
        }
        Ok(files)
    }

    pub fn follows(&self) -> bool {
        self.reading.follow
    }

    pub fn poll(&mut self, target_bytes: usize, context: &mut Context) -> Result<Poll, Error> {
        let mut may_begin = self.reading.follow;
        loop {
            let Some(&index) = self.round.front() else {
                if std::mem::take(&mut may_begin) {
                    self.begin_round(context)?;
                    continue;
                }
                return Ok(if self.reading.follow {
                    Poll::Pending
                } else {
                    Poll::End
                });
            };
            let step = self.read(index, target_bytes, context)?;
            let tracked = &self.tracked[index];
            match step {
                Step::Chunk(chunk) => {
                    let past = tracked.record.read.length > tracked.stamp.size;
                    if past && tracked.grows(self.reading.follow) && !tracked.superseded {
                        self.end_turn(index, context);
                    }
                    return Ok(Poll::Chunk(chunk));
                }
                Step::CaughtUp => self.end_turn(index, context),
                Step::Stale if self.reading.follow => {
                    self.round.clear();
                    self.next_scan = Instant::now();
                }
                Step::Stale => {
                    return Err(Error::unreadable(
                        &tracked.path,
                        "it was moved or overwritten during the run",
                    ));
                }
                Step::Unopened(cause) if self.reading.follow => {
                    let warning =
                        format!("{}; trying again", Error::unreadable(&tracked.path, cause));
                    if warning != self.last_warning {
                        self.last_warning.clone_from(&warning);
                        context.notify(Notice::Warning(warning));
                    }
                    self.round.pop_front();
                }
                Step::Unopened(cause) => return Err(Error::unreadable(&tracked.path, cause)),
            }
        }
    }

    fn read(
        &mut self,
        index: usize,
        target_bytes: usize,
        context: &mut Context,
    ) -> Result<Step, Error> {
        let (earlier, [tracked, ..]) = self.tracked.split_at_mut(index) else {
            unreachable!("a round ends before files are retired")
        };
        if !tracked.has_more() {
            return Ok(Step::CaughtUp);
        }
        let earlier = earlier
            .iter()
            .rev()
            .take(MOST_GONE)
            .map(|other| &other.record);
        let precedent = self
            .reading
            .precedent(&tracked.record, earlier.chain(self.gone.iter().rev()));
        tracked.read(&self.reading, precedent, target_bytes, context)
    }

    fn begin_round(&mut self, context: &mut Context) -> Result<(), Error> {
        let began = Instant::now();
        let scanning = began >= self.next_scan;
        if scanning {
            self.scan(context)?;
            self.tidy(context);
            let (shortest, longest) = SCAN_PAUSES;
            self.next_scan =
                Instant::now() + (began.elapsed() * SCAN_SPACING).clamp(shortest, longest);
        }
        // Newest first: what a writer put in an old file before it moved on is then always seen.
        for &index in self.watched.iter().rev() {
            self.tracked[index].refresh();
        }
        let due = |&index: &usize| {
            let tracked = &self.tracked[index];
            tracked.has_more() || tracked.dangles() && (tracked.superseded || tracked.outside)
        };
        if scanning {
            self.round.extend((0..self.tracked.len()).filter(due));
        } else {
            self.round.extend(self.watched.iter().copied().filter(due));
        }
        Ok(())
    }

    /// After a scan: lets go of quiet files, and works out which are to be watched.
    fn tidy(&mut self, context: &mut Context) {
        let spent = |tracked: &Tracked| {
            tracked.outside
                && !tracked.has_more()
                && !tracked.dangles()
                && tracked.changed.elapsed() > LINGER
        };
        self.retire(spent, context);
        let mut later_names = HashSet::new();
        for (age, tracked) in self.tracked.iter_mut().rev().enumerate() {
            if age > 0
                && tracked.is_open()
                && !tracked.outside
                && !tracked.has_more()
                && tracked.stamp.age() > COLD
            {
                tracked.close();
            }
            let Tracked {
                record, superseded, ..
            } = tracked;
            *superseded = !later_names.insert(&record.first_name);
        }
        self.watched = (0..self.tracked.len())
            .filter(|&index| self.tracked[index].is_open())
            .collect();
    }

    fn end_turn(&mut self, index: usize, context: &Context) {
        let (earlier, later) = self.tracked.split_at_mut(index + 1);
        let tracked = &mut earlier[index];
        if tracked.dangles() && (tracked.superseded || tracked.outside) {
            let first_name = &tracked.record.first_name;
            let succeeds = |other: &Tracked| other.record.first_name == *first_name;
            let awaited = later
                .iter()
                .any(|other| succeeds(other) && other.stamp.size > 0);
            let patience = if awaited { HANDOVER } else { LINGER };
            if tracked.changed.elapsed() > patience && (awaited || tracked.outside) {
                return tracked.finish();
            }
            // The rest of the line is older than anything in the files that follow.
            self.round
                .retain(|&other| other <= index || !succeeds(&later[other - index - 1]));
            self.watched
                .retain(|&other| other <= index || !succeeds(&later[other - index - 1]));
        }
        self.round.pop_front();
        if let (true, Err(at)) = (tracked.is_open(), self.watched.binary_search(&index)) {
            let warm = later.is_empty() || tracked.stamp.age() <= COLD;
            if warm && self.watched.len() < context.open_files {
                self.watched.insert(at, index);
            } else {
                tracked.close();
            }
        }
    }

    /// Stops tracking some files. No index outlives this.
    fn retire(&mut self, is_done: impl Fn(&Tracked) -> bool, context: &mut Context) {
        for Tracked { record, .. } in self.tracked.extract_if(.., |tracked| is_done(tracked)) {
            if record.is_blank() {
                context.forget(record.id);
            } else {
                self.gone.push_back(record);
            }
        }
        let excess = self.gone.len().saturating_sub(MOST_GONE);
        self.gone
            .drain(..excess)
            .for_each(|record| context.forget(record.id));
    }

    fn label(&self, first_name: &str, context: &Context) -> String {
        found::name_from(&context.root, &self.pattern.folder().join(first_name))
    }

    /// Where each file that has more to give would be read from, by id.
    pub fn starts(&self) -> impl Iterator<Item = (u32, Option<Position>)> {
        let records = self.round.iter().map(|&index| &self.tracked[index].record);
        records.map(|record| (record.id, record.position.clone()))
    }

    /// Goes back to earlier [`starts`](Self::starts), before anything is read.
    pub fn reread(&mut self, mut starts: BTreeMap<u32, Option<Position>>) {
        for tracked in &mut self.tracked {
            if let Some(start) = starts.remove(&tracked.record.id) {
                (
                    tracked.record.position,
                    tracked.record.complete,
                    tracked.caught_up,
                ) = (start, false, None);
            }
        }
        self.round = (0..self.tracked.len())
            .filter(|&index| self.tracked[index].has_more())
            .collect();
    }

    pub fn save(&self) -> Catalogue {
        let present = self.tracked.iter().map(|tracked| tracked.record.clone());
        Catalogue {
            present: present.collect(),
            gone: self.gone.clone(),
        }
    }

    pub fn progress(&self) -> (u64, Option<u64>) {
        let (mut done, mut all) = (0, 0);
        for tracked in &self.tracked {
            let size = tracked.stamp.size;
            done += if tracked.has_more() {
                tracked.record.read.length.min(size)
            } else {
                size
            };
            all += size;
        }
        (done, (!self.reading.follow).then_some(all))
    }
}
