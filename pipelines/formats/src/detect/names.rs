//! From the cells of a header to a name for each column.

use std::collections::HashSet;

use super::{
    clocks,
    grid::CellKind,
    header::{HeadRow, Outline},
};
use crate::{
    Delimiter, Error, Refusal, limits,
    number::Missing,
    text,
    words::{self, TimeName},
};

/// A name for each column, all different. A column that has none gets an empty one.
pub(super) fn of_columns(
    header: Option<&HeadRow>,
    data: &[&HeadRow],
    outline: &Outline,
    delimiter: Delimiter,
    missing: &Missing,
) -> Result<Vec<String>, Error> {
    let Some(header) = header else {
        // The longest row sets the width, unless it is a rare one.
        let mut widths: Vec<_> = data.iter().map(|line| line.cells.len()).collect();
        widths.sort_unstable();
        return Ok(vec![
            String::new();
            outline.width.max(
                widths.get(widths.len() * 9 / 10).copied().unwrap_or(0)
            )
        ]);
    };
    let mut names: Vec<String> = header
        .cells
        .iter()
        .map(|cell| text::name(cell).into_owned())
        .collect();
    if names.iter().any(|name| name.len() > limits::KEY_BYTES) {
        return Err(Error::new(format!(
            "a column's name is longer than the limit of {} bytes",
            limits::KEY_BYTES
        )));
    }
    match names[0].trim_start_matches('#').trim() {
        "" if delimiter == Delimiter::WHITESPACE && names.len() != outline.width => {
            _ = names.remove(0)
        }
        "" => {}
        bare => names[0] = bare.to_owned(),
    }
    let usual = data.iter().find(|line| line.cells.len() == outline.width);
    let kinds: Vec<_> = usual
        .iter()
        .flat_map(|line| &line.cells)
        .map(|cell| CellKind::of(cell, missing))
        .collect();
    if delimiter == Delimiter::WHITESPACE {
        names = fit_aligned_names(
            header,
            names,
            &kinds,
            usual.and_then(|line| {
                line.cells
                    .iter()
                    .position(|cell| clocks::is_half_of_day(cell))
            }),
        )?;
    } else if names.len() + 1 == outline.width && counts_from_one(data) {
        // R writes no name above its row numbers.
        names.insert(0, String::new());
    }

    let mut seen = HashSet::new();
    for (column, name) in names
        .iter_mut()
        .enumerate()
        .filter(|(_, name)| !name.is_empty())
    {
        while !seen.insert(name.clone()) {
            *name = format!("{name} ({})", column + 1);
        }
    }
    Ok(names)
}

fn counts_from_one(data: &[&HeadRow]) -> bool {
    data.iter()
        .take(10)
        .zip(1..)
        .all(|(line, number)| *line.cells[0] == *number.to_string().as_bytes())
}

/// Where whitespace separates cells, a name may be two words and a time two cells.
fn fit_aligned_names(
    header: &HeadRow,
    words: Vec<String>,
    kinds: &[CellKind],
    half: Option<usize>,
) -> Result<Vec<String>, Error> {
    let line = text::decode(header.text);
    let phrases = line
        .trim_start_matches('#')
        .split('\t')
        .flat_map(|part| part.split("  "))
        .map(str::trim)
        .filter(|name| !name.is_empty());
    let clock = kinds
        .windows(2)
        .position(|pair| pair[0] == CellKind::Date && pair[1].is_time());
    let has_units = kinds
        .iter()
        .any(|kind| !kind.is_number() && !kind.is_time());
    let phrases: Vec<_> = phrases
        .map(|name| name.trim_matches('"').to_owned())
        .collect();
    // `Date Time` over a date and a time is two names, though one space joins them.
    let is_word_for_word = words.len() == kinds.len()
        && clock.is_none_or(|date| words::time_name(&words[date + 1]) != TimeName::No);
    let readings = if is_word_for_word {
        [words.clone(), phrases]
    } else {
        [phrases, words.clone()]
    };
    for mut names in readings {
        // The time of day, and AM or PM, may have no name of their own.
        let unnamed = [clock.map(|date| date + 1), half].into_iter().flatten();
        let lacking = kinds.len().saturating_sub(names.len());
        for column in unnamed
            .clone()
            .skip(unnamed.count().saturating_sub(lacking))
        {
            names.insert(column.min(names.len()), String::new());
        }
        if names.len() == kinds.len() {
            return Ok(names);
        }
    }
    // Rows may end in free text, or in columns that are blank.
    if words.len() > kinds.len() && line.contains("  ")
        || words.len() < kinds.len()
            && has_units
            && kinds[words.len()..]
                .iter()
                .all(|&kind| kind == CellKind::Text)
    {
        return Ok(words);
    }
    let cause = format!(
        "the header has {} words and a row {} cells: set `header` to false, and the columns go by their numbers",
        words.len(),
        kinds.len()
    );
    Err(Error::refused(Refusal::MisfitHeader, cause))
}
