//! The role of each column of a grid: time, key, reading, or none.

use super::{
    evidence::Evidence,
    findings::Findings,
    grid::Grid,
    groups::Groups,
    key, time_columns,
    time_rules::{self, Preamble},
    values,
};
use crate::{
    Column, Delimiter, Error, Options,
    layout::ValueColumn,
    naming, text,
    time::{Sequence, TimeRules},
    words,
};

pub(crate) struct Roles {
    pub time: Vec<usize>,
    pub rules: TimeRules,
    pub key: Vec<usize>,
    /// In column order.
    pub values: Vec<ValueColumn>,
    pub left_out: Vec<usize>,
}

/// What the format knows beyond the grid.
#[derive(Default)]
pub(crate) struct FormatHints {
    pub delimiter: Option<Delimiter>,
    pub preamble: Preamble,
    /// Whether the file's name is a part of the key.
    pub has_prefix: bool,
    /// Whether readings may appear in columns that the grid lacks.
    pub is_open: bool,
}

/// Obeys the roles that `findings.options` gives, and detects the others.
pub(crate) fn assign(
    grid: &Grid,
    hints: &FormatHints,
    findings: &mut Findings,
) -> Result<Roles, Error> {
    let given = findings.options.clone();
    let resolve = |setting, wanted: &Option<Vec<Column>>| {
        wanted
            .as_deref()
            .map(|wanted| grid.resolve(setting, wanted))
            .transpose()
    };
    let (time, key, values) = (
        resolve("time", &given.time)?,
        resolve("key", &given.key)?,
        resolve("values", &given.values)?,
    );
    let mut taken = vec![false; grid.names.len()];
    let mut take = |columns: &[usize]| -> Vec<usize> {
        columns.iter().for_each(|&column| taken[column] = true);
        grid.columns().filter(|&column| !taken[column]).collect()
    };
    let free = take(
        &[&time, &key, &values]
            .into_iter()
            .flatten()
            .flatten()
            .copied()
            .collect::<Vec<_>>(),
    );

    let time = time.map_or_else(|| time_columns::find(grid, &free), Ok)?;
    let free = take(&time);
    let (mut rules, times) = time_rules::settle(grid, &time, &hints.preamble, findings)?;
    let evidence = Evidence {
        grid,
        times: &times,
    };

    let key = match (key, &values) {
        (Some(key), _) => key,
        (None, Some(_)) if given.time.is_some() => Vec::new(),
        (None, values) => key::find(
            &evidence,
            &free,
            values.as_deref().unwrap_or_default(),
            findings,
        ),
    };
    let (free, groups) = (take(&key), Groups::of(grid, &key));
    if let Some(Sequence::Folds { newest_first }) = &mut rules.sequence {
        *newest_first = *findings
            .options
            .newest_first
            .get_or_insert_with(|| evidence.is_newest_first(&groups));
    }

    let mut values = values.unwrap_or_else(|| values::find(grid, &free, &groups, &times));
    values.sort_unstable();
    if values.is_empty() && (!hints.is_open || given.values.is_some()) {
        let cause = format!(
            "no column holds readings: there are {}",
            grid.list(grid.columns())
        );
        return Err(Error::of_setting("values", cause));
    }
    let left_out = take(&values);

    if !key.is_empty() {
        findings.note(format!("key: {}", grid.list(key.iter().copied())));
    } else if evidence.repeats(&groups) * 2 > grid.rows.len() {
        findings.note("no key, though times repeat: set `key` if a column tells sensors apart");
    }
    findings.note(format!("readings: {}", grid.list(values.iter().copied())));
    let is_worth_naming =
        |&column: &usize| !grid.names[column].is_empty() || grid.profiles[column].numbers() > 0;
    if given.values.is_none() && left_out.iter().any(is_worth_naming) {
        findings.note(format!(
            "left out: {}",
            grid.list(left_out.iter().copied().filter(is_worth_naming))
        ));
    }
    let references = |columns: &[usize]| Some(grid.references(columns));
    findings.options.time = references(&time);
    findings.options.key = references(&key);
    findings.options.values = given.values.clone().or(references(&values));

    let values = value_columns(grid, &values, &given, !key.is_empty(), hints, findings);
    Ok(Roles {
        time,
        rules,
        key,
        values,
        left_out,
    })
}

fn value_columns(
    grid: &Grid,
    columns: &[usize],
    given: &Options,
    has_key: bool,
    hints: &FormatHints,
    findings: &mut Findings,
) -> Vec<ValueColumn> {
    let styles = values::styles(grid, columns, hints.delimiter, findings);
    let labels = labels(grid, columns, given.values.as_deref());
    let suffixes = suffixes(labels, has_key, hints.has_prefix);
    let value = |((&column, style), suffix)| ValueColumn {
        column,
        name: grid.label(column),
        suffix,
        style,
    };
    columns
        .iter()
        .zip(styles)
        .zip(suffixes)
        .map(value)
        .collect()
}

/// A column that the user named is called as they spelled it, in every file alike.
fn labels(grid: &Grid, values: &[usize], given: Option<&[Column]>) -> Vec<String> {
    let mut labels: Vec<_> = values.iter().map(|&column| grid.label(column)).collect();
    let exact: std::collections::HashSet<_> = labels.iter().cloned().collect();
    let given: Vec<_> = given
        .unwrap_or_default()
        .iter()
        .map(Column::to_string)
        .collect();
    for name in given.iter().flat_map(|name| {
        [name.as_str()]
            .into_iter()
            .chain(name.split(',').filter(|part| part.len() < name.len()))
    }) {
        if !exact.contains(name)
            && let Some(at) = grid
                .find(name)
                .ok()
                .and_then(|column| values.binary_search(&column).ok())
            && words::squash(name) == words::squash(&labels[at])
        {
            labels[at] = text::name(name.as_bytes()).into_owned();
        }
    }
    labels
}

/// What each value column adds to the key. Slashes, as in `wind (m/s)`, are kept unless one label
/// ends in another, which is the only way for two keys to give one name.
fn suffixes(labels: Vec<String>, has_key: bool, has_prefix: bool) -> Vec<String> {
    if labels.len() == 1 && (has_key || has_prefix) {
        return vec![String::new()];
    }
    let all: std::collections::HashSet<&str> = labels.iter().map(String::as_str).collect();
    let ends_in_another = |label: &String| {
        label
            .match_indices('/')
            .any(|(at, _)| all.contains(&label[at + 1..]))
    };
    if !has_key || !labels.iter().any(ends_in_another) {
        return labels;
    }
    let escaped = |label: &String| {
        let mut suffix = String::new();
        naming::push_escaped(&mut suffix, label);
        suffix
    };
    labels.iter().map(escaped).collect()
}
