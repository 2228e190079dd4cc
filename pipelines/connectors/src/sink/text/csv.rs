//! Rows as CSV (RFC 4180, with `\n` line ends).

use super::floats::{self, Floats};
use super::number::{push_float, push_integer};
use super::time::{self, TimeWriter};
use crate::sink::{Cell, Table};

pub(in crate::sink) struct Csv {
    time: TimeWriter,
    /// A comma and the escaped channel of the series being written.
    channel: Vec<u8>,
    /// For each of its columns.
    floats: Vec<Floats>,
}

impl Csv {
    pub fn new() -> Self {
        Self {
            time: TimeWriter::new(),
            channel: Vec::new(),
            floats: Vec::new(),
        }
    }

    pub fn header(table: &Table) -> Vec<u8> {
        let names: Vec<_> = table
            .columns
            .iter()
            .map(|(name, _)| Cell::Text(name))
            .collect();
        let mut out = Vec::new();
        Self::new().row(&mut out, &names);
        out
    }

    pub fn row(&mut self, out: &mut Vec<u8>, cells: &[Cell]) {
        for (index, cell) in cells.iter().enumerate() {
            if index > 0 {
                out.push(b',');
            }
            match *cell {
                _ if cell.is_unknown() => {}
                Cell::Time(time) => self.time.push(out, time),
                Cell::Text(text) => push_text(out, text),
                Cell::Number(number) => push_float(out, number),
                Cell::Integer(integer) => push_integer(out, integer),
            }
        }
        out.push(b'\n');
    }

    /// Appends a block of the rows of a series, from `first` on, and gives the row after them.
    pub fn push_series(
        &mut self,
        out: &mut Vec<u8>,
        channel: &str,
        times: &[i64],
        columns: &[&[f64]],
        first: usize,
    ) -> usize {
        if first == 0 {
            self.channel.clear();
            self.channel.push(b',');
            push_text(&mut self.channel, channel);
            self.floats.resize_with(columns.len(), Floats::new);
        }
        let rows = first..times.len().min(first + floats::BLOCK);
        for (floats, column) in self.floats.iter_mut().zip(columns) {
            floats.prepare(&column[rows.clone()]);
        }
        let longest = time::ROOM + self.channel.len() + columns.len() * (1 + floats::LONGEST) + 1;
        let mut at = out.len();
        out.resize(at + rows.len() * longest + floats::ROOM, 0);
        let text = out.as_mut_slice();
        for (row, &time) in times[rows.clone()].iter().enumerate() {
            at += self.time.write(time, room(text, at));
            text[at..][..self.channel.len()].copy_from_slice(&self.channel);
            at += self.channel.len();
            for floats in &self.floats {
                let [comma, rest @ ..] = room::<{ 1 + floats::ROOM }>(text, at);
                *comma = b',';
                at += 1 + floats.write(row, rest);
            }
            text[at] = b'\n';
            at += 1;
        }
        out.truncate(at);
        rows.end
    }
}

#[inline(always)]
fn room<const N: usize>(text: &mut [u8], at: usize) -> &mut [u8; N] {
    (&mut text[at..at + N]).try_into().expect("it has N bytes")
}

/// A spreadsheet that splits at semicolons or tabs does not see the quotes of a cell that follows a
/// comma. So it starts a new cell after each of these, even inside the text.
const CELL_ENDS: [char; 4] = [';', '\t', '\n', '\r'];

fn push_text(out: &mut Vec<u8>, text: &str) {
    let quoted = text
        .bytes()
        .any(|b| matches!(b, b',' | b'"' | b'\n' | b'\r' | b';' | b'\t'));
    if quoted {
        out.push(b'"');
    }
    if looks_like_formula(text) {
        out.push(b'\'');
    }
    if !quoted {
        return out.extend_from_slice(text.as_bytes());
    }
    for (index, piece) in text.split_inclusive(CELL_ENDS).enumerate() {
        // As a cell of its own, it may be quoted or have a decimal comma.
        let cell = || {
            piece
                .trim_start_matches(['\'', ' ', '"'])
                .trim_end_matches(CELL_ENDS)
        };
        if index > 0 && looks_like_formula(&cell().replacen(',', ".", 1)) {
            out.push(b'\'');
        }
        out.extend_from_slice(piece.replace('"', "\"\"").as_bytes());
    }
    out.push(b'"');
}

/// Looks past apostrophes, so `=a` and `'=a` each gain one and stay different.
fn looks_like_formula(text: &str) -> bool {
    let text = text.trim_start_matches(['\'', ' ']);
    match text.as_bytes().first() {
        Some(b'=' | b'@' | b'\t' | b'\r' | b'\n') => true,
        Some(b'+' | b'-') => !text.parse::<f64>().is_ok_and(f64::is_finite),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn cell(text: &str) -> String {
        let mut out = Vec::new();
        push_text(&mut out, text);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn formulas_stay_text_and_numbers_stay_numbers() {
        for formula in [
            "=1+1",
            "@SUM(A1)",
            "-2+3",
            "+cmd|' /C calc'!A0",
            " =A1",
            "-inf",
        ] {
            assert_eq!(cell(formula), format!("'{formula}"));
        }
        for plain in ["-5", "+3.3", "a=b", "'quoted'", ""] {
            assert_eq!(cell(plain), plain);
        }
        assert_eq!(cell("=A(\"x\",1)"), "\"'=A(\"\"x\"\",1)\"");
    }

    #[test]
    fn no_other_separator_lets_a_formula_out() {
        for (text, expected) in [
            ("a;=1+1;b", "a;'=1+1;b"),
            ("a\t@b\n-c\r +d", "a\t'@b\n'-c\r' +d"),
            ("a;\"=1\"", "a;'\"\"=1\"\""),
            ("a;-5;-1,5;;b=c", "a;-5;-1,5;;b=c"),
        ] {
            assert_eq!(cell(text), format!("\"{expected}\""));
        }
    }

    #[test]
    fn different_texts_stay_different() {
        let alphabet = ['\'', '=', '-', '1', ' ', '"', '\t', ';'];
        let (mut texts, mut seen) = (vec![String::new()], HashSet::new());
        for _ in 0..5 {
            texts = texts
                .iter()
                .flat_map(|text| alphabet.map(|c| format!("{text}{c}")))
                .collect();
            assert!(texts.iter().all(|text| seen.insert(cell(text))));
        }
    }
}
