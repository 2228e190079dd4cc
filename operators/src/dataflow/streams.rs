//! Plain streams of owned records, for timely's own operators.
//!
//! [`Predictions`] keeps a timestamp's results in shared columns, which is quick but which `map`,
//! `filter` and `exchange` cannot take apart. These operators copy out what is asked for, so that
//! the rest costs nothing.

use timely::container::CapacityContainerBuilder;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;
use timely::progress::Timestamp;

use super::output::{Alert, Forecast, Prediction, Predictions, Rejection};

/// Takes one kind of record out of a stream of [`Predictions`]. To take several, clone the stream:
/// its contents are shared, not copied.
///
/// ```
/// use timely::dataflow::operators::vec::{Filter, Map};
/// use timely::dataflow::operators::{Inspect, ToStream};
/// use timely_ons::{Ons, Predict, Unpack};
///
/// timely::example(|scope| {
///     let predictions = (0..100_i64)
///         .map(|i| ("pump".to_string(), i * 1_000_000_000, 2.5))
///         .to_stream(scope)
///         .container::<Vec<_>>()
///         .predict(Ons::default());
///     predictions.clone().alerts().inspect(|alert| println!("{alert:?}"));
///     predictions
///         .rows()
///         .filter(|row| row.time > 0)
///         .map(|row| row.prediction)
///         .inspect(|prediction| assert_eq!(*prediction, Some(2.5)));
/// });
/// ```
pub trait Unpack<'scope, T: Timestamp, K>: sealed::Sealed {
    /// Every sample with its prediction, each channel's in time order.
    fn rows(self) -> Stream<'scope, T, Vec<Prediction<K>>>;

    /// The alerts that are raised and cleared.
    fn alerts(self) -> Stream<'scope, T, Vec<Alert<K>>>;

    /// The forecasts that [`Options::forecasts`](crate::Options::forecasts) asks for.
    fn forecasts(self) -> Stream<'scope, T, Vec<Forecast<K>>>;

    /// The samples that reached no model.
    fn rejected(self) -> Stream<'scope, T, Vec<Rejection<K>>>;
}

/// With no implementations outside, [`Unpack`] is free to gain methods.
mod sealed {
    pub trait Sealed {}
}

impl<T: Timestamp, K> sealed::Sealed for Stream<'_, T, Predictions<K>> {}

impl<'scope, T: Timestamp, K: Clone + 'static> Unpack<'scope, T, K>
    for Stream<'scope, T, Predictions<K>>
{
    fn rows(self) -> Stream<'scope, T, Vec<Prediction<K>>> {
        unpack(self, "Rows", |all| {
            all.iter().map(|row| row.cloned()).collect()
        })
    }

    fn alerts(self) -> Stream<'scope, T, Vec<Alert<K>>> {
        unpack(self, "Alerts", |all| all.alerts().to_vec())
    }

    fn forecasts(self) -> Stream<'scope, T, Vec<Forecast<K>>> {
        unpack(self, "Forecasts", |all| all.forecasts().to_vec())
    }

    fn rejected(self) -> Stream<'scope, T, Vec<Rejection<K>>> {
        unpack(self, "Rejected", |all| all.rejected().to_vec())
    }
}

fn unpack<'scope, T: Timestamp, K: 'static, R: 'static>(
    predictions: Stream<'scope, T, Predictions<K>>,
    name: &str,
    records: fn(&Predictions<K>) -> Vec<R>,
) -> Stream<'scope, T, Vec<R>> {
    predictions.unary::<CapacityContainerBuilder<_>, _, _, _>(Pipeline, name, |_, _| {
        move |input, output| {
            input.for_each(|capability, predictions| {
                // Taking them lets the operator before reuse its columns.
                let mut records = records(&std::mem::take(predictions));
                output.session(&capability).give_container(&mut records);
            });
        }
    })
}
