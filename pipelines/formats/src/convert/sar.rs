//! The reports of sysstat's `sar`, `mpstat` and `pidstat`.
//!
//! The date stands once, in a banner. Each section then has a header that starts with a time of day
//! as its rows do, and runs through the same hours as the section before.

use jiff::{
    SignedDuration,
    civil::{Date, DateTime},
};

use super::output;
use crate::{
    DateOrder, Error, Refusal, naming, number, text,
    time::{DAY, calendar},
};

/// The columns that say what a row is about.
const KEYS: [&str; 13] = [
    "CPU",
    "NODE",
    "DEV",
    "IFACE",
    "INTR",
    "TTY",
    "FILESYSTEM",
    "MOUNTPOINT",
    "FCHOST",
    "FAN",
    "TEMP",
    "IN",
    "BAT",
];
/// The same in a report on processes, where `CPU` only says where one ran last.
const PROCESS_KEYS: [&str; 4] = ["Command", "PID", "TGID", "TID"];
const NO_READINGS: [&str; 4] = ["UID", "USER", "CPU", "DEVICE"];

/// The date in a line such as `Linux 6.1.0 (host)  03/17/2026  _x86_64_`.
fn banner_date(line: &str) -> Option<&str> {
    let (_, rest) = line.strip_prefix("Linux ")?.split_once(')')?;
    rest.split_whitespace()
        .next()
        .filter(|date| calendar::parse_in_any_order(date.as_bytes()).is_some())
}

/// The time of day that a line starts with, and its other cells.
fn split(line: &str) -> Option<(i64, Vec<&str>)> {
    let mut cells: Vec<_> = line.split_whitespace().collect();
    let is_half = cells.get(1).is_some_and(|cell| {
        ["AM", "PM"]
            .iter()
            .any(|half| cell.eq_ignore_ascii_case(half))
    });
    let clock: Vec<_> = cells
        .drain(..cells.len().min(1 + usize::from(is_half)))
        .collect();
    Some((calendar::time_of_day(clock.join(" ").as_bytes())?, cells))
}

/// `iostat` has the same banner, but no times in its rows.
pub(super) fn starts(text: &[u8]) -> bool {
    let mut lines = text::lines(text)
        .map(text::decode)
        .filter(|line| !line.trim().is_empty());
    lines
        .next()
        .is_some_and(|line| banner_date(&line).is_some())
        && lines.next().is_none_or(|line| split(&line).is_some())
}

pub(crate) struct Sar {
    order: Option<DateOrder>,
    /// As the banner has it, until a row needs it.
    banner: String,
    date: Option<Date>,
    names: Vec<String>,
    /// Nanoseconds from the banner's midnight to the last row.
    last: i64,
}

impl Sar {
    pub fn new(order: Option<DateOrder>) -> Self {
        Self {
            order,
            banner: String::new(),
            date: None,
            names: Vec::new(),
            last: 0,
        }
    }

    pub fn line(&mut self, line: &str, out: &mut Vec<u8>) -> Result<(), Error> {
        if let Some(date) = banner_date(line) {
            *self = Self {
                banner: date.to_owned(),
                ..Self::new(self.order)
            };
            return Ok(());
        }
        let Some((clock, cells)) = split(line) else {
            // The closing rows of a section start with `Average:`, in the user's language.
            if line
                .split_whitespace()
                .next()
                .is_some_and(|word| word.starts_with(|c: char| c.is_ascii_digit()))
            {
                output::unconverted(
                    "the row does not start with a time of day",
                    line.as_bytes(),
                    out,
                );
            }
            return Ok(());
        };
        if cells.is_empty() || cells.contains(&"RESTART") || cells[0] == "COM" {
            return Ok(());
        }
        let is_header = !cells
            .iter()
            .any(|cell| number::any_spelling(cell.as_bytes()).is_some());
        if is_header && self.names != cells {
            self.names = cells.iter().map(|&name| name.to_owned()).collect();
            self.last = 0;
        }
        // A time that falls back has passed midnight, unless the clocks went back an hour.
        self.last = clock + ((self.last - clock + DAY - DAY / 12).div_euclid(DAY)).max(0) * DAY;
        if !is_header {
            let midnight = self.midnight(line.contains(" AM") || line.contains(" PM"))?;
            match midnight.checked_add(SignedDuration::from_nanos(self.last)) {
                Ok(time) if self.fits(&cells) => self.row(time, &cells, out),
                _ => output::unconverted(
                    "the row does not have the columns of its header",
                    line.as_bytes(),
                    out,
                ),
            }
        }
        Ok(())
    }

    /// Only the name of a command or a device, which comes last, may hold spaces.
    fn fits(&self, cells: &[&str]) -> bool {
        let ends_in_text = self
            .names
            .last()
            .is_some_and(|name| name == "Command" || name == "DEVICE");
        cells.len() == self.names.len() || (ends_in_text && cells.len() > self.names.len())
    }

    fn row(&self, time: DateTime, cells: &[&str], out: &mut Vec<u8>) {
        let of_processes = self.names.iter().any(|name| name == "Command");
        let keys = if of_processes {
            &PROCESS_KEYS[..]
        } else {
            &KEYS
        };
        let named = || {
            self.names
                .iter()
                .map(String::as_str)
                .zip(cells.iter().copied())
        };
        let mut series = String::new();
        for (_, part) in keys
            .iter()
            .filter_map(|key| named().find(|(name, _)| name == key))
        {
            naming::push_part(&mut series, part);
        }
        let readings =
            named().filter(|(name, _)| !keys.contains(name) && !NO_READINGS.contains(name));
        output::record(&series, Some(time), readings, out);
    }

    fn midnight(&mut self, has_twelve_hours: bool) -> Result<DateTime, Error> {
        if self.date.is_none() {
            let day = |order| calendar::parse(self.banner.as_bytes(), order).map(|date| date.day);
            let day = match (self.order, day(DateOrder::Mdy), day(DateOrder::Dmy)) {
                (Some(order), ..) => day(order),
                (None, Some(month_first), Some(day_first)) if month_first != day_first => {
                    if self.banner.contains('.') {
                        Some(day_first)
                    } else if has_twelve_hours {
                        Some(month_first)
                    } else {
                        let cause = format!(
                            "nothing settles the order of day and month in {}: choose `dmy` or `mdy`",
                            text::show(&self.banner)
                        );
                        return Err(Error::refused(Refusal::OpenDateOrder, cause));
                    }
                }
                (None, month_first, day_first) => month_first.or(day_first).or(day(DateOrder::Ymd)),
            };
            self.date = day.and_then(calendar::date_of);
        }
        self.date
            .map(DateTime::from)
            .ok_or_else(|| match self.banner.as_str() {
                "" => Error::new("the report has no first line with its date"),
                date => Error::refused(
                    Refusal::WrongDateOrder,
                    format!("{} is no date in this order", text::show(date)),
                ),
            })
    }
}
