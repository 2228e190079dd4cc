//! What can go wrong in writing.

use std::fmt::Display;
use std::io;

/// A sink's failure. Its message names the place and the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    closed_pipe: bool,
}

impl Error {
    pub(crate) fn new(place: impl Display, cause: impl Display) -> Self {
        Self {
            message: format!("cannot write to {place}: {cause}"),
            closed_pipe: false,
        }
    }

    pub(super) fn io(place: impl Display, cause: io::Error) -> Self {
        let closed_pipe = cause.kind() == io::ErrorKind::BrokenPipe;
        Self {
            closed_pipe,
            ..Self::new(place, cause)
        }
    }

    /// Whether the reader went away, as `head` does: no fault of the job's.
    pub fn is_closed_pipe(&self) -> bool {
        self.closed_pipe
    }
}
