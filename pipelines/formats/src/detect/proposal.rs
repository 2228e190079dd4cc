//! One way to read a grid: a time, a key and readings, as the names and the rows suggest them.

use super::{
    day_slots,
    evidence::Evidence,
    findings::Findings,
    grid::Grid,
    groups::Groups,
    hints::FormatHints,
    key, time_columns, time_parts,
    time_rules::{self, Timing},
    values,
};
use crate::{
    Column, Error, Options, Refusal, TimeFormat,
    layout::DaySlots,
    time::{Sequence, TimePart, calendar},
    words,
};

/// The columns that the settings give each role, if they do.
pub(super) struct Given {
    pub time: Option<Vec<usize>>,
    pub key: Option<Vec<usize>>,
    pub values: Option<Vec<usize>>,
    pub has_time_format: bool,
}

impl Given {
    pub fn resolve(grid: &Grid, options: &Options) -> Result<Self, Error> {
        let resolve = |unknown, wanted: &Option<Vec<Column>>| {
            wanted
                .as_deref()
                .map(|wanted| grid.resolve(unknown, wanted))
                .transpose()
        };
        Ok(Self {
            time: resolve(Refusal::NoSuchTime, &options.time)?,
            key: resolve(Refusal::NoSuchKey, &options.key)?,
            values: resolve(Refusal::NoSuchValue, &options.values)?,
            has_time_format: options.time_format.is_some(),
        })
    }
}

/// What a column is taken for, once its first role has proved implausible.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fallback {
    Reading,
    LeftOut,
}

pub(super) struct Proposal {
    pub time: Vec<usize>,
    pub timing: Timing,
    pub key: Vec<usize>,
    /// The rows of each key, and of each series of a document.
    pub groups: Groups,
    /// In column order.
    pub values: Vec<usize>,
    pub slots: Option<DaySlots>,
    pub left_out: Vec<usize>,
}

impl Proposal {
    /// Obeys what is `given`, and gives the `vetoed` columns neither the time nor the key.
    pub fn new(
        grid: &Grid,
        hints: &FormatHints,
        given: &Given,
        vetoed: &[(usize, Fallback)],
        findings: &mut Findings,
    ) -> Result<Self, Error> {
        let mut taken = vec![false; grid.names.len()];
        let mut take = |columns: &[usize]| -> Vec<usize> {
            columns.iter().for_each(|&column| taken[column] = true);
            grid.columns().filter(|&column| !taken[column]).collect()
        };
        let set = [&given.time, &given.key, &given.values]
            .into_iter()
            .flatten()
            .flatten()
            .copied();
        let free = take(
            &set.chain(vetoed.iter().map(|veto| veto.0))
                .chain(hints.series)
                .collect::<Vec<_>>(),
        );

        let time = match &given.time {
            Some(time) => time.clone(),
            None => find_time(grid, &free, hints, &findings.options)?,
        };
        let mut free = take(&[&time[..], &hints.pieces].concat());
        let mut timing = time_rules::settle(grid, &time, hints, findings)?;
        let day = match hints.delimiter.is_some() && has_bare_dates(&timing) {
            true => day_slots::find(grid, &free, given.values.as_deref(), findings)?,
            false => None,
        };
        let (known_values, slots) = match day {
            Some((columns, slots)) => {
                timing.rules.sequence = None;
                free = take(&columns);
                (Some(columns), Some(slots))
            }
            None => (given.values.clone(), None),
        };

        let evidence = Evidence {
            grid,
            times: &timing.times,
        };
        let known_key = hints
            .known_key
            .iter()
            .copied()
            .filter(|column| free.contains(column));
        let key = match (&given.key, &known_values) {
            (Some(key), _) => key.clone(),
            (None, Some(values)) if slots.is_some() => key::of_days(grid, &free, values),
            (None, Some(_)) if given.time.is_some() => known_key.collect(),
            (None, values) => key::find(
                &evidence,
                &free,
                values.as_deref().unwrap_or_default(),
                (hints.series, known_key.collect()),
                findings,
            ),
        };
        let free = take(&[&key[..], &hints.known_key].concat());
        let groups = Groups::of(grid, &[&key[..], hints.series.as_slice()].concat());
        if let Some(Sequence::Folds { newest_first }) = &mut timing.rules.sequence {
            *newest_first = *findings
                .options
                .newest_first
                .get_or_insert_with(|| evidence.is_newest_first(&groups));
        }

        let with = |fallback| {
            vetoed
                .iter()
                .filter(move |veto| veto.1 == fallback)
                .map(|veto| veto.0)
        };
        let mut values = known_values.unwrap_or_else(|| {
            let (lengths, others): (Vec<_>, Vec<_>) = free
                .iter()
                .partition(|column| hints.durations.contains(column));
            let found = values::find(grid, &others, &groups, &timing.times);
            found
                .into_iter()
                .chain(lengths)
                .chain(with(Fallback::Reading))
                .collect()
        });
        values.sort_unstable();
        let mut left_out = take(&values);
        left_out.extend(
            vetoed
                .iter()
                .map(|veto| veto.0)
                .filter(|column| !values.contains(column)),
        );
        Ok(Self {
            time,
            timing,
            key,
            groups,
            values,
            slots,
            left_out,
        })
    }
}

fn find_time(
    grid: &Grid,
    free: &[usize],
    hints: &FormatHints,
    options: &Options,
) -> Result<Vec<usize>, Error> {
    if let Some(TimeFormat::Pattern(pattern)) = &options.time_format
        && let Some(columns) = time_columns::by_pattern(grid, free, pattern)
    {
        return Ok(columns);
    }
    let (lengths, others): (Vec<_>, Vec<_>) = free
        .iter()
        .partition(|column| hints.durations.contains(column));
    // A file's own time comes before that of its folders.
    let own: Vec<_> = others
        .iter()
        .copied()
        .filter(|column| !hints.pieces.contains(column))
        .collect();
    let mut time = time_columns::find(grid, &own)?;
    if own.len() < others.len()
        && time
            .first()
            .is_none_or(|&first| time_parts::is_times_of_day(grid, first))
    {
        time = time_columns::find(grid, &others)?;
    }
    let is_time = |&column: &usize| words::time_name(&grid.names[column]) == words::TimeName::Plain;
    let is_count = |&first: &usize| {
        time.len() == 1 && grid.profiles[first].is_numeric() && !time_parts::is_unix(grid, first)
    };
    if let Some(elapsed) = lengths
        .into_iter()
        .find(is_time)
        .filter(|_| time.first().is_none_or(is_count))
    {
        time = vec![elapsed];
    }
    Ok(time)
}

/// Whether the times are dates, with no time of day but midnight.
fn has_bare_dates(timing: &Timing) -> bool {
    let is_bare = |text: &Vec<u8>| match &timing.rules.format {
        TimeFormat::Auto => calendar::parse_in_any_order(text)
            .is_none_or(|date| date.clock.is_none_or(|clock| clock == 0)),
        TimeFormat::Pattern(pattern) => !["%H", "%I", "%T", "%R", "%s"]
            .iter()
            .any(|field| pattern.contains(field)),
        TimeFormat::Spreadsheet => !text.iter().any(|byte| b".,".contains(byte)),
        _ => false,
    };
    let is_counted = |part: &_| matches!(part, TimePart::SinceMidnight { .. });
    !timing.texts.is_empty()
        && !timing.rules.parts.iter().any(is_counted)
        && timing.texts.iter().all(is_bare)
}
