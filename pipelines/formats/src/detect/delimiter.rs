//! What separates the cells of a table.

use super::grid::CellKind;
use crate::{Delimiter, number::Missing, table::split, text};

/// Where two split a table equally well, the earlier is taken: a comma may be a decimal mark.
const CANDIDATES: [Delimiter; 4] = [
    Delimiter(b'\t'),
    Delimiter::SEMICOLON,
    Delimiter(b'|'),
    Delimiter::COMMA,
];
const SAMPLED_LINES: usize = 64;

/// The separator that a first line such as `sep=;` gives to Excel.
pub(super) fn declared(line: &[u8]) -> Option<Delimiter> {
    match line.strip_prefix(b"\"").unwrap_or(line) {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', byte, ..] => {
            char::from(*byte).to_string().parse().ok()
        }
        _ => None,
    }
}

/// The delimiter that puts the most text into cells that are numbers or times.
pub(super) fn find(head: &[u8], missing: &Missing) -> Delimiter {
    if let Some(declared) = declared(head) {
        return declared;
    }
    let is_content = |line: &&[u8]| !text::trim(line).is_empty() && !text::is_comment(line);
    let lines: Vec<_> = text::lines(head).filter(is_content).collect();
    let sample: Vec<_> = lines
        .iter()
        .rev()
        .step_by(lines.len() / SAMPLED_LINES + 1)
        .collect();
    let mut cells = Vec::new();
    // Bytes in typed cells, and lines that are split at all.
    let mut score = |delimiter| {
        let (mut typed, mut split) = (0, 0);
        for line in &sample {
            split::row(line, 0, delimiter, &mut cells);
            let is_typed = |cell: &&[u8]| {
                CellKind::of(cell, missing).is_number() || CellKind::of(cell, missing).is_time()
            };
            let digits = |cell: &[u8]| cell.iter().filter(|byte| byte.is_ascii_digit()).count();
            if cells.len() > 1 {
                typed += cells
                    .iter()
                    .map(|cell| cell.raw(line))
                    .filter(is_typed)
                    .map(digits)
                    .sum::<usize>();
                split += 1;
            }
        }
        (typed, split)
    };
    let scores = CANDIDATES.map(|delimiter| (score(delimiter), delimiter));
    // A semicolon or tab in most lines is no accident, even if a comma makes more numbers of them.
    let is_throughout = |&&((typed, split), delimiter): &&((usize, usize), Delimiter)| {
        typed > 0
            && split == sample.len()
            && delimiter != Delimiter::COMMA
            && typed * 2 > scores[3].0.0
    };
    let best = scores
        .iter()
        .find(is_throughout)
        .or(scores.iter().rev().max_by_key(|(score, _)| *score));
    let ((typed, split), delimiter) = best.copied().unwrap_or(scores[3]);
    let spaced = score(Delimiter::WHITESPACE);
    match delimiter {
        _ if split * 2 < sample.len() && spaced.0 > typed => Delimiter::WHITESPACE,
        Delimiter::COMMA if spaced.0 > typed && spaced.1 >= split => Delimiter::WHITESPACE,
        _ if split == 0 => Delimiter::COMMA,
        // One column of numbers with decimal commas, under a name that has none.
        Delimiter::COMMA if is_one_column(&lines) => Delimiter::SEMICOLON,
        _ => delimiter,
    }
}

fn is_one_column(lines: &[&[u8]]) -> bool {
    let is_number =
        |line: &&[u8]| crate::number::spelled(text::trim(line), crate::Decimal::Comma).is_some();
    lines.len() > 1
        && !lines[0].contains(&b',')
        && !is_number(&lines[0])
        && lines[1..].iter().all(is_number)
}
