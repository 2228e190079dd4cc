//! A file as a listing shows it.

use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::sink::is_part_of;
use crate::stored;

/// What stays the same when a file is renamed. Inodes are reused, so its content has the last word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Identity {
    device: u64,
    inode: u64,
    born: Option<Duration>,
}

impl Identity {
    #[cfg(unix)]
    pub fn of(metadata: &Metadata) -> Option<Self> {
        use std::os::unix::fs::MetadataExt;
        let born = metadata
            .created()
            .ok()
            .and_then(|at| at.duration_since(SystemTime::UNIX_EPOCH).ok());
        // Some network file systems give every file inode 0.
        (metadata.ino() != 0).then(|| Self {
            device: metadata.dev(),
            inode: metadata.ino(),
            born,
        })
    }

    #[cfg(not(unix))]
    pub fn of(_: &Metadata) -> Option<Self> {
        None
    }
}

impl From<stored::Identity> for Identity {
    fn from(
        stored::Identity {
            device,
            inode,
            born,
        }: stored::Identity,
    ) -> Self {
        Self {
            device,
            inode,
            born,
        }
    }
}

impl From<Identity> for stored::Identity {
    fn from(
        Identity {
            device,
            inode,
            born,
        }: Identity,
    ) -> Self {
        Self {
            device,
            inode,
            born,
        }
    }
}

/// What changes when a file is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Stamp {
    pub size: u64,
    pub modified: Option<SystemTime>,
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Self {
        Self {
            size: metadata.len(),
            modified: metadata.modified().ok(),
        }
    }

    /// Time since the last write. A clock that runs ahead counts as distance too.
    pub fn age(&self) -> Duration {
        (self.modified).map_or(Duration::MAX, |at| {
            at.elapsed().unwrap_or_else(|ahead| ahead.duration())
        })
    }
}

#[derive(Clone, Debug)]
pub(in crate::source) struct Found {
    pub path: PathBuf,
    /// The path from the source's folder.
    pub(super) name: String,
    pub(super) identity: Option<Identity>,
    pub(super) stamp: Stamp,
}

impl Found {
    /// `None` unless `path` leads to a regular file.
    pub(super) fn at(path: PathBuf, folder: &Path) -> Option<Self> {
        let metadata = fs::metadata(&path).ok().filter(Metadata::is_file)?;
        let name = name_from(folder, &path);
        Some(Self {
            path,
            name,
            identity: Identity::of(&metadata),
            stamp: Stamp::of(&metadata),
        })
    }

    /// Whether this is one of `outputs`, a part of one, or inside one.
    pub(super) fn is_among(&self, outputs: &[PathBuf]) -> bool {
        let Ok(path) = self.path.canonicalize() else {
            return false;
        };
        outputs.iter().any(|output| {
            // An output that is written in parts never exists itself.
            let beside = || {
                Some(
                    openable(output.parent()?)
                        .canonicalize()
                        .ok()?
                        .join(output.file_name()?),
                )
            };
            let output = output.canonicalize().ok().or_else(beside);
            output.is_some_and(|output| path.starts_with(&output) || is_part_of(&path, &output))
        })
    }
}

pub(super) fn name_from(folder: &Path, path: &Path) -> String {
    let name = path.strip_prefix(folder).unwrap_or(path).to_string_lossy();
    name.replace(std::path::MAIN_SEPARATOR, "/")
}

/// The system does not take the empty path for the current folder.
pub(super) fn openable(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() {
        Path::new(".")
    } else {
        folder
    }
}
