//! Working out, from a listing, what has become of each known file and which files are new.
//!
//! A known file is looked for by its identity, then by its name, then by its content among the
//! other matches, and last among its neighbours that the pattern does not match. Whichever way it
//! is found, it must still start with what was read.

mod rotated;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::time::Duration;

use super::Files;
use super::continuation::{Continuation, best_continuation, is_copy, short_copy};
use super::found::Found;
use super::names::{is_sealed, sort_generations};
use super::state::FileState;
use super::tracked::Tracked;
use crate::source::{Context, Error, Notice};

/// A file that is written once is left alone until it has rested this long.
const SETTLING: Duration = Duration::from_secs(1);
/// How long a copy of a followed file is taken for the first half of a copy-and-truncate.
const COPY_GRACE: Duration = Duration::from_secs(5);
/// Bounds a scan in a folder where new files never stop coming.
const RELISTINGS: usize = 3;

/// One scan's work in progress.
struct Scan {
    /// The matches that no known file has claimed, in reading order.
    unclaimed: Vec<Option<Found>>,
    /// The known files that are not yet found, by index.
    missing: Vec<usize>,
    /// By folder, listed when first needed.
    neighbours: HashMap<PathBuf, Vec<Found>>,
    /// Files that came and were rotated away unseen, each with the name it had.
    generations: Vec<(Found, String)>,
}

impl Files {
    pub(super) fn scan(&mut self, context: &mut Context) -> Result<(), Error> {
        let mut scan = Scan {
            unclaimed: self.steady_listing()?.into_iter().map(Some).collect(),
            missing: (0..self.tracked.len()).collect(),
            neighbours: HashMap::new(),
            generations: Vec::new(),
        };
        self.claim_by(&mut scan, |found| found.identity, |state| state.identity)?;
        self.claim_by(
            &mut scan,
            |found| Some(found.name.clone()),
            |state| {
                // With nothing read, only an identity can show that it is the same file.
                (!state.is_blank() || state.identity.is_none()).then(|| state.name.clone())
            },
        )?;
        for slot in &mut scan.unclaimed {
            slot.take_if(|found| found.is_among(&context.outputs) || self.is_settling(found));
        }
        self.claim_by_content(&mut scan)?;
        let mut lost = HashSet::new();
        for index in std::mem::take(&mut scan.missing) {
            if !self.find_rotated(index, &mut scan, context)? {
                self.report_loss(index, &scan, context)?;
                lost.insert(self.tracked[index].state.id);
            }
        }
        self.retire(|tracked| lost.contains(&tracked.state.id), context);
        self.admit(scan, context)
    }

    /// A listing that overlaps a rename can miss the file under both names, and show its successor.
    /// So one with anything new in it is repeated until it holds still.
    fn steady_listing(&self) -> Result<Vec<Found>, Error> {
        let mut known: HashSet<_> = self
            .tracked
            .iter()
            .map(|known| known.state.identity)
            .collect();
        let mut repeats = if self.reading.follow {
            0..RELISTINGS
        } else {
            0..0
        };
        loop {
            let mut listing = self.pattern.list()?;
            if let Some(spread) = &self.spread {
                listing.retain(|found| spread.owns(&found.name));
            }
            let count = known.len();
            known.extend(listing.iter().map(|found| found.identity));
            if known.len() == count || repeats.next().is_none() {
                return Ok(listing);
            }
        }
    }

    fn is_settling(&self, found: &Found) -> bool {
        self.reading.follow && is_sealed(&found.name) && found.stamp.age() < SETTLING
    }

    fn claim_by<K: Eq + std::hash::Hash>(
        &mut self,
        scan: &mut Scan,
        of_found: impl Fn(&Found) -> Option<K>,
        of_state: impl Fn(&FileState) -> Option<K>,
    ) -> Result<(), Error> {
        let slots = scan.unclaimed.iter().enumerate();
        let slots: HashMap<_, _> = slots
            .filter_map(|(at, slot)| Some((of_found(slot.as_ref()?)?, at)))
            .collect();
        for index in std::mem::take(&mut scan.missing) {
            let tracked = &mut self.tracked[index];
            let slot = of_state(&tracked.state)
                .and_then(|key| slots.get(&key))
                .map(|&at| &mut scan.unclaimed[at]);
            if let Some(slot) = slot
                && let Some(found) = slot
            {
                if let Some(continuation) = tracked.continuation_in(found)? {
                    tracked.relocate(slot.take().expect("just matched"), continuation);
                    tracked.unmatched = false;
                    continue;
                } else if found.identity == tracked.state.identity {
                    tracked.invalidate();
                }
            }
            scan.missing.push(index);
        }
        Ok(())
    }

    fn claim_by_content(&mut self, scan: &mut Scan) -> Result<(), Error> {
        for slot in &mut scan.unclaimed {
            let Some(found) = slot else { continue };
            let states = || scan.missing.iter().map(|&index| &self.tracked[index].state);
            let copied = |(at, state)| Some((at, short_copy(found, state)?));
            let (at, continuation) = if let Some(best) =
                best_continuation(found, states(), self.reading.names_are_keys())?
            {
                best
            } else if let Some((at, whole)) = states().enumerate().find_map(copied) {
                // All of it was read before the original was truncated.
                let state = &mut self.tracked[scan.missing[at]].state;
                (state.read, state.complete) = (whole, true);
                (at, Continuation::Same)
            } else {
                continue;
            };
            let tracked = &mut self.tracked[scan.missing.remove(at)];
            tracked.relocate(slot.take().expect("just matched"), continuation);
            tracked.unmatched = false;
        }
        Ok(())
    }

    fn report_loss(&self, index: usize, scan: &Scan, context: &mut Context) -> Result<(), Error> {
        let Tracked {
            state, path, stamp, ..
        } = &self.tracked[index];
        if state.is_blank() {
            return Ok(());
        }
        let path = path.display();
        let replaced = scan
            .unclaimed
            .iter()
            .flatten()
            .any(|found| found.name == state.name);
        match (replaced, self.reading.follow) {
            (true, false) => {
                return Err(Error::new(format!(
                    "cannot resume: {path} no longer starts with the {} bytes that were read from it. If it \
                     holds new data, give it a new name; or restore it; or delete the checkpoint folder to start over",
                    state.read.length
                )));
            }
            (true, true) => {
                context.notify(Notice::Info(format!(
                    "{path} was truncated or replaced: reading it from its start"
                )));
            }
            (false, follow) if !state.complete && (!follow || stamp.size > state.read.length) => {
                context.notify(Notice::Warning(format!(
                    "{path} is gone, and may not have been read to its end"
                )));
            }
            (false, _) => {}
        }
        Ok(())
    }

    /// Starts to track the files that are left over.
    fn admit(&mut self, scan: Scan, context: &mut Context) -> Result<(), Error> {
        let Scan {
            unclaimed,
            mut generations,
            ..
        } = scan;
        // File times are coarse, so the names settle a tie.
        sort_generations(&mut generations, |(found, _)| &found.name);
        generations.sort_by_key(|(found, _)| found.stamp.modified);
        let generations = generations
            .into_iter()
            .map(|(found, name)| (found, Some(name)));
        let matches = unclaimed.into_iter().flatten().map(|found| (found, None));
        let known = self.tracked.len();
        // A file that is renamed during the scan can be seen under both names.
        let mut seen: HashSet<_> = self
            .tracked
            .iter()
            .map(|known| known.state.identity)
            .collect();
        for (found, former_name) in generations.chain(matches) {
            let is_new = seen.insert(found.identity) || found.identity.is_none();
            if !is_new || self.is_fresh_copy(&found, known) {
                continue;
            }
            let unmatched = former_name.is_some();
            let (state, continuation) =
                match best_continuation(&found, self.gone.iter(), self.reading.names_are_keys())? {
                    Some((at, continuation)) => {
                        (self.gone.remove(at).expect("just found"), continuation)
                    }
                    None => {
                        let first_name = former_name.unwrap_or_else(|| found.name.clone());
                        let id = context.label(None, &self.label(&first_name, context));
                        (FileState::new(id, first_name), Continuation::Same)
                    }
                };
            let mut tracked = Tracked::new(state, self.pattern.folder());
            tracked.relocate(found, continuation);
            tracked.unmatched = unmatched;
            self.tracked.push(tracked);
        }
        Ok(())
    }

    /// Whether `found` was just copied from one of the first `known` files, which is still whole.
    fn is_fresh_copy(&self, found: &Found, known: usize) -> bool {
        let copied = |original: &Tracked| {
            !original.unmatched && is_copy(found, &original.state, &original.path)
        };
        self.reading.follow
            && found.stamp.age() < COPY_GRACE
            && self.tracked[..known].iter().any(copied)
    }
}
