//! Checking the pieces of a line against those of a template, sixteen bytes at a time.

use wide::u8x16;

use crate::{
    number::{self, CellValue},
    records::{
        flat::{Field, FieldKind},
        parser::{RecordParser, Role},
    },
};

/// A start and an end in the text of a chunk.
pub(super) type Span = (usize, usize);

/// A line that ends within this many bytes of its chunk's end is left to the general path.
const WINDOW: usize = 32;

#[inline(always)]
fn window<const N: usize>(text: &[u8], at: usize) -> Option<&[u8; N]> {
    text.get(at..)?.first_chunk()
}

/// Text of up to 32 bytes, which is compared in two steps.
pub(super) struct Short {
    halves: [u8x16; 2],
    /// A bit for each byte that counts. No text has the bits past those.
    wanted: u64,
    length: usize,
}

impl Short {
    pub const NOTHING: Self = Self {
        halves: [u8x16::ZERO; 2],
        wanted: u64::MAX,
        length: 0,
    };

    /// The first `length` bytes. If they are too many, it is in no text.
    #[inline(always)]
    fn new(window: &[u8; WINDOW], length: usize) -> Self {
        let (halves, _) = window.as_chunks();
        Self {
            halves: [halves[0], halves[1]].map(u8x16::from_array),
            wanted: (1 << length.min(WINDOW + 1)) - 1,
            length,
        }
    }

    #[inline(always)]
    fn starts(&self, window: &[u8; WINDOW]) -> bool {
        let (halves, _) = window.as_chunks();
        let equal = |half: usize| {
            u8x16::from_array(halves[half])
                .simd_eq(self.halves[half])
                .to_bitmask()
        };
        !u64::from(equal(0) | equal(1) << 16) & self.wanted == 0
    }
}

/// Text that must stand in a line as it is.
pub(super) struct Fixed {
    first: u8x16,
    /// A bit for each byte of `first` that counts.
    wanted: u32,
    text: Box<[u8]>,
}

impl Fixed {
    pub fn new(text: &[u8]) -> Self {
        let (mut first, length) = ([0; 16], text.len().min(16));
        first[..length].copy_from_slice(&text[..length]);
        Self {
            first: u8x16::from_array(first),
            wanted: (1 << length) - 1,
            text: text.into(),
        }
    }

    /// Where it ends, if `text` has it at `at`.
    #[inline(always)]
    pub fn skip(&self, text: &[u8], at: usize) -> Option<usize> {
        let equal = u8x16::from_array(*window(text, at)?).simd_eq(self.first);
        (equal.to_bitmask() & self.wanted == self.wanted
            && (self.text.len() <= 16 || text[at..].starts_with(&self.text)))
        .then_some(at + self.text.len())
    }
}

/// What a slot may hold.
#[derive(Clone, PartialEq)]
pub(super) enum Content {
    /// Anything, escapes too.
    Key,
    Text,
    Tag,
    Float,
    /// A float, or JSON's `null`.
    FloatOrNull,
    Boolean,
    /// Digits, with perhaps a minus before them and a point among them.
    Decimal,
    /// This text, but for its digits, which are zeros here and may be any.
    Like(Box<[u8]>),
}

pub(super) struct Slot {
    pub content: Content,
    /// The bytes that end it, besides control characters.
    pub stops: [u8x16; 2],
    pub after: Fixed,
    pub name: Vec<u8>,
    pub kind: FieldKind,
    pub role: Role,
    /// Its place among the readings, which go in the order of the fields.
    pub reading: Option<usize>,
    /// What it held last, with the byte after that, if it is neither key nor reading.
    pub last: Short,
    /// The time that that stands for, once it is known.
    pub time: Option<i64>,
}

pub(super) fn without_digits(byte: &u8) -> u8 {
    if byte.is_ascii_digit() { b'0' } else { *byte }
}

pub(super) fn is_decimal(cell: &[u8]) -> bool {
    let unsigned = cell.strip_prefix(b"-").unwrap_or(cell);
    let mut parts = unsigned.splitn(2, |&byte| byte == b'.');
    cell.len() <= WINDOW
        && parts.all(|part| !part.is_empty() && part.iter().all(u8::is_ascii_digit))
}

/// Whether a span holds from 1 to 32 digits, and nothing else.
#[inline(always)]
fn is_whole(window: &[u8; WINDOW], length: usize) -> bool {
    let (halves, _) = window.as_chunks();
    let digits = |half: usize| {
        let values = u8x16::from_array(halves[half]) - u8x16::splat(b'0');
        values.min(u8x16::splat(9)).simd_eq(values).to_bitmask()
    };
    length.wrapping_sub(1) < (digits(0) | digits(1) << 16).trailing_ones() as usize
}

#[inline(always)]
fn float(window: &[u8; WINDOW], cell: &[u8]) -> Option<f64> {
    match number::short_decimal(window, b'.') {
        Some((value, length)) if length == cell.len() => Some(value),
        _ => fast_float2::parse(cell).ok(),
    }
}

impl Slot {
    pub fn is_key(&self) -> bool {
        matches!(self.content, Content::Key)
    }

    /// Checks the slot that starts at `at`, writes any reading into its place, and gives its end.
    #[inline(always)]
    pub fn take(
        &mut self,
        general: &RecordParser,
        text: &[u8],
        at: usize,
        readings: &mut [f64],
    ) -> Option<usize> {
        let window = window(text, at)?;
        if let Some(index) = self.reading {
            let end = self.end(text, at)?;
            let is_plain = matches!(self.content, Content::Float | Content::FloatOrNull)
                && self.kind == FieldKind::Number
                && self.role != Role::TimeOrReading;
            let reading = match number::tiny_decimal(window, end - at, b'.') {
                Some(value) if is_plain => general.missing.check(value),
                _ => self.read(general, window, text.get(at..end)?)??,
            };
            readings[index] = match reading {
                CellValue::Number(reading) => reading,
                CellValue::Missing => f64::NAN,
                CellValue::Bad(_) => return None,
            };
            Some(end)
        } else if self.is_key() {
            self.end(text, at)
        } else if self.last.starts(window) {
            Some(at + self.last.length - 1)
        } else {
            let end = self.end(text, at)?;
            self.read(general, window, text.get(at..end)?)?
                .is_none()
                .then_some(())?;
            (self.last, self.time) = (Short::new(window, end - at + 1), None);
            Some(end)
        }
    }

    #[inline(always)]
    fn end(&self, text: &[u8], mut at: usize) -> Option<usize> {
        if let Content::Like(model) = &self.content {
            return Some(at + model.len());
        }
        loop {
            let bytes = u8x16::from_array(*window(text, at)?);
            let escapes = bytes.simd_eq(u8x16::splat(b'\\'));
            let controls = bytes.min(u8x16::splat(0x1f)).simd_eq(bytes);
            let stops = bytes.simd_eq(self.stops[0]) | bytes.simd_eq(self.stops[1]);
            let found = (stops | controls | escapes).to_bitmask();
            if found == 0 {
                at += 16;
                continue;
            }
            at += found.trailing_zeros() as usize;
            if text[at] != b'\\' {
                return Some(at);
            }
            (self.is_key() && *text.get(at + 1)? >= b' ').then_some(())?;
            at += 2;
        }
    }

    /// What a cell reads as, which is nothing unless it is a reading. Fails if it is not what the
    /// slot may hold.
    #[inline(never)]
    fn read(
        &self,
        general: &RecordParser,
        window: &[u8; WINDOW],
        cell: &[u8],
    ) -> Option<Option<CellValue>> {
        let is_number = match &self.content {
            Content::Key | Content::Text => false,
            Content::Float | Content::FloatOrNull => true,
            Content::Decimal => is_decimal(cell).then_some(true)?,
            Content::Tag => (!cell.is_empty()).then_some(false)?,
            Content::Boolean => matches!(cell, b"true" | b"false").then_some(false)?,
            Content::Like(model) => {
                let is_like = cell.iter().map(without_digits).eq(model.iter().copied());
                is_like.then_some(false)?
            }
        };
        if is_number && (self.reading.is_some() || !is_whole(window, cell.len())) {
            let Some(value) = float(window, cell) else {
                let is_null = self.content == Content::FloatOrNull && cell == b"null";
                return is_null.then_some(Some(CellValue::Missing));
            };
            if self.kind == FieldKind::Number
                && matches!(self.role, Role::Value(_) | Role::Unlisted)
            {
                return Some(Some(general.missing.check(value)));
            }
        }
        let (name, value, kind) = (&self.name, cell, self.kind);
        Some(general.reading_as(self.role, Field { name, value, kind }))
    }
}
