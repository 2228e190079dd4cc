//! What the page and the server need of the job.

use serde::Serialize;

use crate::answer::{Answer, Question};
use crate::operation::Operation;

/// The whole job in figures.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Figures {
    /// The name of the pipeline file or the log.
    pub title: String,
    /// Whether the input is one that goes on growing.
    pub live: bool,
    /// Whether the job has ended.
    pub finished: bool,
    /// How long the job has run.
    pub seconds: f64,
    /// Its throughput.
    pub samples_per_second: f64,
    /// Its workers, over all processes.
    pub workers: usize,
    /// The vector instructions in use.
    pub simd: String,
    /// The data records read. A record may hold several readings.
    pub rows: u64,
    /// The readings that reached a model.
    pub predicted: u64,
    /// The readings that were missing.
    pub missing: u64,
    /// The readings that were rejected.
    pub rejected: u64,
    /// The readings still waiting to be put in order.
    pub waiting: u64,
    /// The channels being kept.
    pub channels: u64,
    /// The alerts raised.
    pub alerts: u64,
    /// The gain restarts that numerical damage forced.
    pub gain_restarts: u64,
    /// The geometric mean, over channels, of the error over that of repeating the last value.
    pub relative_error: Option<f64>,
    /// The mean absolute error over all samples.
    pub mae: Option<f64>,
    /// The same for repeating the last value.
    pub repeat_last_mae: Option<f64>,
    /// The age of the oldest input that is read but not yet written.
    pub lag_seconds: f64,
    /// The input that is there but not yet read.
    pub backlog_bytes: Option<u64>,
    /// The age of the latest checkpoint.
    pub checkpoint_age_seconds: Option<f64>,
    /// The length of a forecast when the client names none.
    pub horizon: timely_ons::Horizon,
    /// What only the metrics show.
    #[serde(skip)]
    pub operation: Operation,
}

/// A running job. Both methods block for a few seconds at most, and give `None` if it did not
/// answer.
pub trait Job: Send + Sync + 'static {
    /// Puts `question` to every worker's [`Collector`](crate::Collector).
    fn ask(&self, question: Question) -> Option<Vec<Answer>>;

    /// The job's figures as they stand.
    fn figures(&self) -> Option<Figures>;
}
