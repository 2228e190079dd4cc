//! Why stored state cannot be written or used.

use std::io;

/// Why a snapshot could not be written or restored.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SnapshotError {
    /// Writing or reading failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The snapshot, or a part of it, comes from a later release.
    #[error("the snapshot comes from a later release: this one cannot read its version {0}")]
    Version(u32),
    /// The bytes are not a whole snapshot of this kind.
    #[error("the snapshot is damaged: {0}")]
    Damaged(String),
    /// A channel's state does not fit its model.
    #[error("a channel's state does not fit its model: {0}")]
    State(#[from] StateError),
    /// The model has no way to save or load its state.
    #[error("the model does not support snapshots")]
    Unsupported,
}

pub(super) fn damaged(cause: impl ToString) -> SnapshotError {
    SnapshotError::Damaged(cause.to_string())
}

/// Saved state that cannot be loaded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the saved state is damaged, or was made with other settings: {cause}")]
pub struct StateError {
    cause: String,
}

impl StateError {
    /// An error with this cause.
    pub fn new(cause: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
        }
    }
}
