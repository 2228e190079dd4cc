//! Formats whose rows cannot be read one by one, rewritten as lines that can.
//!
//! In a JSON document, a LabVIEW file or a report of `sar`, what a row means depends on text far
//! above it. A converter carries that down into each row as the reader goes, like one more decoder,
//! and writes JSON Lines. Detection, parallel parsing and resuming then need to know none of them.

mod document;
mod labview;
mod nem12;
mod output;
mod sar;
#[cfg(feature = "xlsx")]
pub(crate) mod workbook;

use crate::{Error, Format, Options, json, limits, text};

pub(crate) enum Converter {
    Document(Box<document::Document>),
    Labview(Box<labview::Labview>),
    Sar(sar::Sar),
    Nem12(nem12::Nem12),
}

/// The format that a text starts as, if that needs a converter. It has a whole line at least.
pub(crate) fn format_of(start: &[u8], options: &Options) -> Option<Format> {
    let start = text::trim(start);
    match options.format {
        _ if options.pattern.is_some() => None,
        Some(format @ (Format::JsonDocument | Format::Labview | Format::Sar | Format::Nem12)) => {
            Some(format)
        }
        None if options.delimiter.is_some() || options.skip_rows.is_some() => None,
        None if labview::starts(start) => Some(Format::Labview),
        None if sar::starts(start) => Some(Format::Sar),
        None if nem12::starts(start) => Some(Format::Nem12),
        None | Some(Format::Jsonl) => json::is_document(start).then_some(Format::JsonDocument),
        Some(_) => None,
    }
}

/// What an input that is converted is called, among the things assumed.
pub(crate) fn describe(format: Format) -> &'static str {
    match format {
        Format::Labview => "a LabVIEW measurement file",
        Format::Sar => "a report of sysstat, without its averages",
        Format::Nem12 => "NEM12 meter data, stamped with the start of each interval",
        Format::Xlsx => "an Excel workbook",
        _ => "a JSON document, whose records are counted as its lines",
    }
}

impl Converter {
    /// Nothing for a format that is not converted from text.
    pub fn new(format: Format, options: &Options) -> Option<Self> {
        Some(match format {
            Format::JsonDocument => Self::Document(Box::default()),
            Format::Labview => Self::Labview(Box::default()),
            Format::Sar => Self::Sar(sar::Sar::new(options.date_order)),
            Format::Nem12 => Self::Nem12(nem12::Nem12::default()),
            _ => return None,
        })
    }

    /// Converts a little of `text`, and gives how much of it is no longer needed. If it writes and
    /// consumes nothing, it needs more text.
    pub fn step(&mut self, text: &[u8], is_end: bool, out: &mut Vec<u8>) -> Result<usize, Error> {
        if let Self::Document(document) = self {
            return document.step(text, is_end, out);
        }
        let end = text::line_end(text, 0);
        if end > limits::LINE_BYTES {
            return Err(Error::line_too_long());
        }
        // An LF may yet follow a CR.
        if text.is_empty() || (!is_end && matches!(text[end..], [] | [b'\r'])) {
            return Ok(0);
        }
        let line = text[..end]
            .strip_prefix(text::BYTE_ORDER_MARK)
            .unwrap_or(&text[..end]);
        let (line, before) = (text::decode(line), out.len());
        match self {
            Self::Labview(labview) => labview.line(&line, out),
            Self::Sar(sar) => sar.line(&line, out)?,
            Self::Nem12(nem12) => nem12.line(&line, out),
            Self::Document(_) => {}
        }
        // A line that gives nothing is kept as a blank one, and the rest keep their numbers.
        out.extend((out.len() == before).then_some(b'\n'));
        Ok(text::next_line(text, end))
    }
}
