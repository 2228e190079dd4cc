//! Where bytes go: a regular file, which can be cut back, or a stream, which cannot.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard};

use super::Error;
use crate::fingerprint::Fingerprint;

/// Bytes are handed over in pieces that are still in the core's cache when the kernel copies them.
pub(super) const PIECE_BYTES: usize = 128 << 10;

pub(super) struct ByteSink {
    place: String,
    /// `None` is standard output.
    file: Option<File>,
    regular: bool,
    /// Held while writing. A failed write may have torn a row, so nothing may follow it.
    failure: Mutex<Option<Error>>,
}

impl ByteSink {
    pub fn stdout() -> Self {
        let place = "standard output".to_owned();
        Self {
            place,
            file: None,
            regular: false,
            failure: Mutex::default(),
        }
    }

    /// Opens `path` to write after the part that is `kept`, or from its start.
    pub fn open(path: &Path, kept: Option<&Fingerprint>) -> Result<Self, Error> {
        let regular = !is_stream(path);
        if let Some(kept) = kept {
            cut_back(path, kept)?;
        }
        let open = || {
            if !regular {
                // Write-only: holding a FIFO's other end too would hide that its reader left.
                return OpenOptions::new().write(true).open(path);
            }
            fs::create_dir_all(folder_of(path))?;
            if kept.is_none() {
                File::create(path)?;
            }
            OpenOptions::new()
                .read(true)
                .append(true)
                .create(true)
                .open(path)
        };
        let place = path.display().to_string();
        let file = Some(open().map_err(|error| Error::io(&place, error))?);
        Ok(Self {
            place,
            file,
            regular,
            failure: Mutex::default(),
        })
    }

    /// Writes `header` unless the file already has one.
    pub fn start_with(&self, header: &[u8]) -> Result<(), Error> {
        match self.written()? {
            Some(written) if written.length > 0 => Ok(()),
            _ => self.write(header),
        }
    }

    pub fn write(&self, bytes: &[u8]) -> Result<(), Error> {
        let mut failure = self.lock()?;
        let outcome = match self.file.as_ref() {
            Some(mut file) => file.write_all(bytes),
            None => {
                let mut stdout = io::stdout().lock();
                stdout.write_all(bytes).and_then(|()| stdout.flush())
            }
        };
        outcome.map_err(|error| failure.insert(Error::io(&self.place, error)).clone())
    }

    /// All that the file holds; `None` for a stream.
    pub fn written(&self) -> Result<Option<Fingerprint>, Error> {
        let _writing = self.lock()?;
        let Some(file) = self.regular_file() else {
            return Ok(None);
        };
        (file
            .metadata()
            .and_then(|metadata| Fingerprint::of(file, metadata.len())))
        .map_err(|error| Error::io(&self.place, error))
    }

    /// Takes no lock, so that writing goes on meanwhile.
    pub fn sync(&self) -> Result<(), Error> {
        (self.regular_file().map_or(Ok(()), File::sync_data))
            .map_err(|error| Error::io(&self.place, error))
    }

    fn regular_file(&self) -> Option<&File> {
        self.file.as_ref().filter(|_| self.regular)
    }

    fn lock(&self) -> Result<MutexGuard<'_, Option<Error>>, Error> {
        let failure = self.failure.lock().expect("no writer panics");
        failure.clone().map_or(Ok(failure), Err)
    }
}

/// Whether `path` is a device, a FIFO or the like.
pub(super) fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Makes the name of a new file outlast a power cut.
pub(super) fn sync_name(path: &Path) -> Result<(), Error> {
    if cfg!(unix) && !is_stream(path) {
        (File::open(folder_of(path)).and_then(|folder| folder.sync_all()))
            .map_err(|error| Error::io(path.display(), error))?;
    }
    Ok(())
}

/// Drops what was written after `kept`. A file that is gone has nothing to drop.
pub(super) fn cut_back(path: &Path, kept: &Fingerprint) -> Result<(), Error> {
    if is_stream(path) {
        return Ok(());
    }
    let failed = |error| Error::io(path.display(), error);
    let file = match OpenOptions::new().read(true).write(true).open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        opened => opened.map_err(failed)?,
    };
    if kept.matches(&file).map_err(failed)? {
        return file.set_len(kept.length).map_err(failed);
    }
    let length = file.metadata().map_err(failed)?.len();
    let cause = if length < kept.length {
        format!(
            "it holds {length} bytes, but held {} at the checkpoint",
            kept.length
        )
    } else {
        "it is not the file that was written before the checkpoint".to_owned()
    };
    Err(cannot_resume(path, &cause))
}

pub(super) fn cannot_resume(path: &Path, cause: &str) -> Error {
    let advice =
        "move it away to go on in a new file, or delete the checkpoint folder to start over";
    Error::new(path.display(), format_args!("{cause}; {advice}"))
}
