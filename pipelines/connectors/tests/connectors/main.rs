//! The sources and sinks, used as the job uses them.

mod broker;
mod finite;
mod follow;
mod http;
mod kafka;
mod logs;
mod mqtt;
mod receiver;
mod series;
mod sinks;
mod sort;
mod stray;
