//! The library as a user's own crate sees it. `tests/operator` holds the tests of the first
//! release, which never change.

mod alerts;
mod collection;
mod downstream;
mod harness;
mod incidents;
mod live;
mod means;
mod models;
mod partitions;
mod passing;
mod released;
mod seasons;
mod snapshots;
mod spill;
