//! The syntaxes of records, and the choice of a scanner for each.

use super::{
    flat::{FlatRecord, ScanError},
    json, key_value, line_protocol,
};
use crate::{LinePattern, layout::Syntax, text};

/// Starts a line that a converter could make nothing of: the reason, a tab, and the line as it was.
pub(crate) const UNCONVERTED: u8 = b'!';

impl Syntax {
    /// Whether a line is blank, a comment, or a bracket around the records.
    pub fn is_filler(&self, line: &[u8]) -> bool {
        match self {
            Self::Json | Self::Converted => json::is_filler(line),
            Self::LineProtocol | Self::KeyValue => {
                text::trim(line).is_empty() || text::is_comment(line)
            }
            Self::Pattern(_) => text::trim(line).is_empty(),
        }
    }

    /// Whether a record may name a series that it is from.
    pub fn has_series(&self) -> bool {
        matches!(self, Self::Converted | Self::KeyValue)
    }

    #[inline]
    pub fn scan(&self, line: &[u8], record: &mut FlatRecord) -> Result<(), ScanError> {
        record.clear();
        match (self, line) {
            (Self::Converted, [UNCONVERTED, rest @ ..]) => {
                let reason = rest.split(|&byte| byte == b'\t').next().unwrap_or_default();
                Err(text::decode(reason).into_owned().into())
            }
            (Self::Json | Self::Converted, _) => json::scan(text::trim(line), record),
            (Self::LineProtocol, _) => Ok(line_protocol::scan(text::trim(line), record)?),
            (Self::KeyValue, _) => key_value::scan(text::trim(line), record).map(|_| ()),
            (Self::Pattern(pattern), _) => scan_groups(pattern, line, record),
        }
    }

    /// A line as its input had it.
    pub fn original<'a>(&self, line: &'a [u8]) -> &'a [u8] {
        match (self, line) {
            (Self::Converted, [UNCONVERTED, ..]) => {
                line.splitn(2, |&byte| byte == b'\t').last().unwrap_or(line)
            }
            _ => line,
        }
    }
}

fn scan_groups(
    pattern: &LinePattern,
    line: &[u8],
    record: &mut FlatRecord,
) -> Result<(), ScanError> {
    let line = text::decode(line.strip_prefix(text::BYTE_ORDER_MARK).unwrap_or(line));
    let captures = pattern.0.captures(&line).ok_or(ScanError::Unrelated)?;
    for (name, group) in pattern.0.capture_names().zip(captures.iter()) {
        if let (Some(name), Some(group)) = (name, group) {
            record.push_untyped(name.as_bytes(), text::trim(group.as_str().as_bytes()))?;
        }
    }
    Ok(())
}
