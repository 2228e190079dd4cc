//! The lines that converters write.

use jiff::civil::DateTime;

use crate::{
    json,
    records::{SERIES, TIME, UNCONVERTED},
    text,
};

/// Writes one record. Readings stay text, so that a bad one is rejected as in any other format.
pub(super) fn record<'a>(
    series: &str,
    time: Option<DateTime>,
    readings: impl Iterator<Item = (&'a str, &'a str)>,
    out: &mut Vec<u8>,
) {
    let time = time.map(|time| time.to_string());
    out.push(b'{');
    let mut member = |name: &str, value: &str| {
        json::write_name(name, out);
        json::write_string(value, out);
    };
    if !series.is_empty() {
        member(SERIES, series);
    }
    time.inspect(|time| member(TIME, time));
    readings.for_each(|(name, value)| member(name, value));
    out.extend_from_slice(b"}\n");
}

/// Writes a line that is to be rejected.
pub(super) fn unconverted(reason: &str, line: &[u8], out: &mut Vec<u8>) {
    let line = text::quote_back(line).replace(['\r', '\n'], " ");
    out.push(UNCONVERTED);
    out.extend(format!("{reason}\t{line}\n").bytes());
}
