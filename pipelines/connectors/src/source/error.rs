//! What can go wrong in reading.

use std::fmt::Display;
use std::path::Path;

/// A source's failure. Its message names the place and the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    index: Option<usize>,
    setting: Option<&'static str>,
}

impl Error {
    pub(super) fn new(message: String) -> Self {
        Self {
            message,
            index: None,
            setting: None,
        }
    }

    pub(super) fn of_setting(setting: &'static str, message: impl Into<String>) -> Self {
        Self {
            setting: Some(setting),
            ..Self::new(message.into())
        }
    }

    pub(super) fn unreadable(path: &Path, cause: impl Display) -> Self {
        Self::new(format!("cannot read {}: {cause}", path.display()))
    }

    pub(super) fn in_source(self, index: usize) -> Self {
        Self {
            index: Some(index),
            ..self
        }
    }

    /// Which of the feed's sources failed.
    pub fn source_index(&self) -> Option<usize> {
        self.index
    }

    /// The source's key that is at fault, if the cause is a wrong or missing setting.
    pub fn setting(&self) -> Option<&'static str> {
        self.setting
    }
}

impl From<onsflow_formats::Error> for Error {
    fn from(error: onsflow_formats::Error) -> Self {
        Self {
            setting: error.setting(),
            ..Self::new(error.to_string())
        }
    }
}
