//! A piece of an input that any worker can parse.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    Error, MessageBatch, MessageOptions, Name, Samples, layout::Layout, ranges::Unread,
    split_origin, table::split, text,
};

/// Roughly what a sample takes as text.
pub(crate) const SAMPLE_BYTES: usize = 32;

/// Whole records of one input, with all that it takes to parse them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chunk {
    pub(crate) file_id: u32,
    pub(crate) label: Name,
    pub(crate) text: Option<ChunkText>,
    #[cfg(feature = "parquet")]
    pub(crate) pages: Option<crate::columns::ChunkPages>,
    /// Present if the rows had to be read in order, or were read as they came.
    pub(crate) parsed: Option<Samples>,
    /// Present if the input is a broker's.
    pub(crate) messages: Option<(MessageOptions, MessageBatch)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ChunkText {
    pub layout: Arc<Layout>,
    pub first_line: u64,
    pub lines: u64,
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
    /// Where the bytes are, until the chunk is loaded.
    pub unread: Option<Unread>,
}

impl Chunk {
    /// A chunk that is parsed already.
    pub fn from_samples(samples: Samples) -> Self {
        let file_id = samples
            .origins
            .first()
            .map_or(0, |&origin| split_origin(origin).0);
        Self {
            file_id,
            label: Name::default(),
            text: None,
            #[cfg(feature = "parquet")]
            pages: None,
            parsed: Some(samples),
            messages: None,
        }
    }

    /// A chunk of messages, for which `label` stands in `rejected`.
    pub fn from_messages(
        file_id: u32,
        label: Name,
        options: MessageOptions,
        batch: MessageBatch,
    ) -> Self {
        Self {
            file_id,
            label,
            text: None,
            #[cfg(feature = "parquet")]
            pages: None,
            parsed: None,
            messages: Some((options, batch)),
        }
    }

    /// The number of the file that the chunk is from.
    pub fn file_id(&self) -> u32 {
        self.file_id
    }

    /// The name of that file. It is empty after [`from_samples`](Self::from_samples).
    pub fn label(&self) -> &str {
        &self.label
    }

    /// Bytes of text or, if there is none, roughly what the samples would take as text.
    pub fn size(&self) -> usize {
        #[cfg(feature = "parquet")]
        if let Some(pages) = &self.pages {
            return SAMPLE_BYTES * pages.rows * pages.plan.values.len();
        }
        match (&self.text, &self.parsed) {
            (
                Some(ChunkText {
                    unread: Some(it), ..
                }),
                _,
            ) => (it.range.end - it.range.start) as usize,
            (Some(text), _) => text.bytes.len(),
            (None, Some(samples)) => SAMPLE_BYTES * (samples.values.len() + samples.rejected.len()),
            (None, None) => self.messages.as_ref().map_or(0, |(_, batch)| batch.size()),
        }
    }

    /// The worker that [surveyed](crate::Survey) it, if it is a range that has yet to be read.
    pub fn worker(&self) -> Option<usize> {
        Some(self.text.as_ref()?.unread.as_ref()?.range.worker)
    }

    /// The chunk with its text in it. A range must be loaded before it is parsed or quoted.
    ///
    /// # Errors
    /// If its file, whose name starts from `folder`, is not there or has changed.
    pub fn load(&self, folder: &Path) -> Result<Cow<'_, Self>, Error> {
        let mut chunk = Cow::Borrowed(self);
        if self.worker().is_some()
            && let Some(text) = &mut chunk.to_mut().text
            && let Some(unread) = text.unread.take()
        {
            text.bytes = unread.read(folder)?;
        }
        Ok(chunk)
    }

    /// Whether it is text, and may hold this line.
    pub fn has_text_of(&self, line: u64) -> bool {
        let text = self.text.as_ref();
        text.is_some_and(|text| (text.first_line..text.first_line + text.lines).contains(&line))
    }

    /// The records that start on these `lines`, which ascend. `None` stands for a line that is not
    /// in the chunk, and for any line of a chunk that is not text.
    pub fn texts(&self, lines: &[u64]) -> Vec<Option<String>> {
        let Some(ChunkText {
            layout,
            first_line,
            bytes,
            ..
        }) = &self.text
        else {
            return vec![None; lines.len()];
        };
        let (mut at, mut line, mut cells) = (0, *first_line, Vec::new());
        let record_on = |&wanted: &u64| {
            at += text::skip_lines(&bytes[at..], wanted.checked_sub(line)? as usize);
            line = wanted;
            let end = match layout.shape.delimiter() {
                Some(delimiter) => split::row(bytes, at, delimiter, &mut cells).end,
                None => text::line_end(bytes, at),
            };
            (at < bytes.len()).then(|| text::quote_back(&bytes[at..end]))
        };
        lines.iter().map(record_on).collect()
    }
}

/// What a [`Reader`](crate::Reader) has next.
#[derive(Debug)]
#[expect(
    clippy::large_enum_variant,
    reason = "it is matched at once, and never stored"
)]
pub enum Next {
    /// More records.
    Chunk(Chunk),
    /// Nothing for now: the file is still growing.
    Pending,
    /// Nothing more.
    End,
}
