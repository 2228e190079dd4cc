//! The `mqtt` tables of a pipeline file.

use std::fmt;
use std::num::{NonZeroU16, NonZeroUsize};
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Filters;
use crate::is_this_host;
use crate::tls::{self, Certificates};

/// A broker's address: `mqtt://host[:1883]`, or `mqtts://host[:8883]` for TLS.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
pub struct Broker {
    pub(super) tls: bool,
    /// An IPv6 address keeps its brackets.
    pub(super) host: String,
    pub(super) port: u16,
}

impl TryFrom<String> for Broker {
    type Error = &'static str;

    // The messages do not repeat the address, in case it holds a password.
    fn try_from(address: String) -> Result<Self, Self::Error> {
        const FORM: &str = "a broker is written mqtt://host:port, or mqtts://host:port for TLS";
        let (tls, rest) = match address.split_once("://") {
            Some(("mqtt" | "tcp", rest)) => (false, rest),
            Some(("mqtts" | "ssl", rest)) => (true, rest),
            _ => return Err(FORM),
        };
        if rest.contains('@') {
            return Err(
                "credentials come from the environment: see `username_env` and `password_env`",
            );
        }
        let rest = rest.trim_end_matches('/');
        let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
            Some((host, port)) => (host, port.parse::<NonZeroU16>().map_err(|_| FORM)?.get()),
            None => (rest, if tls { 8883 } else { 1883 }),
        };
        let bare_ipv6 = host.contains(':') && !host.starts_with('[');
        if host.is_empty() || host.contains(['/', ' ', '?']) || bare_ipv6 {
            return Err(FORM);
        }
        Ok(Self {
            tls,
            host: host.to_owned(),
            port,
        })
    }
}

impl Broker {
    /// Whether the two addresses are plainly one broker's.
    pub fn is_same(&self, other: &Broker) -> bool {
        let same_host = self.host.eq_ignore_ascii_case(&other.host)
            || (is_this_host(&self.host) && is_this_host(&other.host));
        same_host && self.port == other.port
    }
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "{}://{}:{}",
            if self.tls { "mqtts" } else { "mqtt" },
            self.host,
            self.port
        )
    }
}

impl From<Broker> for String {
    fn from(broker: Broker) -> String {
        broker.to_string()
    }
}

/// The settings that sources and sinks have in common.
pub(crate) struct Access<'a> {
    pub broker: &'a Broker,
    pub client_id: Option<&'a str>,
    pub keep_alive_seconds: Option<NonZeroU16>,
    pub username_env: Option<&'a str>,
    pub password_env: Option<&'a str>,
    pub certificates: Certificates<'a>,
}

/// Declares a table with the keys that every connection has. `serde(flatten)` would do, but it
/// lets unknown keys through and loses the line of a mistake.
macro_rules! connection_table {
    ($(#[$doc:meta])* $name:ident { $($own:tt)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            /// `mqtt://host:port`, or `mqtts://host:port` for TLS.
            pub broker: Broker,
            $($own)*
            /// The client's name at the broker, which no other client may use.
            pub client_id: Option<String>,
            /// How often to show the broker that the client is there. Default: 15.
            pub keep_alive_seconds: Option<NonZeroU16>,
            /// The environment variable that holds the user name. Default: `ONSFLOW_MQTT_USERNAME`.
            pub username_env: Option<String>,
            /// The environment variable that holds the password. Default: `ONSFLOW_MQTT_PASSWORD`.
            pub password_env: Option<String>,
            /// A PEM file of the certificate authorities to trust. Default: the system's.
            pub ca_file: Option<PathBuf>,
            /// A PEM file of the client's certificate chain, if the broker asks for one.
            pub cert_file: Option<PathBuf>,
            /// A PEM file of that certificate's private key.
            pub key_file: Option<PathBuf>,
        }

        impl $name {
            /// Takes relative certificate paths to start at `base`.
            pub fn resolve(&mut self, base: &Path) {
                tls::resolve([&mut self.ca_file, &mut self.cert_file, &mut self.key_file], base);
            }

            pub(crate) fn access(&self) -> Access<'_> {
                Access {
                    broker: &self.broker,
                    client_id: self.client_id.as_deref(),
                    keep_alive_seconds: self.keep_alive_seconds,
                    username_env: self.username_env.as_deref(),
                    password_env: self.password_env.as_deref(),
                    certificates: Certificates::new(&self.ca_file, &self.cert_file, &self.key_file),
                }
            }
        }
    };
}

connection_table! {
    /// Messages to read from an MQTT broker.
    Subscription {
        /// A topic filter or a list of them. `+` stands for one level, and a last `#` for any
        /// number.
        pub topic: Filters,
        /// The levels of the topic, counted from 1, that name the channel. Default: all of them.
        pub key_levels: Option<Vec<NonZeroUsize>>,
        /// How many unacknowledged messages the broker allows a client. Default: 20, as in
        /// Mosquitto. A lower limit is found out.
        pub max_inflight: Option<NonZeroU16>,
    }
}

connection_table! {
    /// Where to publish rows on an MQTT broker.
    Publication {
        /// The topic. `{stream}`, or a text column such as `{channel}`, stands for its value.
        pub topic: String,
        /// How long the broker may acknowledge nothing before the job fails. Default: 60.
        pub timeout_seconds: Option<NonZeroU16>,
    }
}

impl Publication {
    /// The same for one process of a cluster, which needs a client id of its own.
    pub fn for_process(&self, index: usize) -> Publication {
        let client_id = self.client_id.as_ref().map(|id| format!("{id}-p{index}"));
        Publication {
            client_id,
            ..self.clone()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_gain_their_port_or_are_refused() {
        let read = |text: &str| Broker::try_from(text.to_owned()).map(String::from);
        assert_eq!(read("mqtt://localhost").unwrap(), "mqtt://localhost:1883");
        assert_eq!(read("mqtts://[::1]/").unwrap(), "mqtts://[::1]:8883");
        assert_eq!(read("tcp://[::1]:9").unwrap(), "mqtt://[::1]:9");
        for wrong in [
            "localhost",
            "http://a",
            "mqtt://",
            "mqtt://a:0",
            "mqtt://a/b",
            "mqtt://::1",
        ] {
            assert!(read(wrong).is_err(), "{wrong}");
        }
        assert!(
            read("mqtt://me:secret@localhost")
                .unwrap_err()
                .contains("environment")
        );
    }
}
