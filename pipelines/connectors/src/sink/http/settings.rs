//! The `http` table of a pipeline file.

use std::collections::BTreeMap;
use std::fmt;
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};
use std::time::Duration;

use http::Uri;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::sink::{Format, Savepoint, Table};
use crate::stored;
use crate::tls::{self, Certificates};

/// What a receiver expects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Api {
    /// A JSON array of rows.
    #[default]
    Webhook,
    /// Prometheus Alertmanager's alerts, for a stream whose rows are raised and cleared.
    Alertmanager,
    /// Line protocol, for the write API of any version of InfluxDB.
    Influxdb,
}

/// An address that starts with `http://` or `https://`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub struct Url(#[schemars(with = "String")] Uri);

impl TryFrom<String> for Url {
    type Error = &'static str;

    // The messages do not repeat the address, in case it holds a secret.
    fn try_from(text: String) -> Result<Self, Self::Error> {
        const FORM: &str = "a URL is written http://host:port/path, or https:// for TLS, with spaces and the like percent-encoded";
        let uri: Uri = text.parse().map_err(|_| FORM)?;
        let (Some("http" | "https"), Some(authority)) = (uri.scheme_str(), uri.authority()) else {
            return Err(FORM);
        };
        if authority.as_str().contains('@') {
            return Err(
                "credentials come from the environment: see `username_env`, `password_env` and `token_env`",
            );
        }
        let port_is_sound = authority
            .port_u16()
            .map_or(authority.as_str() == authority.host(), |port| port > 0);
        if authority.host().is_empty() || !port_is_sound {
            return Err(FORM);
        }
        Ok(Self(uri))
    }
}

/// Only the scheme, host and port, since many webhooks keep a secret in the rest.
impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let authority = self.0.authority().map_or("", |it| it.as_str());
        write!(
            f,
            "{}://{authority}",
            self.0.scheme_str().unwrap_or_default()
        )
    }
}

impl Url {
    pub(super) fn is_tls(&self) -> bool {
        self.0.scheme_str() == Some("https")
    }

    pub(super) fn is_on_this_host(&self) -> bool {
        self.0.host().is_some_and(crate::is_this_host)
    }

    fn parameter(&self, name: &str) -> Option<&str> {
        let mut pairs = self.0.query()?.split('&');
        pairs.find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
    }
}

/// Where to post rows over HTTP.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Endpoint {
    /// A webhook's URL, Alertmanager's base URL, or InfluxDB's write URL with its database.
    pub url: Url,
    /// What the receiver expects. Default: "webhook".
    #[serde(default)]
    pub api: Api,
    /// The environment variable that holds a bearer token, or InfluxDB's token.
    pub token_env: Option<String>,
    /// The environment variable that holds the user name, for basic authentication.
    pub username_env: Option<String>,
    /// The environment variable that holds that user's password.
    pub password_env: Option<String>,
    /// A PEM file of the certificate authorities to trust. Default: the system's.
    pub ca_file: Option<PathBuf>,
    /// A PEM file of the client's certificate chain, if the receiver asks for one.
    pub cert_file: Option<PathBuf>,
    /// A PEM file of that certificate's private key.
    pub key_file: Option<PathBuf>,
    /// How long one request may take before it is tried again. Default: 10.
    pub request_timeout_seconds: Option<NonZeroU16>,
    /// How long the job waits for a receiver that takes nothing, before it fails. Default: 60, but
    /// a live job waits for as long as it is not asked to stop.
    pub timeout_seconds: Option<NonZeroU16>,
    /// For Alertmanager: how often alerts that are still raised are sent again. Default: 30.
    pub resend_seconds: Option<NonZeroU16>,
    /// For Alertmanager: labels to put on every alert, such as `{ severity = "page" }`.
    #[serde(default)]
    pub labels: BTreeMap<String, String>,
}

pub(super) fn seconds(set: Option<NonZeroU16>, default: u16) -> Duration {
    Duration::from_secs(set.map_or(default, Into::into).into())
}

impl Endpoint {
    /// Takes relative certificate paths to start at `base`.
    pub fn resolve(&mut self, base: &Path) {
        tls::resolve(
            [&mut self.ca_file, &mut self.cert_file, &mut self.key_file],
            base,
        );
    }

    /// The only format that the receiver takes.
    pub fn format(&self) -> Format {
        match self.api {
            Api::Webhook | Api::Alertmanager => Format::Jsonl,
            Api::Influxdb => Format::LineProtocol,
        }
    }

    /// Finds what is wrong without asking the receiver: the key at fault, and the cause.
    pub fn check(&self, table: &Table) -> Result<(), (&'static str, String)> {
        let wrong = |key, cause: &str| Err((key, cause.to_owned()));
        if self.certificates().are_given() && !self.url.is_tls() {
            return wrong(
                "url",
                "certificates are given, so the URL must start with https://",
            );
        }
        if self.token_env.is_some() && self.username_env.is_some() {
            return wrong(
                "token_env",
                "give either a token or a user name, and not both",
            );
        }
        if self.password_env.is_some() && self.username_env.is_none() {
            return wrong("password_env", "a password needs `username_env` too");
        }
        if self.api != Api::Alertmanager
            && (self.resend_seconds.is_some() || !self.labels.is_empty())
        {
            return wrong(
                "api",
                "`labels` and `resend_seconds` are for `api = \"alertmanager\"`",
            );
        }
        match self.api {
            Api::Influxdb if self.url.0.path() == "/" => wrong(
                "url",
                "give InfluxDB's whole write URL, which ends like /write?db=NAME or /api/v2/write?org=NAME&bucket=NAME",
            ),
            Api::Influxdb
                if self
                    .url
                    .parameter("precision")
                    .is_some_and(|unit| !["n", "ns", "nanosecond"].contains(&unit)) =>
            {
                wrong(
                    "url",
                    "times are sent in nanoseconds, so leave `precision` out",
                )
            }
            Api::Alertmanager if table.columns.iter().all(|(name, _)| *name != "state") => {
                let name = &table.name;
                Err((
                    "api",
                    format!(
                        "the rows of `{name}` are not raised and cleared, so Alertmanager cannot take them"
                    ),
                ))
            }
            _ => match self.labels.keys().find(|name| !is_label_name(name)) {
                Some(name) => Err((
                    "labels",
                    format!(
                        "{name:?} is no label name: use letters, digits and _, and start with no digit"
                    ),
                )),
                None => Ok(()),
            },
        }
    }

    /// Whether `savepoint` is of a sink with this `api`, and so of use to this one.
    pub fn can_resume(&self, savepoint: &Savepoint) -> bool {
        (savepoint.http.as_ref()).is_some_and(|saved| saved.api == self.blank_savepoint().api)
    }

    /// Whether it is of one with this URL too.
    pub fn made(&self, savepoint: &Savepoint) -> bool {
        let url = savepoint.http.as_ref().map(|saved| saved.url_crc32);
        self.can_resume(savepoint) && url == Some(self.blank_savepoint().url_crc32)
    }

    pub(super) fn blank_savepoint(&self) -> stored::Http {
        let api = match self.api {
            Api::Webhook => "webhook",
            Api::Alertmanager => "alertmanager",
            Api::Influxdb => "influxdb",
        };
        stored::Http {
            api: api.into(),
            url_crc32: crc32fast::hash(self.target().as_bytes()),
            ..stored::Http::default()
        }
    }

    pub(super) fn certificates(&self) -> Certificates<'_> {
        Certificates::new(&self.ca_file, &self.cert_file, &self.key_file)
    }

    /// The URL to post to.
    pub(super) fn target(&self) -> String {
        const ALERTS: &str = "/api/v2/alerts";
        let Url(uri) = &self.url;
        if self.api != Api::Alertmanager {
            return uri.to_string();
        }
        let base = uri.path().trim_end_matches('/').trim_end_matches(ALERTS);
        let query = uri.query().map(|query| format!("?{query}"));
        format!("{}{base}{ALERTS}{}", self.url, query.unwrap_or_default())
    }
}

fn is_label_name(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}
