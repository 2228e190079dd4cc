//! Lines and cells as bytes. A line ends in LF, CR LF or CR.
//!
//! Text is never validated in bulk. Numbers and times are ASCII, so only a name that is new, or a
//! record that is quoted back, is ever decoded.

use std::borrow::Cow;

use memchr::{memchr2, memrchr2};
use unicode_normalization::UnicodeNormalization;

use crate::limits;

pub(crate) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(crate) fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

/// Where the line that holds `at` ends, not counting its line end.
pub(crate) fn line_end(text: &[u8], at: usize) -> usize {
    memchr2(b'\n', b'\r', &text[at..]).map_or(text.len(), |found| at + found)
}

/// Where the line that holds `at` starts, which is also the length of the whole lines before it.
pub(crate) fn line_start(text: &[u8], at: usize) -> usize {
    memrchr2(b'\n', b'\r', &text[..at]).map_or(0, |found| found + 1)
}

/// Where the next line starts, given where this one ends.
#[inline]
pub(crate) fn next_line(text: &[u8], end: usize) -> usize {
    match text[end..] {
        [] => end,
        [b'\r', b'\n', ..] => end + 2,
        _ => end + 1,
    }
}

/// Each line, without its line end.
pub(crate) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    let mut at = 0;
    std::iter::from_fn(move || {
        (at < text.len()).then(|| {
            let (start, end) = (at, line_end(text, at));
            at = next_line(text, end);
            &text[start..end]
        })
    })
}

/// The length of the first `count` lines, or of all if there are fewer.
pub(crate) fn skip_lines(text: &[u8], count: usize) -> usize {
    let mut at = 0;
    for _ in 0..count.min(text.len()) {
        at = next_line(text, line_end(text, at));
    }
    at
}

pub(crate) fn count_line_ends(text: &[u8]) -> u64 {
    let feeds = memchr::memchr_iter(b'\n', text).count();
    let Some(first) = memchr::memchr(b'\r', text) else {
        return feeds as u64;
    };
    // Summing bytes in blocks too short to overflow lets the compiler vectorise the loop.
    let blocks = text[first..].chunks(128).zip(text[first + 1..].chunks(128));
    let lone_returns = blocks.map(|(bytes, nexts)| {
        let lone = |(&byte, &next)| u8::from((byte == b'\r') & (next != b'\n'));
        usize::from(bytes.iter().zip(nexts).map(lone).fold(0, u8::wrapping_add))
    });
    (feeds + lone_returns.sum::<usize>() + usize::from(text.ends_with(b"\r"))) as u64
}

/// Strips spaces and control characters, such as the NULs that a power cut leaves, and the
/// byte-order mark of a file that was appended to another.
#[inline]
pub(crate) fn trim(mut text: &[u8]) -> &[u8] {
    while let [0..=b' ', rest @ ..] | [0xef, 0xbb, 0xbf, rest @ ..] = text {
        text = rest;
    }
    while let [rest @ .., 0..=b' '] = text {
        text = rest;
    }
    text
}

/// Whether a line is a comment, or the fence of a pasted code block.
pub(crate) fn is_comment(line: &[u8]) -> bool {
    matches!(
        trim(line),
        [b'#', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..]
    )
}

/// Reads UTF-8, and any byte that is not as Windows-1252, so that no two bytes become one.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::with_capacity(bytes.len() * 2);
    for run in bytes.utf8_chunks() {
        text.push_str(run.valid());
        text.push_str(
            &encoding_rs::WINDOWS_1252
                .decode_without_bom_handling(run.invalid())
                .0,
        );
    }
    text.into()
}

/// A key or a column's name, trimmed, with plain spaces and with accents in their composed form.
pub(crate) fn name(bytes: &[u8]) -> Cow<'_, str> {
    let text = decode(trim(bytes));
    if text.is_ascii() {
        text
    } else {
        text.trim()
            .nfc()
            .map(|letter| if letter == '\u{a0}' { ' ' } else { letter })
            .collect::<String>()
            .into()
    }
}

fn shorten(bytes: &[u8], limit: usize) -> String {
    if bytes.len() <= limit {
        return decode(bytes).into_owned();
    }
    let is_boundary = |&at: &usize| bytes[at] & 0xc0 != 0x80;
    let end = (limit - 3..=limit).rev().find(is_boundary).unwrap_or(limit);
    format!("{}…", decode(&bytes[..end]))
}

/// A record as it is quoted back with its rejection.
pub(crate) fn quote_back(record: &[u8]) -> String {
    shorten(record, limits::QUOTED_BACK_BYTES)
}

/// A cell as a message shows it: short, and with nothing that a terminal would act on.
pub(crate) fn show(cell: impl AsRef<[u8]>) -> String {
    format!(
        "`{}`",
        shorten(cell.as_ref(), 60).replace(char::is_control, "\u{fffd}")
    )
}
