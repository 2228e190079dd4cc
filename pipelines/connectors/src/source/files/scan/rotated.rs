//! Looking for a rotated file, and the generations after it, where the pattern does not match.

use std::collections::HashSet;
use std::fs;
use std::path::Path;
use std::time::Instant;

use super::Scan;
use crate::source::files::Files;
use crate::source::files::continuation::Continuation;
use crate::source::files::found::{Found, openable};
use crate::source::files::names::rotation_shape;
use crate::source::{Context, Error};

impl Files {
    /// Returns whether the file can still be read, though the pattern does not match it.
    pub(super) fn find_rotated(
        &mut self,
        index: usize,
        scan: &mut Scan,
        context: &Context,
    ) -> Result<bool, Error> {
        let (tracked, folder) = (&self.tracked[index], self.pattern.folder());
        let live = tracked.state.first_name.clone();
        let is_newest = self.tracked[index + 1..]
            .iter()
            .all(|later| later.state.first_name != live);
        // Until a log has a known successor, one may come and be rotated away between two scans.
        if tracked.unmatched && tracked.verified && !is_newest {
            let same = |found: &Found| found.identity == tracked.state.identity;
            if let Some(found) = Found::at(tracked.path.clone(), folder).filter(same) {
                self.tracked[index].relocate(found, Continuation::Same);
                return Ok(true);
            }
            if tracked.is_open() {
                return Ok(true);
            }
        }
        let beside = tracked.path.parent().unwrap_or(folder);
        let neighbours = scan
            .neighbours
            .entry(beside.to_owned())
            .or_insert_with(|| self.unmatched_in(beside, &scan.unclaimed));
        let renamed =
            |found: &&Found| found.identity.is_some() && found.identity == tracked.state.identity;
        let copied = |found: &&Found| {
            !tracked.state.is_blank()
                && rotation_shape(&live, &found.name).is_some()
                && !self.is_settling(found)
        };
        let mut hit = None;
        for found in neighbours
            .iter()
            .filter(renamed)
            .chain(neighbours.iter().filter(copied))
        {
            if let Some(continuation) = tracked.continuation_in(found)? {
                hit = Some((found.clone(), continuation));
                break;
            }
        }
        let tracked = &mut self.tracked[index];
        if !std::mem::replace(&mut tracked.unmatched, true) {
            tracked.changed = Instant::now();
        }
        // A deleted file can be read for as long as it is held open.
        let Some((found, continuation)) = hit else {
            return Ok(tracked.is_open());
        };
        neighbours.retain(|other| other.path != found.path);
        if let Some(shape) = rotation_shape(&live, &found.name).filter(|_| is_newest) {
            let later = neighbours.extract_if(.., |other| {
                rotation_shape(&live, &other.name).as_ref() == Some(&shape)
                    && other.stamp.modified >= found.stamp.modified
                    && !other.is_among(&context.outputs)
            });
            scan.generations
                .extend(later.map(|other| (other, live.clone())));
        }
        tracked.relocate(found, continuation);
        Ok(true)
    }

    /// The files in `folder`, less those that are accounted for.
    fn unmatched_in(&self, folder: &Path, unclaimed: &[Option<Found>]) -> Vec<Found> {
        let claimed = self
            .tracked
            .iter()
            .filter(|tracked| tracked.verified && !tracked.unmatched)
            .map(|tracked| &tracked.path);
        let matched: HashSet<_> = claimed
            .chain(unclaimed.iter().flatten().map(|found| &found.path))
            .collect();
        let entries = fs::read_dir(openable(folder))
            .into_iter()
            .flatten()
            .flatten();
        let paths = entries
            .map(|entry| folder.join(entry.file_name()))
            .filter(|path| !matched.contains(path));
        paths
            .filter_map(|path| Found::at(path, self.pattern.folder()))
            .collect()
    }
}
