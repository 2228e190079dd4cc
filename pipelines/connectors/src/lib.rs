//! The sources and sinks of the onsflow job.
//!
//! Nothing here knows of timely. Both ends keep the same bargain with a checkpoint: they can say
//! where they are, and can be opened again at that place.

mod fingerprint;
pub mod mqtt;
pub mod sink;
pub mod source;
