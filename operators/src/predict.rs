//! The prediction operator.

use std::cell::RefCell;
use std::rc::Rc;

use timely::container::CapacityContainerBuilder;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::{DistributorPact, Pipeline};
use timely::dataflow::operators::Operator;
use timely::order::TotalOrder;
use timely::progress::Timestamp;

use crate::batch::{Batch, Parcel, ToOwner};
use crate::channels::{Channels, Fleet};
use crate::key::Key;
use crate::model::Model;
use crate::options::Options;
use crate::output::{Epoch, Predictions};
use crate::stash::Stash;

/// Gives every key in a stream its own online predictor.
///
/// Samples are exchanged by key, and predicted once their timestamp is complete. Timely's timestamp
/// only batches the input: each sample carries its own time, in nanoseconds since 1970. Results do
/// not depend on the number of workers, or on how samples are divided among timestamps.
///
/// Two kinds of stream have these methods:
///
/// - `(key, time, value)` tuples. A timestamp's samples may come in any order and on any worker, and
///   are sorted by time. A key's samples of one time keep their order if one worker sent them.
/// - [`Batch`]es, which are flat and read in the order of their numbers. This is the quickest form.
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
        build(self, Fleet::new(Box::new(model), options), |parcels| {
            parcels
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
        build(batches, Fleet::new(Box::new(model), options), |parcels| {
            vec![Parcel::merge_by_time(&parcels)]
        })
    }
}

fn build<'scope, T: Timestamp + TotalOrder, K: Key>(
    batches: Stream<'scope, T, Batch<K>>,
    fleet: Fleet<K>,
    arrange: fn(Vec<Parcel<K>>) -> Vec<Parcel<K>>,
) -> (Stream<'scope, T, Predictions<K>>, Channels<K>) {
    let scope = batches.scope();
    let (worker, peers) = (scope.index(), scope.peers());
    let fleet = Rc::new(RefCell::new(fleet));
    let handle = Channels {
        fleet: Rc::clone(&fleet),
        worker,
        peers,
    };

    let parcels =
        batches.unary::<CapacityContainerBuilder<Parcel<K>>, _, _, _>(Pipeline, "Split", |_, _| {
            move |input, output| {
                input.for_each(|capability, batch| {
                    output
                        .session(&capability)
                        .give_containers(std::mem::take(batch).split(peers).iter_mut());
                });
            }
        });

    let exchange = DistributorPact(|_| ToOwner);
    let predictions = parcels.unary_frontier::<CapacityContainerBuilder<_>, _, _, _>(
        exchange,
        "Predict",
        |capability, info| {
            let activator = scope.activator_for(info.address);
            // Trails the input, to produce what the channels still hold when it ends.
            let mut closing = Some(capability);
            let mut stash = Stash::new();
            let mut buffer = Buffer(Rc::new(Epoch::new()));
            move |(input, frontier), output| {
                input.for_each(|capability, parcel| {
                    if let Some(time) = capability.least() {
                        stash.push(&capability, time, std::mem::take(parcel));
                    }
                });
                let mut fleet = fleet.borrow_mut();
                // One timestamp at a turn: the operators after this one then find it still in cache,
                // and hand its buffers back before the next.
                if let Some((capability, mut parcels)) = stash.pop_complete(frontier) {
                    parcels.sort_by_key(|parcel| parcel.envelope.sequence);
                    let parcels = arrange(parcels);
                    let mut samples = 0;
                    for parcels in parcels.chunk_by(|_, next| fits(&mut samples, next)) {
                        output.session(&capability).give_container(
                            &mut buffer.fill(|epoch| fleet.process(parcels, epoch)),
                        );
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
                            .give_container(&mut buffer.fill(|epoch| fleet.finish(epoch)));
                        closing = None;
                    }
                    _ => {}
                }
            }
        },
    );
    (predictions, handle)
}

/// Whether `next` may join the parcels being processed together, whose indices must fit a `u32`.
fn fits<K>(samples: &mut usize, next: &Parcel<K>) -> bool {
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
