//! Finds the cells of a block of rows, 64 bytes at a time.

use wide::u8x16;

use crate::Delimiter;

/// Bytes past a block that may be read, so that no pass needs to mind the end of the text.
const SLACK: usize = 32;

/// The bytes of `window` that equal those of `other`, a bit each.
#[inline(always)]
pub(super) fn equal_bytes(window: &[u8; 16], other: u8x16) -> u64 {
    u64::from(u8x16::from_array(*window).simd_eq(other).to_bitmask())
}

/// Rows that end in LF and have the right number of delimiters. Quotes are not heeded here: a
/// pass that meets one checks that its cell ends where the block says.
#[derive(Default)]
pub(super) struct Block {
    /// Where each cell starts, row after row, and then where the next row does.
    starts: Vec<u32>,
    width: usize,
    pub rows: usize,
    /// 1 if the rows end in CR LF.
    returns: u32,
}

impl Block {
    /// Takes up to `most` rows from `start` on.
    pub fn scan(
        &mut self,
        text: &[u8],
        start: usize,
        delimiter: Delimiter,
        width: usize,
        most: usize,
    ) {
        let wanted = most * width;
        self.starts.resize(self.starts.len().max(wanted + 72), 0);
        let starts = self.starts.as_mut_slice();
        starts[0] = start as u32;
        let (strides, _) =
            text[start..text.len().saturating_sub(SLACK).max(start)].as_chunks::<64>();
        let (mut count, mut base) = (0, start as u32 + 1);
        let [separator, feed] = [delimiter.0, b'\n'].map(u8x16::splat);
        for stride in strides {
            let mut ends = 0;
            for (index, &bytes) in stride.as_chunks::<16>().0.iter().enumerate() {
                let bytes = u8x16::from_array(bytes);
                ends |= u64::from((bytes.simd_eq(separator) | bytes.simd_eq(feed)).to_bitmask())
                    << (16 * index);
            }
            // Writing a few too many costs less than a loop whose end cannot be foreseen.
            while ends != 0 {
                for slot in &mut starts[count + 1..][..6] {
                    *slot = base + ends.trailing_zeros();
                    count += usize::from(ends != 0);
                    ends &= ends.wrapping_sub(1);
                }
            }
            base += 64;
            if count >= wanted {
                break;
            }
        }

        let last_byte =
            |row: &[u32], back: usize| text.get((row[width - 1] as usize).wrapping_sub(back));
        let rows = starts[1..=count.min(wanted)].chunks_exact(width);
        let has_return = rows
            .clone()
            .next()
            .is_some_and(|row| last_byte(row, 2) == Some(&b'\r'));
        let ends_well = |row: &&[u32]| {
            last_byte(row, 1) == Some(&b'\n') && (!has_return || last_byte(row, 2) == Some(&b'\r'))
        };
        self.rows = rows.take_while(ends_well).count();
        (self.width, self.returns) = (width, has_return.into());

        let all = &text[start..starts[self.rows * width] as usize];
        if memchr::memchr_iter(b'\n', all).count() != self.rows {
            // Short rows have made up a whole one between them.
            let is_early = |(cell, &next): (usize, &u32)| {
                text[next as usize - 1] == b'\n' && (cell + 1) % width != 0
            };
            self.rows = starts[1..]
                .iter()
                .enumerate()
                .position(is_early)
                .unwrap_or(0)
                / width;
        }
        if delimiter == Delimiter::WHITESPACE {
            let is_empty =
                |pair: &[u32]| matches!(text[pair[0] as usize], b' ' | b'\t' | b'\r' | b'\n');
            self.rows = starts[..=self.rows * width]
                .windows(2)
                .position(is_empty)
                .map_or(self.rows, |cell| cell / width);
        }
    }

    /// Where the row after the last starts.
    pub fn end(&self) -> usize {
        self.starts[self.rows * self.width] as usize
    }

    /// For each row, the start of the cell in column `first` and the end of that in `last`.
    #[inline(always)]
    pub fn spans(
        &self,
        first: usize,
        last: usize,
    ) -> impl ExactSizeIterator<Item = (usize, usize)> {
        let gap = 1 + if last + 1 == self.width {
            self.returns
        } else {
            0
        };
        let starts = self.starts[..self.rows * self.width].chunks_exact(self.width);
        let ends = self.starts[1..=self.rows * self.width].chunks_exact(self.width);
        starts
            .zip(ends)
            .map(move |(starts, ends)| (starts[first] as usize, (ends[last] - gap) as usize))
    }

    pub fn span(&self, row: usize, column: usize) -> (usize, usize) {
        let (at, gap) = (
            row * self.width + column,
            1 + if column + 1 == self.width {
                self.returns
            } else {
                0
            },
        );
        (
            self.starts[at] as usize,
            (self.starts[at + 1] - gap) as usize,
        )
    }
}
