//! From a key as it is written to the channels of its row, without building a name.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::limits;

pub(super) const UNKNOWN: u32 = u32::MAX;

/// Up to 15 bytes and their count in one word, so that comparing and hashing take no loop.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Short(u128);

impl Short {
    pub const BYTES: usize = 15;

    /// The first `length` bytes of `window`.
    #[inline(always)]
    pub fn new(window: &[u8; 16], length: usize) -> Self {
        const MASKS: [u128; 16] = {
            let mut masks = [0; 16];
            let mut length = 1;
            while length < 16 {
                masks[length] = masks[length - 1] << 8 | 0xff;
                length += 1;
            }
            masks
        };
        Self(u128::from_le_bytes(*window) & MASKS[length & 15] | (length as u128) << 120)
    }
}

/// A key that has been seen. A long one is known by where its bytes are kept.
#[derive(Clone, Copy)]
struct Known {
    short: Short,
    start: u32,
    length: u32,
    /// The key that came after it last time.
    next: u32,
}

/// The keys seen lately, numbered in order of appearance, with the interned name of each of their
/// value columns.
#[derive(Default)]
pub(super) struct Keys {
    known: Vec<Known>,
    bytes: Vec<u8>,
    numbers: HashTable<u32>,
    hasher: RandomState,
    last: u32,
    /// How many guesses in a row have failed.
    misses: u32,
    /// `columns` ids for each key.
    pub names: Vec<u32>,
}

impl Keys {
    pub fn clear(&mut self) {
        self.known.clear();
        self.bytes.clear();
        self.numbers.clear();
        self.names.clear();
        self.last = 0;
    }

    /// Finds the key `text[start..end]`. Most logs go round their channels in a fixed order, so it
    /// first tries the key that followed the previous one last time.
    #[inline(always)]
    pub fn find(&mut self, text: &[u8], start: usize, end: usize) -> Option<u32> {
        let key = &text[start..end];
        let short = match text[start..].first_chunk() {
            Some(window) if key.len() <= Short::BYTES => Short::new(window, key.len()),
            _ => digest(key),
        };
        let is_it = |known: &Known| {
            known.short == short && (key.len() <= Short::BYTES || self.bytes_of(known) == key)
        };
        // In a log with no order a guess is only one more cache miss, so it is seldom tried there.
        let guesses = self.misses < 8 || self.misses.is_multiple_of(16);
        if guesses {
            let guess = self.known.get(self.last as usize)?.next;
            if is_it(&self.known[guess as usize]) {
                (self.last, self.misses) = (guess, 0);
                return Some(guess);
            }
        }
        let hash = hash(&self.hasher, short, key);
        let number = *self
            .numbers
            .find(hash, |&number| is_it(&self.known[number as usize]))?;
        self.misses = self.misses.wrapping_add(1);
        if guesses {
            self.known[self.last as usize].next = number;
        }
        self.last = number;
        Some(number)
    }

    /// Adds a key that [`find`](Self::find) did not find. Earlier numbers may become void.
    pub fn insert(&mut self, key: &[u8], columns: usize) -> u32 {
        let is_full = self.known.len() > 2 * limits::CACHED_NAMES
            || self.names.len() > 16 * limits::CACHED_NAMES
            || self.bytes.len() > 256 * limits::CACHED_NAMES;
        if is_full {
            self.clear();
        }
        let (number, short) = (self.known.len() as u32, digest(key));
        let (start, length) = (self.bytes.len() as u32, key.len() as u32);
        self.known.push(Known {
            short,
            start,
            length,
            next: 0,
        });
        self.bytes.extend_from_slice(key);
        self.names.resize(self.names.len() + columns, UNKNOWN);
        let mut numbers = std::mem::take(&mut self.numbers);
        numbers.insert_unique(hash(&self.hasher, short, key), number, |&number| {
            let known = &self.known[number as usize];
            hash(&self.hasher, known.short, self.bytes_of(known))
        });
        self.numbers = numbers;
        self.known[self.last as usize].next = number;
        self.last = number;
        number
    }

    fn bytes_of(&self, known: &Known) -> &[u8] {
        &self.bytes[known.start as usize..][..known.length as usize]
    }
}

/// A short key in full, or for a long one a mark that no short key has.
#[inline]
fn digest(key: &[u8]) -> Short {
    if key.len() > Short::BYTES {
        return Short(u128::MAX);
    }
    let mut window = [0; 16];
    window[..key.len()].copy_from_slice(key);
    Short::new(&window, key.len())
}

#[inline(always)]
fn hash(hasher: &RandomState, short: Short, key: &[u8]) -> u64 {
    if key.len() <= Short::BYTES {
        hasher.hash_one(short)
    } else {
        hasher.hash_one(key)
    }
}
