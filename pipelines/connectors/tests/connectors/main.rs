//! The sources and sinks, used as the job uses them.

mod sinks;
