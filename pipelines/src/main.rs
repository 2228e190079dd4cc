//! The onsflow job.

fn main() {}
