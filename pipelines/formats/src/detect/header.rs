//! Where a table's data starts, and which row above it names the columns.
//!
//! What stands above the data varies without end, but rows of data are alike. So their usual shape
//! is learnt first, and the header is then sought upwards from the first row that has it.

use std::{cmp::Reverse, collections::BTreeMap};

use super::{
    day_slots,
    grid::{CellKind, Row},
};
use crate::{
    Column, Options,
    number::Missing,
    text,
    words::{self, TimeName},
};

/// How many rows are classed to learn what data looks like, and so how long a preamble may be.
const STUDIED_ROWS: usize = 1000;

/// A record of the head that is not blank.
pub(super) struct HeadRow<'a> {
    /// From 0, within the head.
    pub index: usize,
    pub start: usize,
    pub text: &'a [u8],
    pub cells: Row<'a>,
    pub is_comment: bool,
}

/// Indexes into the lines.
pub(super) struct Outline {
    pub header: Option<usize>,
    pub data: usize,
    /// How many cells a usual row of data has.
    pub width: usize,
}

/// What the rows of data have in common.
struct DataShape {
    kinds: Vec<Vec<CellKind>>,
    time: Option<usize>,
    width: usize,
    numeric: Vec<bool>,
}

impl DataShape {
    fn study(lines: &[HeadRow], missing: &Missing) -> Option<Self> {
        let kinds_of = |line: &HeadRow| {
            line.cells
                .iter()
                .map(|cell| CellKind::of(cell, missing))
                .collect::<Vec<_>>()
        };
        let kinds: Vec<_> = lines.iter().take(STUDIED_ROWS).map(kinds_of).collect();
        let shape = |row: &[CellKind]| (row.iter().position(|kind| kind.is_time()), row.len());
        // A time is a far better sign of data than a number is, and so is a row further down.
        let mut weights = BTreeMap::new();
        for (index, row) in kinds
            .iter()
            .enumerate()
            .filter(|&(index, _)| !lines[index].is_comment)
        {
            let numbers = row.iter().filter(|kind| kind.is_number()).count();
            let weight = numbers + shape(row).0.map_or(0, |_| if numbers > 0 { 20 } else { 1 });
            *weights.entry(shape(row)).or_insert(0) += weight * (kinds.len() + index);
        }
        let ((time, width), _) = weights
            .into_iter()
            .filter(|&(_, weight)| weight > 0)
            .max_by_key(|&(_, weight)| weight)?;
        let usual: Vec<_> = kinds
            .iter()
            .filter(|row| shape(row) == (time, width) && row.iter().any(|kind| kind.is_number()))
            .collect();
        let is_numeric = |column: usize| {
            let count =
                |is: fn(CellKind) -> bool| usual.iter().filter(|row| is(row[column])).count();
            count(CellKind::is_number) >= count(|kind| kind == CellKind::Text).max(1)
        };
        Some(Self {
            numeric: (0..width).map(is_numeric).collect(),
            kinds,
            time,
            width,
        })
    }

    /// How many of a row's cells in numeric columns are of this kind.
    fn count(&self, row: usize, is: fn(CellKind) -> bool) -> usize {
        self.kinds[row]
            .iter()
            .zip(&self.numeric)
            .filter(|&(&kind, &numeric)| numeric && is(kind))
            .count()
    }

    fn has_time(&self, row: usize) -> bool {
        self.time
            .and_then(|column| self.kinds[row].get(column))
            .is_some_and(|kind| kind.is_time())
    }

    /// Whether a row is beyond doubt data.
    fn is_solid(&self, row: usize) -> bool {
        let (numbers, words) = (
            self.count(row, CellKind::is_number),
            self.count(row, |kind| kind == CellKind::Text),
        );
        match self.time {
            Some(_) => self.has_time(row) && (numbers > words || !self.numeric.contains(&true)),
            None => numbers > 0 && words == 0 && self.kinds[row].len() * 2 > self.width,
        }
    }

    /// Whether a row is data, if perhaps broken.
    fn may_be_data(&self, row: usize) -> bool {
        let numbers = self.count(row, CellKind::is_number);
        self.has_time(row)
            || (numbers > 0 && numbers >= self.count(row, |kind| kind == CellKind::Text))
    }
}

/// Finds the header and the data, or nothing if there is no data yet.
pub(super) fn find(lines: &[HeadRow], options: &Options, missing: &Missing) -> Option<Outline> {
    let named = options
        .header
        .is_none_or(|has| has)
        .then(|| row_with_given_names(lines, options))
        .flatten();
    let from = named.map_or(0, |header| header + 1);
    let body = DataShape::study(&lines[from..], missing);
    let Some(body) = body else {
        // Rows under a known header are data, even if not one of them can be read so far.
        let width = lines[named?].cells.len();
        let is_data = |line: &HeadRow| {
            !line.is_comment
                && (!may_be_units(line, width, Some(0))
                    || line
                        .cells
                        .iter()
                        .any(|cell| CellKind::of(cell, missing) == CellKind::Missing))
        };
        let data = (from..lines.len()).find(|&row| is_data(&lines[row]));
        return data.map(|data| Outline {
            header: named,
            data,
            width,
        });
    };
    let (rest, studied) = (&lines[from..], 0..body.kinds.len());
    let is_comment = |row: usize| rest[row].is_comment && !body.is_solid(row);
    let is_data = |row: usize| {
        body.is_solid(row)
            && !rest[row].is_comment
            && (named.is_some() || !has_numeric_names(rest, row))
    };
    let solid = studied
        .clone()
        .find(|&row| is_data(row))
        .or_else(|| studied.clone().find(|&row| body.has_time(row)))?;

    let header = match (named, options.header, options.skip_rows) {
        (Some(_), ..) | (_, Some(false), _) => None,
        (_, Some(true), Some(_)) => Some(0),
        (_, has, _) => best_header(rest, solid, &body).or(has.map(|_| solid.saturating_sub(1))),
    };
    let data = match (named, header) {
        (None, None) if options.skip_rows.is_some() && options.header.is_some() => 0,
        (None, None) => (0..solid)
            .rev()
            .take_while(|&row| is_comment(row) || body.may_be_data(row))
            .last()
            .unwrap_or(solid),
        _ => {
            let below = header.map_or(0, |header| header + 1);
            let is_first = |&row: &usize| {
                row >= solid
                    || (!is_comment(row)
                        && (body.may_be_data(row)
                            || !may_be_units(&rest[row], body.width, body.time)))
            };
            options.unit_rows.map_or_else(
                || (below..rest.len()).find(is_first),
                |units| Some(below.saturating_add(units)),
            )?
        }
    };
    (data < rest.len()).then_some(Outline {
        header: named.or(header),
        data: from + data,
        width: body.width,
    })
}

/// Whether a row under the header can be passed over. Any other must be accounted for.
fn may_be_units(line: &HeadRow, width: usize, time: Option<usize>) -> bool {
    let starts_time = time
        .and_then(|column| line.cells.get(column)?.first())
        .is_some_and(u8::is_ascii_digit);
    line.cells.len() * 2 > width && (!starts_time || is_column_formats(line))
}

/// Whether a row is the widths and types, such as `5s 10d 14n`, under the header of a USGS table.
pub(super) fn is_column_formats(line: &HeadRow) -> bool {
    let is_format = |cell: &[u8]| matches!(cell, [width @ .., b's' | b'd' | b'n' | b'S' | b'D' | b'N'] if width.iter().all(u8::is_ascii_digit));
    let formats = line
        .cells
        .iter()
        .filter(|cell| cell.len() > 1 && is_format(cell));
    formats.count() > 2
        && line
            .cells
            .iter()
            .all(|cell| cell.is_empty() || is_format(cell))
}

/// The first row that has every column that the settings name.
fn row_with_given_names(lines: &[HeadRow], options: &Options) -> Option<usize> {
    let columns = [&options.time, &options.key, &options.values]
        .into_iter()
        .flatten()
        .flatten();
    let name = |column: &Column| match column {
        Column::Name(name) if !name.is_empty() && name.parse::<usize>().is_err() => {
            Some(words::squash(name))
        }
        _ => None,
    };
    let wanted: Vec<_> = columns.filter_map(name).take(16).collect();
    let has_all = |line: &HeadRow| {
        let names: Vec<_> = line
            .cells
            .iter()
            .map(|cell| words::squash(&text::name(cell)))
            .collect();
        wanted.iter().all(|name| names.contains(name))
    };
    // One name alone may also stand in a line of metadata.
    let found = (wanted.len() > 1).then(|| lines.iter().take(STUDIED_ROWS).position(has_all))??;
    // Data further up must not be passed over for a later header's sake.
    let is_data = |line: &&HeadRow| {
        let kinds = || {
            line.cells
                .iter()
                .map(|cell| CellKind::of(cell, &Missing::default()))
        };
        !line.is_comment && kinds().any(CellKind::is_time) && kinds().any(CellKind::is_number)
    };
    (lines[..found].iter().filter(is_data).count() < 2).then_some(found)
}

fn has_time_name(line: &HeadRow) -> bool {
    line.cells
        .iter()
        .take(64)
        .any(|cell| words::time_name(&text::name(cell)) == TimeName::Plain)
}

/// Whether a row of numbers is a header all the same: `time,101,102`, or pandas' `,0,1,2`.
fn has_numeric_names(lines: &[HeadRow], row: usize) -> bool {
    let counts_up = |line: &HeadRow| {
        let cells = line
            .cells
            .strip_prefix(&[b"".into()])
            .unwrap_or(&line.cells);
        cells.len() >= 3
            && (0..2).any(|first| {
                cells
                    .iter()
                    .zip(first..)
                    .all(|(cell, number)| **cell == *number.to_string().as_bytes())
            })
    };
    let has_fractions = |line: &HeadRow| line.cells.iter().any(|cell| cell.contains(&b'.'));
    let Some(next) = lines.get(row + 1) else {
        return has_time_name(&lines[row]) && lines[row].cells[0].len() > 2;
    };
    (has_time_name(&lines[row])
        && !lines[row + 1..].iter().take(100).any(has_time_name)
        && next.cells[0].first().is_some_and(u8::is_ascii_digit))
        || (row == 0 && counts_up(&lines[row]) && has_fractions(next))
}

/// The row above the data that looks most like the names of its columns.
fn best_header(lines: &[HeadRow], solid: usize, body: &DataShape) -> Option<usize> {
    let score = |row: usize| {
        let line = &lines[row];
        let mut names: Vec<_> = line
            .cells
            .iter()
            .filter(|cell| !cell.is_empty() && ***cell != *b"#")
            .collect();
        let filled = names.len();
        names.sort_unstable();
        names.dedup();
        let is_slots = day_slots::in_header(&line.cells);
        let is_named = has_time_name(line) || is_slots;
        // `#` alone may be the name of a column of row numbers.
        let numbers_rows = matches!(line.text, [b'#', b',' | b';' | b'\t' | b'|', ..]);
        let is_comment = line.is_comment && !(numbers_rows && is_named);
        let has_key = |column: usize| {
            lines[solid..]
                .iter()
                .take(STUDIED_ROWS)
                .any(|data| data.cells.get(column) == line.cells.get(column))
        };
        let is_broken_row =
            body.may_be_data(row) && !is_named && !has_numeric_names(lines, row) && {
                let starts_as_time = !may_be_units(line, 0, body.time);
                let mut words = (0..line.cells.len().min(64))
                    .filter(|&column| body.kinds[row][column] == CellKind::Text);
                body.time.is_none()
                    || starts_as_time
                    || body.count(row, |kind| kind == CellKind::Fraction) > 0
                        && names.len() < filled
                    || words.any(has_key)
            };
        let has_times = !is_slots && body.kinds[row].iter().any(|kind| kind.is_time());
        let fits = if is_comment {
            // A comment is prose unless it fits the columns.
            let is_plain = row + 3 >= solid && !line.text.contains(&b':');
            (filled == body.width && (is_named || is_plain))
                || (filled + 1 == body.width && is_named && is_plain)
        } else {
            let is_last = row + 1 == solid && line.cells.len() == body.width;
            filled * 2 > body.width || is_last || (is_named && line.cells.len() + 2 >= body.width)
        };
        let rank = (
            is_named && filled * 2 > body.width,
            Reverse(filled.abs_diff(body.width)),
            !is_comment,
            names.len(),
        );
        (fits && !is_broken_row && !has_times).then_some(rank)
    };
    // Names stand above units, but below metadata, which a blank line often sets apart.
    let block = (1..=solid)
        .rev()
        .find(|&row| row < solid && lines[row].index > lines[row - 1].index + 1)
        .unwrap_or(0);
    let near = solid.saturating_sub(4).max(block);
    let best = |rows: std::ops::Range<usize>| {
        rows.rev()
            .filter_map(|row| Some((score(row)?, row)))
            .max_by_key(|&(rank, _)| rank)
    };
    let (close, far) = (best(near..solid), best(solid.saturating_sub(64)..near));
    close
        .filter(|(rank, _)| rank.0 || far.is_none_or(|(other, _)| !other.0))
        .or(far)
        .map(|(_, row)| row)
}
