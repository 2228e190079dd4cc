//! Where reading goes on.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Options, layout::Layout, time::Sequencer};

/// Where the next chunk of an input starts, and the layout that was settled for it.
///
/// Checkpoints keep it as JSON, and later versions must read what this one wrote.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Position {
    pub(super) bytes: u64,
    pub(super) next: Mark,
    /// Where the present table starts: at 0, unless a new header came in mid-file.
    pub(super) section: Mark,
    pub(super) seam: Seam,
    /// The settings that the layout was detected under. If they change, it is detected again.
    pub(super) options: Arc<Options>,
    pub(super) layout: Option<Arc<Layout>>,
    pub(super) sequencer: Sequencer,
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
            sequencer: self.sequencer.clone(),
            ..Self::default()
        })
    }
}

/// A place in an input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Mark {
    /// Bytes of text, after decompression and decoding.
    pub offset: u64,
    /// Whole lines before it, or rows if the input is not text.
    pub lines: u64,
}

/// How the text before a position ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Seam {
    #[default]
    Clean,
    /// In CR, so an LF that follows belongs to it.
    Return,
    /// In a last line that had no line end, and was read as it stood.
    MidLine,
}
