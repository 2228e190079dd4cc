//! The layout of JSON Lines and of line protocol.

use std::borrow::Cow;

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use super::{
    evidence::Evidence,
    findings::Findings,
    grid::{self, Grid, Row},
    groups::Groups,
    head::{DetectedShape, Head},
    roles::{self, FormatHints},
    time_columns,
};
use crate::{
    Column, Error, TimeFormat, TimeUnit,
    layout::{Fields, Shape},
    number::Missing,
    records::{FieldKind, FlatRecord, MEASUREMENT, ScanError, Syntax, TIME},
    text,
    words::{self, KeyName},
};

/// Fields past this many are not studied, and are readings if they are numbers.
const STUDIED_FIELDS: usize = 2048;
/// How many different time fields the devices of one log may use.
const TIME_FIELDS: usize = 4;

pub(super) fn detect(
    head: Head,
    syntax: Syntax,
    findings: &mut Findings,
) -> Result<Option<DetectedShape>, Error> {
    let given = findings.options.clone();
    let missing = Missing::new(&given.sentinels());
    let start = text::skip_lines(head.text, given.skip_rows.unwrap_or(0));
    let first_line = head.first_line + text::count_line_ends(&head.text[..start]);
    let Some((mut grid, kinds)) = gather(&head.text[start..], first_line, syntax, &missing)? else {
        return Ok(None);
    };
    add_late_values(&mut grid, findings);
    findings.note(if syntax == Syntax::Json {
        "JSON Lines"
    } else {
        "InfluxDB line protocol"
    });

    let mut fields = Fields {
        open: given.values.is_none(),
        ..Fields::default()
    };
    if syntax == Syntax::LineProtocol {
        prepare_series(&grid, &kinds, &mut fields, findings);
    }
    let hints = FormatHints {
        has_prefix: head.has_prefix,
        is_open: true,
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
    if given.time.is_none() && syntax == Syntax::Json {
        for other in other_times(&grid, &roles.time, &missing) {
            roles.values.retain(|value| !other.contains(&value.column));
            findings.note(format!(
                "time, where that is lacking: {}",
                grid.list(other.iter().copied())
            ));
            fields.time.push(names(&other));
            roles.rules.format = given.time_format.clone().unwrap_or_default();
            (findings.options.time, findings.options.time_format) =
                (None, given.time_format.clone());
        }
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
    let shape = if syntax == Syntax::Json {
        Shape::Json(fields)
    } else {
        Shape::LineProtocol(fields)
    };
    Ok(Some(DetectedShape {
        shape,
        rules: roles.rules,
        start,
    }))
}

/// The records as a grid with a column for each field, and the kind that each field first had.
fn gather(
    text: &[u8],
    first_line: u64,
    syntax: Syntax,
    missing: &Missing,
) -> Result<Option<(Grid<'static>, Vec<FieldKind>)>, Error> {
    let mut columns = HashMap::<Vec<u8>, usize, RandomState>::default();
    let (mut names, mut kinds, mut rows) = (Vec::new(), Vec::new(), Vec::<(u64, Row)>::new());
    let (mut record, mut faults, mut first_fault) = (FlatRecord::default(), 0, None);
    for (line, number) in text::lines(text)
        .zip(first_line..)
        .filter(|(line, _)| !syntax.is_filler(line))
    {
        if let Err(fault) = syntax.scan(line, &mut record) {
            faults += 1;
            first_fault.get_or_insert((line, number, fault));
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
    match first_fault {
        Some((line, number, fault)) if rows.is_empty() || faults > 20 * rows.len() => {
            let is_document = matches!(text::trim(line), [b'{'] | [b'[', ..])
                || matches!(fault, ScanError::TrailingText(_));
            let advice = if is_document {
                ": JSON must have one object on each line, as `jq -c '.[]'` writes it"
            } else {
                ""
            };
            Err(Error::new(fault.reason() + advice).at_line(number))
        }
        _ => Ok((!rows.is_empty()).then(|| (Grid::new(names, rows.into_iter(), missing), kinds))),
    }
}

/// A field that `values` names may first appear after the head. It is taken for a slip only if a
/// field of nearly that name is there, or if none of the others is.
fn add_late_values(grid: &mut Grid, findings: &mut Findings) {
    let wanted = findings.options.values.clone().unwrap_or_default();
    let (known, late): (Vec<_>, Vec<_>) = wanted
        .iter()
        .partition(|&column| grid.resolve("values", std::slice::from_ref(column)).is_ok());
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

/// The time fields of the records that lack the usual one.
fn other_times(grid: &Grid, usual: &[usize], missing: &Missing) -> Vec<Vec<usize>> {
    let mut found = vec![usual.to_vec()];
    while !usual.is_empty() && found.len() < TIME_FIELDS {
        let lacks = |&row: &usize| {
            found
                .iter()
                .all(|time| time.iter().any(|&column| grid.cell(row, column).is_empty()))
        };
        let rows = (0..grid.rows.len())
            .filter(lacks)
            .map(|row| (grid.lines[row], grid.rows[row].clone()));
        let rest = Grid::new(grid.names.clone(), rows, missing);
        let is_instant = |&column: &usize| {
            rest.profiles[column].is_times() || time_columns::is_unix(&rest, column)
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

/// Line protocol says itself what is time and what is key.
fn prepare_series(grid: &Grid, kinds: &[FieldKind], fields: &mut Fields, findings: &mut Findings) {
    let column_of = |name: &str| grid.names.iter().position(|known| known == name);
    let (measurement, time) = (column_of(MEASUREMENT).unwrap_or(0), column_of(TIME));
    findings
        .options
        .time
        .get_or_insert_with(|| time.map(|_| Column::from(TIME)).into_iter().collect());
    if let (Some(time), None) = (time, &findings.options.time_format) {
        let is_small = grid.numbers(time).flatten().all(|stamp| stamp < 1e8);
        findings.options.time_format = Some(if is_small {
            TimeFormat::Count(TimeUnit::Nanoseconds)
        } else {
            TimeFormat::Unix
        });
    }
    if Groups::of(grid, &[measurement]).count == 1 {
        fields.measurement = Some(text::name(grid.cell(0, measurement)).into_owned());
    }
    if findings.options.key.is_none() {
        let tags: Vec<_> = (0..kinds.len())
            .filter(|&column| kinds[column] == FieldKind::Tag)
            .collect();
        let key = steady_tags(grid, &tags, measurement, time, findings);
        fields.whole_series = key.is_none();
        findings.options.key = Some(
            key.unwrap_or(tags)
                .into_iter()
                .map(|column| grid.reference(column))
                .collect(),
        );
    }
}

/// The tags that identify a source, if the others describe the moment, as the map cell of a moving
/// tracker does. Such tags shatter each source's points into many short series.
fn steady_tags(
    grid: &Grid,
    tags: &[usize],
    measurement: usize,
    time: Option<usize>,
    findings: &mut Findings,
) -> Option<Vec<usize>> {
    let names_source = |&column: &usize| {
        column == measurement
            || words::squash(&grid.names[column]) == "id"
            || matches!(
                words::key_name(&grid.names[column]).0,
                KeyName::Sure | KeyName::Source
            )
    };
    let mut steady: Vec<_> = tags.iter().copied().filter(names_source).collect();
    let (few, many) = (Groups::of(grid, &steady), Groups::of(grid, tags));
    let times: Vec<_> = grid
        .numbers(time?)
        .map(|stamp| Some(stamp? as i64))
        .collect();
    let evidence = Evidence {
        grid,
        times: &times,
    };
    let mut sizes = vec![0; many.count];
    many.of_row
        .iter()
        .for_each(|&group| sizes[group as usize] += 1);
    let is_shattered = sizes.iter().filter(|&&size| size <= 2).count() * 2 > many.count
        && many.count >= 20 * few.count;
    let keeps_times_apart =
        (evidence.repeats(&few) - evidence.repeats(&many)) * 20 < grid.rows.len();
    if steady.len() > 1 && many.count > few.count {
        findings.guess("key");
    }
    (steady.len() > 1 && is_shattered && keeps_times_apart).then(|| {
        steady.retain(|&column| column != measurement);
        steady
    })
}
