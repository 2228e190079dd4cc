//! What snapshots hold, in frozen types apart from the live ones.
//!
//! Live state changes whenever an algorithm does, and whatever a release stored must open for good.
//! So nothing live is ever serialised. Each piece of state has a twin here, a *part*, which is
//! written after its own version number. A part's type is never edited. To store something else:
//!
//! 1. Move the old type to [`migrate`], and write there how it becomes the new one.
//! 2. Raise the part's version, in the same file.
//! 3. Add a snapshot to `tests/fixtures`, and leave the old ones as they are.
//!
//! [`stored_as!`] names every field of both twins, so a live type that changes does not compile
//! until its stored form has been thought of.

pub(crate) mod alarm;
pub(crate) mod channel;
mod error;
mod framing;
mod freeze;
pub(crate) mod incidents;
mod migrate;
pub(crate) mod monitor;
pub(crate) mod predictor;
pub(crate) mod season;
pub(crate) mod windows;

pub use error::{SnapshotError, StateError};
pub(crate) use framing::{Decoder, Encoder, Reader, Writer};
pub(crate) use freeze::{Finite, Freeze, stored_as};
pub(crate) use migrate::{decode_channel, decode_partition, decode_predictor, encode_predictor};
