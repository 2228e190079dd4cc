//! The HTTP sink: rows are posted in order, in batches, until the receiver has taken them.
//!
//! Workers put lines in a bounded outbox, and one thread posts them. A line leaves the outbox only
//! on a 2xx answer. A checkpoint waits for the lines before it or, in a live job during an outage,
//! takes them in, so that one dead receiver does not stop a broker from being acknowledged. Only a
//! full outbox holds a live job up, and whatever the receiver has not taken comes again after a
//! crash.

#[cfg(feature = "http")]
mod alertmanager;
#[cfg(feature = "http")]
mod client;
#[cfg(feature = "http")]
mod outbox;
#[cfg(feature = "http")]
mod poster;
mod settings;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

#[cfg(feature = "http")]
pub(super) use self::poster::Poster;
pub use self::settings::{Api, Endpoint, Url};

/// An endpoint, and what the sink needs to know of its job.
#[derive(Clone, Debug)]
pub struct Delivery {
    /// Where rows go.
    pub endpoint: Endpoint,
    /// For a live job, what is set once it is asked to stop. Until then it waits out any outage.
    pub stopping: Option<Arc<AtomicBool>>,
    /// Tells the user that an outage has begun.
    pub warn: fn(&str),
}
