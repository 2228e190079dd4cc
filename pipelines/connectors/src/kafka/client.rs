//! Setting up the client library, and the thread that runs it.

use std::error::Error as _;
use std::{io, thread};

use base64::prelude::{BASE64_STANDARD, Engine};
use krafka::auth::{AuthConfig, TlsConfig};
use krafka::{Kafka, KafkaBuilder, KrafkaError};
use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;

use super::Sasl;
use super::settings::Access;
use crate::tls::Trust;
use crate::variable;

const USERNAME: &str = "ONSFLOW_KAFKA_USERNAME";
const PASSWORD: &str = "ONSFLOW_KAFKA_PASSWORD";

/// All that it takes to connect, as often as need be.
pub(crate) struct Client {
    brokers: String,
    client_id: String,
    security: AuthConfig,
}

impl Client {
    /// Reads the credentials and certificates.
    pub fn new(access: &Access) -> Result<Self, String> {
        let mut security = match access.sasl {
            Some(sasl) => log_in(access, sasl)?,
            None if access.username_env.or(access.password_env).is_some() => {
                return Err("credentials are named, so `sasl` must say how to send them".into());
            }
            None => AuthConfig::plaintext(),
        };
        if access.tls {
            security = security.with_tls(tls_config(access.certificates.load()?));
        } else if access.certificates.are_given() {
            return Err("certificates are given, so set `tls = true`".into());
        }
        Ok(Self {
            brokers: access.brokers.to_string(),
            client_id: access.client_id.unwrap_or("onsflow").to_owned(),
            security,
        })
    }

    pub fn builder(&self) -> KafkaBuilder {
        Kafka::builder(&self.brokers)
            .client_id(&self.client_id)
            .security(self.security.clone())
    }
}

fn log_in(access: &Access, sasl: Sasl) -> Result<AuthConfig, String> {
    let required = |named, default| {
        let missing = || {
            format!(
                "`sasl` needs a value in {}",
                Option::unwrap_or(named, default)
            )
        };
        variable(named, default)?.ok_or_else(missing)
    };
    let username = required(access.username_env, USERNAME)?;
    let password = required(access.password_env, PASSWORD)?;
    Ok(match sasl {
        Sasl::Plain => AuthConfig::sasl_plain(username, password),
        Sasl::ScramSha256 => AuthConfig::sasl_scram_sha256(username, password),
        Sasl::ScramSha512 => AuthConfig::sasl_scram_sha512(username, password),
    })
}

fn tls_config(mut trust: Trust) -> TlsConfig {
    // A system may hold a few that cannot be used, and the library would refuse them all.
    let mut usable = RootCertStore::empty();
    trust
        .authorities
        .retain(|authority| usable.add(authority.clone()).is_ok());
    let config = TlsConfig::new().with_ca_cert_pem(pem(&trust.authorities));
    match trust.identity {
        Some(identity) => config.with_client_cert_pem(pem(&identity.chain), identity.key_pem),
        None => config,
    }
}

fn pem(certificates: &[CertificateDer]) -> String {
    let section = |certificate| {
        let text = BASE64_STANDARD.encode(certificate);
        format!("-----BEGIN CERTIFICATE-----\n{text}\n-----END CERTIFICATE-----\n")
    };
    certificates.iter().map(section).collect()
}

/// Whether one side turned the other down, so that trying again is unlikely to help.
pub(crate) fn is_refusal(error: &KrafkaError) -> bool {
    use krafka::error::ErrorCode::TopicAuthorizationFailed;
    match error {
        KrafkaError::Auth { .. } | KrafkaError::Config { .. } => true,
        KrafkaError::Broker { code, .. } => *code == TopicAuthorizationFailed,
        _ => false,
    }
}

/// An error with those of its causes that it does not tell itself.
pub(crate) fn explain(error: &KrafkaError) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| (*cause).source()) {
        let cause = cause.to_string();
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}

/// Runs `task`, and any that it starts, on a new thread until it ends.
pub(crate) fn spawn(task: impl Future<Output = ()> + Send + 'static) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let thread = thread::Builder::new().name("kafka".into());
    thread.spawn(move || runtime.block_on(task)).map(drop)
}
