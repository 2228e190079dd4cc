//! The role of each column of a grid: time, key, reading, or none.
//!
//! A [`Proposal`] is made and checked. A column whose role proves implausible loses it, and the next
//! proposal is made without it, until one holds or the input is refused.

use super::{
    evidence::Evidence,
    findings::Findings,
    grid::Grid,
    hints::FormatHints,
    plausibility,
    proposal::{Given, Proposal},
    values,
};
use crate::{
    Column, Error, Options,
    layout::{DaySlots, ValueColumn},
    naming, text,
    time::TimeRules,
    words,
};

pub(crate) struct Roles {
    pub time: Vec<usize>,
    pub rules: TimeRules,
    pub key: Vec<usize>,
    /// In column order.
    pub values: Vec<ValueColumn>,
    pub slots: Option<DaySlots>,
    pub left_out: Vec<usize>,
}

/// How many columns may be struck down before detection gives up.
const MOST_VETOES: usize = 12;

/// Obeys the roles that `findings.options` gives, and detects the others.
pub(crate) fn assign(
    grid: &Grid,
    hints: &FormatHints,
    findings: &mut Findings,
) -> Result<Roles, Error> {
    let (given, mut vetoed, mut reasons) = (
        Given::resolve(grid, &findings.options)?,
        Vec::new(),
        Vec::new(),
    );
    loop {
        let mut trial = findings.clone();
        let proposal = Proposal::new(grid, hints, &given, &vetoed, &mut trial)?;
        let Some(veto) = plausibility::check(grid, hints, &given, &proposal)? else {
            *findings = trial;
            findings.notes.extend(reasons);
            return Ok(accept(grid, hints, proposal, findings));
        };
        if vetoed.len() == MOST_VETOES {
            let cause = format!("no reading of the columns is plausible: {}", veto.reason);
            return Err(Error::new(cause));
        }
        findings.guess("key");
        findings.has_veto = true;
        vetoed.push((veto.column, veto.fallback));
        reasons.push(veto.reason);
    }
}

/// Records a proposal's choices in the findings.
fn accept(grid: &Grid, hints: &FormatHints, proposal: Proposal, findings: &mut Findings) -> Roles {
    let Proposal {
        time,
        timing,
        key,
        groups,
        values,
        slots,
        left_out,
    } = proposal;
    let given = findings.options.clone();
    let evidence = Evidence {
        grid,
        times: &timing.times,
    };
    if !key.is_empty() {
        findings.note(format!("key: {}", grid.list(key.iter().copied())));
    } else if evidence.repeats(&groups) * 2 > grid.rows.len() {
        findings.note("no key, though times repeat: set `key` if a column tells sensors apart");
    }
    findings.note(match (&slots, values.as_slice()) {
        (Some(_), &[first, .., last]) => format!(
            "readings: a day on each row, from {} to {}",
            grid.list([first]),
            grid.list([last])
        ),
        _ => format!("readings: {}", grid.list(values.iter().copied())),
    });
    let is_worth_naming =
        |&column: &usize| !grid.names[column].is_empty() || grid.profiles[column].numbers() > 0;
    if given.values.is_none() && left_out.iter().any(is_worth_naming) {
        let named = left_out.iter().copied().filter(is_worth_naming);
        findings.note(format!("left out: {}", grid.list(named)));
    }
    findings.options.time = Some(grid.references(&time));
    findings.options.key = Some(grid.references(&key));
    match slots {
        Some(_) => findings.options.day_per_row = Some(true),
        None if hints.names_readings => {}
        None => findings.options.values = given.values.clone().or(Some(grid.references(&values))),
    }

    let mut values = value_columns(grid, &values, &given, !key.is_empty(), hints, findings);
    if slots.is_some() {
        let suffix = if key.is_empty() && !hints.has_prefix {
            "value"
        } else {
            ""
        };
        values
            .iter_mut()
            .for_each(|value| value.suffix = suffix.to_owned());
    }
    Roles {
        time,
        rules: timing.rules,
        key,
        values,
        slots,
        left_out,
    }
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
    let suffixes = suffixes(labels, has_key, hints);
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
fn suffixes(labels: Vec<String>, has_key: bool, hints: &FormatHints) -> Vec<String> {
    if labels.len() == 1 && (has_key || hints.has_prefix) && !hints.names_readings {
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
