//! The kinds of alert that the page tells apart.

use timely_ons::AlertKind;

use crate::bins::Merge;

pub(crate) const KINDS: usize = 5;

/// A count for each kind, by [`kind_index`].
pub(crate) type ByKind = [u64; KINDS];

/// The kind's place in `KINDS` of `web/data.js`.
pub(crate) fn kind_index(kind: AlertKind) -> usize {
    match kind {
        AlertKind::Stuck => 1,
        AlertKind::Silent => 2,
        AlertKind::Limit => 3,
        AlertKind::Approaching => 4,
        _ => 0,
    }
}

impl Merge for ByKind {
    fn merge(&mut self, other: &Self) {
        self.iter_mut().zip(other).for_each(|(a, b)| *a += b);
    }
}
