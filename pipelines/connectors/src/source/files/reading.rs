//! Starting to read a file, with what an earlier file of the source has shown.
//!
//! A log that was truncated or rotated often goes on without its header, and a new file's first few
//! rows may not tell day from month. Both can be read with the layout of the file before.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use onsflow_formats::{Input, Next, Options, Parser, Position, Reader, Surveyor, split_origin};

use super::state::FileState;
use crate::source::{Context, Error};

/// Enough to get past any header.
const TRIAL_BYTES: usize = 64 << 10;

/// How all the files of a source are read.
pub(super) struct Reading {
    pub folder: PathBuf,
    pub options: Options,
    pub follow: bool,
    /// Present if workers read them in ranges.
    pub surveyor: Option<Arc<dyn Surveyor>>,
}

/// Where an earlier file was left.
pub(super) enum LayoutHint {
    /// It had the same name, so its layout is tried first.
    SameLog(Position),
    /// Its layout is tried if detection fails.
    Neighbour(Position),
}

impl Reading {
    pub fn names_are_keys(&self) -> bool {
        self.options.key_from_file.is_some()
    }

    /// `earlier` starts with the latest.
    pub fn layout_hint<'a>(
        &self,
        state: &FileState,
        earlier: impl Iterator<Item = &'a FileState> + Clone,
    ) -> Option<LayoutHint> {
        if state.position.is_some() {
            return None;
        }
        let mut same_log = earlier
            .clone()
            .filter(|other| other.first_name == state.first_name);
        same_log
            .find_map(|other| other.position.clone())
            .map(LayoutHint::SameLog)
            .or_else(|| {
                // A layout holds any key that came from its file's name.
                let mut neighbours = earlier.filter(|_| !self.names_are_keys());
                neighbours
                    .find_map(|other| other.position.clone())
                    .map(LayoutHint::Neighbour)
            })
    }
}

/// A file that needs a reader.
pub(super) struct Start<'a> {
    pub reading: &'a Reading,
    pub state: &'a FileState,
    pub file: &'a File,
    pub growing: bool,
    pub context: &'a Context,
}

impl Start<'_> {
    /// The reader, and the first thing it gave.
    pub fn read(
        &self,
        layout_hint: Option<LayoutHint>,
        target_bytes: usize,
    ) -> Result<(Reader, Next), Error> {
        let own = || self.read_from(self.state.position.as_ref(), target_bytes);
        match layout_hint {
            None => own(),
            Some(LayoutHint::SameLog(position)) => self.read_like(&position).map_or_else(own, Ok),
            Some(LayoutHint::Neighbour(position)) => own().or_else(|error| {
                let fits = |(_, next): &(_, Next)| matches!(next, Next::Chunk(_));
                self.read_like(&position).filter(fits).ok_or(error)
            }),
        }
    }

    fn read_from(
        &self,
        position: Option<&Position>,
        target_bytes: usize,
    ) -> Result<(Reader, Next), Error> {
        let FileState { id, first_name, .. } = self.state;
        let path = self.reading.folder.join(first_name);
        let file = self
            .file
            .try_clone()
            .map_err(|error| Error::unreadable(&path, error))?;
        let input = Input::File {
            path,
            file,
            growing: self.growing,
        };
        let label = self.context.labels.get(*id).unwrap_or_default();
        let mut reader = Reader::open(input, &label, *id, &self.reading.options, position)?;
        let next = reader.next(target_bytes)?;
        Ok((reader, next))
    }

    /// `None` if the layout does not fit: other text than its own header comes before the first
    /// sample.
    fn read_like(&self, earlier: &Position) -> Option<(Reader, Next)> {
        let (reader, next) = self
            .read_from(Some(&earlier.rewound()?), TRIAL_BYTES)
            .ok()?;
        if let Next::Chunk(chunk) = &next {
            let samples = Parser::default().parse(chunk);
            let (_, first_line) = split_origin(*samples.origins.first()?);
            if samples
                .rejected
                .iter()
                .any(|rejected| rejected.line < first_line)
            {
                return None;
            }
        }
        Some((reader, next))
    }
}
