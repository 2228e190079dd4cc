//! LabVIEW measurement files (`.lvm`).
//!
//! A file header says how the file is spelled. Each segment's header then gives a date, a time, a
//! first X and a step for every channel. A row has no X, one X, or one for each channel.

use jiff::{SignedDuration, civil::DateTime};

use super::output;
use crate::{DateOrder, number, time::calendar};

const SIGNATURE: &str = "LabVIEW Measurement";
/// An X beyond this counts seconds from 1904, and not from its segment's time.
const ABSOLUTE: f64 = 1e9;

pub(super) fn starts(text: &[u8]) -> bool {
    text.starts_with(SIGNATURE.as_bytes())
}

#[derive(Default)]
pub(crate) struct Labview {
    is_comma_separated: bool,
    in_special_block: bool,
    /// The latest header lines that concern time, each with a cell for every channel.
    dates: Vec<String>,
    clocks: Vec<String>,
    firsts: Vec<String>,
    steps: Vec<String>,
    is_timeless: bool,
    channels: Vec<Channel>,
    /// Rows since the names of the channels.
    rows: u64,
    /// What X counts from, and the X of the last row.
    origin: Option<(DateTime, f64)>,
}

struct Channel {
    name: String,
    column: usize,
    x_column: usize,
    first: f64,
    step: f64,
}

fn number(cell: &str) -> Option<f64> {
    number::any_spelling(cell.replace(',', ".").as_bytes()).filter(|value| value.is_finite())
}

impl Labview {
    pub fn line(&mut self, line: &str, out: &mut Vec<u8>) {
        if let Some(rest) = line.strip_prefix(SIGNATURE) {
            *self = Self {
                is_comma_separated: rest.starts_with(','),
                ..Self::default()
            };
            return;
        }
        if line.starts_with("Separator") {
            self.is_comma_separated = line.contains("Comma");
        }
        let cells: Vec<_> = line
            .split(if self.is_comma_separated { ',' } else { '\t' })
            .map(str::trim)
            .collect();
        let values = || {
            cells[1..]
                .iter()
                .filter(|cell| !cell.is_empty())
                .map(|&cell| cell.to_owned())
                .collect()
        };
        match cells[0] {
            "***Start_Special***" => self.in_special_block = true,
            "***End_Special***" => self.in_special_block = false,
            _ if self.in_special_block || cells.iter().all(|cell| cell.is_empty()) => {}
            "Date" => self.dates = values(),
            "Time" => self.clocks = values(),
            "X0" => self.firsts = values(),
            "Delta_X" => self.steps = values(),
            "X_Dimension" => {
                self.is_timeless = cells
                    .get(1)
                    .is_some_and(|&of| !of.is_empty() && of != "Time")
            }
            "X_Value" => self.name_channels(&cells),
            tag if tag.starts_with(|c: char| c.is_alphabetic() || c == '*')
                || self.channels.is_empty() => {}
            _ => self.row(line, &cells, out),
        }
    }

    fn name_channels(&mut self, cells: &[&str]) {
        let (mut x_column, mut channels) = (0, Vec::<Channel>::new());
        for (column, &name) in cells.iter().enumerate().take(4096) {
            if name == "X_Value" {
                x_column = column;
            } else if !name.is_empty() && name != "Comment" {
                let own = |cells: &[String]| number(cells.get(channels.len()).or(cells.first())?);
                let is_taken = channels.iter().any(|channel| channel.name == name);
                channels.push(Channel {
                    name: if is_taken {
                        format!("{name} ({})", column + 1)
                    } else {
                        name.to_owned()
                    },
                    column,
                    x_column,
                    first: own(&self.firsts).unwrap_or(0.0),
                    step: own(&self.steps).unwrap_or(1.0),
                });
            }
        }
        (self.channels, self.rows) = (channels, 0);
    }

    fn segment_time(&self) -> Option<DateTime> {
        let text = format!("{} {}", self.dates.first()?, self.clocks.first()?);
        let parsed = calendar::parse(text.as_bytes(), DateOrder::Ymd)?;
        let midnight = DateTime::from(calendar::date_of(parsed.day)?);
        midnight
            .checked_add(SignedDuration::from_nanos(parsed.clock?))
            .ok()
    }

    fn row(&mut self, line: &str, cells: &[&str], out: &mut Vec<u8>) {
        let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
        let x_of = |channel: &Channel| match cell(channel.x_column) {
            "" => Some(channel.first + self.rows as f64 * channel.step),
            written => number(written),
        };
        let Some(xs) = self.channels.iter().map(x_of).collect::<Option<Vec<_>>>() else {
            return output::unconverted("the X value is not a number", line.as_bytes(), out);
        };
        // X either starts over with each segment's time, or goes on counting from the first's.
        let origin = match self.origin {
            Some((origin, last)) if self.rows > 0 || xs[0] > last => origin,
            _ => self
                .segment_time()
                .unwrap_or(DateTime::constant(1970, 1, 1, 0, 0, 0, 0)),
        };
        (self.origin, self.rows) = (Some((origin, xs[0])), self.rows + 1);
        let readings: Vec<_> = self
            .channels
            .iter()
            .zip(xs)
            .map(|(channel, x)| {
                (
                    x,
                    channel.name.as_str(),
                    cell(channel.column).replace(',', "."),
                )
            })
            .collect();
        for at_once in readings.chunk_by(|a, b| a.0 == b.0) {
            let x = at_once[0].0;
            let origin = if x > ABSOLUTE {
                DateTime::constant(1904, 1, 1, 0, 0, 0, 0)
            } else {
                origin
            };
            let since = SignedDuration::try_from_secs_f64(x).ok();
            let Some(time) = since.and_then(|since| origin.checked_add(since).ok()) else {
                return output::unconverted(
                    "the X value is too large for a time",
                    line.as_bytes(),
                    out,
                );
            };
            let readings = at_once
                .iter()
                .map(|(_, name, value)| (*name, value.as_str()));
            output::record("", Some(time).filter(|_| !self.is_timeless), readings, out);
        }
    }
}
