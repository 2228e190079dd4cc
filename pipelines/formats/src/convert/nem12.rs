//! NEM12, the interval meter data of the Australian energy market.
//!
//! A 200 record names a meter's data stream and its interval. Each 300 record under it is one day.

use jiff::{SignedDuration, civil::DateTime};

use super::output;
use crate::{DateOrder, naming, text, time::calendar};

/// Portals often leave out the 100 record that should come first.
pub(super) fn starts(text: &[u8]) -> bool {
    let line = text::decode(text::lines(text).next().unwrap_or_default());
    let cells = cells(&line);
    match cells[..] {
        ["100", "NEM12", ..] => true,
        ["200", meter, _, _, suffix, _, _, unit, minutes, ..] => {
            meter.len() >= 10
                && suffix.len() == 2
                && unit.starts_with(char::is_alphabetic)
                && ["5", "15", "30"].contains(&minutes)
        }
        _ => false,
    }
}

fn cells(line: &str) -> Vec<&str> {
    line.split(',')
        .map(|cell| cell.trim().trim_matches('"'))
        .collect()
}

#[derive(Default)]
pub(crate) struct Nem12 {
    /// The series, and its interval in minutes.
    stream: Option<(String, usize)>,
}

impl Nem12 {
    pub fn line(&mut self, line: &str, out: &mut Vec<u8>) {
        let cells = cells(line);
        let converted = match cells[..] {
            ["200", ref details @ ..] => {
                self.stream = stream(details);
                self.stream.as_ref().map(|_| ())
            }
            ["300", date, ref rest @ ..] => self.day(date, rest, out),
            ["" | "100" | "400" | "500" | "900", ..] => Some(()),
            _ => None,
        };
        if converted.is_none() {
            output::unconverted("the line is no whole record of NEM12", line.as_bytes(), out);
        }
    }

    fn day(&self, date: &str, cells: &[&str], out: &mut Vec<u8>) -> Option<()> {
        let (series, minutes) = self.stream.as_ref()?;
        let midnight = DateTime::from(calendar::date_of(
            calendar::parse(date.as_bytes(), DateOrder::Ymd)?.day,
        )?);
        let (readings, after) = cells.split_at_checked(1440 / minutes)?;
        // A flag of quality follows the last reading.
        after
            .first()
            .filter(|flag| flag.starts_with(char::is_alphabetic))?;
        for (&reading, start) in readings.iter().zip((0..).step_by(*minutes)) {
            let time = midnight
                .checked_add(SignedDuration::from_mins(start))
                .ok()?;
            output::record(series, Some(time), [("value", reading)].into_iter(), out);
        }
        Some(())
    }
}

fn stream(details: &[&str]) -> Option<(String, usize)> {
    let &[meter, _, _, suffix, _, _, _, minutes, ..] = details else {
        return None;
    };
    let mut series = String::new();
    [meter, suffix]
        .iter()
        .for_each(|part| naming::push_part(&mut series, part));
    Some((
        series,
        minutes
            .parse()
            .ok()
            .filter(|&minutes| minutes > 0 && 1440 % minutes == 0)?,
    ))
}
