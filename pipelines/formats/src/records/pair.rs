//! One `name=value` or `name: value` within a line of text.

use super::flat::FlatRecord;
use crate::{number, time::calendar, words};

/// What ends a value, and with it a name of several words.
const STOPS: &[u8] = b",;|&\t()[]{}";
const LEVELS: [&str; 9] = [
    "trace", "debug", "info", "notice", "warn", "warning", "error", "critical", "fatal",
];
/// The words of a name before a colon, at most.
const NAME_WORDS: usize = 4;

/// How well a line fits this syntax.
#[derive(Default)]
pub(crate) struct Fit {
    /// Numbers that have a name.
    pub named: usize,
    /// Those among them that cutting the line at its spaces would not set free.
    pub attached: usize,
    /// Numbers that have none, and are not read.
    pub loose: usize,
}

pub(super) fn is_gap(byte: u8) -> bool {
    byte == b' ' || STOPS.contains(&byte)
}

pub(super) fn is_number(word: &[u8]) -> bool {
    matches!(word, [b'0'..=b'9', ..] | [b'-' | b'+', b'0'..=b'9', ..])
}

pub(super) fn is_level(word: &[u8]) -> bool {
    LEVELS
        .iter()
        .any(|level| word.eq_ignore_ascii_case(level.as_bytes()))
}

pub(super) struct Pair<'a> {
    pub start: usize,
    pub end: usize,
    name: &'a [u8],
    value: &'a [u8],
    unit: &'a [u8],
    is_number: bool,
    is_attached: bool,
}

impl<'a> Pair<'a> {
    /// The pair around the `=` or `:` at `sign`, which starts no earlier than `from`.
    pub fn at(line: &'a [u8], from: usize, sign: usize) -> Option<Self> {
        let is_colon = line[sign] == b':';
        let (start, name) = name_before(line, from, sign, if is_colon { NAME_WORDS } else { 1 })?;
        // In `at 12:30` the colon is a clock's.
        let last_word = name.rsplit(|&byte| byte == b' ').next()?;
        (!(is_colon && is_number(last_word) && is_number(&line[sign + 1..]))).then_some(())?;
        let spaces = line[sign + 1..]
            .iter()
            .take_while(|&&byte| byte == b' ' || (is_colon && byte == b'\t'))
            .count();
        let (mut value, mut end) = value_at(line, sign + 1 + spaces);
        if spaces > 0 && !is_colon && value.contains(&b'=') {
            (value, end) = (&[], sign + 1);
        }
        let mut unit = &[][..];
        if let Some((digits, own)) = number::with_unit(value).filter(|(digits, own)| {
            number::any_spelling(value).is_none()
                && number::any_spelling(digits).is_some()
                && words::is_unit(own)
        }) {
            (value, unit) = (digits, own);
        }
        let is_number = number::any_spelling(value).is_some() && !number::is_code(value);
        if is_number && unit.is_empty() && line.get(end) == Some(&b' ') {
            let (word, after) = value_at(line, end + 1);
            if words::is_unit(word) && line[after..].trim_ascii_start().first() != Some(&b'=') {
                (unit, end) = (word, after);
            }
        }
        // Words after a colon are prose, unless they stand alone.
        let stands_alone = line[end..]
            .iter()
            .find(|&&byte| byte != b' ')
            .is_none_or(|byte| STOPS.contains(byte))
            && !value.is_empty()
            && !value.contains(&b'=')
            && !value.contains(&b':');
        (!is_colon || is_number || stands_alone).then_some(Self {
            start,
            end,
            name,
            value,
            unit,
            is_number,
            is_attached: spaces == 0
                || line
                    .get(end)
                    .is_some_and(|&byte| byte != b' ' && byte != b'\t'),
        })
    }

    /// The second reading in `Temperature: 20.1 *C 68.2 *F`.
    pub fn in_another_unit(&self, line: &'a [u8]) -> Option<Self> {
        let next = |end: usize| (line.get(end) == Some(&b' ')).then(|| value_at(line, end + 1));
        let (value, end) = next(self.end).filter(|_| !self.unit.is_empty())?;
        let (unit, end) =
            next(end).filter(|(unit, _)| words::is_unit(unit) && *unit != self.unit)?;
        number::any_spelling(value).map(|_| Self {
            end,
            value,
            unit,
            ..*self
        })
    }

    /// The unit is a part of the name, since the next line may give `1.2s` where this has `900ms`.
    pub fn push(&self, record: &mut FlatRecord, fit: &mut Fit) -> Result<(), String> {
        if is_level(self.value) {
            return Ok(());
        }
        let mut name = self.name.to_vec();
        if !self.unit.is_empty() {
            name.extend([b" (", self.unit, b")"].concat());
        }
        let is_same = |other: &[u8]| {
            other
                .strip_prefix(&name[..])
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(b" #"))
        };
        let earlier = record
            .fields()
            .take(256)
            .filter(|field| is_same(field.name))
            .count();
        if earlier > 0 {
            name.extend(format!(" #{}", earlier + 1).bytes());
        }
        fit.named += usize::from(self.is_number);
        fit.attached += usize::from(self.is_number && self.is_attached);
        record.push_untyped(&name, self.value)
    }
}

/// Up to `most` words that end at `sign`, and where they start.
fn name_before(line: &[u8], from: usize, sign: usize, most: usize) -> Option<(usize, &[u8])> {
    let text = line[from..sign].trim_ascii_end();
    // A unit in brackets belongs to the name: `flow (l/s): 3`.
    let stem = match text.last() {
        Some(b')' | b']') => text
            .iter()
            .rposition(|byte| b"([".contains(byte))
            .filter(|&open| text.len() - open <= 10 && !text[open + 1].is_ascii_digit())?,
        _ => text.len(),
    };
    let phrase = text[..stem].trim_ascii_end();
    let (mut start, mut end) = (None, phrase.len());
    for _ in 0..most {
        let first = phrase[..end]
            .iter()
            .rposition(|&byte| is_gap(byte) || byte == b':')
            .map_or(0, |gap| gap + 1);
        let word = &phrase[first..end];
        let is_word = word
            .iter()
            .any(|byte| byte.is_ascii_alphanumeric() || *byte > 127);
        if !is_word || (start.is_some() && is_level(word)) {
            break;
        }
        start = Some(first).filter(|_| !is_number(word)).or(start);
        match first.checked_sub(1) {
            Some(gap) if phrase[gap] == b' ' => end = gap,
            _ => break,
        }
    }
    start.map(|start| (from + start, &text[start..]))
}

/// The value that starts at `start`, without its quotes, and where it ends.
fn value_at(line: &[u8], start: usize) -> (&[u8], usize) {
    if let Some(&quote @ (b'"' | b'\'')) = line.get(start) {
        let is_close = |&at: &usize| line[at] == quote && line[at - 1] != b'\\';
        if let Some(close) = (start + 1..line.len().min(start + 4096)).find(is_close) {
            return (&line[start + 1..close], close + 1);
        }
    }
    let word_end = |from: usize| {
        from + line[from..]
            .iter()
            .take_while(|&&byte| !is_gap(byte))
            .count()
    };
    let mut end = word_end(start);
    if let [joint @ (b',' | b' '), b'0'..=b'9', ..] = line[end..] {
        // A decimal comma, or the time of day after a date.
        let longer = &line[start..word_end(end + 1)];
        let digits = number::with_unit(longer).map_or(longer, |(digits, _)| digits);
        let goes_on = match joint {
            b',' => {
                number::any_spelling(digits).is_some()
                    && !longer.contains(&b'=')
                    && !longer.contains(&b':')
            }
            _ => longer.contains(&b':') && calendar::parse_in_any_order(longer).is_some(),
        };
        end = if goes_on { start + longer.len() } else { end };
    }
    // A sentence may end after its number.
    let value = &line[start..end];
    (
        value
            .strip_suffix(b".")
            .filter(|digits| is_number(digits))
            .unwrap_or(value),
        end,
    )
}
