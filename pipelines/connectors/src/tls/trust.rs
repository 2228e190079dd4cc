//! Reading the certificates.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;

use super::Certificates;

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

impl Certificates<'_> {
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
