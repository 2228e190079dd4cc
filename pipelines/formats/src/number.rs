//! Readings: numbers as people spell them, and the ways of saying that there is none.

use crate::{Decimal, layout::NumberStyle, text};

const POWERS: [u64; 16] = {
    let mut powers = [1; 16];
    let mut exponent = 1;
    while exponent < 16 {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

const MISSING_WORDS: &[&str] = &[
    "nan",
    "na",
    "n/a",
    "n.a.",
    "null",
    "none",
    "nil",
    "inf",
    "infinity",
    "∞",
    "unavailable",
    "unknown",
    "undefined",
    "missing",
    "mm",
    "nat",
    "<na>",
    "<nil>",
    "\\n",
    "?",
    ".",
    "–",
    "—",
    "#n/a",
    "#na",
    "#div/0!",
    "#value!",
    "#num!",
    "#null!",
    "#ref!",
    "#name?",
    "1.#inf",
    "1.#ind",
    "1.#qnan",
    "nan(ind)",
];

const EACH: u64 = 0x0101_0101_0101_0101;

/// The first eight bytes, in which each digit has become its value.
#[inline(always)]
fn digit_word(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(*bytes.first_chunk().unwrap_or(&[0; 8])) ^ (EACH * 0x30)
}

/// The top bit of each byte that is no digit. A carry can only leave such a byte, and so spoils
/// only those after it.
#[inline(always)]
fn non_digits(word: u64) -> u64 {
    (word | word.wrapping_add(EACH * 0x76)) & (EACH * 0x80)
}

#[inline(always)]
fn eight_digits(word: u64) -> u64 {
    let pairs = (word.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

/// The value and the count of the digits that eight bytes start with.
#[inline(always)]
fn leading_digits(bytes: &[u8]) -> (u64, usize) {
    let word = digit_word(bytes);
    let count = non_digits(word).trailing_zeros() / 8;
    (
        eight_digits(word.unbounded_shl(64 - 8 * count)),
        count as usize,
    )
}

/// The decimal in the first `length` bytes, if it has at most eight after its sign. No branch
/// depends on how many digits there are.
#[inline(always)]
pub(crate) fn tiny_decimal(window: &[u8; 32], length: usize, mark: u8) -> Option<f64> {
    /// By the place of the mark in the word, or by 8 if there is none.
    static DIVISORS: [f64; 9] = [1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1.0, 1.0];
    let sign = usize::from(window[0] == b'-');
    let spare = (8 + sign).checked_sub(length).filter(|&spare| spare < 8)?;
    let word = digit_word(&window[sign..]) << (8 * spare);
    let others = non_digits(word);
    // The lowest bit of the mark's byte, and the bits below it.
    let (at, below) = (others >> 7, (others >> 7).saturating_sub(1));
    let digits = word ^ at.wrapping_mul(u64::from(mark ^ 0x30));
    let ends_in_digit = others >> 63 == 0;
    ((at & below | digits & at.wrapping_mul(0xff)) == 0 && ends_in_digit).then(|| {
        let closed_up = digits + (digits & below) * 0xff;
        let size =
            eight_digits(closed_up) as i64 as f64 / DIVISORS[others.trailing_zeros() as usize / 8];
        f64::from_bits(size.to_bits() | (sign as u64) << 63)
    })
}

/// The short decimal that `window` starts with, and its length. The caller must check that the
/// cell ends there, since a longer number gives its first digits.
///
/// With at most 15 digits, the digits and the power of ten are both exact in an `f64`, so their
/// quotient is correctly rounded.
#[inline(always)]
pub(crate) fn short_decimal(window: &[u8; 32], mark: u8) -> Option<(f64, usize)> {
    let sign = usize::from(window[0] == b'-');
    let (mut digits, whole) = leading_digits(&window[sign..]);
    let (mut end, mut places) = (sign + whole, 0);
    if window[end] == mark {
        let (fraction, count) = leading_digits(&window[end + 1..]);
        (digits, end, places) = (digits * POWERS[count] + fraction, end + 1 + count, count);
    }
    ((1..=15).contains(&(whole + places)) && window[end - 1] != mark).then(|| {
        let size = digits as i64 as f64 / POWERS[places] as i64 as f64;
        (f64::from_bits(size.to_bits() | (sign as u64) << 63), end)
    })
}

/// A number with this decimal mark. Thousands may be grouped by the other mark, by a space or by
/// an apostrophe, but only in threes.
pub(crate) fn spelled(cell: &[u8], decimal: Decimal) -> Option<f64> {
    if decimal == Decimal::Point
        && let Ok(value) = fast_float2::parse(cell)
    {
        return Some(value);
    }
    if cell.len() > 64
        || !cell.last()?.is_ascii_digit()
        || cell[0].is_ascii_alphabetic()
        || cell.contains(&b':')
    {
        return None;
    }
    let (mark, other) = if decimal == Decimal::Point {
        ('.', ',')
    } else {
        (',', '.')
    };
    let cell = text::decode(cell);
    let unsigned = cell.strip_prefix(['-', '−', '+']).unwrap_or(&cell);
    let (whole, rest) =
        unsigned.split_at(unsigned.find([mark, 'e', 'E']).unwrap_or(unsigned.len()));
    let (mut plain, mut length) = ([0; 64], 0);
    let mut append = |part: &str| {
        plain
            .get_mut(length..length + part.len())?
            .copy_from_slice(part.as_bytes());
        length += part.len();
        Some(())
    };
    match whole.chars().find(|c| !c.is_ascii_digit()) {
        None => append(whole)?,
        Some(group) if group == other || " '’\u{a0}\u{2009}\u{202f}".contains(group) => {
            for (index, digits) in whole.split(group).enumerate() {
                let leads = (1..=3).contains(&digits.len()) && !digits.starts_with('0');
                let fits = if index == 0 { leads } else { digits.len() == 3 };
                (fits && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(())?;
                append(digits)?;
            }
        }
        Some(_) => return None,
    }
    if let Some(fraction) = rest.strip_prefix(mark) {
        append(".")?;
        append(fraction)?;
    } else {
        append(rest)?;
    }
    let size: f64 = fast_float2::parse(&plain[..length]).ok()?;
    Some(if cell.starts_with(['-', '−']) {
        -size
    } else {
        size
    })
}

/// A number under either decimal mark, the point first.
pub(crate) fn any_spelling(cell: &[u8]) -> Option<f64> {
    spelled(cell, Decimal::Point).or_else(|| spelled(cell, Decimal::Comma))
}

/// `true` and `on` are 1, `false` and `off` are 0.
pub(crate) fn switch(cell: &[u8]) -> Option<f64> {
    let is = |word: &str| cell.eq_ignore_ascii_case(word.as_bytes());
    (is("true") || is("on"))
        .then_some(1.0)
        .or((is("false") || is("off")).then_some(0.0))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    Value(f64),
    Missing,
    Bad(&'static str),
}

/// The usual marks of a missing reading, and the user's own.
#[derive(Default)]
pub(crate) struct Missing {
    numbers: Vec<f64>,
    words: Vec<String>,
}

impl Missing {
    pub fn new(sentinels: &[String]) -> Self {
        let numbers = sentinels
            .iter()
            .filter_map(|word| any_spelling(word.trim().as_bytes()));
        Self {
            numbers: numbers.collect(),
            words: sentinels.to_vec(),
        }
    }

    #[inline(always)]
    pub fn has_number(&self, value: f64) -> bool {
        !value.is_finite() || self.numbers.contains(&value)
    }

    /// Turns each reading that is a sentinel into NaN.
    pub fn blank_out(&self, readings: &mut [f64]) {
        for sentinel in &self.numbers {
            readings
                .iter_mut()
                .filter(|reading| *reading == sentinel)
                .for_each(|reading| *reading = f64::NAN);
        }
    }

    /// The sentinels that a 32-bit column holds in rounded form.
    #[cfg(feature = "parquet")]
    pub fn has_single(&self, value: f32) -> bool {
        self.numbers
            .iter()
            .any(|&sentinel| sentinel as f32 == value)
    }

    pub fn has_word(&self, cell: &[u8]) -> bool {
        let unsigned = cell
            .strip_prefix(b"-")
            .or(cell.strip_prefix(b"+"))
            .unwrap_or(cell);
        cell.iter().all(|&byte| byte == b'-')
            || MISSING_WORDS
                .iter()
                .any(|word| unsigned.eq_ignore_ascii_case(word.as_bytes()))
            || self.is_own_word(cell)
    }

    fn is_own_word(&self, cell: &[u8]) -> bool {
        self.words
            .iter()
            .any(|word| text::decode(cell).eq_ignore_ascii_case(word.trim()))
    }

    pub fn check(&self, value: f64) -> Reading {
        if self.has_number(value) {
            Reading::Missing
        } else {
            Reading::Value(value)
        }
    }

    /// Reads a trimmed cell.
    pub fn read(&self, cell: &[u8], style: &NumberStyle) -> Reading {
        let digits = match style.unit.as_str() {
            "" => cell,
            unit => with_unit(cell)
                .filter(|(_, own)| text::name(own) == unit)
                .map_or(cell, |s| s.0),
        };
        let number = match style.decimal {
            Some(decimal) => spelled(digits, decimal),
            None if !digits.contains(&b',') => spelled(digits, Decimal::Point),
            None => match (
                spelled(digits, Decimal::Point),
                spelled(digits, Decimal::Comma),
            ) {
                (Some(_), Some(_)) => {
                    return Reading::Bad("may have a decimal or a thousands comma: set `decimal`");
                }
                (point, comma) => point.or(comma),
            },
        };
        match number {
            Some(value) => self.check(value),
            None if self.has_word(cell) => Reading::Missing,
            None => match (switch(cell), any_spelling(digits)) {
                (Some(value), _) => self.check(value),
                (_, Some(_)) => Reading::Bad("has another decimal mark than its column"),
                _ => Reading::Bad("is not a number"),
            },
        }
    }
}

/// Splits a cell such as `21.5 °C` or `40%` into what may be a number and its unit.
pub(crate) fn with_unit(cell: &[u8]) -> Option<(&[u8], &[u8])> {
    let end = cell
        .iter()
        .position(|byte| !b"0123456789+-.,".contains(byte))?;
    (end > 0).then(|| (&cell[..end], text::trim(&cell[end..])))
}

/// The reason given for a cell that is [`Reading::Bad`].
pub(crate) fn complaint(cell: &[u8], column: &str, fault: &str) -> String {
    format!("{} in {} {fault}", text::show(cell), text::show(column))
}
