//! What the MQTT source and sink have in common: MQTT 3.1.1 at QoS 1.
//!
//! Each connection is run by a thread of its own. Neither end trusts the client library to keep
//! anything over a lost connection: each keeps its own list of unacknowledged messages.

#[cfg(feature = "mqtt")]
pub(crate) mod connection;
mod filters;
mod settings;

pub use self::filters::Filters;
pub(crate) use self::filters::matches;
pub use self::settings::{Broker, Publication, Subscription};

/// MQTT gives a topic's length in two bytes.
pub(crate) const LONGEST_TOPIC: usize = u16::MAX as usize;
