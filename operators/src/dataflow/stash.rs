//! Holding an operator's input until its timestamp is complete.

use std::collections::BTreeMap;

use timely::dataflow::operators::{Capability, InputCapability};
use timely::order::TotalOrder;
use timely::progress::Timestamp;
use timely::progress::frontier::MutableAntichain;

/// Input by timestamp, each with the right to produce output then.
pub(crate) struct Stash<T: Timestamp, D>(BTreeMap<T, (Capability<T>, Vec<D>)>);

impl<T: Timestamp + TotalOrder, D> Stash<T, D> {
    pub fn new() -> Self {
        Self(BTreeMap::new())
    }

    /// Keeps an item for `time`, which `capability` allows.
    pub fn push(&mut self, capability: &InputCapability<T>, time: &T, item: D) {
        let first = |time: &T| (capability.delayed(time, 0), Vec::new());
        self.0
            .entry(time.clone())
            .or_insert_with_key(first)
            .1
            .push(item);
    }

    /// The earliest timestamp's input, if no more of it can come.
    pub fn pop_complete(
        &mut self,
        frontier: &MutableAntichain<T>,
    ) -> Option<(Capability<T>, Vec<D>)> {
        let entry = self
            .0
            .first_entry()
            .filter(|entry| !frontier.less_equal(entry.key()))?;
        Some(entry.remove())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_complete(&self, frontier: &MutableAntichain<T>) -> bool {
        self.0
            .keys()
            .next()
            .is_some_and(|time| !frontier.less_equal(time))
    }
}
