//! The kinds of alert that the page tells apart.

use timely_ons::AlertKind;

use crate::bins::Merge;

/// Counts of anomalies, stuck channels and silences, in that order.
pub(crate) type ByKind = [u64; 3];

pub(crate) fn kind_index(kind: AlertKind) -> usize {
    match kind {
        AlertKind::Stuck => 1,
        AlertKind::Silent => 2,
        _ => 0,
    }
}

impl Merge for ByKind {
    fn merge(&mut self, other: &Self) {
        self.iter_mut().zip(other).for_each(|(a, b)| *a += b);
    }
}
