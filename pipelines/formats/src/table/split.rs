//! Cutting delimited text into records and cells.
//!
//! This is RFC 4180, except that a quote opens a quoted cell only if the cell also closes properly.
//! A CSV library would let one stray quote, as a logger that loses power leaves, swallow every row
//! up to the next quote. Here it spoils its own row alone.

use std::borrow::Cow;

use memchr::{memchr, memchr3};

use crate::{Delimiter, limits, text};

/// Where a cell's content lies, inside its quotes if it has them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CellRange {
    pub start: usize,
    pub end: usize,
    pub quoted: bool,
}

impl CellRange {
    /// The trimmed content, with quotes still doubled. Numbers and times have none.
    #[inline]
    pub fn raw(self, text: &[u8]) -> &[u8] {
        text::trim(&text[self.start..self.end])
    }

    pub fn content(self, text: &[u8]) -> Cow<'_, [u8]> {
        let raw = self.raw(text);
        if !self.quoted || !raw.contains(&b'"') {
            return raw.into();
        }
        let mut is_second = true;
        let is_kept = |byte: &u8| {
            is_second ^= *byte == b'"';
            *byte != b'"' || is_second
        };
        raw.iter().copied().filter(is_kept).collect()
    }
}

#[inline]
fn separates(byte: u8, delimiter: Delimiter) -> bool {
    byte == delimiter.0 || (byte == b'\t' && delimiter == Delimiter::WHITESPACE)
}

#[inline]
fn is_padding(byte: u8, delimiter: Delimiter) -> bool {
    (byte == b' ' || byte == b'\t') && !separates(byte, delimiter)
}

enum Quote {
    /// The closing quote is at `close`, and the delimiter or line end at `end`.
    Closed {
        close: usize,
        end: usize,
    },
    Stray,
    /// The text ends before it is clear which.
    Open,
}

/// Follows the quote at `open`. `is_whole` says that no more text will come.
fn follow_quote(text: &[u8], open: usize, delimiter: Delimiter, is_whole: bool) -> Quote {
    let (mut at, mut breaks) = (open + 1, 0);
    while let Some(found) = memchr3(b'"', b'\n', b'\r', &text[at..]) {
        let close = at + found;
        if text[close] != b'"' {
            (at, breaks) = (text::next_line(text, close), breaks + 1);
            if breaks > limits::QUOTED_LINES {
                return Quote::Stray;
            }
        } else if text.get(close + 1) == Some(&b'"') {
            at = close + 2;
        } else {
            let padding = text[close + 1..]
                .iter()
                .take_while(|&&byte| is_padding(byte, delimiter));
            let end = close + 1 + padding.count();
            return match text.get(end) {
                None if !is_whole => Quote::Open,
                Some(&byte) if !separates(byte, delimiter) && !text::is_line_end(byte) => {
                    Quote::Stray
                }
                _ => Quote::Closed { close, end },
            };
        }
    }
    if is_whole { Quote::Stray } else { Quote::Open }
}

/// The cell that starts at `start`, and where its delimiter or line end is.
#[inline]
pub(crate) fn cell(text: &[u8], start: usize, delimiter: Delimiter) -> (CellRange, usize) {
    let open = start
        + text[start..]
            .iter()
            .take_while(|&&byte| is_padding(byte, delimiter))
            .count();
    if text.get(open) == Some(&b'"')
        && let Quote::Closed { close, end } = follow_quote(text, open, delimiter, true)
    {
        return (
            CellRange {
                start: open + 1,
                end: close,
                quoted: true,
            },
            end,
        );
    }
    let end = plain_end(text, open, delimiter);
    (
        CellRange {
            start: open,
            end,
            quoted: false,
        },
        end,
    )
}

/// Where the unquoted cell at `at` ends. Cells are too short for `memchr` to pay for its call.
#[inline(always)]
fn plain_end(text: &[u8], mut at: usize, delimiter: Delimiter) -> usize {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let ends = |byte: u8| separates(byte, delimiter) || text::is_line_end(byte);
    while let Some(&bytes) = text[at..].first_chunk() {
        // The lowest byte flagged is truly the delimiter or a control character up to CR.
        let word = u64::from_le_bytes(bytes);
        let other = word ^ (EACH * u64::from(delimiter.0));
        let flags = (other.wrapping_sub(EACH) & !other | word.wrapping_sub(EACH * 14) & !word)
            & (EACH * 0x80);
        if flags == 0 {
            at += 8;
            continue;
        }
        at += flags.trailing_zeros() as usize / 8;
        if ends(text[at]) {
            return at;
        }
        at += 1;
    }
    at + text[at..].iter().take_while(|&&byte| !ends(byte)).count()
}

pub(crate) struct RowEnd {
    /// Where it ends, not counting its line end.
    pub end: usize,
    /// Where the next starts.
    pub next: usize,
    pub lines: u64,
}

/// Splits the record at `at` into `cells`, of which it keeps one more than the limit at most.
pub(crate) fn row(
    text: &[u8],
    mut at: usize,
    delimiter: Delimiter,
    cells: &mut Vec<CellRange>,
) -> RowEnd {
    cells.clear();
    let mut lines = 1;
    loop {
        if delimiter == Delimiter::WHITESPACE {
            at += text[at..]
                .iter()
                .take_while(|&&byte| separates(byte, delimiter))
                .count();
            if text.get(at).is_none_or(|&byte| text::is_line_end(byte)) {
                break;
            }
        }
        let (found, end) = cell(text, at, delimiter);
        if found.quoted {
            lines += text::count_line_ends(&text[found.start..found.end]);
        }
        if cells.len() <= limits::COLUMNS {
            cells.push(found);
        }
        at = end;
        if text.get(at).is_none_or(|&byte| text::is_line_end(byte)) {
            break;
        }
        at += 1;
    }
    RowEnd {
        end: at,
        next: text::next_line(text, at),
        lines,
    }
}

/// The length of the records in `text` that are known to be whole. It visits only the quotes.
pub(crate) fn whole_records(text: &[u8], delimiter: Delimiter) -> usize {
    let (mut whole, mut at) = (0, 0);
    loop {
        let open = memchr(b'"', &text[at..]).map_or(text.len(), |found| at + found);
        match text::line_start(&text[at..], open - at) {
            0 => {}
            length => whole = at + length,
        }
        if open == text.len() {
            return whole;
        }
        let before = text[..open]
            .iter()
            .rfind(|&&byte| !is_padding(byte, delimiter));
        at = open + 1;
        if before.is_none_or(|&byte| separates(byte, delimiter) || text::is_line_end(byte)) {
            match follow_quote(text, open, delimiter, false) {
                Quote::Closed { end, .. } => at = end,
                Quote::Stray => {}
                Quote::Open => return whole,
            }
        }
    }
}

/// Puts the cells of an aligned row that has blanks into their columns, by where they stand.
pub(crate) fn align(
    start: usize,
    cells: &mut Vec<CellRange>,
    extents: &[(usize, usize)],
) -> Option<()> {
    let mut placed = vec![CellRange::default(); extents.len()];
    let mut free = 0;
    for cell in cells.iter() {
        let (from, to) = (cell.start - start, cell.end - start);
        let column = extents.partition_point(|&(_, end)| end <= from);
        let reaches = |column: usize| extents.get(column).is_some_and(|&(begin, _)| begin < to);
        (column >= free && reaches(column) && !reaches(column + 1)).then_some(())?;
        (placed[column], free) = (*cell, column + 1);
    }
    *cells = placed;
    Some(())
}
