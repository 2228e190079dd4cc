//! What the detection of each format is given, and what it gives back.

use crate::{Format, layout::Shape, time::TimeRules};

#[derive(Clone, Copy)]
pub(crate) struct Head<'a> {
    /// Whole lines.
    pub text: &'a [u8],
    pub first_line: u64,
    /// Whether the file's name is a part of the key.
    pub has_prefix: bool,
    /// Whether the input has no more than this.
    pub is_whole: bool,
    /// The format that the text was converted from, if it was.
    pub converted_from: Option<Format>,
}

pub(super) struct DetectedShape {
    pub shape: Shape,
    pub rules: TimeRules,
    /// Where in the head the data starts.
    pub start: usize,
}
