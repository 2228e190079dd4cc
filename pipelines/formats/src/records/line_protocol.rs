//! Scans a line of InfluxDB line protocol: `measurement,tag=a field=1.5,count=2i 1700000000`.

use super::flat::{FieldKind, FlatRecord, TIME, Token, Written};
use crate::{TimeUnit, text};

/// The name that the measurement goes by, which InfluxDB reserves too.
pub(crate) const MEASUREMENT: &str = "_measurement";

/// What a backslash escapes.
const IN_MEASUREMENT: &[u8] = b", ";
const IN_NAME: &[u8] = b", =";
const IN_STRING: &[u8] = b"\"\\";

/// The seconds since 1970 that a timestamp stands for in the unit that its size suggests, if they
/// are a time at which a log may have been written. The protocol's own unit is the nanosecond.
pub(crate) fn seconds_by_size(stamp: f64) -> Option<f64> {
    let seconds = stamp * TimeUnit::by_size(stamp as u64).nanoseconds() as f64 / 1e9;
    (1e8..4.1e9).contains(&seconds).then_some(seconds)
}

/// Whether a time is suspiciously round, as a small count of nanoseconds is in a coarser unit.
pub(crate) fn is_round(seconds: f64) -> bool {
    seconds % 1000.0 == 0.0
}

pub(super) fn scan(mut rest: &[u8], record: &mut FlatRecord) -> Result<(), String> {
    let fault = |what: &str| Err(format!("invalid line protocol: {what}"));
    record.path.extend_from_slice(MEASUREMENT.as_bytes());
    let mut escaped = IN_MEASUREMENT;
    loop {
        let start = record.bytes.len();
        let written = Written::new(
            Token::Tag,
            word(&mut rest, b", ", escaped, &mut record.bytes),
        );
        if record.bytes.len() == start {
            return fault("the measurement or a tag is empty");
        }
        record.close_field(start, FieldKind::Tag, Some(written))?;
        if !eat(&mut rest, b',') {
            break;
        }
        if !name(&mut rest, record) {
            return fault("expected `tag=value`");
        }
        escaped = IN_NAME;
    }

    rest = rest.trim_ascii_start();
    loop {
        if !name(&mut rest, record) {
            return fault("expected `field=value`");
        }
        if eat(&mut rest, b'"') {
            let start = record.bytes.len();
            let inner = word(&mut rest, b"\"", IN_STRING, &mut record.bytes);
            if !eat(&mut rest, b'"') {
                return fault("a string is not closed");
            }
            record.close_field(
                start,
                FieldKind::Text,
                Some(Written::new(Token::Quoted, inner)),
            )?;
        } else {
            let value;
            (value, rest) =
                rest.split_at(rest.iter().take_while(|byte| !b", ".contains(byte)).count());
            let number = value
                .strip_suffix(b"i")
                .or(value.strip_suffix(b"u"))
                .unwrap_or(value);
            match value {
                b"true" | b"false" => {
                    record.push_field(value, FieldKind::Boolean, Some(Token::Boolean))?
                }
                b"t" | b"T" | b"True" | b"TRUE" => {
                    record.push_field(b"true", FieldKind::Boolean, None)?
                }
                b"f" | b"F" | b"False" | b"FALSE" => {
                    record.push_field(b"false", FieldKind::Boolean, None)?
                }
                _ if fast_float2::parse::<f64, _>(number).is_ok() => {
                    record.push_field(number, FieldKind::Number, Some(Token::Float))?
                }
                _ => {
                    return fault(&format!(
                        "{} is no number, string or boolean",
                        text::show(value)
                    ));
                }
            }
        }
        if !eat(&mut rest, b',') {
            break;
        }
    }

    match rest {
        [] => Ok(()),
        [b' ', stamp @ ..] if fast_float2::parse::<f64, _>(text::trim(stamp)).is_ok() => {
            record.path.clear();
            record.path.extend_from_slice(TIME.as_bytes());
            record.push_field(text::trim(stamp), FieldKind::Text, Some(Token::Float))
        }
        _ => fault(&format!(
            "{} is not a timestamp",
            text::show(text::trim(rest))
        )),
    }
}

fn eat(rest: &mut &[u8], byte: u8) -> bool {
    rest.strip_prefix(&[byte])
        .map(|after| *rest = after)
        .is_some()
}

/// Reads the name of a tag or field, and its `=`.
fn name(rest: &mut &[u8], record: &mut FlatRecord) -> bool {
    record.path.clear();
    word(rest, IN_NAME, IN_NAME, &mut record.path);
    !record.path.is_empty() && eat(rest, b'=')
}

/// Appends the text up to the first of `ends` that is not escaped, and gives it as it is written.
///
/// A backslash before anything but one of `escaped` stands for itself. As in InfluxDB, that holds
/// for a backslash before another too, except in a string.
fn word<'a>(rest: &mut &'a [u8], ends: &[u8], escaped: &[u8], out: &mut Vec<u8>) -> &'a [u8] {
    let from = *rest;
    loop {
        *rest = match **rest {
            [b'\\', byte, ref after @ ..] if escaped.contains(&byte) => {
                out.push(byte);
                after
            }
            [byte, ref after @ ..] if !ends.contains(&byte) => {
                out.push(byte);
                after
            }
            _ => return &from[..from.len() - rest.len()],
        };
    }
}
