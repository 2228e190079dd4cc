//! End-to-end tests of the `onsflow` binary.

mod backtest;
mod cluster;
mod commands;
mod encryption;
mod harness;
mod http;
mod inputs;
mod kafka;
mod live;
mod memory;
mod metrics;
mod mistakes;
mod mqtt;
mod partitions;
mod recovery;
mod running;
mod servers;
mod stored;
mod streams;
