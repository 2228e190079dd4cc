//! Where to listen.

use std::fmt;
use std::net::Ipv6Addr;
use std::str::FromStr;

/// A port on the loopback interface, such as `9100`, or a host and a port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    pub(super) host: String,
    pub(super) port: u16,
}

/// Text that is no [`Address`].
#[derive(Clone, Debug, thiserror::Error)]
#[error("expected a port such as 9100, or a host and a port such as 0.0.0.0:9100 or [::1]:9100")]
#[non_exhaustive]
pub struct AddressError;

impl FromStr for Address {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let (host, port) = text.rsplit_once(':').unwrap_or(("127.0.0.1", text));
        let host = match host
            .strip_prefix('[')
            .and_then(|host| host.strip_suffix(']'))
        {
            Some(inner) if inner.parse::<Ipv6Addr>().is_ok() => inner,
            None if !host.is_empty() && !host.contains([':', '/', ' ']) => host,
            _ => return Err(AddressError),
        };
        Ok(Self {
            host: host.to_owned(),
            port: port.parse().map_err(|_| AddressError)?,
        })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if self.host.contains(':') {
            write!(out, "[{}]:{}", self.host, self.port)
        } else {
            write!(out, "{}:{}", self.host, self.port)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_port_is_loopback_and_nothing_else_is_guessed() {
        let read = |text: &str| text.parse::<Address>().ok().map(|it| it.to_string());
        assert_eq!(read("9100").as_deref(), Some("127.0.0.1:9100"));
        for full in ["0.0.0.0:80", "[::1]:9100", "localhost:0"] {
            assert_eq!(read(full).as_deref(), Some(full));
        }
        for wrong in [
            "",
            ":9100",
            "localhost",
            "65536",
            "::1",
            "http://a:1",
            "[a]:1",
        ] {
            assert_eq!(read(wrong), None, "{wrong}");
        }
    }
}
