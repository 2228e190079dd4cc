//! The prediction operator: split each batch by owner, exchange, and run complete timestamps.
//!
//! Waiting for a whole timestamp fixes the order of a channel's samples whichever workers brought
//! them, and lets its state be loaded once for all of them.

use std::cell::RefCell;
use std::rc::Rc;

use timely::container::CapacityContainerBuilder;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::{DistributorPact, Pipeline};
use timely::dataflow::operators::Operator;
use timely::order::TotalOrder;
use timely::progress::Timestamp;

use crate::channel::model::Model;
use crate::dataflow::batch::{Batch, Shard, ToOwner};
use crate::dataflow::channels::{ChannelSet, Channels};
use crate::dataflow::key::Key;
use crate::dataflow::options::Options;
use crate::dataflow::output::{Epoch, Predictions};
use crate::dataflow::stash::Stash;

/// Gives every key in a stream its own online predictor.
///
/// Samples are exchanged by key, and predicted once their timestamp is complete. Timely's timestamp
/// only batches the input: each sample carries its own time, in nanoseconds since 1970. Results do
/// not depend on the number of workers.
///
/// Two kinds of stream have these methods:
///
/// - `(key, time, value)` tuples. A timestamp's samples may come in any order and on any worker, and
///   are sorted by time. A key's samples of one time keep their order if one worker sent them.
///   A sample whose key had a later one in an earlier timestamp is rejected, unless the lateness in
///   [`Options::order`] covers it. Within that lateness, predictions do not depend on how samples
///   are divided among timestamps.
/// - [`Batch`]es, which are flat and read in the order of their numbers. This is the quickest form,
///   and its predictions never depend on the division.
///
/// For an input that has no end, see [`Options::live`].
///
/// ```
/// use timely::dataflow::operators::{Inspect, ToStream};
/// use timely_ons::{Ons, Predict};
///
/// timely::example(|scope| {
///     (0..5_000_i64)
///         .map(|i| ("pump".to_string(), i * 1_000_000_000, (i as f64 / 20.0).sin()))
///         .to_stream(scope)
///         .container::<Vec<_>>()
///         .predict(Ons::default())
///         .inspect(|row| {
///             if row.time > 4_000_000_000_000 {
///                 assert!((row.value - row.prediction.unwrap()).abs() < 0.005);
///             }
///         });
/// });
/// ```
pub trait Predict<'scope, T: Timestamp, K>: Sized {
    /// Predicts each sample from the earlier ones of its key.
    fn predict(self, model: impl Model<K>) -> Stream<'scope, T, Predictions<K>> {
        self.predict_with(model, Options::default()).0
    }

    /// The same with [`Options`], and with a handle for inspection and snapshots.
    fn predict_with(
        self,
        model: impl Model<K>,
        options: Options<K>,
    ) -> (Stream<'scope, T, Predictions<K>>, Channels<K>);
}

impl<'scope, T: Timestamp + TotalOrder, K: Key> Predict<'scope, T, K>
    for Stream<'scope, T, Batch<K>>
{
    fn predict_with(
        self,
        model: impl Model<K>,
        options: Options<K>,
    ) -> (Stream<'scope, T, Predictions<K>>, Channels<K>) {
        build(self, ChannelSet::new(Box::new(model), options), |shards| {
            shards
        })
    }
}

impl<'scope, T: Timestamp + TotalOrder, K: Key> Predict<'scope, T, K>
    for Stream<'scope, T, Vec<(K, i64, f64)>>
{
    fn predict_with(
        self,
        model: impl Model<K>,
        options: Options<K>,
    ) -> (Stream<'scope, T, Predictions<K>>, Channels<K>) {
        let batches =
            self.unary::<CapacityContainerBuilder<Batch<K>>, _, _, _>(Pipeline, "Batch", |_, _| {
                let mut sequence = 0;
                move |input, output| {
                    input.for_each(|capability, samples| {
                        sequence += 1;
                        output
                            .session(&capability)
                            .give_container(&mut Batch::of_samples(sequence, samples.drain(..)));
                    });
                }
            });
        let order = options.order;
        build(
            batches,
            ChannelSet::new(Box::new(model), options),
            move |shards| vec![Shard::merge_by_time(&shards, order)],
        )
    }
}

fn build<'scope, T: Timestamp + TotalOrder, K: Key>(
    batches: Stream<'scope, T, Batch<K>>,
    set: ChannelSet<K>,
    arrange: impl Fn(Vec<Shard<K>>) -> Vec<Shard<K>> + 'static,
) -> (Stream<'scope, T, Predictions<K>>, Channels<K>) {
    let scope = batches.scope();
    let (worker, peers) = (scope.index(), scope.peers());
    let set = Rc::new(RefCell::new(set));
    let handle = Channels {
        set: Rc::clone(&set),
        worker,
        peers,
    };

    let shards =
        batches.unary::<CapacityContainerBuilder<Shard<K>>, _, _, _>(Pipeline, "Split", |_, _| {
            move |input, output| {
                input.for_each(|capability, batch| {
                    output
                        .session(&capability)
                        .give_containers(std::mem::take(batch).split(peers).iter_mut());
                });
            }
        });

    let exchange = DistributorPact(|_| ToOwner);
    let predictions = shards.unary_frontier::<CapacityContainerBuilder<_>, _, _, _>(
        exchange,
        "Predict",
        |capability, info| {
            let activator = scope.activator_for(info.address);
            // Trails the input, to produce what the channels still hold when it ends.
            let mut closing = Some(capability);
            let mut stash = Stash::new();
            let mut buffer = Buffer(Rc::new(Epoch::new()));
            move |(input, frontier), output| {
                input.for_each(|capability, shard| {
                    if let Some(time) = capability.least() {
                        stash.push(&capability, time, std::mem::take(shard));
                    }
                });
                let mut set = set.borrow_mut();
                // One timestamp at a turn: the operators after this one then find it still in cache,
                // and hand its buffers back before the next.
                if let Some((capability, mut shards)) = stash.pop_complete(frontier) {
                    shards.sort_by_key(|shard| (shard.header.sequence, shard.header.partition));
                    let shards = arrange(shards);
                    let mut samples = 0;
                    for slice in set.slices(shards) {
                        for shards in slice.chunk_by(|_, next| fits(&mut samples, next)) {
                            output.session(&capability).give_container(
                                &mut buffer.fill(|epoch| set.process(shards, epoch)),
                            );
                        }
                    }
                    if let Some(closing) = closing
                        .as_mut()
                        .filter(|closing| closing.time().less_than(capability.time()))
                    {
                        closing.downgrade(capability.time());
                    }
                }
                if stash.has_complete(frontier) {
                    activator.activate();
                }
                match (frontier.frontier().first(), &mut closing) {
                    (Some(time), Some(closing)) => closing.downgrade(time),
                    (None, Some(capability)) if stash.is_empty() => {
                        output
                            .session(capability)
                            .give_container(&mut buffer.fill(|epoch| set.finish(epoch)));
                        closing = None;
                    }
                    _ => {}
                }
            }
        },
    );
    (predictions, handle)
}

/// Whether `next` may join the shards being processed together, whose indices must fit a `u32`.
fn fits<K>(samples: &mut usize, next: &Shard<K>) -> bool {
    *samples += next.records.len();
    *samples < 1 << 28 || std::mem::take(samples) == 0
}

/// The last epoch produced, whose columns are reused once nothing downstream holds it.
struct Buffer<K>(Rc<Epoch<K>>);

impl<K> Buffer<K> {
    fn fill(&mut self, fill: impl FnOnce(&mut Epoch<K>)) -> Predictions<K> {
        if Rc::get_mut(&mut self.0).is_none() {
            self.0 = Rc::new(Epoch::new());
        }
        let epoch = Rc::get_mut(&mut self.0).expect("the only reference");
        epoch.clear();
        fill(epoch);
        Predictions(Some(Rc::clone(&self.0)))
    }
}
