//! The streams that a sink can name.

use super::aggregate::Aggregate;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StreamId {
    Predictions,
    Forecasts,
    Alerts,
    Rejected,
    /// By its place in the pipeline.
    Aggregate(usize),
}

impl StreamId {
    pub fn all(aggregates: usize) -> impl Iterator<Item = Self> {
        let fixed = [
            Self::Predictions,
            Self::Forecasts,
            Self::Alerts,
            Self::Rejected,
        ];
        fixed
            .into_iter()
            .chain((0..aggregates).map(Self::Aggregate))
    }

    pub fn name(self, aggregates: &[Aggregate]) -> &str {
        match self {
            Self::Predictions => "predictions",
            Self::Forecasts => "forecasts",
            Self::Alerts => "alerts",
            Self::Rejected => "rejected",
            Self::Aggregate(index) => &aggregates[index].definition.name,
        }
    }
}
