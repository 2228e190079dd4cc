//! Readings: numbers as people spell them, and the ways of saying that there is none.

mod short;

use serde::{Deserialize, Serialize};

use crate::{spelling::choice, text};
pub(crate) use short::{short_decimal, tiny_decimal};

choice! {
    /// The decimal mark. The other one may group thousands.
    Decimal {
        /// 1,234.5
        Point = "." | "point",
        /// 1.234,5
        Comma = "," | "comma",
    }
}

/// How the numbers of a column are spelled.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct NumberStyle {
    /// Unset if the head of the input had no fraction to tell by.
    pub decimal: Option<Decimal>,
    /// A unit that is written after each number.
    pub unit: String,
}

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

/// A number with this decimal mark. Thousands may be grouped by the other mark, by a space or by
/// an apostrophe, but only in threes.
pub(crate) fn spelled(cell: &[u8], decimal: Decimal) -> Option<f64> {
    if decimal == Decimal::Point
        && let Ok(value) = fast_float2::parse(cell)
    {
        return Some(value);
    }
    if let [b'\'', quoted @ .., b'\''] = cell
        && !quoted.starts_with(b"'")
    {
        return spelled(quoted, decimal);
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

/// Whether digits around an `E` are a hexadecimal code, such as the address `26011E23`. A number
/// with an exponent has a point, a sign, or few digits.
pub(crate) fn is_code(cell: &[u8]) -> bool {
    let mut parts = cell.split(|byte| byte.eq_ignore_ascii_case(&b'e'));
    let is_digits = |part: Option<&[u8]>| {
        part.is_some_and(|part| !part.is_empty() && part.iter().all(u8::is_ascii_digit))
    };
    cell.len() >= 6 && is_digits(parts.next()) && is_digits(parts.next()) && parts.next().is_none()
}

/// A number under either decimal mark, the point first.
pub(crate) fn any_spelling(cell: &[u8]) -> Option<f64> {
    spelled(cell, Decimal::Point).or_else(|| spelled(cell, Decimal::Comma))
}

/// `true` and `on` are 1, `false` and `off` are 0.
pub(crate) fn boolean(cell: &[u8]) -> Option<f64> {
    let is = |word: &str| cell.eq_ignore_ascii_case(word.as_bytes());
    (is("true") || is("on"))
        .then_some(1.0)
        .or((is("false") || is("off")).then_some(0.0))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum CellValue {
    Number(f64),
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

    pub fn check(&self, value: f64) -> CellValue {
        if self.has_number(value) {
            CellValue::Missing
        } else {
            CellValue::Number(value)
        }
    }

    /// Reads a trimmed cell.
    pub fn read(&self, cell: &[u8], style: &NumberStyle) -> CellValue {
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
                    return CellValue::Bad(
                        "may have a decimal or a thousands comma: set `decimal`",
                    );
                }
                (point, comma) => point.or(comma),
            },
        };
        match number {
            Some(value) => self.check(value),
            None if self.has_word(cell) => CellValue::Missing,
            None => match (boolean(cell), any_spelling(digits)) {
                (Some(value), _) => self.check(value),
                (_, Some(_)) => CellValue::Bad("has another decimal mark than its column"),
                _ => CellValue::Bad("is not a number"),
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

/// The reason given for a cell that is [`CellValue::Bad`].
pub(crate) fn bad_cell_reason(cell: &[u8], column: &str, fault: &str) -> String {
    format!("{} in {} {fault}", text::show(cell), text::show(column))
}
