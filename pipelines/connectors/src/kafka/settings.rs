//! The `kafka` tables of a pipeline file.

use std::num::{NonZeroU16, NonZeroUsize};
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Brokers, Topic, Topics};
use crate::tls::{self, Certificates};

/// How a client shows who it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
pub enum Sasl {
    /// The password itself, which only TLS hides.
    #[serde(rename = "plain", alias = "PLAIN")]
    Plain,
    /// SCRAM with SHA-256.
    #[serde(rename = "scram-sha-256", alias = "SCRAM-SHA-256")]
    ScramSha256,
    /// SCRAM with SHA-512.
    #[serde(rename = "scram-sha-512", alias = "SCRAM-SHA-512")]
    ScramSha512,
}

/// Where to begin in a topic that no checkpoint knows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Start {
    /// At the oldest message that the brokers still have.
    #[default]
    Earliest,
    /// After the newest.
    Latest,
}

/// How batches of messages are compressed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(rename = "KafkaCompression")]
pub enum Compression {
    /// Not at all.
    None,
    /// With gzip.
    Gzip,
    /// With Snappy.
    Snappy,
    /// With LZ4.
    #[default]
    Lz4,
    /// With Zstandard.
    Zstd,
}

/// The settings that sources and sinks have in common.
pub(crate) struct Access<'a> {
    pub brokers: &'a Brokers,
    pub client_id: Option<&'a str>,
    pub tls: bool,
    pub sasl: Option<Sasl>,
    pub username_env: Option<&'a str>,
    pub password_env: Option<&'a str>,
    pub certificates: Certificates<'a>,
}

/// Declares a table with the keys that every client has, as is done for MQTT.
macro_rules! client_table {
    ($(#[$meta:meta])* $name:ident { $($own:tt)* }) => {
        #[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
        $(#[$meta])*
        #[serde(deny_unknown_fields)]
        pub struct $name {
            /// Some of the cluster's brokers, each as `host:port`: a list, or separated by commas.
            pub brokers: Brokers,
            $($own)*
            /// The client's name in the brokers' logs and quotas. Default: "onsflow".
            pub client_id: Option<String>,
            /// Whether to connect with TLS.
            #[serde(default)]
            pub tls: bool,
            /// How to log in. Default: not at all.
            pub sasl: Option<Sasl>,
            /// The environment variable that holds the user name. Default: `ONSFLOW_KAFKA_USERNAME`.
            pub username_env: Option<String>,
            /// The environment variable that holds the password. Default: `ONSFLOW_KAFKA_PASSWORD`.
            pub password_env: Option<String>,
            /// A PEM file of the certificate authorities to trust. Default: the system's.
            pub ca_file: Option<PathBuf>,
            /// A PEM file of the client's certificate chain, if the brokers ask for one.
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
                    brokers: &self.brokers,
                    client_id: self.client_id.as_deref(),
                    tls: self.tls,
                    sasl: self.sasl,
                    username_env: self.username_env.as_deref(),
                    password_env: self.password_env.as_deref(),
                    certificates: Certificates::new(&self.ca_file, &self.cert_file, &self.key_file),
                }
            }
        }
    };
}

client_table! {
    /// Messages to read from Kafka.
    #[schemars(rename = "KafkaSubscription")]
    Subscription {
        /// A topic or a list of them.
        pub topic: Topics,
        /// The parts of a message's key, between slashes and counted from 1, that name the
        /// channel. Default: all of them.
        pub key_levels: Option<Vec<NonZeroUsize>>,
        /// Where to begin in a topic that no checkpoint knows. Default: "earliest".
        #[serde(default)]
        pub start: Start,
        /// A consumer group to commit the offsets to, for lag monitors. They are never read back.
        pub group: Option<String>,
        /// Whether to warn and go on when unread messages have been deleted, rather than fail.
        #[serde(default)]
        pub skip_expired: bool,
    }
}

client_table! {
    /// Where to write rows in Kafka.
    #[schemars(rename = "KafkaPublication")]
    Publication {
        /// The topic.
        pub topic: Topic,
        /// Default: "lz4".
        #[serde(default)]
        pub compression: Compression,
        /// How long a row may go unacknowledged before the job fails. Default: 60.
        pub timeout_seconds: Option<NonZeroU16>,
    }
}
