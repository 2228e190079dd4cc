//! The sources and sinks of the onsflow job.
