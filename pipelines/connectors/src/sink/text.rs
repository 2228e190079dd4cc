//! The formats in which a row is a line of text.

mod csv;
mod floats;
mod jsonl;
mod line_protocol;
mod number;
mod time;

use self::csv::Csv;
use self::jsonl::Jsonl;
use self::line_protocol::LineProtocol;
pub(super) use self::line_protocol::Untimed;
use super::{Cell, Format, Table};

pub(super) enum Text {
    Csv(Csv),
    Jsonl(Jsonl),
    LineProtocol(LineProtocol),
}

impl Text {
    /// # Panics
    /// If the format is not one of text.
    pub fn new(format: Format, table: &Table, untimed: Untimed) -> Self {
        match format {
            Format::Csv => Text::Csv(Csv::new()),
            Format::Jsonl => Text::Jsonl(Jsonl::new(table)),
            Format::LineProtocol => Text::LineProtocol(LineProtocol::new(table, untimed)),
            Format::Parquet => unreachable!("a Parquet sink takes columns"),
        }
    }

    /// What a file starts with.
    pub fn header(format: Format, table: &Table) -> Vec<u8> {
        if format == Format::Csv {
            Csv::header(table)
        } else {
            Vec::new()
        }
    }

    /// Appends the row and its line end.
    pub fn row(&mut self, out: &mut Vec<u8>, cells: &[Cell]) {
        match self {
            Text::Csv(csv) => csv.row(out, cells),
            Text::Jsonl(jsonl) => jsonl.row(out, cells),
            Text::LineProtocol(protocol) => protocol.row(out, cells),
        }
    }
}
