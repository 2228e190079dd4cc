//! Turning the changes of windows' totals into numbered rows.
//!
//! Each window has one worker that writes it. That worker also keeps the shares of it that the
//! others had no room for, and adds them to the total when the input ends.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::Operator;
use timely::order::TotalOrder;
use timely::progress::Timestamp;

use super::accumulator::Accumulator;
use super::shares::WindowKey;
use super::{Overflows, Summaries, Summary, Window};
use crate::dataflow::key::{Key, owner};
use crate::dataflow::spill::{ROWS_AT_A_TURN, Record, Sorter};
use crate::dataflow::stash::Stash;
use crate::stored::{Decoder, Encoder, Freeze, SnapshotError};

/// A window's total, or a part of it.
pub(super) type Piece<K, G> = (WindowKey<G>, Summary<K>);

/// Stored just as a share is in a snapshot.
impl<K: Key, G: Key> Record for Piece<K, G> {
    fn order(&self, other: &Self) -> Ordering {
        let (((group, start), _), ((other_group, other_start), _)) = (self, other);
        (start, group).cmp(&(other_start, other_group))
    }

    fn write(&self, out: &mut Encoder) -> Result<(), SnapshotError> {
        out.value(&self.0)?;
        out.part(&self.1.freeze())
    }

    fn read(input: &mut Decoder) -> Result<Self, SnapshotError> {
        Ok((input.value()?, Summary::thaw(input.part()?)))
    }
}

/// What a worker sends past differential-dataflow, if it may spill.
#[derive(Clone, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "all but one are shares")]
pub(super) enum Overflow<K, G> {
    Share(Piece<K, G>),
    /// The input has ended for this worker, which tells itself.
    End(usize),
}

pub(super) fn revisions<'scope, T: Timestamp + TotalOrder, K: Key, G: Key>(
    totals: Summaries<'scope, T, K, G>,
    overflow: Overflows<'scope, T, K, G>,
    accumulator: Rc<RefCell<Accumulator<K, G>>>,
    pieces: Rc<RefCell<Sorter<Piece<K, G>>>>,
) -> Stream<'scope, T, Vec<Window<K, G>>> {
    let scope = totals.scope();
    let peers = scope.peers();
    let by_window = Exchange::new(move |((window_key, _), _, _): &(Piece<K, G>, T, isize)| {
        owner(window_key, peers) as u64
    });
    let likewise = Exchange::new(move |overflow: &Overflow<K, G>| match overflow {
        Overflow::Share((window_key, _)) => owner(window_key, peers) as u64,
        Overflow::End(worker) => *worker as u64,
    });
    let row = move |(window_key, summary): Piece<K, G>| {
        let mut accumulator = accumulator.borrow_mut();
        // A live run may have forgotten the window before this one took over its snapshot.
        if summary.closing && window_key.1 < accumulator.store.retention.cut {
            return None;
        }
        let revision = accumulator.revision(&window_key, &summary)?;
        Some(Window {
            start: window_key.1,
            group: window_key.0,
            revision,
            summary,
        })
    };
    totals
        .inner
        .binary_frontier::<_, CapacityContainerBuilder<Vec<_>>, _, _, _, _>(
            overflow,
            by_window,
            likewise,
            "Revisions",
            |_, info| {
                let activator = scope.activator_for(info.address);
                let mut stash = Stash::new();
                // Workers close at differing timestamps, so only the last of these totals is whole.
                let mut closing = BTreeMap::new();
                let (mut closing_at, mut ended, mut rest) = (None, false, None);
                move |(totals, frontier), (overflow, overflow_frontier), output| {
                    let mut pieces = pieces.borrow_mut();
                    totals.for_each(|capability, updates| {
                        for (total, time, _) in
                            updates.drain(..).filter(|(_, _, copies)| *copies > 0)
                        {
                            stash.push(&capability, &time, Some(total));
                        }
                    });
                    overflow.for_each(|capability, overflow| {
                        for overflow in overflow.drain(..) {
                            match (overflow, capability.least()) {
                                (Overflow::Share(share), _) => pieces.push(share),
                                (Overflow::End(_), Some(time)) => {
                                    stash.push(&capability, time, None)
                                }
                                (Overflow::End(_), None) => {}
                            }
                        }
                    });
                    while let Some((capability, totals)) = stash.pop_complete(frontier) {
                        ended |= totals.iter().any(Option::is_none);
                        let mut totals = Vec::from_iter(totals.into_iter().flatten());
                        closing.extend(totals.extract_if(.., |(_, summary)| summary.closing));
                        totals.sort_by(Record::order);
                        output
                            .session(&capability)
                            .give_iterator(totals.into_iter().filter_map(&row));
                        closing_at = Some(capability).filter(|_| ended || !closing.is_empty());
                    }
                    if frontier.is_empty()
                        && overflow_frontier.is_empty()
                        && let Some(capability) = &closing_at
                    {
                        let rest = rest.get_or_insert_with(|| {
                            (std::mem::take(&mut closing).into_iter())
                                .for_each(|it| pieces.push(it));
                            pieces.drain().peekable()
                        });
                        let turn = rest.by_ref().take(ROWS_AT_A_TURN);
                        output
                            .session(capability)
                            .give_iterator(turn.filter_map(|mut total| {
                                total.1.closing = true;
                                row(total)
                            }));
                        match rest.peek() {
                            Some(_) => activator.activate(),
                            None => closing_at = None,
                        }
                    }
                }
            },
        )
}
