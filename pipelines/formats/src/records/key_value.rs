//! Scans a line of a text log that names its numbers: `12:00:05 INFO boiler t=61.5 rh=40%`.
//!
//! There is no standard for these, so this takes what most have in common: a time near the start,
//! some words that say who is speaking, and pairs as `name=value` or `name: value`. The words become
//! the record's series, since `boiler t=` and `hall t=` are not the same quantity.

use super::{
    flat::{FieldKind, FlatRecord, SERIES, ScanError, TIME, Token, Written},
    json,
    pair::{Fit, Pair, is_gap, is_level, is_number},
};
use crate::{
    naming, text,
    time::{self, StatedZone, calendar},
    words,
};

pub(crate) fn scan(line: &[u8], record: &mut FlatRecord) -> Result<Fit, ScanError> {
    record.clear();
    let (mut series, mut rest) = (Vec::new(), line);
    if let Some((start, end)) = find_time(line) {
        record.push_untyped(TIME.as_bytes(), &line[start..end])?;
        series.extend(line[..start].split(|&byte| is_gap(byte)));
        rest = &line[end..];
    }
    let mut fit = Fit::default();
    if let Some(open) = rest
        .windows(2)
        .position(|pair| pair == b"{\"")
        .filter(|_| rest.ends_with(b"}"))
    {
        record.path.clear();
        json::scan(&rest[open..], record)?;
        let numbers = record
            .fields()
            .filter(|field| field.kind == FieldKind::Number)
            .count();
        (fit.named, fit.attached, rest) = (numbers, numbers, &rest[..open]);
    }
    let (mut from, mut at, mut has_pair) = (0, 0, false);
    while let Some(sign) = memchr::memchr2(b'=', b':', &rest[at..]).map(|found| at + found) {
        let Some(mut pair) = Pair::at(rest, from.max(at), sign) else {
            at = sign + 1;
            continue;
        };
        let words = rest[from..pair.start].split(|&byte| is_gap(byte) || byte == b':');
        match has_pair {
            false => series.extend(words),
            true => fit.loose += words.filter(|word| is_number(word)).count(),
        }
        pair.push(record, &mut fit)?;
        while let Some(again) = pair.in_another_unit(rest) {
            pair = again;
            pair.push(record, &mut fit)?;
        }
        (from, at, has_pair) = (pair.end, pair.end, true);
    }
    let words = rest[from..].split(|&byte| is_gap(byte) || byte == b':');
    match has_pair {
        false => series.extend(words),
        true => fit.loose += words.filter(|word| is_number(word)).count(),
    }
    if fit.named == 0 {
        return Err(ScanError::Unrelated);
    }
    push_series(&series, record, &mut fit)?;
    Ok(fit)
}

/// Leaves out the log level, and numbers other than those of `sensor 2`, which change from line to
/// line as the id of a process does.
fn push_series(words: &[&[u8]], record: &mut FlatRecord, fit: &mut Fit) -> Result<(), String> {
    let (mut series, mut before) = (String::new(), &[][..]);
    for &word in words.iter().filter(|word| {
        word.iter()
            .any(|byte| byte.is_ascii_alphanumeric() || *byte > 127)
    }) {
        let names_source =
            || word.iter().all(u8::is_ascii_digit) && words::names_device(&text::decode(before));
        let is_address = word.iter().filter(|&&byte| byte == b'.').count() == 3;
        if is_number(word) && !names_source() && !is_address {
            // The id of a process stands in brackets after its name, and is no lost reading.
            fit.loose += usize::from(before.is_empty() || word.contains(&b'.'));
        } else if !is_level(word) {
            series.extend((!series.is_empty()).then_some(' '));
            naming::push_escaped(&mut series, &text::name(word));
            record.words.push(Written::new(Token::Untyped, word));
        }
        before = word;
    }
    match series.is_empty() {
        true => Ok(()),
        false => record.push_untyped(SERIES.as_bytes(), series.as_bytes()),
    }
}

/// Where the time is, if it starts at one of the first few words.
pub(super) fn find_time(line: &[u8]) -> Option<(usize, usize)> {
    let plain = &line[..memchr::memchr(b'=', line).unwrap_or(line.len()).min(160)];
    let is_edge = |at: usize| at == line.len() || is_gap(line[at]);
    let starts = (0..plain.len()).filter(|&at| !is_edge(at) && (at == 0 || is_edge(at - 1)));
    for (index, start) in starts.take(3).enumerate() {
        let ends = (start + 1..=plain.len()).filter(|&at| is_edge(at) && !is_edge(at - 1));
        let mut found = None;
        for end in ends.take(6) {
            let text = line[start..end]
                .strip_suffix(b":")
                .unwrap_or(&line[start..end]);
            if is_time(text) || (index == 0 && is_count(text, line[0] == b'[')) {
                found = Some((start, start + text.len()));
            } else if found.is_some()
                && !line[end..]
                    .trim_ascii_start()
                    .first()
                    .is_some_and(u8::is_ascii_digit)
            {
                break;
            }
        }
        if found.is_some() {
            return found;
        }
    }
    None
}

/// A short word after a time is its zone only if that is a known one.
fn is_time(text: &[u8]) -> bool {
    match calendar::parse_in_any_order(text) {
        Some(date) => match date.zone {
            StatedZone::Name(name) => time::abbreviated_zone(&text::decode(name)).is_some(),
            _ => true,
        },
        None => {
            calendar::time_of_day(text).is_some()
                && (text.last().is_some_and(u8::is_ascii_digit)
                    || text.ends_with(b" AM")
                    || text.ends_with(b" PM"))
        }
    }
}

/// Unix time, or the seconds since booting that a kernel puts in brackets.
fn is_count(text: &[u8], is_bracketed: bool) -> bool {
    fast_float2::parse(text)
        .is_ok_and(|count| time::is_recent_unix(count) || (is_bracketed && text.contains(&b'.')))
}
