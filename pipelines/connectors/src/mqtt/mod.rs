//! MQTT 3.1.1 at QoS 1, as a source and as a sink.
//!
//! Each connection is run by a thread of its own. Neither end trusts the client library to keep
//! anything over a lost connection: each keeps its own list of unacknowledged messages.

mod inbox;
mod ledger;
mod link;
mod publisher;
mod settings;
mod subscriber;
mod topic;

pub(crate) use self::publisher::Publisher;
pub use self::settings::{Broker, Publication, Subscription};
pub(crate) use self::subscriber::{Session, Subscriber};
pub use self::topic::Filters;
