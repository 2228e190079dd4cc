//! Bringing every worker's alerts to worker 0, for the sinks that keep what is raised.
//!
//! A channel may belong to another process after a restart. If each process kept its own, the one
//! that had raised an alert would never hear it cleared.

use onsflow_formats::Name;
use serde::{Deserialize, Serialize};
use timely_ons::timely::container::CapacityContainerBuilder;
use timely_ons::timely::dataflow::channels::pact::Pipeline as Local;
use timely_ons::timely::dataflow::operators::{Exchange, Inspect, Operator, Probe};
use timely_ons::timely::dataflow::{ProbeHandle, Stream};
use timely_ons::{Alert, Predictions};

use super::shared::Shared;
use crate::streams;

#[derive(Clone, Serialize, Deserialize)]
enum Change {
    Alert(Alert<Name>),
    /// The channel was dropped for being idle.
    Dropped(Name),
}

/// Passes the stream on. With no such sink it adds nothing.
pub fn alerts<'scope>(
    predictions: Stream<'scope, u64, Predictions<Name>>,
    shared: &Shared,
    probe: &ProbeHandle<u64>,
) -> Stream<'scope, u64, Predictions<Name>> {
    let (mut encoders, exit) = (shared.outputs.gathered(), shared.exit.clone());
    if encoders.is_empty() {
        return predictions;
    }
    let changes = predictions
        .clone()
        .unary::<CapacityContainerBuilder<Vec<Change>>, _, _, _>(Local, "Changes", |_, _| {
            |input, output| {
                input.for_each(|epoch, predictions| {
                    let predictions = std::mem::take(predictions);
                    let alerts = predictions.alerts().iter().cloned().map(Change::Alert);
                    let dropped = predictions.series().filter(|series| series.ends);
                    let dropped = dropped.map(|series| Change::Dropped(series.key.clone()));
                    output.session(&epoch).give_iterator(alerts.chain(dropped));
                });
            }
        });
    let write = move |change: &Change| {
        exit.check(encoders.iter_mut().try_for_each(|out| match change {
            Change::Alert(alert) => streams::write_alert(out, alert),
            Change::Dropped(channel) => out.drop_channel(channel),
        }));
    };
    changes.exchange(|_| 0).inspect(write).probe_with(probe);
    predictions
}
