//! From a key as it is written to the channels of its row, without building a name.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::limits;

/// Stands for the name of a channel that has had no sample yet.
pub(crate) const UNNAMED: u32 = u32::MAX;

/// A key of up to 15 bytes and its length, so that comparing and hashing take no loop. For a
/// longer key it is a hash, and a length that no short key has.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Digest(u64, u64);

const SHORT_BYTES: usize = 15;
const LONG: u64 = u64::MAX;

impl Digest {
    #[inline(always)]
    fn short(text: &[u8], (start, end): (usize, usize)) -> Option<Self> {
        static MASKS: [u128; 16] = {
            let mut masks = [0; 16];
            let mut length = 1;
            while length < 16 {
                masks[length] = masks[length - 1] << 8 | 0xff;
                length += 1;
            }
            masks
        };
        match (
            text.get(start..start + 16).and_then(<[u8]>::first_chunk),
            end - start,
        ) {
            (Some(&window), length @ ..=SHORT_BYTES) => {
                let bytes = u128::from_le_bytes(window) & MASKS[length];
                Some(Self(
                    bytes as u64,
                    (bytes >> 64) as u64 | (length as u64) << 56,
                ))
            }
            _ => None,
        }
    }
}

/// The keys seen lately, numbered in order of appearance.
#[derive(Default)]
pub(crate) struct Keys {
    /// Each key, and the number of the key that came after it last time.
    known: Vec<(Digest, u32)>,
    numbers: HashTable<(Digest, u32)>,
    hasher: RandomState,
    /// The bytes of the long keys, and where each key's bytes end.
    bytes: Vec<u8>,
    ends: Vec<u32>,
    last: u32,
    /// How many blocks in a row have had no order worth guessing by.
    unordered_blocks: u32,
    /// For each key, the interned name of each of its value columns.
    pub names: Vec<u32>,
}

impl Keys {
    pub fn is_full(&self) -> bool {
        self.known.len() > limits::CACHED_NAMES
            || self.names.len() > 16 * limits::CACHED_NAMES
            || self.bytes.len() > 256 * limits::CACHED_NAMES
    }

    /// Writes the number of the key in each span of `text`, which has 16 bytes to spare after the
    /// last. `name` is to add the names of a row's key when it is new, and the numbering stops at
    /// the row for which it cannot. Gives the count of rows numbered.
    ///
    /// Most logs go round their channels in a fixed order, so the first try is the key that
    /// followed the previous one last time.
    #[inline(always)]
    pub fn number(
        &mut self,
        text: &[u8],
        spans: impl Iterator<Item = (usize, usize)>,
        numbers: &mut [u32],
        mut name: impl FnMut(usize, &mut Vec<u32>) -> Option<()>,
    ) -> usize {
        // Where guesses fail they only chain one cache miss to the next, so they are seldom made.
        let guesses = self.unordered_blocks < 4 || self.unordered_blocks % 64 < 4;
        let (mut last, mut hits) = (self.last, 0);
        for (row, (span, number)) in spans.zip(&mut *numbers).enumerate() {
            let short = Digest::short(text, span);
            let is_it = |&(known, number): &(Digest, u32)| match short {
                Some(digest) => known == digest,
                None => known.1 == LONG && self.is_long_key(number, text, span),
            };
            if guesses
                && let Some(&(_, guess)) = self.known.get(last as usize)
                && is_it(&(self.known[guess as usize].0, guess))
            {
                (*number, last, hits) = (guess, guess, hits + 1);
                continue;
            }
            let digest =
                short.unwrap_or_else(|| Digest(self.hasher.hash_one(&text[span.0..span.1]), LONG));
            let is_it = |entry: &(Digest, u32)| entry.0 == digest && is_it(entry);
            let previous = last;
            last = match self.numbers.find(self.hasher.hash_one(digest), is_it) {
                Some(&(_, found)) => found,
                None if name(row, &mut self.names).is_some() => {
                    hits += 1;
                    self.insert(digest, &text[span.0..span.1])
                }
                None => return row,
            };
            *number = last;
            if guesses {
                self.known[previous as usize].1 = last;
            }
        }
        self.last = last;
        self.unordered_blocks = if hits * 4 >= numbers.len() {
            0
        } else {
            self.unordered_blocks.wrapping_add(1)
        };
        numbers.len()
    }

    /// The number of the key in one span, for rows that are read one at a time. A new key gets
    /// `columns` names, which are all [`UNNAMED`].
    #[inline(always)]
    pub fn number_one(&mut self, text: &[u8], span: (usize, usize), columns: usize) -> usize {
        let mut number = [0];
        self.number(text, [span].into_iter(), &mut number, |_, names| {
            names.resize(names.len() + columns, UNNAMED);
            Some(())
        });
        number[0] as usize
    }

    #[inline(always)]
    fn is_long_key(&self, number: u32, text: &[u8], (start, end): (usize, usize)) -> bool {
        let from = number
            .checked_sub(1)
            .map_or(0, |before| self.ends[before as usize]);
        let known = &self.bytes[from as usize..self.ends[number as usize] as usize];
        let key = &text[start..end];
        match key.len() {
            // Most are covered by their first and last 16 bytes, which are compared without a call.
            length @ 16..=32 => {
                known.len() == length
                    && known.first_chunk::<16>() == key.first_chunk()
                    && known.last_chunk::<16>() == key.last_chunk()
            }
            _ => known == key,
        }
    }

    #[cold]
    fn insert(&mut self, digest: Digest, key: &[u8]) -> u32 {
        let number = self.known.len() as u32;
        self.known.push((digest, 0));
        if digest.1 == LONG {
            self.bytes.extend_from_slice(key);
        }
        self.ends.push(self.bytes.len() as u32);
        let hash = |(digest, _): &(Digest, u32)| self.hasher.hash_one(digest);
        self.numbers
            .insert_unique(hash(&(digest, 0)), (digest, number), hash);
        number
    }
}
