//! Which files a source's paths stand for.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use glob::MatchOptions;

use super::found::{Found, openable};
use super::names::sort_for_reading;
use crate::source::Error;

const AS_IN_A_SHELL: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: true,
};

/// Paths in which any part that does not exist as it is written may be a glob.
pub(in crate::source) struct Pattern {
    paths: Vec<PathBuf>,
    folder: PathBuf,
}

impl Pattern {
    pub fn new(paths: Vec<PathBuf>) -> Self {
        let folders: Vec<_> = paths.iter().map(|path| fixed_folder(path)).collect();
        Self {
            folder: common_folder(folders.iter().map(PathBuf::as_path)),
            paths,
        }
    }

    /// The deepest folder that holds every possible match.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Whether it could match files that nobody named.
    pub fn has_wildcard(&self) -> bool {
        self.paths.iter().any(|path| has_wildcard(path))
    }

    /// The same wherever the job is started from.
    pub fn short_name(&self) -> String {
        let folder = openable(&self.folder)
            .canonicalize()
            .unwrap_or_else(|_| self.folder.clone());
        let first = self
            .paths
            .first()
            .and_then(|path| path.strip_prefix(&self.folder).ok());
        let name =
            Path::new(folder.file_name().unwrap_or_default()).join(first.unwrap_or(Path::new("")));
        name.to_string_lossy().into_owned()
    }

    /// The path, if it is that of a FIFO or a device.
    pub fn pipe(&self) -> Option<&Path> {
        match self.paths.as_slice() {
            [path] if fs::metadata(path).is_ok_and(|it| !it.is_file() && !it.is_dir()) => {
                Some(path)
            }
            _ => None,
        }
    }

    /// The matches in reading order, each file once however many links lead to it.
    pub fn list(&self) -> Result<Vec<Found>, Error> {
        let mut all = Vec::new();
        for path in &self.paths {
            all.extend(self.matches(path)?);
        }
        let mut seen = HashSet::new();
        all.retain(|found| found.identity.is_none_or(|identity| seen.insert(identity)));
        Ok(all)
    }

    /// Fails unless each path matches something other than `outputs`.
    pub fn require_matches(&self, outputs: &[PathBuf]) -> Result<(), Error> {
        for path in &self.paths {
            let matches = self.matches(path)?;
            if matches.iter().all(|found| found.is_among(outputs)) {
                let cause = match fs::metadata(path) {
                    _ if !matches.is_empty() => "it matches only the job's own output".to_owned(),
                    Err(error) if error.kind() != ErrorKind::NotFound => error.to_string(),
                    Err(_) if has_wildcard(path) => "no file matches".to_owned(),
                    Err(_) => "no such file".to_owned(),
                    Ok(_) => "a pipe or a device must be a source of its own".to_owned(),
                };
                return Err(wrong_path(path, cause));
            }
        }
        Ok(())
    }

    fn matches(&self, path: &Path) -> Result<Vec<Found>, Error> {
        if path.is_dir() {
            let example = path.join("*.csv");
            return Err(wrong_path(
                path,
                format!(
                    "it is a folder; name its files, as in {}",
                    example.display()
                ),
            ));
        }
        let mut paths = Vec::new();
        expand(PathBuf::new(), &path.iter().collect::<Vec<_>>(), &mut paths)?;
        let mut matches: Vec<_> = paths
            .into_iter()
            .filter_map(|path| Found::at(path, &self.folder))
            .collect();
        sort_for_reading(&mut matches, |found| &found.name);
        Ok(matches)
    }
}

fn wrong_path(path: &Path, cause: String) -> Error {
    Error::of_setting("path", format!("cannot read {}: {cause}", path.display()))
}

fn is_glob(part: &OsStr) -> bool {
    part.as_encoded_bytes()
        .iter()
        .any(|byte| b"*?[".contains(byte))
}

fn has_wildcard(path: &Path) -> bool {
    let rest = path.strip_prefix(fixed_folder(path));
    rest.is_ok_and(|rest| is_glob(rest.as_os_str()))
}

fn is_literal(folder: &Path, part: &OsStr) -> bool {
    !is_glob(part) || folder.join(part).exists()
}

fn fixed_folder(path: &Path) -> PathBuf {
    let mut folder = PathBuf::new();
    for part in path.parent().unwrap_or(path) {
        if !is_literal(&folder, part) {
            break;
        }
        folder.push(part);
    }
    folder
}

pub(in crate::source) fn common_folder<'a>(folders: impl Iterator<Item = &'a Path>) -> PathBuf {
    let common = folders.reduce(|a, b| {
        a.ancestors()
            .find(|above| b.starts_with(above))
            .unwrap_or(Path::new(""))
    });
    common.map(Path::to_owned).unwrap_or_default()
}

/// Goes part by part, so that a folder named `[2026]` needs no escaping.
fn expand(folder: PathBuf, parts: &[&OsStr], out: &mut Vec<PathBuf>) -> Result<(), Error> {
    let Some((&part, rest)) = parts.split_first() else {
        out.push(folder);
        return Ok(());
    };
    if is_literal(&folder, part) {
        return expand(folder.join(part), rest, out);
    }
    let any_depth = part == "**";
    let glob = glob::Pattern::new(&if any_depth {
        "*".into()
    } else {
        part.to_string_lossy()
    })
    .map_err(|error| {
        wrong_path(
            &folder.join(part),
            format!("no such file, and as a glob: {}", error.msg),
        )
    })?;
    if any_depth {
        let any_name = [OsStr::new("*")];
        expand(
            folder.clone(),
            if rest.is_empty() { &any_name } else { rest },
            out,
        )?;
    }
    let entries = match fs::read_dir(openable(&folder)) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            return Ok(());
        }
        entries => entries.map_err(|error| Error::unreadable(&folder, error))?,
    };
    for entry in entries {
        let entry = entry.map_err(|error| Error::unreadable(&folder, error))?;
        let name = entry.file_name();
        // `**` follows no link, as one could lead in a circle.
        let eligible = !any_depth || entry.file_type().is_ok_and(|kind| kind.is_dir());
        if eligible && glob.matches_with(&name.to_string_lossy(), AS_IN_A_SHELL) {
            expand(folder.join(name), if any_depth { parts } else { rest }, out)?;
        }
    }
    Ok(())
}
