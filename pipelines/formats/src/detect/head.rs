//! What the detection of each format is given, and what it gives back.

use crate::{layout::Shape, time::TimeRules};

#[derive(Clone, Copy)]
pub(crate) struct Head<'a> {
    /// Whole lines.
    pub text: &'a [u8],
    pub first_line: u64,
    /// Whether the file's name is a part of the key.
    pub has_prefix: bool,
}

pub(super) struct DetectedShape {
    pub shape: Shape,
    pub rules: TimeRules,
    /// Where in the head the data starts.
    pub start: usize,
}
