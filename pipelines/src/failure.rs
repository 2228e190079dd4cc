//! The ways in which a command ends early, and their exit statuses.

use std::fmt::Display;
use std::io;
use std::path::Path;

use onsflow_connectors::sink;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Failure {
    /// The command line or the pipeline file is wrong.
    Usage(String),
    /// Something failed while running.
    Running(String),
    /// Whoever read the output has stopped, as `head` does. That is no error.
    ClosedPipe,
}

impl Failure {
    pub fn running(message: impl Display) -> Self {
        Self::Running(message.to_string())
    }

    /// For `map_err`: "cannot `action` `path`: cause".
    pub fn cannot<E: Display>(action: &str, path: &Path) -> impl Fn(E) -> Self {
        move |cause| Self::Running(format!("cannot {action} {}: {cause}", path.display()))
    }

    pub fn of_stdout(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Running(format!("cannot write to standard output: {error}")),
        }
    }

    pub fn status(&self) -> u8 {
        match self {
            Self::ClosedPipe => 0,
            Self::Running(_) => 1,
            Self::Usage(_) => 2,
        }
    }

    pub fn message(&self) -> Option<&str> {
        match self {
            Self::Usage(message) | Self::Running(message) => Some(message),
            Self::ClosedPipe => None,
        }
    }
}

impl From<sink::Error> for Failure {
    fn from(error: sink::Error) -> Self {
        if error.is_closed_pipe() {
            Self::ClosedPipe
        } else {
            Self::running(error)
        }
    }
}
