//! Why an input cannot be read at all. A fault in a single row is a [`Rejected`](crate::Rejected).

use std::{fmt, io};

use serde::{Deserialize, Serialize};

use crate::{limits, refusal::Refusal};

/// An input that cannot be read: where, why, and the setting that would settle it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Error {
    file: String,
    line: Option<u64>,
    cause: String,
    /// A parser refuses nothing, and only its errors are sent between processes.
    #[serde(skip)]
    refusal: Option<Refusal>,
}

impl Error {
    pub(crate) fn new(cause: impl Into<String>) -> Self {
        Self {
            file: String::new(),
            line: None,
            cause: cause.into(),
            refusal: None,
        }
    }

    pub(crate) fn refused(refusal: Refusal, cause: impl Into<String>) -> Self {
        Self {
            refusal: Some(refusal),
            ..Self::new(cause)
        }
    }

    pub(crate) fn line_too_long() -> Self {
        Self::new(format!(
            "the line is longer than the limit of {} MiB",
            limits::LINE_BYTES >> 20
        ))
    }

    pub(crate) fn at_line(self, line: u64) -> Self {
        Self {
            line: Some(line),
            ..self
        }
    }

    pub(crate) fn without_line(self) -> Self {
        Self { line: None, ..self }
    }

    pub(crate) fn in_file(self, file: &str) -> Self {
        Self {
            file: file.to_owned(),
            ..self
        }
    }

    /// The key at fault, if the cause is a wrong setting or the want of one.
    pub fn setting(&self) -> Option<&'static str> {
        self.refusal.map(Refusal::setting)
    }

    /// The kind of error, if it is one that a setting mends.
    pub fn refusal(&self) -> Option<Refusal> {
        self.refusal
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        // A converter is read like any other decoder, and so wraps its errors.
        if let Some(own) = error
            .get_ref()
            .and_then(|inner| inner.downcast_ref::<Self>())
        {
            return own.clone();
        }
        Self::new(match error.kind() {
            io::ErrorKind::UnexpectedEof => format!("the data is cut short ({error})"),
            _ => format!("cannot read: {error}"),
        })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.file.as_str(), self.line) {
            ("", _) => {}
            (file, Some(line)) => write!(f, "{file}, line {line}: ")?,
            (file, None) => write!(f, "{file}: ")?,
        }
        f.write_str(&self.cause)?;
        match self.setting() {
            Some(key) => write!(f, " (key `{key}`, flag --{})", key.replace('_', "-")),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Error {}
