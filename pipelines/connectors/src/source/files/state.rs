//! What is remembered of a file: enough to know it again under any name, and to read on.

use onsflow_formats::Position;

use super::found::Identity;
use super::spread::group_of;
use crate::fingerprint::Fingerprint;
use crate::stored;

#[derive(Clone, Debug, Default)]
pub(super) struct FileState {
    pub id: u32,
    /// The name it was found under. That gives its label, and any key, for good.
    pub first_name: String,
    /// A hash of the file or folder that it is spread by.
    pub group: u64,
    pub name: String,
    pub identity: Option<Identity>,
    /// `None` until a chunk is handed out, so a header alone never identifies a file.
    pub position: Option<Position>,
    /// The bytes before `position`.
    pub read: Fingerprint,
    /// The same after the first chunk.
    pub opening: Fingerprint,
    /// Whether `read` was the whole file, to its last record.
    pub complete: bool,
}

impl FileState {
    pub fn new(id: u32, first_name: String) -> Self {
        Self {
            id,
            group: group_of(&first_name),
            first_name,
            ..Self::default()
        }
    }

    /// Whether nothing is known of the file's content.
    pub fn is_blank(&self) -> bool {
        self.read.length == 0
    }

    pub fn save(&self) -> stored::File {
        stored::File {
            id: self.id,
            first_name: self.first_name.clone(),
            name: self.name.clone(),
            identity: self.identity.map(Into::into),
            position: self.position.clone(),
            read: self.read.into(),
            opening: self.opening.into(),
            complete: self.complete,
        }
    }
}

impl From<stored::File> for FileState {
    fn from(file: stored::File) -> Self {
        Self {
            id: file.id,
            group: group_of(&file.first_name),
            first_name: file.first_name,
            name: file.name,
            identity: file.identity.map(Into::into),
            position: file.position,
            read: file.read.into(),
            opening: file.opening.into(),
            complete: file.complete,
        }
    }
}
