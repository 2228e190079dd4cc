//! The layout of delimited text.

use super::{
    delimiter,
    findings::Findings,
    grid::{self, CellKind, Grid, Row},
    head::{DetectedShape, Head},
    header::{self, HeadRow},
    hints::{FormatHints, Preamble},
    names, plausibility, roles,
};
use crate::{
    Delimiter, Error,
    layout::{Shape, Table},
    limits,
    number::Missing,
    table::{self, split},
    text,
};

/// More lines than this with no data among them are not the preamble of an empty table.
const LONGEST_EMPTY_TABLE: usize = 40;

pub(super) fn detect(head: Head, findings: &mut Findings) -> Result<Option<DetectedShape>, Error> {
    let (given, missing) = (
        findings.options.clone(),
        Missing::new(&findings.options.sentinels()),
    );
    let skipped = given
        .skip_rows
        .unwrap_or(usize::from(delimiter::declared(head.text).is_some()));
    let from = text::skip_lines(head.text, skipped);
    let delimiter = given.delimiter.unwrap_or_else(|| {
        delimiter::find(&head.text[given.skip_rows.map_or(0, |_| from)..], &missing)
    });
    let lines = split_lines(head, from, skipped, delimiter)?;
    let Some(outline) = header::find(&lines, &given, &missing) else {
        if lines.iter().filter(|line| !line.is_comment).count() <= LONGEST_EMPTY_TABLE {
            return Ok(None);
        }
        return Err(Error::new(
            "found no row with a number in it: is this a log of readings?",
        ));
    };

    let (first, header) = (&lines[outline.data], outline.header.map(|row| &lines[row]));
    let is_data = |line: &&HeadRow| {
        let is_header = header.is_some_and(|header| header.cells == line.cells);
        !is_header && (!line.is_comment || line.cells.len() == outline.width)
    };
    // A header that comes again with other columns starts another table.
    let header_cells: Vec<_> = header
        .iter()
        .flat_map(|line| &line.cells)
        .map(|cell| text::name(cell).into_owned())
        .collect();
    let ends = |line: &&HeadRow| table::header::is_other(&header_cells, &line.cells);
    let data: Vec<_> = lines[outline.data..]
        .iter()
        .filter(is_data)
        .take_while(|line| !ends(line))
        .collect();
    let names =
        names::of_columns(header, &data, &outline, delimiter, &missing).map_err(|error| {
            error.at_line(head.first_line + header.map_or(0, |line| line.index as u64))
        })?;
    let is_whole =
        |line: &&&HeadRow| delimiter != Delimiter::WHITESPACE || line.cells.len() >= outline.width;
    let rows = data
        .iter()
        .filter(is_whole)
        .filter(|line| !is_total(line) || data.len() < 4)
        .map(|line| (head.first_line + line.index as u64, line.cells.clone()));
    let grid = Grid::new(names, rows, &missing);
    if grid.rows.is_empty() {
        return Ok(None);
    }

    let is_unnamed =
        grid.names.iter().filter(|name| !name.is_empty()).count() * 2 < grid.names.len();
    if is_unnamed && given.header.is_none() && plausibility::starts_with_header(&grid)? {
        findings.options.header = Some(true);
        findings.options.skip_rows = Some((grid.lines[0] - head.first_line) as usize);
        return detect(head, findings);
    }

    let unit_rows = outline
        .header
        .map_or(&[][..], |header| &lines[header + 1..outline.data]);
    let preamble = preamble(&head.text[..first.start], unit_rows);
    let skip_rows = header.unwrap_or(first).index;
    findings.note(describe(head, delimiter, header, first));
    let options = &mut findings.options;
    (options.delimiter, options.header) = (Some(delimiter), Some(header.is_some()));
    (options.skip_rows, options.unit_rows) = (Some(skip_rows), header.map(|_| unit_rows.len()));

    let hints = FormatHints {
        delimiter: Some(delimiter),
        preamble,
        has_prefix: head.has_prefix,
        is_ragged: delimiter == Delimiter::WHITESPACE
            && data
                .iter()
                .filter(|line| line.cells.len() != outline.width)
                .count()
                * 3
                > data.len().max(12),
        names_readings: unit_rows.first().is_some_and(header::is_column_formats),
        ..FormatHints::default()
    };
    let roles = roles::assign(&grid, &hints, findings)?;
    let mut preamble = hints.preamble.lines;
    preamble
        .retain(|line| header.is_none_or(|header| *line != text::decode(text::trim(header.text))));
    let table = Table {
        delimiter,
        width: grid.names.len(),
        time: roles.time,
        key: roles.key,
        values: roles.values,
        header: header_cells,
        preamble,
        slots: roles.slots,
        extents: if delimiter == Delimiter::WHITESPACE {
            extents(header, &data, grid.names.len())
        } else {
            Vec::new()
        },
    };
    Ok(Some(DetectedShape {
        shape: Shape::Table(table),
        rules: roles.rules,
        start: first.start,
    }))
}

/// Whether a row sums up the others, and so says nothing of what their columns hold.
fn is_total(line: &HeadRow) -> bool {
    let is_word = |word: &&str| line.cells[0].eq_ignore_ascii_case(word.as_bytes());
    let has_time = || {
        line.cells
            .iter()
            .any(|cell| CellKind::of(cell, &Missing::default()).is_time())
    };
    ["total", "totals", "sum", "average", "mean"]
        .iter()
        .any(is_word)
        && !has_time()
}

fn preamble(above: &[u8], unit_rows: &[HeadRow]) -> Preamble {
    let above: Vec<_> = text::lines(above)
        .map(text::trim)
        .filter(|line| (1..4096).contains(&line.len()))
        .collect();
    let lines = above.iter().rev().take(64);
    let units = unit_rows.iter().take(1).flat_map(|line| &line.cells);
    Preamble {
        lines: lines.map(|line| text::decode(line).into_owned()).collect(),
        units: units.map(|cell| text::name(cell).into_owned()).collect(),
    }
}

fn describe(head: Head, delimiter: Delimiter, header: Option<&HeadRow>, first: &HeadRow) -> String {
    let number = |line: &HeadRow| head.first_line + line.index as u64;
    let cells = match delimiter {
        Delimiter::WHITESPACE => "columns separated by whitespace".to_owned(),
        _ => format!("cells separated by `{delimiter}`"),
    };
    let header = header.map_or("no header".to_owned(), |line| {
        format!("header on line {}", number(line))
    });
    format!("{cells}, {header}, data from line {}", number(first))
}

fn split_lines<'a>(
    head: Head<'a>,
    mut at: usize,
    mut index: usize,
    delimiter: Delimiter,
) -> Result<Vec<HeadRow<'a>>, Error> {
    let (mut lines, mut cells, mut count) = (Vec::new(), Vec::new(), 0);
    while at < head.text.len() && count < grid::CELLS {
        let record = split::row(head.text, at, delimiter, &mut cells);
        if cells.len() > limits::COLUMNS {
            let cause = format!(
                "the row has more than the limit of {} columns",
                limits::COLUMNS
            );
            return Err(Error::new(cause).at_line(head.first_line + index as u64));
        }
        let text = &head.text[at..record.end];
        if !table::is_blank(text::trim(text), delimiter) {
            count += cells.len() + 4;
            let cells: Row = cells.iter().map(|cell| cell.content(head.text)).collect();
            let is_comment = text::is_comment(text) && !has_key_with_hash(&cells);
            lines.push(HeadRow {
                index,
                start: at,
                text,
                cells,
                is_comment,
            });
        }
        (at, index) = (record.next, index + record.lines as usize);
    }
    Ok(lines)
}

/// Whether a row that starts as a comment does is data of a sensor called, say, `#7`.
fn has_key_with_hash(cells: &Row) -> bool {
    let has = |is: fn(CellKind) -> bool| {
        cells[1..]
            .iter()
            .any(|cell| is(CellKind::of(cell, &Missing::default())))
    };
    matches!(*cells[0], [b'#', b'0'..=b'9', ..])
        && cells[0].len() <= 8
        && has(CellKind::is_time)
        && has(CellKind::is_number)
}

/// Where each aligned column starts and ends, or nothing if the columns are not aligned.
fn extents(header: Option<&HeadRow>, data: &[&HeadRow], width: usize) -> Vec<(usize, usize)> {
    let (mut extents, mut cells) = (vec![(usize::MAX, 0); width], Vec::new());
    let header = header.filter(|line| line.text.is_ascii());
    for line in header
        .iter()
        .chain(data)
        .filter(|line| line.cells.len() == width)
    {
        split::row(line.text, 0, Delimiter::WHITESPACE, &mut cells);
        for (extent, cell) in extents.iter_mut().zip(&cells) {
            *extent = (extent.0.min(cell.start), extent.1.max(cell.end));
        }
    }
    if extents
        .windows(2)
        .all(|pair| pair[0].1 <= pair[1].0 && pair[0].1 > 0)
    {
        extents
    } else {
        Vec::new()
    }
}
