//! The second layer: the timely and differential operators around the [`channel`](crate::channel)
//! layer.
//!
//! [`predict`] exchanges each [`batch`] by key and runs it through a worker's [`channels`].
//! What comes out ([`output`]) is taken apart into plain [`streams`], summed by [`aggregate`], or
//! grouped into [`incidents`]. Timely's timestamp only batches the input. How far the log has come
//! in event time is the [`clock`]'s to say, in each of the input's [`partitions`].

pub(crate) mod aggregate;
pub(crate) mod batch;
pub(crate) mod channels;
mod clock;
mod directory;
mod exact;
pub(crate) mod incidents;
pub(crate) mod key;
pub(crate) mod options;
pub(crate) mod output;
mod partitions;
pub(crate) mod predict;
pub(crate) mod spill;
mod stash;
pub(crate) mod streams;
mod watchdog;
