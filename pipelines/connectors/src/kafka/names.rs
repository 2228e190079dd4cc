//! The names of brokers and topics, checked as a pipeline file is read.

use std::collections::BTreeSet;
use std::fmt;
use std::num::NonZeroU16;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::is_this_host;

const DEFAULT_PORT: u16 = 9092;
const LONGEST_TOPIC: usize = 249;

#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a string or a list of them")]
enum Written {
    One(String),
    Several(Vec<String>),
}

impl Written {
    fn into_list(self, what: &str) -> Result<Vec<String>, String> {
        match self {
            Written::One(text) => Ok(text.split(',').map(|name| name.trim().into()).collect()),
            Written::Several(names) if names.is_empty() => Err(format!("no {what} is given")),
            Written::Several(names) => Ok(names),
        }
    }
}

/// Some brokers of one cluster, each as `host[:9092]`. They tell of the others.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "Written")]
pub struct Brokers(Vec<(String, u16)>);

impl TryFrom<Written> for Brokers {
    type Error = String;

    fn try_from(written: Written) -> Result<Self, String> {
        let addresses = written.into_list("broker")?;
        let addresses = addresses.iter().map(|address| host_and_port(address));
        Ok(Self(addresses.collect::<Result<_, _>>()?))
    }
}

// The messages do not repeat the address, in case it holds a password.
fn host_and_port(address: &str) -> Result<(String, u16), &'static str> {
    const FORM: &str = "a broker is written host:port, with no scheme; for TLS, set `tls = true`";
    if address.contains('@') {
        return Err("credentials come from the environment: see `sasl`");
    }
    let (host, port) = match address.rsplit_once(':').filter(|_| !address.ends_with(']')) {
        Some((host, port)) => (host, port.parse::<NonZeroU16>().map_err(|_| FORM)?.get()),
        None => (address, DEFAULT_PORT),
    };
    let bare_ipv6 = host.contains(':') && !host.starts_with('[');
    if host.is_empty() || host.contains(['/', ' ', '?', ',']) || bare_ipv6 {
        return Err(FORM);
    }
    Ok((host.to_owned(), port))
}

impl Brokers {
    /// Whether the two lists plainly have a broker in common.
    pub fn overlap(&self, other: &Brokers) -> bool {
        self.0.iter().any(|(host, port)| {
            other.0.iter().any(|(other, other_port)| {
                let same =
                    host.eq_ignore_ascii_case(other) || (is_this_host(host) && is_this_host(other));
                same && port == other_port
            })
        })
    }
}

impl fmt::Display for Brokers {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let addresses = self.0.iter().map(|(host, port)| format!("{host}:{port}"));
        f.write_str(&addresses.collect::<Vec<_>>().join(","))
    }
}

/// The name of a topic.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub struct Topic(String);

impl TryFrom<String> for Topic {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let is_legal = |c: char| c.is_ascii_alphanumeric() || ".-_".contains(c);
        if matches!(&*name, "" | "." | "..")
            || name.len() > LONGEST_TOPIC
            || !name.chars().all(is_legal)
        {
            return Err(format!(
                "{name:?} is no Kafka topic, which has up to {LONGEST_TOPIC} letters, digits, \
                 dots, hyphens and underscores"
            ));
        }
        Ok(Self(name))
    }
}

impl Topic {
    /// The name.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// One or more topics.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "Written")]
pub struct Topics(BTreeSet<Topic>);

impl TryFrom<Written> for Topics {
    type Error = String;

    fn try_from(written: Written) -> Result<Self, String> {
        let topics = written.into_list("topic")?.into_iter().map(Topic::try_from);
        topics.collect::<Result<_, _>>().map(Self)
    }
}

impl Topics {
    /// Their names, each once, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(Topic::as_str)
    }
}

impl fmt::Display for Topics {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.names().collect::<Vec<_>>().join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_gain_their_port_or_are_refused() {
        let read = |text: &str| Brokers::try_from(Written::One(text.into()));
        assert_eq!(
            read("a, b:1,[::1]").unwrap().to_string(),
            "a:9092,b:1,[::1]:9092"
        );
        for wrong in ["", "a,", "kafka://a:1", "kafka://a", "a:0", "::1", "a/b"] {
            assert!(read(wrong).is_err(), "{wrong}");
        }
        assert!(read("me:secret@a").unwrap_err().contains("environment"));
        let here = read("localhost,b").unwrap();
        assert!(here.overlap(&read("127.0.0.1:9092").unwrap()));
        assert!(!here.overlap(&read("b:9093").unwrap()));
    }

    #[test]
    fn topics_are_checked_and_named_once() {
        let read = |text: &str| Topics::try_from(Written::One(text.into()));
        assert_eq!(read("b.1,a_-,b.1").unwrap().to_string(), "a_-,b.1");
        for wrong in ["", "..", "sensors/#", "é", &"a".repeat(250)] {
            assert!(read(wrong).is_err(), "{wrong}");
        }
    }
}
