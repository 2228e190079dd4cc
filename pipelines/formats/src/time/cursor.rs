//! The pieces that dates and times are written in: numbers, names, clocks and zones.

use super::count::{SECOND, fraction};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// The zone that a time states.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum StatedZone<'a> {
    Nothing,
    /// Seconds east of UTC.
    Offset(i32),
    /// An abbreviation or a name from the IANA database.
    Name(&'a [u8]),
}

/// One of the three parts of a date.
#[derive(Clone, Copy)]
pub(super) enum DatePart {
    /// A value and how many digits it was written with.
    Number(i64, usize),
    Month(i64),
}

impl DatePart {
    pub fn small(self) -> Option<i64> {
        if let Self::Number(value, ..=2) = self {
            Some(value)
        } else {
            None
        }
    }

    pub fn month(self) -> Option<i64> {
        if let Self::Month(month) = self {
            Some(month)
        } else {
            self.small()
        }
    }

    /// Two digits fall in 1969 to 2068, as POSIX has it.
    pub fn year(self) -> Option<i16> {
        match self {
            Self::Number(year, 4) => Some(year as i16),
            Self::Number(year @ 69.., 2) => Some(1900 + year as i16),
            Self::Number(year, 2) => Some(2000 + year as i16),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    /// Runs `read`, and stays in place if it fails.
    pub fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut ahead = *self;
        read(&mut ahead).inspect(|_| *self = ahead)
    }

    fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self
            .0
            .split_at(self.0.iter().take_while(|byte| wanted(byte)).count());
        self.0 = rest;
        taken
    }

    pub fn skip(&mut self, bytes: &[u8]) -> &'a [u8] {
        self.take_while(|byte| bytes.contains(byte))
    }

    /// Steps over the first of `words` that comes next, in any letter case, and says which.
    pub fn eat_any(&mut self, words: &[&str]) -> Option<usize> {
        let comes = |word: &&str| {
            self.0
                .get(..word.len())
                .is_some_and(|next| next.eq_ignore_ascii_case(word.as_bytes()))
        };
        words
            .iter()
            .position(comes)
            .inspect(|&index| self.0 = &self.0[words[index].len()..])
    }

    fn number(&mut self) -> Option<(i64, usize)> {
        let digits = self.take_while(u8::is_ascii_digit);
        let value = || {
            digits
                .iter()
                .fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'))
        };
        (1..=14)
            .contains(&digits.len())
            .then(|| (value(), digits.len()))
    }

    /// Which of `names` comes next, in full or cut to three letters or more, counted from 1.
    pub fn name_among(&mut self, names: &[&str]) -> Option<i64> {
        let word = Some(self.take_while(u8::is_ascii_alphabetic)).filter(|word| word.len() >= 3)?;
        let starts = |name: &&str| {
            name.as_bytes()
                .get(..word.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        names.iter().position(starts).map(|index| index as i64 + 1)
    }

    pub fn part(&mut self) -> Option<DatePart> {
        if !self.0.first()?.is_ascii_digit() {
            return self.name_among(&MONTHS).map(DatePart::Month);
        }
        let (value, count) = self.number()?;
        self.eat_any(&["st ", "nd ", "rd ", "th ", "st,", "nd,", "rd,", "th,"]);
        Some(DatePart::Number(value, count))
    }

    /// Steps over what joins two parts of a date, and gives its first byte.
    pub fn date_joint(&mut self) -> Option<u8> {
        self.eat_any(&["年", "月", "년", "월"]);
        let joint = self.skip(b"-/. ,_");
        (joint.len() <= 2).then(|| joint.first().copied().unwrap_or(b' '))
    }

    pub fn clock(&mut self) -> Option<i64> {
        let (hour, count) = self.number()?;
        if count > 2 {
            return self.packed_clock(hour, count + count % 2);
        }
        let joint = self
            .0
            .first()
            .copied()
            .filter(|joint| b":.-_ h".contains(joint));
        let mut next = || {
            self.attempt(|c| {
                c.0 = c.0.strip_prefix(&[joint?])?;
                // `12.5` would be a fraction of an hour, not five past.
                let least = if joint == Some(b'.') { 2 } else { 1 };
                c.number()
                    .filter(|&(_, count)| (least..=2).contains(&count))
                    .map(|(value, _)| value)
            })
        };
        let minute = next();
        let second = minute.and_then(|_| next());
        self.finish_clock(hour, minute.unwrap_or(0), second)
    }

    /// `hh`, `hhmm` or `hhmmss`.
    pub fn packed_clock(&mut self, digits: i64, count: usize) -> Option<i64> {
        match count {
            2 => self.finish_clock(digits, 0, None),
            4 => self.finish_clock(digits / 100, digits % 100, None),
            6 => self.finish_clock(digits / 10_000, digits / 100 % 100, Some(digits % 100)),
            _ => None,
        }
    }

    /// Reads the fraction of a second and AM or PM, and checks the ranges.
    fn finish_clock(&mut self, mut hour: i64, minute: i64, second: Option<i64>) -> Option<i64> {
        let mut nanos = 0;
        if let (Some(_), [mark @ (b'.' | b',' | b':'), b'0'..=b'9', ..]) = (second, self.0) {
            self.0 = &self.0[1..];
            let digits = self.take_while(u8::is_ascii_digit);
            (*mark != b':' || digits.len() == 3).then_some(())?;
            nanos = fraction(digits);
        }
        let half = self.attempt(|c| {
            c.eat_any(&[" ", "\u{202f}", "\u{a0}"]);
            let half = c.eat_any(&["am", "pm", "a.m.", "p.m."])?;
            (!c.0.first().is_some_and(u8::is_ascii_alphabetic)).then_some(half as i64 % 2)
        });
        match (half, hour) {
            (Some(half), ..=12) => hour = hour % 12 + 12 * half,
            (Some(0), _) => return None,
            _ => {}
        }
        // A leap second is the last instant of its minute, which keeps rows in order.
        let (second, nanos) = if second == Some(60) {
            (59, SECOND - 1)
        } else {
            (second.unwrap_or(0), nanos)
        };
        let clock = ((hour * 60 + minute) * 60 + second) * SECOND + nanos;
        (minute < 60 && second < 60 && clock <= 86_400 * SECOND).then_some(clock)
    }

    pub fn zone(&mut self) -> Option<StatedZone<'a>> {
        self.skip(b" ");
        let mut stated = match self.0.first() {
            Some(byte) if byte.is_ascii_alphabetic() => {
                let is_place = self
                    .0
                    .windows(2)
                    .any(|pair| pair[0] == b'/' && pair[1].is_ascii_alphabetic())
                    && !self.0.contains(&b'[');
                let word = self
                    .take_while(|&byte| byte.is_ascii_alphabetic() || (is_place && byte != b' '));
                let is = |name: &str| word.eq_ignore_ascii_case(name.as_bytes());
                if ["z", "ut", "utc", "gmt"].into_iter().any(is) {
                    StatedZone::Offset(0)
                } else {
                    (is_place || (2..=5).contains(&word.len())).then_some(StatedZone::Name(word))?
                }
            }
            _ => StatedZone::Nothing,
        };
        // `CEST+0200` is an offset, but POSIX writes the same zone as `CEST-2`.
        if (!matches!(stated, StatedZone::Name(_)) || self.0.len() >= 5)
            && let Some(seconds) = self.attempt(Self::signed_offset)
        {
            stated = StatedZone::Offset(seconds);
            // Go and JavaScript name the zone after its offset.
            self.attempt(|c| {
                (!c.skip(b" ").is_empty()).then_some(())?;
                let bracketed = c.0.starts_with(b"(");
                Some(c.take_while(|byte| bracketed || byte.is_ascii_uppercase()))
            });
        }
        if let [b'[', name @ .., b']'] | [b'(', name @ .., b')'] = self.0 {
            self.0 = &[];
            if stated == StatedZone::Nothing {
                let is_utc = name == b"UTC" || name == b"GMT";
                stated = if is_utc {
                    StatedZone::Offset(0)
                } else {
                    StatedZone::Name(name)
                };
            }
        }
        Some(stated)
    }

    fn signed_offset(&mut self) -> Option<i32> {
        self.skip(b" ");
        let sign = if self.eat_any(&["+", "-", "−"])? == 0 {
            1
        } else {
            -1
        };
        let (hours, minutes) = match self.number()? {
            (digits, 4) => (digits / 100, digits % 100),
            (hours, ..=2) if self.eat_any(&[":"]).is_some() => (hours, self.number()?.0),
            (hours, ..=2) => (hours, 0),
            _ => return None,
        };
        (hours < 24 && minutes < 60).then(|| sign * (hours * 3600 + minutes * 60) as i32)
    }
}
