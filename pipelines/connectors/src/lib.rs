//! The sources and sinks of the onsflow job.
//!
//! Nothing here knows of timely. Both ends take part in a checkpoint the same way: they can say
//! where they are, and can be opened again at that place.

// The settings of a connector that is left out are still read, and then nothing uses them.
#![cfg_attr(
    not(all(feature = "http", feature = "kafka", feature = "mqtt")),
    allow(dead_code, unused_imports, unused_variables, irrefutable_let_patterns)
)]

mod fingerprint;
mod health;
pub mod kafka;
pub mod mqtt;
pub mod sink;
pub mod source;
mod stored;
mod tls;

pub use health::Health;

/// Nanoseconds since 1970.
pub fn wall_clock() -> i64 {
    i64::try_from(jiff::Timestamp::now().as_nanosecond()).unwrap_or(i64::MAX)
}

/// Says that a cargo feature is needed, and was not built.
pub fn left_out(feature: &str) -> String {
    format!("this build leaves out `{feature}`; build onsflow with `--features {feature}`")
}

/// A variable that the pipeline names must be set; the default one may be.
fn variable(named: Option<&str>, default: &str) -> Result<Option<String>, String> {
    match (std::env::var(named.unwrap_or(default)), named) {
        (Err(error), Some(name)) => Err(format!("{name}: {error}")),
        (value, _) => Ok(value.ok().filter(|value| !value.is_empty())),
    }
}

/// Whether `host`, as a URL has it, is one of the usual names of the loopback interface.
fn is_this_host(host: &str) -> bool {
    ["localhost", "127.0.0.1", "[::1]"]
        .iter()
        .any(|name| host.eq_ignore_ascii_case(name))
}
