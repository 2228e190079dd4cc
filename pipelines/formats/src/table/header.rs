//! Knowing a header when it comes again in mid-file.

use memchr::memmem;

use super::split;
use crate::{layout::Table, number, text};

/// Whether `cells` are the names of `header` in the same order, whatever their letter case.
pub(crate) fn is_same(
    header: &[String],
    mut cells: impl Iterator<Item = impl AsRef<[u8]>>,
) -> bool {
    let is = |cell: &[u8], name: &str| {
        text::name(cell)
            .trim_matches('"')
            .eq_ignore_ascii_case(name.trim_matches('"'))
    };
    header
        .iter()
        .all(|name| is(cells.next().as_ref().map_or(&[], AsRef::as_ref), name))
        && cells.all(|cell| cell.as_ref().is_empty())
}

/// Whether `cells` are a header that shares names with this one, but has other columns or another
/// order. Files that were joined end to end have such rows.
pub(crate) fn is_other(header: &[String], cells: &[impl AsRef<[u8]>]) -> bool {
    let is_name = |cell: &&[u8]| {
        cell.first()
            .is_some_and(|byte| !byte.is_ascii_digit() && *byte != b'-')
            && header
                .iter()
                .take(64)
                .any(|name| name.as_bytes().eq_ignore_ascii_case(cell))
    };
    let some = || cells.iter().take(64).map(AsRef::as_ref);
    some().filter(is_name).count() >= 2
        && !some().any(|cell| {
            number::any_spelling(cell).is_some()
                && !header.iter().any(|name| name.as_bytes() == cell)
        })
        && !is_same(header, cells.iter())
}

/// Where a header with other columns starts, as in files that were joined end to end. Searching
/// for one of its names costs next to nothing.
pub(crate) fn find_other(text: &[u8], table: &Table) -> Option<usize> {
    let is_word = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_alphanumeric);
    let names = table
        .time
        .iter()
        .chain(&table.key)
        .chain(table.values.iter().map(|value| &value.column));
    let marker = names
        .filter_map(|&column| table.header.get(column))
        .find(|name| name.contains(|c: char| c.is_ascii_alphabetic()) && name.is_ascii())?;
    let (mut cells, mut checked) = (Vec::new(), 0);
    memmem::find_iter(text, marker).find_map(|at| {
        (at >= checked && !is_word(text[..at].last()) && !is_word(text.get(at + marker.len())))
            .then_some(())?;
        let start = text::line_start(text, at);
        checked = text::line_end(text, at);
        let line = &text[start..checked];
        split::row(line, 0, table.delimiter, &mut cells);
        let contents: Vec<_> = cells.iter().map(|cell| cell.content(line)).collect();
        let is_known = table
            .preamble
            .iter()
            .any(|known| *known == text::decode(text::trim(line)));
        (!is_known && is_other(&table.header, &contents)).then_some(start)
    })
}
