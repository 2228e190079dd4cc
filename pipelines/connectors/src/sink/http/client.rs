//! One request, and what its failure says about trying again.

use std::io::{ErrorKind, Read};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use rustls::pki_types::CertificateDer;
use ureq::http::{HeaderValue, Response, header};
use ureq::tls::{Certificate, ClientCert, PrivateKey, RootCerts, TlsConfig};
use ureq::{Agent, Body};

use super::settings::{Api, Endpoint, seconds};
use crate::tls::{self, Identity, Trust};

/// How much of a refusal's text is shown.
const EXCERPT_BYTES: u64 = 400;
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);

pub(super) struct Client {
    agent: Agent,
    url: String,
    content_type: &'static str,
    authorization: Option<HeaderValue>,
}

pub(super) struct Undelivered {
    pub cause: String,
    pub remedy: Remedy,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Remedy {
    /// Try again, after at least this long.
    Wait(Duration),
    /// Send fewer rows at once.
    Split,
    /// The address, the credentials or a certificate is wrong, at one end or the other.
    Reconfigure,
    /// The receiver will never take these rows.
    None,
}

impl Client {
    /// Reads the credentials and certificates.
    pub fn new(endpoint: &Endpoint) -> Result<Self, String> {
        // A redirect would turn the POST into a GET, whose success would lose the rows.
        let mut config = Agent::config_builder()
            .timeout_global(Some(seconds(endpoint.request_timeout_seconds, 10)))
            .http_status_as_error(false)
            .max_redirects(0)
            .user_agent(concat!("onsflow/", env!("CARGO_PKG_VERSION")));
        if endpoint.url.is_on_this_host() {
            config = config.proxy(None);
        }
        if endpoint.url.is_tls() {
            config = config.tls_config(tls_config(endpoint.certificates().load()?)?);
        }
        Ok(Self {
            agent: config.build().into(),
            url: endpoint.target(),
            content_type: match endpoint.api {
                Api::Webhook | Api::Alertmanager => "application/json",
                Api::Influxdb => "text/plain; charset=utf-8",
            },
            authorization: authorization(endpoint)?,
        })
    }

    pub fn post(&self, body: &[u8]) -> Result<(), Undelivered> {
        let mut request = self.agent.post(&self.url).content_type(self.content_type);
        if let Some(credentials) = &self.authorization {
            request = request.header(header::AUTHORIZATION, credentials);
        }
        let mut response = request.send(body)?;
        // Reading the answer also frees the connection for the next request.
        let mut excerpt = Vec::new();
        _ = (response.body_mut().as_reader().take(EXCERPT_BYTES)).read_to_end(&mut excerpt);
        let status = response.status();
        let remedy = match status.as_u16() {
            200..300 => return Ok(()),
            408 | 425 | 429 | 500.. => Remedy::Wait(retry_after(&response).unwrap_or_default()),
            413 => Remedy::Split,
            400 | 422 => Remedy::None,
            _ => Remedy::Reconfigure,
        };
        let excerpt = String::from_utf8_lossy(&excerpt);
        let words = excerpt.split_whitespace().collect::<Vec<_>>().join(" ");
        let colon = if words.is_empty() { "" } else { ": " };
        let cause = format!("it answered {status}{colon}{words}");
        Err(Undelivered { cause, remedy })
    }
}

impl From<ureq::Error> for Undelivered {
    fn from(error: ureq::Error) -> Self {
        let remedy = match &error {
            // That is how rustls reports a certificate that either end refuses.
            ureq::Error::Io(cause) if cause.kind() == ErrorKind::InvalidData => Remedy::Reconfigure,
            ureq::Error::Rustls(_) | ureq::Error::Tls(_) => Remedy::Reconfigure,
            _ => Remedy::Wait(Duration::ZERO),
        };
        let cause = match error {
            ureq::Error::Io(cause) => cause.to_string(),
            ureq::Error::Timeout(_) => "it did not answer in time".into(),
            other => other.to_string(),
        };
        Self { cause, remedy }
    }
}

/// The header is a number of seconds, or a date.
fn retry_after(response: &Response<Body>) -> Option<Duration> {
    let text = response.headers().get(header::RETRY_AFTER)?.to_str().ok()?;
    let until_date = || {
        let date = jiff::fmt::rfc2822::DateTimeParser::new()
            .parse_timestamp(text)
            .ok()?;
        date.duration_since(Timestamp::now()).try_into().ok()
    };
    let wait = text.trim().parse().ok().map(Duration::from_secs);
    Some(wait.or_else(until_date)?.min(LONGEST_RETRY_AFTER))
}

/// There are no default variables, so that no receiver is sent another's secret.
fn authorization(endpoint: &Endpoint) -> Result<Option<HeaderValue>, String> {
    let read = |name: &Option<String>| {
        let value = |name| std::env::var(name).map_err(|error| format!("{name}: {error}"));
        name.as_ref().map(value).transpose()
    };
    let credentials = match (read(&endpoint.token_env)?, read(&endpoint.username_env)?) {
        (Some(token), _) if endpoint.api == Api::Influxdb => format!("Token {}", token.trim()),
        (Some(token), _) => format!("Bearer {}", token.trim()),
        (None, Some(username)) => {
            let password = read(&endpoint.password_env)?.unwrap_or_default();
            format!(
                "Basic {}",
                STANDARD.encode(format!("{username}:{password}"))
            )
        }
        (None, None) => return Ok(None),
    };
    let mut value = HeaderValue::try_from(credentials)
        .map_err(|_| "the token holds a character that a header cannot")?;
    value.set_sensitive(true);
    Ok(Some(value))
}

fn tls_config(trust: Trust) -> Result<TlsConfig, String> {
    let convert = |chain: &[CertificateDer]| -> Vec<_> {
        chain
            .iter()
            .map(|der| Certificate::from_der(der).to_owned())
            .collect()
    };
    let identity = trust.identity.map(|Identity { chain, key_pem, .. }| {
        PrivateKey::from_pem(&key_pem).map(|key| ClientCert::new_with_certs(&convert(&chain), key))
    });
    Ok(TlsConfig::builder()
        .unversioned_rustls_crypto_provider(tls::provider())
        .root_certs(RootCerts::new_with_certs(&convert(&trust.authorities)))
        .client_cert(identity.transpose().map_err(|error| error.to_string())?)
        .build())
}
