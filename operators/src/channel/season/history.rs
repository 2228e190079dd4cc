//! The means of a channel's latest bins, at about a byte and a third each.
//!
//! Bins go in blocks of 24, a day of hours. A full block keeps its lowest value, a step, and a byte
//! for each bin. So precision follows each day's own range, whatever the level or trend, and a wild
//! value coarsens only its own day.

use std::array::from_fn;

use crate::channel::simd::{larger, prefetch, smaller};
use crate::stored::{self, stored_as};

const BLOCK: usize = 24;
const MISSING: u8 = u8::MAX;
/// Larger values count as missing, so that differences and sums stay finite.
const LARGEST: f32 = 1e36;

#[derive(Clone, Copy)]
struct Packed {
    low: f32,
    step: f32,
    codes: [u8; BLOCK],
}

stored_as!(Packed => stored::season::Packed { low, step, codes });

impl Packed {
    fn of(values: &[f32; BLOCK]) -> Self {
        let (mut lows, mut highs) = ([LARGEST; 4], [-LARGEST; 4]);
        for values in values.as_chunks::<4>().0 {
            lows = from_fn(|l| smaller(values[l], lows[l]));
            highs = from_fn(|l| larger(values[l], highs[l]));
        }
        let low = lows.into_iter().fold(LARGEST, smaller);
        let step = (highs.into_iter().fold(low, larger) - low) / f32::from(MISSING - 1);
        let per_step = 1.0 / step.max(f32::MIN_POSITIVE);
        let codes = values.map(|value| {
            let steps = smaller((value - low) * per_step + 0.5, f32::from(MISSING - 1));
            floor_to_byte(if value.is_nan() {
                MISSING.into()
            } else {
                steps
            })
        });
        Self { low, step, codes }
    }

    #[inline(always)]
    fn several<const L: usize>(&self, at: usize) -> [f32; L] {
        let mut values = [0.0; L];
        for (value, &code) in values.iter_mut().zip(&self.codes[at..][..L]) {
            // All ones are a NaN. A choice between numbers would compile to a branch for each.
            let missing = ((u32::from(code) + 1) >> 8).wrapping_neg();
            *value = f32::from_bits((self.low + self.step * f32::from(code)).to_bits() | missing);
        }
        values
    }
}

/// `x as u8` for an `x` from 0 to 255, in a form that compiles to vector instructions.
#[inline(always)]
fn floor_to_byte(x: f32) -> u8 {
    /// A sum with this is rounded to a whole number, which stands in its lowest bits.
    const ROUNDER: f32 = (1 << 23) as f32;
    let nearest = x + ROUNDER;
    (nearest.to_bits() - u32::from(nearest - ROUNDER > x)) as u8
}

/// Keeps `BLOCKS` full blocks, and the one being filled. A bin that is not known is NaN.
#[derive(Clone)]
pub(super) struct History<const BLOCKS: usize> {
    full: Vec<Packed>,
    open: [f32; BLOCK],
    /// The first bin of `open`.
    start: i64,
}

impl<const BLOCKS: usize> stored::Freeze<stored::season::History> for History<BLOCKS> {
    fn freeze(&self) -> stored::season::History {
        stored::season::History {
            full: self.full.freeze(),
            open: self.open,
            start: self.start,
        }
    }

    fn thaw(stored: stored::season::History) -> Self {
        Self {
            full: stored::Freeze::thaw(stored.full),
            open: stored.open,
            start: stored.start,
        }
    }
}

impl<const BLOCKS: usize> History<BLOCKS> {
    pub fn starting_at(bin: i64) -> Self {
        Self {
            full: Vec::new(),
            open: [f32::NAN; BLOCK],
            start: bin - bin.rem_euclid(BLOCK as i64),
        }
    }

    /// Whether a loaded history fits a channel that has come to `bin`.
    pub fn is_sound(&self, bin: i64) -> bool {
        self.full.len() <= BLOCKS && self.start <= bin && self.start > i64::MIN / 2
    }

    /// Sets a bin that is no earlier than the last one set.
    #[inline(always)]
    pub fn put(&mut self, bin: i64, value: f32) {
        if bin - self.start >= BLOCK as i64 {
            self.move_on(bin);
        }
        if let Some(place) = self.open.get_mut((bin - self.start) as usize) {
            *place = if value.abs() <= LARGEST {
                value
            } else {
                f32::NAN
            };
        }
    }

    fn move_on(&mut self, bin: i64) {
        let blocks = (bin - self.start) / BLOCK as i64;
        for _ in 0..blocks.min(BLOCKS as i64 + 1) {
            if self.full.len() == BLOCKS {
                self.full.remove(0);
            } else if self.full.len() == self.full.capacity() {
                self.full
                    .reserve_exact(self.full.len().clamp(1, BLOCKS - self.full.len()));
            }
            let values = std::mem::replace(&mut self.open, [f32::NAN; BLOCK]);
            self.full.push(Packed::of(&values));
        }
        self.start += blocks * BLOCK as i64;
    }

    pub fn first(&self) -> i64 {
        self.start - (self.full.len() * BLOCK) as i64
    }

    #[inline(always)]
    pub fn get(&self, bin: i64) -> f32 {
        let at = bin.wrapping_sub(self.first()) as usize;
        match self.full.get(at / BLOCK) {
            Some(block) => block.several::<1>(at % BLOCK)[0],
            None => *self
                .open
                .get(bin.wrapping_sub(self.start) as usize)
                .unwrap_or(&f32::NAN),
        }
    }

    /// Fills `values` with the bins from `bin` on.
    #[inline(never)]
    pub fn read(&self, mut bin: i64, mut values: &mut [f32]) {
        while !values.is_empty() {
            let at = bin.wrapping_sub(self.first());
            let place = at.rem_euclid(BLOCK as i64) as usize;
            let (part, rest) = values.split_at_mut(values.len().min(BLOCK - place));
            match self.full.get(at as usize / BLOCK) {
                Some(block) => {
                    part.copy_from_slice(&block.several::<BLOCK>(0)[place..][..part.len()])
                }
                None if bin - place as i64 == self.start => {
                    part.copy_from_slice(&self.open[place..][..part.len()])
                }
                None => part.fill(f32::NAN),
            }
            (bin, values) = (bin + part.len() as i64, rest);
        }
    }

    /// The `L` bins from `bin` on, as they were one to eight periods before.
    #[inline(always)]
    pub fn before<const L: usize>(&self, bin: i64, period: usize) -> [[f32; L]; 8] {
        let (mut rows, at) = ([[f32::NAN; L]; 8], bin.wrapping_sub(self.first()) as usize);
        let (mut block, place) = (at / BLOCK, at % BLOCK);
        // With days and weeks of hours, it is the same place in earlier blocks.
        let aligned =
            period.is_multiple_of(BLOCK) && place + L <= BLOCK && block <= self.full.len() + 1;
        for (back, row) in (1..).zip(&mut rows) {
            block = block.wrapping_sub(period / BLOCK);
            match self.full.get(block) {
                Some(packed) if aligned => *row = packed.several(place),
                None if aligned && block != self.full.len() => break,
                _ if L == 1 => row[0] = self.get(bin - back * period as i64),
                _ => self.read(bin - back * period as i64, row),
            }
        }
        rows
    }

    /// Asks for the packed blocks ahead of their use.
    pub fn prefetch(&self) {
        prefetch(&self.full);
    }

    /// The first bin that is not yet packed. Packing rounds the values.
    pub fn unpacked(&self) -> i64 {
        self.start
    }

    /// The first bin that is known, and the values from it up to `end`.
    pub fn until(&self, end: i64) -> (i64, Vec<f32>) {
        let first = self.first().max(end - ((BLOCKS + 1) * BLOCK) as i64);
        let mut values = vec![0.0; (end - first).max(0) as usize];
        self.read(first, &mut values);
        values.drain(..values.iter().take_while(|x| x.is_nan()).count());
        (end - values.len() as i64, values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_floor_is_that_of_a_cast() {
        for x in (0..=255 * 8).map(|eighths| eighths as f32 / 8.0) {
            for x in [x, x.next_down().max(0.0)] {
                assert_eq!(floor_to_byte(x), x as u8);
            }
        }
    }

    #[test]
    fn many_bins_at_once_are_those_read_one_by_one() {
        let mut history = History::<9>::starting_at(-70);
        for bin in (-70..200).filter(|bin| bin % 11 != 0) {
            history.put(bin, (bin * bin % 37) as f32);
        }
        for (bin, period) in (-90..260).flat_map(|bin| [1, 12, 24, 48].map(|period| (bin, period)))
        {
            let row = |back: usize| {
                from_fn(|l| history.get(bin + l as i64 - ((back + 1) * period) as i64))
            };
            let wanted: [[f32; 8]; 8] = from_fn(row);
            assert_eq!(
                format!("{:?}", history.before::<8>(bin, period)),
                format!("{wanted:?}")
            );
        }
    }

    #[test]
    fn keeps_the_latest_blocks_to_a_part_in_five_hundred_of_their_range() {
        let value = |bin: i64| 101_325.0 + (bin * bin % 50) as f32;
        let mut history = History::<3>::starting_at(-30);
        (-30..100)
            .filter(|&bin| bin != 50)
            .for_each(|bin| history.put(bin, value(bin)));
        let (first, values) = history.until(100);
        assert_eq!((first, values.len(), history.full.capacity()), (24, 76, 3));
        for (bin, kept) in (first..).zip(values) {
            assert!((kept - value(bin)).abs() <= 0.11 || bin == 50 && kept.is_nan());
        }
        history.put(1_000_000, 1.0);
        assert_eq!(history.until(1_000_001), (1_000_000, vec![1.0]));
    }
}
