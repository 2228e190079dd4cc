//! Working out, from a listing, what has become of each known file and which files are new.
//!
//! A known file is looked for by its identity, then by its name, then by its content among the
//! other matches, and last among its neighbours that the pattern does not match. Whichever way it
//! is found, it must still start with what was read.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Files;
use super::found::{Found, openable};
use super::names::{is_sealed, rotation_shape};
use super::record::{Record, Sequel, Suspect};
use super::tracked::Tracked;
use crate::source::{Context, Error, Notice};

/// A file that is written once is left alone until it has rested this long.
const SETTLING: Duration = Duration::from_secs(1);
/// How long a copy of a followed file is taken for the first half of a copy-and-truncate.
const COPY_GRACE: Duration = Duration::from_secs(5);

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
            unclaimed: self.pattern.list()?.into_iter().map(Some).collect(),
            missing: (0..self.tracked.len()).collect(),
            neighbours: HashMap::new(),
            generations: Vec::new(),
        };
        self.claim_by(&mut scan, |found| found.identity, |record| record.identity)?;
        self.claim_by(
            &mut scan,
            |found| Some(found.name.clone()),
            |record| {
                // With nothing read, only an identity can show that it is the same file.
                (!record.is_blank() || record.identity.is_none()).then(|| record.name.clone())
            },
        )?;
        for slot in &mut scan.unclaimed {
            slot.take_if(|found| found.is_among(&context.outputs) || self.is_settling(found));
        }
        self.claim_by_content(&mut scan)?;
        let mut lost = HashSet::new();
        for index in std::mem::take(&mut scan.missing) {
            if !self.find_outside(index, &mut scan, context)? {
                self.report_loss(index, &scan, context)?;
                lost.insert(self.tracked[index].record.id);
            }
        }
        self.retire(|tracked| lost.contains(&tracked.record.id), context);
        self.admit(scan, context)
    }

    fn is_settling(&self, found: &Found) -> bool {
        self.reading.follow && is_sealed(&found.name) && found.stamp.age() < SETTLING
    }

    fn claim_by<K: Eq + std::hash::Hash>(
        &mut self,
        scan: &mut Scan,
        of_found: impl Fn(&Found) -> Option<K>,
        of_record: impl Fn(&Record) -> Option<K>,
    ) -> Result<(), Error> {
        let slots = scan.unclaimed.iter().enumerate();
        let slots: HashMap<_, _> = slots
            .filter_map(|(at, slot)| Some((of_found(slot.as_ref()?)?, at)))
            .collect();
        for index in std::mem::take(&mut scan.missing) {
            let tracked = &mut self.tracked[index];
            let slot = of_record(&tracked.record)
                .and_then(|key| slots.get(&key))
                .map(|&at| &mut scan.unclaimed[at]);
            if let Some(slot) = slot
                && let Some(found) = slot
            {
                if let Some(sequel) = sequel(tracked, found)? {
                    tracked.settle_at(slot.take().expect("just matched"), sequel);
                    tracked.outside = false;
                    continue;
                } else if found.identity == tracked.record.identity {
                    tracked.distrust();
                }
            }
            scan.missing.push(index);
        }
        Ok(())
    }

    fn claim_by_content(&mut self, scan: &mut Scan) -> Result<(), Error> {
        for slot in &mut scan.unclaimed {
            let Some(found) = slot else { continue };
            let records = scan
                .missing
                .iter()
                .map(|&index| &self.tracked[index].record);
            if let Some((at, sequel)) = best_sequel(found, records)? {
                let tracked = &mut self.tracked[scan.missing.remove(at)];
                tracked.settle_at(slot.take().expect("just matched"), sequel);
                tracked.outside = false;
            } else if let Some(at) = scan
                .missing
                .iter()
                .position(|&index| is_short_copy(found, &self.tracked[index]))
            {
                // All of it was read before the original was truncated.
                let tracked = &mut self.tracked[scan.missing.remove(at)];
                tracked.record.read = inspect(found, |suspect| suspect.fingerprint())?;
                tracked.record.complete = true;
                tracked.settle_at(slot.take().expect("just matched"), Sequel::Same);
            }
        }
        Ok(())
    }

    /// Returns whether the file can still be read, though the pattern does not match it.
    fn find_outside(
        &mut self,
        index: usize,
        scan: &mut Scan,
        context: &Context,
    ) -> Result<bool, Error> {
        let (tracked, folder) = (&self.tracked[index], self.pattern.folder());
        if tracked.outside && tracked.verified {
            let same = |found: &Found| found.identity == tracked.record.identity;
            if let Some(found) = Found::at(tracked.path.clone(), folder).filter(same) {
                self.tracked[index].settle_at(found, Sequel::Same);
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
        let live = tracked.record.first_name.clone();
        let renamed =
            |found: &&Found| found.identity.is_some() && found.identity == tracked.record.identity;
        let copied = |found: &&Found| {
            !tracked.record.is_blank()
                && rotation_shape(&live, &found.name).is_some()
                && !self.is_settling(found)
        };
        let mut hit = None;
        for found in neighbours
            .iter()
            .filter(renamed)
            .chain(neighbours.iter().filter(copied))
        {
            if let Some(sequel) = sequel(tracked, found)? {
                hit = Some((found.clone(), sequel));
                break;
            }
        }
        let tracked = &mut self.tracked[index];
        if !std::mem::replace(&mut tracked.outside, true) {
            tracked.changed = std::time::Instant::now();
        }
        // A deleted file can be read for as long as it is held open.
        let Some((found, sequel)) = hit else {
            return Ok(tracked.is_open());
        };
        neighbours.retain(|other| other.path != found.path);
        if let Some(shape) =
            rotation_shape(&live, &found.name).filter(|_| tracked.record.name == live)
        {
            let later = neighbours.extract_if(.., |other| {
                rotation_shape(&live, &other.name).as_ref() == Some(&shape)
                    && other.stamp.modified >= found.stamp.modified
                    && !other.is_among(&context.outputs)
            });
            scan.generations
                .extend(later.map(|other| (other, live.clone())));
        }
        tracked.settle_at(found, sequel);
        Ok(true)
    }

    /// The files in `folder`, less those that are accounted for.
    fn unmatched_in(&self, folder: &Path, unclaimed: &[Option<Found>]) -> Vec<Found> {
        let claimed = self
            .tracked
            .iter()
            .filter(|tracked| tracked.verified && !tracked.outside)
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

    fn report_loss(&self, index: usize, scan: &Scan, context: &mut Context) -> Result<(), Error> {
        let Tracked { record, path, .. } = &self.tracked[index];
        if record.is_blank() {
            return Ok(());
        }
        let path = path.display();
        let replaced = scan
            .unclaimed
            .iter()
            .flatten()
            .any(|found| found.name == record.name);
        match (replaced, self.reading.follow) {
            (true, false) => {
                return Err(Error::new(format!(
                    "cannot resume: {path} no longer starts with the {} bytes that were read from it. If it \
                     holds new data, give it a new name; or restore it; or delete the checkpoint folder to start over",
                    record.read.length
                )));
            }
            (true, true) => {
                context.notify(Notice::Info(format!(
                    "{path} was truncated or replaced: reading it from its start"
                )));
            }
            (false, false) if !record.complete => {
                context.notify(Notice::Warning(format!(
                    "{path} is gone, and was not read to its end"
                )));
            }
            (false, _) => {}
        }
        Ok(())
    }

    /// Starts to track the files that are left over.
    fn admit(&mut self, mut scan: Scan, context: &mut Context) -> Result<(), Error> {
        let known = self.tracked.len();
        scan.generations.sort_by(|(a, _), (b, _)| {
            a.stamp
                .modified
                .cmp(&b.stamp.modified)
                .then(b.name.cmp(&a.name))
        });
        let generations = scan
            .generations
            .into_iter()
            .map(|(found, name)| (found, Some(name)));
        for (found, former_name) in generations.chain(
            scan.unclaimed
                .into_iter()
                .flatten()
                .map(|found| (found, None)),
        ) {
            let is_known = |tracked: &Tracked| {
                found.identity.is_some() && tracked.record.identity == found.identity
            };
            let outside = former_name.is_some();
            if outside && self.tracked.iter().any(is_known) || self.is_fresh_copy(&found, known) {
                continue;
            }
            let (record, sequel) = match best_sequel(&found, self.gone.iter())? {
                Some((at, sequel)) => (self.gone.remove(at).expect("just found"), sequel),
                None => {
                    let first_name = former_name.unwrap_or_else(|| found.name.clone());
                    let id = context.label(None, &self.label(&first_name, context));
                    (
                        Record {
                            id,
                            first_name,
                            ..Record::default()
                        },
                        Sequel::Same,
                    )
                }
            };
            let mut tracked = Tracked::new(record, self.pattern.folder());
            tracked.settle_at(found, sequel);
            tracked.outside = outside;
            self.tracked.push(tracked);
        }
        Ok(())
    }

    /// Whether `found` was just copied from one of the first `known` files, which is still whole.
    fn is_fresh_copy(&self, found: &Found, known: usize) -> bool {
        if !self.reading.follow || found.stamp.age() >= COPY_GRACE {
            return false;
        }
        let copies = |original: &Tracked| {
            let file = File::open(&original.path)?;
            // If it was truncated during this scan, the next one will pair the two.
            Ok(Suspect::open(found)?.fingerprint()?.matches(&file)?
                || !original.record.read.matches(&file)?)
        };
        (self.tracked[..known].iter())
            .filter(|original| {
                !original.outside && rotation_shape(&original.record.name, &found.name).is_some()
            })
            .any(|original| copies(original).unwrap_or_else(|_: io::Error| false))
    }
}

/// Looks inside a file. One that has vanished since the listing holds nothing.
fn inspect<T: Default>(
    found: &Found,
    look: impl FnOnce(&Suspect) -> io::Result<T>,
) -> Result<T, Error> {
    match Suspect::open(found).and_then(|suspect| look(&suspect)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(T::default()),
        outcome => outcome.map_err(|error| Error::unreadable(&found.path, error)),
    }
}

fn sequel(tracked: &Tracked, found: &Found) -> Result<Option<Sequel>, Error> {
    let same = found.identity == tracked.record.identity && tracked.caught_up == Some(found.stamp);
    if (same && tracked.verified) || tracked.record.is_blank() {
        return Ok(Some(Sequel::Same));
    }
    if found.stamp.size == 0 {
        return Ok(None);
    }
    inspect(found, |suspect| suspect.sequel_to(&tracked.record))
}

/// Of the records that `found` carries on from, the one that was read furthest.
fn best_sequel<'a>(
    found: &Found,
    records: impl Iterator<Item = &'a Record>,
) -> Result<Option<(usize, Sequel)>, Error> {
    let mut records: Vec<_> = records
        .enumerate()
        .filter(|(_, record)| !record.is_blank())
        .collect();
    // A file that cannot be opened is reported when its turn comes.
    if records.is_empty() || found.stamp.size == 0 || File::open(&found.path).is_err() {
        return Ok(None);
    }
    records.sort_by_key(|(_, record)| std::cmp::Reverse(record.read.length));
    inspect(found, |suspect| {
        let sequel = |(at, record)| {
            Some(
                suspect
                    .sequel_to(record)
                    .transpose()?
                    .map(|sequel| (at, sequel)),
            )
        };
        records.into_iter().find_map(sequel).transpose()
    })
}

/// Whether `found` was copied from `original` just before the last lines that were read from that.
fn is_short_copy(found: &Found, original: &Tracked) -> bool {
    let Record {
        name,
        read,
        opening,
        ..
    } = &original.record;
    found.stamp.size < read.length
        && rotation_shape(name, &found.name).is_some()
        && inspect(found, |suspect| suspect.starts_with(opening)).unwrap_or(false)
}
