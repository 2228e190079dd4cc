//! The sources and sinks, used as the job uses them.

mod broker;
mod finite;
mod follow;
mod logs;
mod mqtt;
mod sinks;
mod sort;
mod stray;
