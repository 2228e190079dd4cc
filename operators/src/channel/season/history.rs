//! The means of a channel's latest bins, at about a byte and a third each.
//!
//! Bins go in blocks of 24, a day of hours. A full block keeps its lowest value, a step, and a byte
//! for each bin. So precision follows each day's own range, whatever the level or trend, and a wild
//! value coarsens only its own day.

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
        // A comparison with NaN is false.
        let low = values
            .iter()
            .fold(LARGEST, |low, &x| if x < low { x } else { low });
        let high = values
            .iter()
            .fold(low, |high, &x| if x > high { x } else { high });
        let step = (high - low) / f32::from(MISSING - 1);
        let (mut codes, per_step) = ([MISSING; BLOCK], 1.0 / step.max(f32::MIN_POSITIVE));
        for (code, value) in codes
            .iter_mut()
            .zip(values)
            .filter(|(_, value)| !value.is_nan())
        {
            *code = (((value - low) * per_step + 0.5) as u8).min(MISSING - 1);
        }
        Self { low, step, codes }
    }

    #[inline(always)]
    fn get(&self, at: usize) -> f32 {
        match self.codes[at] {
            MISSING => f32::NAN,
            code => self.low + self.step * f32::from(code),
        }
    }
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
            Some(block) => block.get(at % BLOCK),
            None => *self
                .open
                .get(bin.wrapping_sub(self.start) as usize)
                .unwrap_or(&f32::NAN),
        }
    }

    /// The eight bins that are one to eight periods before `bin`.
    #[inline(always)]
    pub fn before(&self, bin: i64, period: usize) -> [f32; 8] {
        let (mut values, at) = ([f32::NAN; 8], bin.wrapping_sub(self.first()) as usize);
        if !period.is_multiple_of(BLOCK) || at / BLOCK > self.full.len() {
            (1..)
                .zip(&mut values)
                .for_each(|(back, value)| *value = self.get(bin - back * period as i64));
            return values;
        }
        // Days and weeks of hours: the same place in earlier blocks.
        let (mut block, place) = (at / BLOCK, at % BLOCK);
        for value in &mut values {
            block = block.wrapping_sub(period / BLOCK);
            let Some(packed) = self.full.get(block) else {
                break;
            };
            *value = packed.get(place);
        }
        values
    }

    /// The first bin that is known, and the values from it up to `end`.
    pub fn until(&self, end: i64) -> (i64, Vec<f32>) {
        let bins = self.first().max(end - ((BLOCKS + 1) * BLOCK) as i64)..end;
        let values: Vec<_> = bins
            .map(|bin| self.get(bin))
            .skip_while(|x| x.is_nan())
            .collect();
        (end - values.len() as i64, values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
