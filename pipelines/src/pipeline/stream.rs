//! The streams that a sink can name.

use super::aggregate::Aggregate;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StreamId {
    Predictions,
    Forecasts,
    Alerts,
    Rejected,
    Incidents,
    /// By its place in the pipeline.
    Aggregate(usize),
}

impl StreamId {
    /// Earlier releases let an aggregate be named "incidents". So that stream comes last, and such
    /// an aggregate hides it.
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
            .chain([Self::Incidents])
    }

    pub fn name(self, aggregates: &[Aggregate]) -> &str {
        match self {
            Self::Predictions => "predictions",
            Self::Forecasts => "forecasts",
            Self::Alerts => "alerts",
            Self::Rejected => "rejected",
            Self::Incidents => "incidents",
            Self::Aggregate(index) => &aggregates[index].definition.name,
        }
    }
}
