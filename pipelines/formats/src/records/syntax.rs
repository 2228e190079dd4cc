//! The syntaxes of records, and the choice of a scanner for each.

use super::{
    flat::{FlatRecord, ScanError},
    json, line_protocol,
};
use crate::text;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Syntax {
    Json,
    LineProtocol,
}

impl Syntax {
    /// Whether a line is blank, a comment, or a bracket around the records.
    pub fn is_filler(self, line: &[u8]) -> bool {
        match self {
            Self::Json => json::is_filler(line),
            Self::LineProtocol => text::trim(line).is_empty() || text::is_comment(line),
        }
    }

    pub fn scan(self, line: &[u8], record: &mut FlatRecord) -> Result<(), ScanError> {
        record.clear();
        match self {
            Self::Json => json::scan(text::trim(line), record),
            Self::LineProtocol => Ok(line_protocol::scan(text::trim(line), record)?),
        }
    }
}
