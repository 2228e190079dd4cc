//! The layout of records whose fields have names.

use std::borrow::Cow;

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use super::{
    evidence::ENOUGH_ROWS,
    findings::Findings,
    grid::{self, Grid, Row},
    groups::Groups,
    head::{DetectedShape, Head},
    hints::FormatHints,
    roles::{self, Roles},
    series, time_columns, time_parts,
};
use crate::{
    Error, Format, Options, Refusal, TimeFormat,
    layout::{Fields, Shape, Syntax},
    number::Missing,
    records::{FieldKind, FlatRecord, SERIES, ScanError},
    text,
    words::{self, KeyName},
};

/// Fields past this many are not studied, and are readings if they are numbers.
const STUDIED_FIELDS: usize = 2048;
/// How many different time fields the devices of one log may use.
const TIME_FIELDS: usize = 4;

/// How many lines a log that is still being written may start with, before any matches its pattern.
const UNRELATED_LINES: usize = 10_000;

pub(super) fn detect(
    head: Head,
    syntax: Syntax,
    findings: &mut Findings,
) -> Result<Option<DetectedShape>, Error> {
    let given = findings.options.clone();
    let missing = Missing::new(&given.sentinels());
    let skipped = given.skip_rows.filter(|_| syntax != Syntax::Converted);
    let start = text::skip_lines(head.text, skipped.unwrap_or(0));
    let Some((mut grid, kinds)) = gather(head, start, &syntax, &missing, findings)? else {
        return Ok(None);
    };
    add_late_values(&mut grid, findings);

    let mut fields = Fields {
        open: given.values.is_none(),
        ..Fields::default()
    };
    match (&syntax, head.converted_from) {
        (Syntax::LineProtocol, _) => series::prepare(&grid, &kinds, &mut fields, findings),
        // These formats say what the key is, and their converters have made it the series.
        (_, Some(Format::Labview | Format::Sar | Format::Nem12)) => {
            _ = findings.options.key.get_or_insert_default()
        }
        _ => {}
    }
    let series = grid
        .names
        .iter()
        .position(|name| name == SERIES)
        .filter(|_| syntax.has_series());
    // The words of a text log may differ on every line, and then name nothing.
    let is_prose = series.is_some_and(|series| {
        syntax == Syntax::KeyValue
            && grid.rows.len() >= ENOUGH_ROWS
            && Groups::of(&grid, &[series]).count * 2 > grid.rows.len()
    });
    if let Some(series) = series.filter(|_| is_prose) {
        grid.clear(series);
    }
    let hints = FormatHints {
        has_prefix: head.has_prefix,
        is_open: true,
        series,
        ..FormatHints::default()
    };
    let mut roles = roles::assign(&grid, &hints, findings)?;
    let names = |columns: &[usize]| {
        columns
            .iter()
            .map(|&column| grid.names[column].clone())
            .collect::<Vec<_>>()
    };
    fields
        .time
        .extend(Some(names(&roles.time)).filter(|time| !time.is_empty()));
    if given.time.is_none() && syntax != Syntax::LineProtocol && roles.rules.parts.is_empty() {
        let others = times_of_other_devices(&grid, &mut roles, &given, findings);
        fields
            .time
            .extend(others.iter().map(|columns| names(columns)));
    }
    // A field that has held only nulls or words so far may yet hold numbers.
    let is_excluded = |&column: &usize| {
        grid.profiles[column].is_numeric()
            || words::key_name(&grid.names[column]).0 != KeyName::No
            || words::is_remark(&grid.names[column])
    };
    fields.left_out = names(
        &roles
            .left_out
            .into_iter()
            .filter(is_excluded)
            .collect::<Vec<_>>(),
    );
    fields.left_out.extend(is_prose.then(|| SERIES.to_owned()));
    (fields.key, fields.values) = (names(&roles.key), roles.values);
    if fields.open {
        findings.options.values = None;
        fields.values.retain(|value| {
            grid.profiles[value.column].present() > 0
                && kinds.get(value.column) != Some(&FieldKind::Tag)
        });
    }
    if fields.whole_series {
        (fields.key, findings.options.key) = (Vec::new(), None);
    }
    Ok(Some(DetectedShape {
        shape: Shape::Records(syntax, fields),
        rules: roles.rules,
        start,
    }))
}

/// The records as a grid with a column for each field, and the kind that each field first had.
fn gather(
    head: Head,
    start: usize,
    syntax: &Syntax,
    missing: &Missing,
    findings: &mut Findings,
) -> Result<Option<(Grid<'static>, Vec<FieldKind>)>, Error> {
    let (text, first_line) = (
        &head.text[start..],
        head.first_line + text::count_line_ends(&head.text[..start]),
    );
    let mut unrelated = 0;
    let mut columns = HashMap::<Vec<u8>, usize, RandomState>::default();
    let (mut names, mut kinds, mut rows) = (Vec::new(), Vec::new(), Vec::<(u64, Row)>::new());
    let (mut record, mut faults, mut first_fault) = (FlatRecord::default(), 0, None);
    for (line, number) in text::lines(text)
        .zip(first_line..)
        .filter(|(line, _)| !syntax.is_filler(line))
    {
        if let Err(fault) = syntax.scan(line, &mut record) {
            match fault {
                ScanError::Unrelated => unrelated += 1,
                ScanError::Invalid(reason) => {
                    faults += 1;
                    first_fault.get_or_insert((number, reason));
                }
            }
            continue;
        }
        let mut row = Row::new();
        for field in record.fields() {
            if !columns.contains_key(field.name) && names.len() < STUDIED_FIELDS {
                columns.insert(field.name.to_vec(), names.len());
                names.push(text::decode(field.name).into_owned());
                kinds.push(field.kind);
            }
            if let Some(&column) = columns.get(field.name) {
                row.resize(row.len().max(column + 1), Cow::default());
                row[column] = text::trim(field.value).to_vec().into();
            }
        }
        rows.push((number, row));
        if rows.len() * (names.len() + 4) > grid::CELLS {
            break;
        }
    }
    if let Some((number, reason)) = first_fault.filter(|_| faults > 20 * rows.len()) {
        return Err(Error::new(reason).at_line(number));
    }
    if rows.is_empty() {
        let is_final = unrelated > 0 && (head.is_whole || unrelated > UNRELATED_LINES);
        return match syntax {
            Syntax::Pattern(_) if is_final => Err(Error::refused(
                Refusal::WrongPattern,
                "no line matches the pattern",
            )),
            _ => Ok(None),
        };
    }
    findings.notes.extend(match syntax {
        Syntax::Json => Some("JSON Lines".to_owned()),
        Syntax::LineProtocol => Some("InfluxDB line protocol".to_owned()),
        Syntax::KeyValue => Some("a text log of names and values".to_owned()),
        Syntax::Pattern(_) | Syntax::Converted => None,
    });
    if unrelated > 0 {
        findings.note(format!(
            "{unrelated} of the first {} lines have no reading, and are counted as missing",
            unrelated + faults + rows.len()
        ));
    }
    Ok(Some((Grid::new(names, rows.into_iter(), missing), kinds)))
}

/// A field that `values` names may first appear after the head. It is taken for a slip only if a
/// field of nearly that name is there, or if none of the others is.
fn add_late_values(grid: &mut Grid, findings: &mut Findings) {
    let wanted = findings.options.values.clone().unwrap_or_default();
    let (known, late): (Vec<_>, Vec<_>) = wanted.iter().partition(|&column| {
        grid.resolve(Refusal::NoSuchValue, std::slice::from_ref(column))
            .is_ok()
    });
    let is_listed = |column: usize| {
        known
            .iter()
            .any(|name| name.to_string() == grid.names[column])
    };
    let late: Vec<_> = late
        .iter()
        .map(ToString::to_string)
        .filter(|name| !known.is_empty() && grid.nearest(name, 0.93).is_none_or(is_listed))
        .collect();
    for name in late {
        findings.note(format!("no field {} so far", text::show(&name)));
        grid.push_empty(name);
    }
}

/// Adds to the roles the time fields of devices that do not use the usual one, and gives them.
fn times_of_other_devices(
    grid: &Grid,
    roles: &mut Roles,
    given: &Options,
    findings: &mut Findings,
) -> Vec<Vec<usize>> {
    let others = other_times(grid, &roles.time, &Missing::new(&given.sentinels()));
    for other in &others {
        roles.values.retain(|value| !other.contains(&value.column));
        roles.left_out.retain(|column| !other.contains(column));
        findings.note(format!(
            "time, where that is lacking: {}",
            grid.list(other.iter().copied())
        ));
        findings.options.time = None;
    }
    // `auto` takes no small number for a time in 1970.
    let has_readings = roles.rules.format == TimeFormat::Unix
        && grid
            .range(roles.time[0])
            .is_some_and(|(least, _)| least < 1e8);
    if !others.is_empty() || has_readings {
        roles.rules.format = given.time_format.clone().unwrap_or_default();
        findings.options.time_format.clone_from(&given.time_format);
    }
    others
}

/// The time fields of the records that lack the usual one.
fn other_times(grid: &Grid, usual: &[usize], missing: &Missing) -> Vec<Vec<usize>> {
    let mut found = vec![usual.to_vec()];
    while !usual.is_empty() && found.len() < TIME_FIELDS {
        let is_no_time = |cell: &[u8]| {
            cell.is_empty() || fast_float2::parse(cell).is_ok_and(|value: f64| value < 1e8)
        };
        let is_lacking = |row: usize, time: &[usize]| match time {
            &[column]
                if grid.range(column).is_some_and(|(_, most)| most >= 1e8)
                    || grid.profiles[column].is_times() =>
            {
                is_no_time(grid.cell(row, column))
            }
            _ => time.iter().any(|&column| grid.cell(row, column).is_empty()),
        };
        let lacks = |&row: &usize| found.iter().all(|time| is_lacking(row, time));
        let rows = (0..grid.rows.len())
            .filter(lacks)
            .map(|row| (grid.lines[row], grid.rows[row].clone()));
        let rest = Grid::new(grid.names.clone(), rows, missing);
        let is_instant = |&column: &usize| {
            (rest.profiles[column].is_times() || time_parts::is_unix(&rest, column))
                && !words::is_other_moment(&rest.names[column])
                && !words::is_amount(&rest.names[column])
        };
        match time_columns::find(
            &rest,
            &rest.columns().filter(is_instant).collect::<Vec<_>>(),
        ) {
            Ok(time) if !time.is_empty() && !found.contains(&time) => found.push(time),
            _ => break,
        }
    }
    found.split_off(1)
}
