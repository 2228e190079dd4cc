//! The names of the numbered files that stand in for one that cannot be appended to.

use std::ffi::OsString;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::Error;
use super::bytes::folder_of;

/// `out.parquet` has the parts `out.part-00000001.parquet` and so on.
pub(super) fn complete(path: &Path, number: u64) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!(".part-{number:08}"));
    if let Some(extension) = path.extension() {
        name.push(".");
        name.push(extension);
    }
    path.with_file_name(name)
}

/// The hidden name of the part being written, which has no footer yet.
pub(super) fn unfinished(path: &Path) -> PathBuf {
    let mut name = OsString::from(".");
    name.push(path.file_name().unwrap_or_default());
    name.push(".unfinished");
    path.with_file_name(name)
}

/// Removes every part but the first `kept`.
pub(super) fn remove_after(path: &Path, kept: u64) -> Result<(), Error> {
    let failed = |error| Error::io(path.display(), error);
    let entries = match fs::read_dir(folder_of(path)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        entries => entries.map_err(failed)?,
    };
    for entry in entries {
        let sibling = path.with_file_name(entry.map_err(failed)?.file_name());
        let later = number_of(&sibling).is_some_and(|n| n > kept && sibling == complete(path, n));
        if later || sibling == unfinished(path) {
            fs::remove_file(sibling).map_err(failed)?;
        }
    }
    Ok(())
}

fn number_of(part: &Path) -> Option<u64> {
    let name = part.file_name()?.to_string_lossy();
    name.rsplit_once(".part-")?
        .1
        .split('.')
        .next()?
        .parse()
        .ok()
}
