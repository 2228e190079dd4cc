//! The certificates of a TLS client, which brokers and HTTP receivers are given the same way.

#[cfg(feature = "tls")]
mod trust;

use std::path::{Path, PathBuf};

#[cfg(feature = "tls")]
pub(crate) use self::trust::{Identity, Trust, provider};

/// The PEM files that a pipeline names.
pub(crate) struct Certificates<'a> {
    ca_file: Option<&'a Path>,
    cert_file: Option<&'a Path>,
    key_file: Option<&'a Path>,
}

impl<'a> Certificates<'a> {
    pub fn new(
        ca_file: &'a Option<PathBuf>,
        cert_file: &'a Option<PathBuf>,
        key_file: &'a Option<PathBuf>,
    ) -> Self {
        Self {
            ca_file: ca_file.as_deref(),
            cert_file: cert_file.as_deref(),
            key_file: key_file.as_deref(),
        }
    }

    pub fn are_given(&self) -> bool {
        self.ca_file.or(self.cert_file).or(self.key_file).is_some()
    }
}

/// Takes relative paths to start at `base`.
pub(crate) fn resolve(paths: [&mut Option<PathBuf>; 3], base: &Path) {
    for path in paths.into_iter().flatten() {
        *path = base.join(&*path);
    }
}
