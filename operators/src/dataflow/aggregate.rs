//! Windowed aggregation of predictions by group, in differential-dataflow.
//!
//! Floats make no difference type, since their sums do not cancel, and a record for each sample
//! would cost more than predicting it. So each channel's samples are first folded, in time order,
//! into its worker's share of the window. Shares are the records of a collection: differential
//! combines them by group and window, revises the total when a worker replaces its share, and drops
//! it when all retract theirs. Shares merge exactly, so the number of workers changes no bit.

mod accumulator;
mod grid;
mod handle;
mod means;
mod shares;
mod summary;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use differential_dataflow::lattice::Lattice;
use differential_dataflow::{AsCollection, VecCollection};
use serde::{Deserialize, Serialize};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::Operator;
use timely::order::TotalOrder;
use timely::progress::Timestamp;

pub use self::handle::OpenWindows;
pub use self::summary::Summary;

use self::accumulator::Accumulator;
use self::shares::WindowKey;
use crate::channel::calendar::Timezone;
use crate::dataflow::key::{Key, owner};
use crate::dataflow::output::Predictions;
use crate::dataflow::stash::Stash;
use crate::time::{SECOND, nanos};

/// What a window's mean weighs a value by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weight {
    /// Every sample counts the same.
    #[default]
    Samples,
    /// A value holds until its channel's next, through at most a thousand further windows. This
    /// suits channels that report on change. A channel's last value holds to its window's end.
    Time,
}

/// Tumbling windows of event time, counted from 1970, and the groups within them.
pub struct Windows<K, G> {
    width: i64,
    group: Box<dyn Fn(&K) -> G>,
    top: usize,
    grace: i64,
    retain: i64,
    weight: Weight,
    timezone: Option<Timezone>,
}

impl<K, G> Windows<K, G> {
    /// Windows of `width`, at least a nanosecond, in which each channel belongs to `group(key)`.
    pub fn new(width: Duration, group: impl Fn(&K) -> G + 'static) -> Self {
        let width = nanos(width).max(1);
        let retain = width.saturating_mul(24).max(600 * SECOND);
        Self {
            width,
            group: Box::new(group),
            top: 0,
            grace: 0,
            retain,
            weight: Weight::Samples,
            timezone: None,
        }
    }

    /// Lists each window's `count` worst channels.
    #[must_use]
    pub fn top(self, count: usize) -> Self {
        Self { top: count, ..self }
    }

    /// Sets what the mean weighs a value by.
    #[must_use]
    pub fn weight(self, weight: Weight) -> Self {
        Self { weight, ..self }
    }

    /// Counts windows by this clock in place of UTC, so that a day is from midnight to midnight
    /// even if it has 23 hours. A window's start is still given in UTC.
    #[must_use]
    pub fn timezone(self, timezone: Timezone) -> Self {
        Self {
            timezone: Some(timezone),
            ..self
        }
    }

    /// On a live input, closes a window only once the fleet is this far past its end.
    #[must_use]
    pub fn grace(self, grace: Duration) -> Self {
        Self {
            grace: nanos(grace),
            ..self
        }
    }

    /// On a live input, keeps a closed window open to revision for at least this long, and about
    /// twice as long at most. The default is 24 windows, or ten minutes if that is more.
    #[must_use]
    pub fn retain(self, retain: Duration) -> Self {
        Self {
            retain: nanos(retain),
            ..self
        }
    }
}

/// One group's window.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Window<K, G> {
    /// Its start, in nanoseconds since 1970.
    pub start: i64,
    /// The group.
    pub group: G,
    /// 0 at first, and one more each time that a slower channel adds to it.
    pub revision: u64,
    /// Its figures, which replace those of earlier revisions.
    pub summary: Summary<K>,
}

/// All that [`Aggregate::aggregate_with`] builds.
#[non_exhaustive]
pub struct Aggregation<'scope, T: Timestamp, K: Key, G: Key> {
    /// Each window when it closes, and again when it is revised.
    pub windows: Stream<'scope, T, Vec<Window<K, G>>>,
    /// The retained windows by group and start, for more work in differential-dataflow.
    pub collection: VecCollection<'scope, T, ((G, i64), Summary<K>)>,
    /// The handle for snapshots.
    pub open: OpenWindows<K, G>,
}

/// Aggregates predictions by group and window.
///
/// A finite input gives each window once, at its end. A [live](crate::Options::live) one, or one
/// that sends [ticks](crate::Batch::tick), gives a window when the fleet has moved past it, and
/// again with a higher revision if a slower channel adds to it.
///
/// ```
/// use std::time::Duration;
///
/// use timely::dataflow::operators::{Inspect, ToStream};
/// use timely_ons::{Aggregate, Ons, Predict, Windows};
///
/// timely::example(|scope| {
///     (0..120_i64)
///         .flat_map(|second| (0..4_u32).map(move |key| (key, second * 1_000_000_000, 1.5)))
///         .to_stream(scope)
///         .container::<Vec<_>>()
///         .predict(Ons::default())
///         .aggregate(Windows::new(Duration::from_secs(60), |key: &u32| key % 2))
///         .inspect(|window| {
///             assert_eq!((window.summary.count(), window.summary.mean()), (120, Some(1.5)));
///         });
/// });
/// ```
pub trait Aggregate<'scope, T: Timestamp, K: Key>: Sized {
    /// The stream of windows.
    fn aggregate<G: Key>(self, windows: Windows<K, G>) -> Stream<'scope, T, Vec<Window<K, G>>> {
        self.aggregate_with(windows).windows
    }

    /// The same, with the differential collection and a handle for snapshots.
    fn aggregate_with<G: Key>(self, windows: Windows<K, G>) -> Aggregation<'scope, T, K, G>;
}

impl<'scope, T: Timestamp + TotalOrder + Lattice, K: Key> Aggregate<'scope, T, K>
    for Stream<'scope, T, Predictions<K>>
{
    fn aggregate_with<G: Key>(self, windows: Windows<K, G>) -> Aggregation<'scope, T, K, G> {
        let (worker, peers, top) = (self.scope().index(), self.scope().peers(), windows.top);
        let accumulator = Rc::new(RefCell::new(Accumulator::new(windows)));
        let collection = shares(self, Rc::clone(&accumulator)).reduce(move |_, shares, total| {
            let mut sum = Summary::empty();
            for (share, copies) in shares {
                (0..*copies).for_each(|_| sum.merge(share, top));
            }
            total.push((sum, 1));
        });
        let windows = revisions(collection.clone(), Rc::clone(&accumulator));
        Aggregation {
            windows,
            collection,
            open: OpenWindows {
                accumulator,
                worker,
                peers,
            },
        }
    }
}

type Summaries<'scope, T, K, G> = VecCollection<'scope, T, (WindowKey<G>, Summary<K>)>;

fn shares<'scope, T: Timestamp + TotalOrder, K: Key, G: Key>(
    predictions: Stream<'scope, T, Predictions<K>>,
    accumulator: Rc<RefCell<Accumulator<K, G>>>,
) -> Summaries<'scope, T, K, G> {
    let updates =
        predictions.unary::<CapacityContainerBuilder<Vec<_>>, _, _, _>(Pipeline, "Fold", |_, _| {
            move |input, output| {
                // They come from this worker's own operator, and so in order.
                input.for_each(|capability, predictions| {
                    let Some(time) = capability.least() else {
                        return;
                    };
                    let mut session = output.session(&capability);
                    let emit = |window_key, share, copies| {
                        session.give(((window_key, share), time.clone(), copies))
                    };
                    accumulator
                        .borrow_mut()
                        .fold(&std::mem::take(predictions), emit);
                });
            }
        });
    updates.as_collection()
}

/// Turns the changes of the totals into numbered rows.
fn revisions<'scope, T: Timestamp + TotalOrder, K: Key, G: Key>(
    totals: Summaries<'scope, T, K, G>,
    accumulator: Rc<RefCell<Accumulator<K, G>>>,
) -> Stream<'scope, T, Vec<Window<K, G>>> {
    let peers = totals.scope().peers();
    let by_window = Exchange::new(
        move |((window_key, _), _, _): &((WindowKey<G>, Summary<K>), T, isize)| {
            owner(window_key, peers) as u64
        },
    );
    totals
        .inner
        .unary_frontier::<CapacityContainerBuilder<Vec<_>>, _, _, _>(
            by_window,
            "Revisions",
            |_, _| {
                let mut stash = Stash::new();
                // Workers close at differing timestamps, so only the last of these totals is whole.
                let mut closing = BTreeMap::new();
                let mut closing_at = None;
                move |(input, frontier), output| {
                    input.for_each(|capability, updates| {
                        for (((group, start), summary), time, _) in
                            updates.drain(..).filter(|(_, _, copies)| *copies > 0)
                        {
                            stash.push(&capability, &time, ((start, group), summary));
                        }
                    });
                    let mut accumulator = accumulator.borrow_mut();
                    let mut window = |((start, group), summary)| {
                        let window_key = (group, start);
                        let revision = accumulator.revision(&window_key, &summary)?;
                        Some(Window {
                            start,
                            group: window_key.0,
                            revision,
                            summary,
                        })
                    };
                    while let Some((capability, mut totals)) = stash.pop_complete(frontier) {
                        closing.extend(totals.extract_if(.., |(_, summary)| summary.closing));
                        totals.sort_by(|(a, _), (b, _)| a.cmp(b));
                        output
                            .session(&capability)
                            .give_iterator(totals.into_iter().filter_map(&mut window));
                        closing_at = Some(capability).filter(|_| !closing.is_empty());
                    }
                    if let Some(capability) = closing_at.take_if(|_| frontier.is_empty()) {
                        output.session(&capability).give_iterator(
                            std::mem::take(&mut closing).into_iter().filter_map(window),
                        );
                    }
                }
            },
        )
}
