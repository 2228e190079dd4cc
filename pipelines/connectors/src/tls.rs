//! The certificates of a TLS client, which brokers and HTTP receivers are given the same way.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;

/// The PEM files that a pipeline names.
pub(crate) struct Certificates<'a> {
    ca_file: Option<&'a Path>,
    cert_file: Option<&'a Path>,
    key_file: Option<&'a Path>,
}

/// What those files hold.
pub(crate) struct Trust {
    pub authorities: Vec<CertificateDer<'static>>,
    pub identity: Option<Identity>,
}

/// The client's own certificates, and a key that is known to fit them.
pub(crate) struct Identity {
    pub chain: Vec<CertificateDer<'static>>,
    pub key: PrivateKeyDer<'static>,
    pub key_pem: Vec<u8>,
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

    /// Without a `ca_file`, the system's authorities are trusted.
    pub fn load(&self) -> Result<Trust, String> {
        let authorities = match self.ca_file {
            Some(path) => read_chain(path)?,
            None => rustls_native_certs::load_native_certs().certs,
        };
        if authorities.is_empty() {
            return Err(
                "found no certificate authority to trust: set `ca_file` to a PEM file".into(),
            );
        }
        let identity = match (self.cert_file, self.key_file) {
            (None, None) => None,
            (Some(chain), Some(path)) => {
                let chain = read_chain(chain)?;
                let key_pem = std::fs::read(path).map_err(|error| unusable(path, error))?;
                let key = PrivateKeyDer::from_pem_slice(&key_pem)
                    .map_err(|error| unusable(path, error))?;
                CertifiedKey::from_der(chain.clone(), key.clone_key(), &provider())
                    .map_err(|error| unusable(path, error))?;
                Some(Identity {
                    chain,
                    key,
                    key_pem,
                })
            }
            _ => return Err("`cert_file` and `key_file` go together".into()),
        };
        Ok(Trust {
            authorities,
            identity,
        })
    }
}

/// Takes relative paths to start at `base`.
pub(crate) fn resolve(paths: [&mut Option<PathBuf>; 3], base: &Path) {
    for path in paths.into_iter().flatten() {
        *path = base.join(&*path);
    }
}

// Deprecated for lacking post-quantum key exchange; the other provider is a large C build.
#[allow(deprecated)]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn read_chain(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .map_err(|error| unusable(path, error))
}

fn unusable(path: &Path, cause: impl std::fmt::Display) -> String {
    format!("cannot use {}: {cause}", path.display())
}
