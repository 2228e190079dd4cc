//! Windowed aggregation of predictions by group, in differential-dataflow.
//!
//! Floats make no difference type, since their sums do not cancel, and a record for each sample
//! would cost more than predicting it. So each channel's samples are first folded, in time order,
//! into its worker's share of the window. Shares are the records of a collection: differential
//! combines them by group and window, revises the total when a worker replaces its share, and drops
//! it when all retract theirs. Shares merge exactly, so the number of workers changes no bit.
//!
//! A finite input holds all its windows back until its end. Given a [`Spill`], a worker keeps only
//! its first so many shares, and sends the rest to wait on disk ([`revisions`](mod@revisions)).

mod accumulator;
mod grid;
mod handle;
mod means;
mod revisions;
mod shares;
mod summary;

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use differential_dataflow::lattice::Lattice;
use differential_dataflow::{AsCollection, VecCollection};
use serde::{Deserialize, Serialize};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::generic::OutputBuilder;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::order::TotalOrder;
use timely::progress::Timestamp;
use timely::progress::operate::FrontierInterest;

pub use self::handle::OpenWindows;
pub use self::summary::Summary;

use self::accumulator::Accumulator;
use self::revisions::{Overflow, Piece, revisions};
use crate::channel::calendar::Timezone;
use crate::dataflow::key::Key;
use crate::dataflow::output::Predictions;
use crate::dataflow::spill::{Sorter, Spill};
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
    spill: Option<Spill>,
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
            spill: None,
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

    /// Takes the input for finite, and lets its windows wait for the end in temporary files.
    ///
    /// Ticks then close no window. [`Aggregation::collection`] lacks whatever was spilled or
    /// restored, so use only [`Aggregation::windows`].
    #[must_use]
    pub fn spill(self, spill: Spill) -> Self {
        Self {
            spill: Some(spill),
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
        let spills = windows.spill.is_some();
        let pieces = Sorter::<Piece<K, G>>::new(windows.spill.clone())
            .combining(move |(_, total), (_, piece)| total.merge(piece, top));
        let pieces = Rc::new(RefCell::new(pieces));
        let accumulator = Rc::new(RefCell::new(Accumulator::new(windows)));
        let (shares, overflow) = shares(self, Rc::clone(&accumulator), spills);
        let collection = shares.reduce(move |_, shares, total| {
            let mut sum = Summary::empty();
            for (share, copies) in shares {
                (0..*copies).for_each(|_| sum.merge(share, top));
            }
            total.push((sum, 1));
        });
        let windows = revisions(
            collection.clone(),
            overflow,
            Rc::clone(&accumulator),
            Rc::clone(&pieces),
        );
        Aggregation {
            windows,
            collection,
            open: OpenWindows {
                accumulator,
                pieces,
                worker,
                peers,
            },
        }
    }
}

type Summaries<'scope, T, K, G> = VecCollection<'scope, T, Piece<K, G>>;
type Overflows<'scope, T, K, G> = Stream<'scope, T, Vec<Overflow<K, G>>>;

/// The changes of this worker's shares, and those that it has no room for.
fn shares<'scope, T: Timestamp + TotalOrder, K: Key, G: Key>(
    predictions: Stream<'scope, T, Predictions<K>>,
    accumulator: Rc<RefCell<Accumulator<K, G>>>,
    spills: bool,
) -> (Summaries<'scope, T, K, G>, Overflows<'scope, T, K, G>) {
    let worker = predictions.scope().index();
    let mut builder = OperatorBuilder::new("Fold".into(), predictions.scope());
    let mut input = builder.new_input(predictions, Pipeline);
    let (updates, update_stream) = builder.new_output();
    let (overflow, overflow_stream) = builder.new_output();
    let mut updates = OutputBuilder::<_, CapacityContainerBuilder<Vec<_>>>::from(updates);
    let mut overflow = OutputBuilder::<_, CapacityContainerBuilder<Vec<_>>>::from(overflow);
    builder.set_notify_for(0, FrontierInterest::Never);
    builder.build(|_| {
        move |_| {
            let (mut updates, mut overflow) = (updates.activate(), overflow.activate());
            // They come from this worker's own operator, and so in order.
            input.for_each(|capability, predictions: &mut Predictions<K>| {
                let Some(time) = capability.least() else {
                    return;
                };
                let predictions = std::mem::take(predictions);
                let mut accumulator = accumulator.borrow_mut();
                let mut session = updates.session(&capability);
                accumulator.fold(&predictions, |window_key, share, copies| {
                    session.give(((window_key, share), time.clone(), copies))
                });
                if spills {
                    let last = predictions.0.as_ref().is_some_and(|epoch| epoch.last);
                    let shares = accumulator.store.shares.overflow(last).map(Overflow::Share);
                    let all = shares.chain(last.then_some(Overflow::End(worker)));
                    overflow.session(&capability).give_iterator(all);
                }
            });
        }
    });
    (update_stream.as_collection(), overflow_stream)
}
