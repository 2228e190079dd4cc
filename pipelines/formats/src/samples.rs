//! What parsing gives: samples in columns, and an account of every reading that is not one.
//!
//! A chunk names each of its channels once, and its samples refer to them by index. So no string is
//! built, hashed or sent for a sample.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::{HashMap, HashTable};
use serde::{Deserialize, Serialize};

use crate::{Error, limits, text};

/// The name of a channel or of a source.
pub type Name = smol_str::SmolStr;

const LINE_BITS: u32 = 40;
/// How many lines of one file an [`origin`] tells apart.
pub(crate) const LINES: u64 = 1 << LINE_BITS;

/// Packs the place that a sample came from into one word.
pub fn origin(file_id: u32, line: u64) -> u64 {
    u64::from(file_id) << LINE_BITS | line
}

/// The file and the line of an [`origin`].
pub fn split_origin(origin: u64) -> (u32, u64) {
    (
        (origin >> LINE_BITS) as u32,
        origin & ((1 << LINE_BITS) - 1),
    )
}

/// The samples of a chunk, in row order.
///
/// Each reading is a sample, or is counted in `missing`, or in the `readings` of a rejection.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Samples {
    /// The distinct channels.
    pub names: Vec<Name>,
    /// Each sample's index into `names`.
    pub channels: Vec<u32>,
    /// Each sample's time, in nanoseconds since 1970 UTC.
    pub times: Vec<i64>,
    /// Each sample's value, always finite.
    pub values: Vec<f64>,
    /// Each sample's [`origin`].
    pub origins: Vec<u64>,
    /// Data records seen.
    pub rows: u64,
    /// Readings that were missing.
    pub missing: u64,
    /// Readings that could not be read.
    pub rejected: Vec<Rejected>,
    /// What the user should be told. Several parsers may make the same remark.
    pub remarks: Vec<Remark>,
    /// Why the rest of the chunk could not be decoded. It must end the job, as a reader's error does.
    pub damage: Option<Error>,
}

impl Samples {
    /// # Errors
    /// If the chunk was [damaged](Self::damage).
    pub fn check(&self) -> Result<(), Error> {
        self.damage.clone().map_or(Ok(()), Err)
    }
}

/// A plain line about what was read.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Remark {
    /// A choice that was made.
    Note(String),
    /// Something that may be a mistake in the input.
    Warning(String),
}

/// A row that could not be read, or some of whose readings could not.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rejected {
    /// The file or topic.
    pub source: Name,
    /// The line on which the row starts, from 1.
    pub line: u64,
    /// What is wrong with it.
    pub reason: String,
    /// The row as it was written, shortened if it is long.
    pub text: String,
    /// How many readings were lost.
    pub readings: u32,
}

/// A record and where it is from.
#[derive(Clone, Copy)]
pub(crate) struct SourceRow<'a> {
    pub source: &'a str,
    pub origin: u64,
    pub record: &'a [u8],
}

impl SourceRow<'_> {
    pub fn rejected(&self, reason: String, readings: usize) -> Rejected {
        Rejected {
            source: self.source.into(),
            line: split_origin(self.origin).1,
            reason,
            text: text::quote_back(self.record),
            readings: readings as u32,
        }
    }
}

/// The bad cells of one row, which make one rejection however many they are.
#[derive(Default)]
pub(crate) struct BadCells(Option<(String, usize)>);

impl BadCells {
    pub fn add(&mut self, reason: impl FnOnce() -> String) {
        self.0.get_or_insert_with(|| (reason(), 0)).1 += 1;
    }

    pub fn report(self, place: SourceRow, out: &mut SamplesBuilder) {
        match self.0 {
            None => {}
            Some((reason, 1)) => out.reject(place.rejected(reason, 1)),
            Some((reason, count)) => {
                out.reject(place.rejected(format!("{reason} (and {} more)", count - 1), count));
            }
        }
    }
}

/// A name that has been seen, and its index in the chunk that last held it.
struct Interned {
    name: Name,
    chunk: u32,
    index: u32,
}

impl Interned {
    /// Its index among the `names` of this chunk, to which it is added if need be.
    #[inline(always)]
    fn index_in(&mut self, chunk: u32, names: &mut Vec<Name>) -> u32 {
        if self.chunk != chunk {
            (self.chunk, self.index) = (chunk, names.len() as u32);
            names.push(self.name.clone());
        }
        self.index
    }
}

/// Collects [`Samples`]. It remembers names from one chunk to the next, up to a bound, so a known
/// name costs no allocation.
#[derive(Default)]
pub struct SamplesBuilder {
    pub(crate) samples: Samples,
    interned: Vec<Interned>,
    ids: HashTable<u32>,
    hasher: RandomState,
    chunk: u32,
    /// Changes whenever the ids that `intern` gave become void.
    pub(crate) generation: u64,
    /// The first name that was seen with each spelling in lower case, by its hash.
    by_letters: HashMap<u64, u32, RandomState>,
}

impl SamplesBuilder {
    /// Adds a sample, or counts a missing reading if `value` is not finite.
    pub fn push(&mut self, name: &str, time: i64, value: f64, origin: u64) {
        if value.is_finite() {
            let id = self.intern(name);
            self.push_interned(id, time, value, origin);
        } else {
            self.samples.missing += 1;
        }
    }

    /// Adds a rejection.
    pub fn reject(&mut self, rejected: Rejected) {
        self.samples.rejected.push(rejected);
    }

    /// How many samples have been added since the last [`take`](Self::take).
    pub fn len(&self) -> usize {
        self.samples.values.len()
    }

    /// Whether there is nothing to take: no sample, row, missing reading or rejection.
    pub fn is_empty(&self) -> bool {
        let Samples {
            values,
            rows,
            missing,
            rejected,
            ..
        } = &self.samples;
        values.is_empty() && rejected.is_empty() && rows + missing == 0
    }

    /// Hands over the chunk and starts another.
    pub fn take(&mut self) -> Samples {
        self.chunk += 1;
        if self.interned.len() > limits::CACHED_NAMES || self.chunk == u32::MAX {
            self.forget_names();
        }
        std::mem::take(&mut self.samples)
    }

    /// How many names it remembers.
    pub(crate) fn known_names(&self) -> usize {
        self.interned.len()
    }

    /// Only between chunks.
    pub(crate) fn forget_names(&mut self) {
        self.interned.clear();
        self.ids.clear();
        self.by_letters = HashMap::default();
        self.chunk = 0;
        self.generation += 1;
    }

    pub(crate) fn reserve(&mut self, samples: usize) {
        self.samples.names.reserve(samples.min(self.interned.len()));
        self.samples.channels.reserve(samples);
        self.samples.times.reserve(samples);
        self.samples.values.reserve(samples);
        self.samples.origins.reserve(samples);
    }

    pub(crate) fn intern(&mut self, name: &str) -> u32 {
        let Self {
            interned,
            ids,
            hasher,
            ..
        } = self;
        let name_of = |id: &u32| interned[*id as usize].name.as_str();
        let hash = hasher.hash_one(name);
        if let Some(&id) = ids.find(hash, |id| name_of(id) == name) {
            return id;
        }
        let id = interned.len() as u32;
        ids.insert_unique(hash, id, |id| hasher.hash_one(name_of(id)));
        interned.push(Interned {
            name: name.into(),
            chunk: u32::MAX,
            index: 0,
        });
        // Past the first generation names are interned again and again, and this would cost.
        if self.generation == 0 {
            self.check_letter_case(id);
        }
        id
    }

    #[cold]
    fn check_letter_case(&mut self, id: u32) {
        let name = &self.interned[id as usize].name;
        let lower = name.to_lowercase();
        let first = *self
            .by_letters
            .entry(self.hasher.hash_one(&lower))
            .or_insert(id);
        let other = &self.interned[first as usize].name;
        if first != id
            && other.to_lowercase() == lower
            && self.samples.remarks.len() < limits::REMARKS
        {
            self.samples.remarks.push(Remark::Warning(format!(
                "the channels {} and {} differ only in letter case, and are kept apart",
                text::show(name.min(other).as_str()),
                text::show(name.max(other).as_str())
            )));
        }
    }

    /// Adds a sample for each of the lines from `origin` on.
    pub(crate) fn push_columns(&mut self, ids: &[u32], times: &[i64], values: &[f64], origin: u64) {
        let (
            Samples {
                names, channels, ..
            },
            interned,
            chunk,
        ) = (&mut self.samples, self.interned.as_mut_slice(), self.chunk);
        channels.extend(
            ids.iter()
                .map(|&id| interned[id as usize].index_in(chunk, names)),
        );
        self.samples.times.extend_from_slice(times);
        self.samples.values.extend_from_slice(values);
        self.samples
            .origins
            .extend(origin..origin + ids.len() as u64);
    }

    #[inline(always)]
    pub(crate) fn push_interned(&mut self, id: u32, time: i64, value: f64, origin: u64) {
        let index = self.interned[id as usize].index_in(self.chunk, &mut self.samples.names);
        self.samples.channels.push(index);
        self.samples.times.push(time);
        self.samples.values.push(value);
        self.samples.origins.push(origin);
    }
}
