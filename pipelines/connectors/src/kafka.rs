//! What the Kafka source and sink have in common.
//!
//! Each is run by a thread of its own. The client library finds leaders, reconnects and retries.
//! The source joins no group: which process reads a partition follows from its number, and where
//! to go on reading from the checkpoint.

#[cfg(feature = "kafka")]
pub(crate) mod client;
#[cfg(feature = "kafka")]
pub(crate) mod complaints;
mod names;
mod settings;

pub use self::names::{Brokers, Topic, Topics};
pub use self::settings::{Compression, Publication, Sasl, Start, Subscription};
