//! The state of a running job that an operator watches, and the page does not show.

/// What the metrics need besides the page's figures.
#[derive(Clone, Debug, Default)]
pub struct Operation {
    /// What the job's counts were when this run began.
    pub resumed: Counters,
    /// Whether the workers failed to answer, so that the figures are their last known ones.
    pub stalled: bool,
    /// The sources and sinks that have a connection.
    pub connections: Vec<Connection>,
    /// Each live source's number, from 1, and the seconds since it last gave anything.
    pub idle_seconds: Vec<(usize, f64)>,
}

/// The figures of the same names that only ever grow.
#[derive(Clone, Copy, Debug, Default)]
#[expect(missing_docs, reason = "`Figures` describes them")]
pub struct Counters {
    pub rows: u64,
    pub predicted: u64,
    pub missing: u64,
    pub rejected: u64,
    pub alerts: u64,
    pub gain_restarts: u64,
}

/// A connection to a broker or a receiver.
#[derive(Clone, Copy, Debug)]
pub struct Connection {
    /// `source` or `sink`.
    pub role: &'static str,
    /// Its place among the pipeline's sources or sinks, from 1.
    pub number: usize,
    /// Whether the other end was there when last tried.
    pub up: bool,
    /// How many connections were lost, and attempts failed.
    pub failures: u64,
}
