//! Where reading goes on.
//!
//! A position holds the layout as well as the place. A resumed run then reads the rest of a file as
//! the first run would have, though detection might now say otherwise.

use std::sync::Arc;

use crate::{Format, Options, layout::Layout, time::TimeTracker};

/// Where the next chunk of an input starts, and the layout that was settled for it.
///
/// It is serialised in a frozen form, which every later version reads.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Position {
    pub(crate) bytes: u64,
    pub(crate) next: TextOffset,
    /// Where the present table starts: at 0, unless a new header came in mid-file.
    pub(crate) section: TextOffset,
    pub(crate) line_state: LineState,
    /// The settings that the layout was detected under. If they change, it is detected again.
    pub(crate) options: Arc<Options>,
    pub(crate) layout: Option<Arc<Layout>>,
    pub(crate) tracker: TimeTracker,
    /// The format that the text is converted from. Offsets are then in the converted text.
    pub(crate) converted_from: Option<Format>,
    /// Whether the folders of a Parquet file are among its columns. A file that release 0.1 began
    /// is read to its end without them.
    pub(crate) has_partitions: bool,
}

impl Position {
    /// How many bytes of the file, as it is stored, have been consumed.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The start of a file that has the same layout. Only text has one: other formats describe
    /// themselves.
    pub fn rewound(&self) -> Option<Self> {
        Some(Self {
            options: Arc::clone(&self.options),
            layout: Some(Arc::clone(self.layout.as_ref()?)),
            tracker: self.tracker.clone(),
            converted_from: self.converted_from,
            ..Self::default()
        })
    }
}

/// A place in an input.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct TextOffset {
    /// Bytes of text, after decompression and decoding.
    pub offset: u64,
    /// Whole lines before it, or rows if the input is not text.
    pub lines: u64,
}

/// How the text before a position ended.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum LineState {
    #[default]
    AtStart,
    /// In CR, so an LF that follows belongs to it.
    AfterReturn,
    /// In a last line that had no line end, and was read as it stood.
    MidLine,
}
