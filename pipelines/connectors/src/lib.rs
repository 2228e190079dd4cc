//! The sources and sinks of the onsflow job.
//!
//! Nothing here knows of timely. Both ends take part in a checkpoint the same way: they can say
//! where they are, and can be opened again at that place.

mod fingerprint;
mod health;
pub mod mqtt;
pub mod sink;
pub mod source;
mod stored;

pub use health::Health;
