//! The role of each column of a grid: time, key, reading, or none.

use super::{
    evidence::Evidence,
    findings::Findings,
    grid::Grid,
    groups::Groups,
    key, time_columns,
    time_rules::{self, Preamble},
    values, words,
};
use crate::{
    Column, Delimiter, Error,
    layout::{Sequence, TimeRules, Value},
    naming, text,
};

pub(crate) struct Roles {
    pub time: Vec<usize>,
    pub rules: TimeRules,
    pub key: Vec<usize>,
    /// In column order.
    pub values: Vec<Value>,
    pub left_out: Vec<usize>,
}

/// What the format knows beyond the grid.
#[derive(Default)]
pub(crate) struct Context {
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
    context: &Context,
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
    let (mut rules, times) = time_rules::settle(grid, &time, &context.preamble, findings)?;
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
    if values.is_empty() && (!context.is_open || given.values.is_some()) {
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
    let references = |columns: &[usize]| {
        Some(
            columns
                .iter()
                .map(|&column| grid.reference(column))
                .collect(),
        )
    };
    findings.options.time = references(&time);
    findings.options.key = references(&key);
    findings.options.values = given.values.clone().or(references(&values));

    let styles = values::styles(grid, &values, context.delimiter, findings);
    let suffixes = suffixes(
        labels(grid, &values, given.values.as_deref()),
        !key.is_empty(),
        context.has_prefix,
    );
    let value = |((column, style), suffix)| Value {
        column,
        name: grid.label(column),
        suffix,
        style,
    };
    let values = values
        .into_iter()
        .zip(styles)
        .zip(suffixes)
        .map(value)
        .collect();
    Ok(Roles {
        time,
        rules,
        key,
        values,
        left_out,
    })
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
