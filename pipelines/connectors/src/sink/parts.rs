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
        if number_of(&sibling, path).is_some_and(|number| number > kept)
            || sibling == unfinished(path)
        {
            fs::remove_file(sibling).map_err(failed)?;
        }
    }
    Ok(())
}

pub(crate) fn is_part_of(part: &Path, path: &Path) -> bool {
    number_of(part, path).is_some() || part == unfinished(path)
}

fn number_of(part: &Path, path: &Path) -> Option<u64> {
    let name = part.file_name()?.to_string_lossy();
    let number = name
        .rsplit_once(".part-")?
        .1
        .split('.')
        .next()?
        .parse()
        .ok()?;
    (part == complete(path, number)).then_some(number)
}
