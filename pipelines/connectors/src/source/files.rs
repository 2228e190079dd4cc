//! The files of one source, read once or followed.
//!
//! Files are read in rounds. A round takes each file, oldest first, as far as it reached when the
//! round began. So a rotated log is drained before its successor, and a busy file starves no other.
//! A source that is not followed has just one round.

mod continuation;
mod found;
mod names;
mod pattern;
mod reading;
mod scan;
mod spread;
mod state;
mod tracked;

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use onsflow_formats::{Options, Position, Surveyor};

pub(super) use self::pattern::{Pattern, common_folder};
use self::reading::Reading;
use self::spread::Spread;
use self::state::FileState;
use self::tracked::{Step, Tracked};
use super::reader::{Poll, SourceReader};
use super::{Context, Error, Notice, Placement};
use crate::stored;

/// How many vanished files are remembered.
const MOST_GONE: usize = 1024;
/// A file that is rotated away or deleted is watched until it has been quiet this long.
const LINGER: Duration = Duration::from_secs(30);
/// How long a rotated file's half-written line may hold up the file that replaced it.
const HANDOVER: Duration = Duration::from_secs(2);
/// A file not written for this long is closed, and left to the scans.
const IDLE: Duration = Duration::from_secs(60);
/// The pause between scans is this many times what one takes, within the two bounds.
const SCAN_SPACING: u32 = 50;
const SCAN_PAUSES: (Duration, Duration) = (Duration::from_millis(20), Duration::from_secs(2));

pub(super) struct Files {
    pattern: Pattern,
    reading: Reading,
    /// Only if its files are partitions.
    spread: Option<Spread>,
    /// In reading order.
    tracked: Vec<Tracked>,
    gone: VecDeque<FileState>,
    /// The files that have yet to take their turn, by index.
    round: VecDeque<usize>,
    /// The files that are looked at between scans, by index, ascending.
    watched: Vec<usize>,
    first_round: bool,
    next_scan: Instant,
    last_warning: String,
}

impl Files {
    pub fn open(
        pattern: Pattern,
        options: Options,
        follow: bool,
        placement: Placement,
        saved: Option<stored::Files>,
        context: &mut Context,
    ) -> Result<Self, Error> {
        if saved.is_none() && !follow {
            pattern.require_matches(&context.outputs)?;
        }
        let stored::Files {
            mut present,
            mut gone,
        } = saved.unwrap_or_default();
        let spread = (placement == Placement::Files).then(|| Spread::new(context));
        if let Some(spread) = &spread {
            spread.keep_own(&mut present, context);
            spread.keep_own(&mut gone, context);
        }
        let mut files = Self {
            tracked: present
                .into_iter()
                .map(|state| Tracked::new(state.into(), pattern.folder()))
                .collect(),
            reading: Reading {
                folder: pattern.folder().to_owned(),
                options,
                follow,
                surveyor: None,
            },
            pattern,
            spread,
            gone: gone.into_iter().map(Into::into).collect(),
            round: VecDeque::new(),
            watched: Vec::new(),
            first_round: true,
            next_scan: Instant::now(),
            last_warning: String::new(),
        };
        for state in files
            .tracked
            .iter()
            .map(|tracked| &tracked.state)
            .chain(&files.gone)
        {
            context.label(Some(state.id), &files.label(&state.first_name, context));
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
            .map(|other| &other.state);
        let layout_hint = self
            .reading
            .layout_hint(&tracked.state, earlier.chain(self.gone.iter().rev()));
        tracked.read(&self.reading, layout_hint, target_bytes, context)
    }

    /// Lets a followed source outlive a stray file. But if nothing can be read from the start, it
    /// is more likely a setting that is wrong, and that should not be found out from a warning.
    fn pass_over(
        &mut self,
        index: usize,
        error: Error,
        context: &mut Context,
    ) -> Result<(), Error> {
        let told = std::mem::replace(&mut self.tracked[index].unreadable, true);
        let hopeless = self.gone.is_empty()
            && self
                .tracked
                .iter()
                .all(|tracked| tracked.unreadable && tracked.state.is_blank());
        if !self.reading.follow || (hopeless && (self.first_round || !self.pattern.has_wildcard()))
        {
            return Err(error);
        }
        if !told {
            let warning = format!("{error}; passing over that file until it changes");
            context.notify(Notice::Warning(warning));
        }
        self.round.pop_front();
        Ok(())
    }

    fn begin_round(&mut self, context: &mut Context) -> Result<(), Error> {
        let began = Instant::now();
        let scanning = began >= self.next_scan;
        if scanning {
            self.scan(context)?;
            self.close_idle(context);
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
            tracked.has_more()
                || tracked.ends_mid_record() && (tracked.superseded || tracked.unmatched)
        };
        if scanning {
            self.round.extend((0..self.tracked.len()).filter(due));
        } else {
            self.round.extend(self.watched.iter().copied().filter(due));
        }
        Ok(())
    }

    /// After a scan: lets go of quiet files, and works out which are to be watched.
    fn close_idle(&mut self, context: &mut Context) {
        let expired = |tracked: &Tracked| {
            tracked.unmatched
                && !tracked.has_more()
                && !tracked.ends_mid_record()
                && tracked.changed.elapsed() > LINGER
        };
        self.retire(expired, context);
        let mut later_names = HashSet::new();
        for (age, tracked) in self.tracked.iter_mut().rev().enumerate() {
            if age > 0
                && tracked.is_open()
                && !tracked.unmatched
                && !tracked.has_more()
                && tracked.stamp.age() > IDLE
            {
                tracked.close();
            }
            let Tracked {
                state, superseded, ..
            } = tracked;
            *superseded = !later_names.insert(&state.first_name);
        }
        self.watched = (0..self.tracked.len())
            .filter(|&index| self.tracked[index].is_open())
            .collect();
    }

    fn end_turn(&mut self, index: usize, context: &Context) {
        let (earlier, later) = self.tracked.split_at_mut(index + 1);
        let tracked = &mut earlier[index];
        if tracked.ends_mid_record() && (tracked.superseded || tracked.unmatched) {
            let first_name = &tracked.state.first_name;
            let succeeds = |other: &Tracked| other.state.first_name == *first_name;
            let awaited = later
                .iter()
                .any(|other| succeeds(other) && other.stamp.size > 0);
            let timeout = if awaited { HANDOVER } else { LINGER };
            if tracked.changed.elapsed() > timeout && (awaited || tracked.unmatched) {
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
            let active = later.is_empty() || tracked.stamp.age() <= IDLE;
            if active && self.watched.len() < context.open_files {
                self.watched.insert(at, index);
            } else {
                tracked.close();
            }
        }
    }

    /// Stops tracking some files. No index outlives this.
    fn retire(&mut self, is_done: impl Fn(&Tracked) -> bool, context: &mut Context) {
        for Tracked { state, .. } in self.tracked.extract_if(.., |tracked| is_done(tracked)) {
            if state.is_blank() {
                context.forget(state.id);
            } else {
                self.gone.push_back(state);
            }
        }
        let excess = self.gone.len().saturating_sub(MOST_GONE);
        self.gone
            .drain(..excess)
            .for_each(|state| context.forget(state.id));
    }

    fn label(&self, first_name: &str, context: &Context) -> String {
        found::name_from(&context.root, &self.pattern.folder().join(first_name))
    }

    /// Where each file that has more to give would be read from, by id.
    pub fn starts(&self) -> impl Iterator<Item = (u32, Option<Position>)> {
        let states = self.round.iter().map(|&index| &self.tracked[index].state);
        states.map(|state| (state.id, state.position.clone()))
    }

    /// Goes back to earlier [`starts`](Self::starts), before anything is read.
    pub fn reread(&mut self, mut starts: BTreeMap<u32, Option<Position>>) {
        for tracked in &mut self.tracked {
            if let Some(start) = starts.remove(&tracked.state.id) {
                (
                    tracked.state.position,
                    tracked.state.complete,
                    tracked.caught_up,
                ) = (start, false, None);
            }
        }
        self.round = (0..self.tracked.len())
            .filter(|&index| self.tracked[index].has_more())
            .collect();
    }
}

impl SourceReader for Files {
    fn is_live(&self) -> bool {
        self.reading.follow
    }

    fn poll(&mut self, target_bytes: usize, context: &mut Context) -> Result<Poll, Error> {
        let mut may_begin = self.reading.follow;
        self.share_turns(context)?;
        loop {
            let Some(&index) = self.round.front() else {
                if std::mem::take(&mut may_begin) {
                    self.first_round = false;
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
                    if let Some(spread) = &mut self.spread {
                        spread.latest = spread.partition(&tracked.state);
                    }
                    let past = tracked.state.read.length > tracked.stamp.size;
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
                Step::Unreadable(error) => self.pass_over(index, error, context)?,
            }
        }
    }

    fn spread(&mut self, surveyor: Arc<dyn Surveyor>) {
        self.reading.surveyor = Some(surveyor);
    }

    fn partition(&self) -> Option<u64> {
        Some(self.spread.as_ref()?.latest)
    }

    fn caught_up(&self) -> Vec<u64> {
        let spread = self.spread.as_ref();
        spread.map_or_else(Vec::new, |spread| {
            spread.caught_up(&self.tracked, &self.gone)
        })
    }

    fn save(&self) -> stored::Source {
        let files = stored::Files {
            present: self
                .tracked
                .iter()
                .map(|tracked| tracked.state.save())
                .collect(),
            gone: self.gone.iter().map(FileState::save).collect(),
        };
        stored::Source {
            files: Some(files),
            ..stored::Source::default()
        }
    }

    fn progress(&self) -> (u64, Option<u64>) {
        let (mut done, mut all) = (0, 0);
        for tracked in &self.tracked {
            let size = tracked.stamp.size;
            done += if tracked.has_more() {
                tracked.state.read.length.min(size)
            } else {
                size
            };
            all += size;
        }
        (done, (!self.reading.follow).then_some(all))
    }
}
