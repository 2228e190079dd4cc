//! One worker's dataflow: parse, predict, aggregate and write.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use onsflow_connectors::sink::{self, Encoder};
use onsflow_formats::{Name, Parser, Samples};
use onsflow_report::Collector;
use timely_ons::timely::Container;
use timely_ons::timely::container::CapacityContainerBuilder;
use timely_ons::timely::dataflow::channels::pact::{Exchange, Pipeline as Local};
use timely_ons::timely::dataflow::operators::generic::OutputBuilder;
use timely_ons::timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely_ons::timely::dataflow::operators::{Concat, Inspect, Operator, Probe};
use timely_ons::timely::dataflow::{ProbeHandle, Stream};
use timely_ons::{
    Aggregate, Batch, Cadence, Channels, Incidents, OpenIncidents, OpenWindows, Options, Predict,
    Predictions, Weight, Windows,
};

use super::control::{Assignment, Task, Work};
use super::gather;
use super::rejects::{Reject, Rejects};
use super::shared::Shared;
use crate::console;
use crate::failure::Failure;
use crate::pipeline::aggregate;
use crate::pipeline::stream::StreamId;
use crate::spill::spill;
use crate::streams;
use crate::summary::Counts;

/// What a worker keeps hold of in its dataflow.
pub struct Handles {
    /// Passes an epoch once all workers have written all its rows.
    pub probe: ProbeHandle<u64>,
    pub counts: Rc<Cell<Counts>>,
    pub channels: Channels<Name>,
    /// One for each aggregate.
    pub windows: Vec<OpenWindows<Name, Name>>,
    /// Only if something reads them.
    pub incidents: Option<OpenIncidents<Name>>,
    pub rejects: Rc<RefCell<Rejects>>,
    pub collector: Option<Rc<RefCell<Collector>>>,
}

pub fn build(work: Stream<'_, u64, Vec<Assignment>>, shared: &Arc<Shared>) -> Handles {
    let peers = work.scope().peers();
    let probe = ProbeHandle::new();
    let counts = Rc::default();
    let horizon = shared.pipeline.model.horizon;
    let collector = shared
        .reporting
        .then(|| Rc::new(RefCell::new(Collector::new(peers, horizon))));

    let (batches, unreadable) = parse(work, Rc::clone(&counts), Arc::clone(shared));
    let model = shared.pipeline.model.predictor().simd(shared.simd);
    let (predictions, channels) = batches.predict_with(model, options(shared));

    let (worker, job, mut latest) = (predictions.scope().index(), Arc::clone(shared), None);
    let predictions = predictions.inspect_core(move |event| {
        if let Ok((epoch, predictions)) = event {
            // Workers may take an epoch in differing numbers of slices.
            if latest.replace(epoch.to_owned()).as_ref() != Some(epoch) {
                job.scheduler.note_epoch(worker);
            }
            if job.pipeline.model.ttl.is_some() {
                job.turnover.note(predictions);
            }
        }
    });
    let predictions = write(
        predictions,
        shared,
        StreamId::Predictions,
        streams::write_predictions,
    );
    let predictions = write(predictions, shared, StreamId::Alerts, streams::write_alerts);
    let predictions = write(
        predictions,
        shared,
        StreamId::Forecasts,
        streams::write_forecasts,
    );
    let predictions = gather::alerts(predictions, shared, &probe);
    let predictions = observe(predictions, collector.clone(), Collector::observe);

    let wanted = shared.pipeline.writes(StreamId::Incidents) || shared.reporting;
    let incidents = wanted.then(|| {
        let (incidents, open) = predictions.clone().incidents_with(Name::to_string);
        open.spill(spill(&shared.exit));
        let incidents = write(incidents, shared, StreamId::Incidents, |out, rows| {
            streams::write_incidents(out, rows)
        });
        observe(incidents, collector.clone(), |collector, rows| {
            collector.observe_incidents(rows)
        })
        .probe_with(&probe);
        open
    });

    let windows = shared
        .pipeline
        .aggregates
        .iter()
        .enumerate()
        .map(|(index, aggregate)| {
            let aggregation = predictions
                .clone()
                .aggregate_with(windows(aggregate, shared));
            let (name, top) = (
                aggregate.definition.name.clone(),
                aggregate.definition.top > 0,
            );
            let rows = write(
                aggregation.windows,
                shared,
                StreamId::Aggregate(index),
                move |out, rows| streams::write_windows(out, rows, top),
            );
            observe(rows, collector.clone(), move |collector, rows| {
                collector.observe_windows(&name, rows)
            })
            .probe_with(&probe);
            aggregation.open
        });
    let windows = windows.collect();

    let rejects = Rc::new(RefCell::new(Rejects::new(Arc::clone(shared))));
    let rejected = describe(
        unreadable.concat(refused(predictions)),
        Rc::clone(&rejects),
        Arc::clone(shared),
    );
    write(rejected, shared, StreamId::Rejected, |out, rows| {
        streams::write_rejected(out, rows)
    })
    .probe_with(&probe);
    Handles {
        probe,
        counts,
        channels,
        windows,
        incidents,
        rejects,
        collector,
    }
}

fn options(shared: &Shared) -> Options<Name> {
    let model = &shared.pipeline.model;
    let mut options = model
        .options()
        .horizon(model.horizon)
        .max_channels(shared.limit.for_a_worker(shared.workers))
        .simd(shared.simd);
    if shared.pipeline.writes(StreamId::Forecasts) {
        options = options.forecasts_to(model.horizon, model.cadence.unwrap_or(Cadence::AtEnd));
    }
    options
}

fn windows(aggregate: &aggregate::Aggregate, shared: &Shared) -> Windows<Name, Name> {
    let definition = aggregate.definition.clone();
    let lateness = shared
        .pipeline
        .sources
        .iter()
        .map(|source| source.lateness)
        .max();
    let mut windows = Windows::new(definition.window, move |name: &Name| {
        definition.group_of(name)
    })
    .top(aggregate.definition.top.into())
    .weight(match aggregate.definition.weight {
        aggregate::Weight::Samples => Weight::Samples,
        aggregate::Weight::Time => Weight::Time,
    })
    .grace(lateness.unwrap_or_default());
    if let Some(zone) = &aggregate.definition.timezone {
        windows = windows.timezone(zone.clone());
    }
    if (shared.pipeline.sources.iter()).all(|source| source.live == Some(false)) {
        windows = windows.spill(spill(&shared.exit));
    }
    // A pipe that merely stalls may still hold a finite log in any order, so it forgets nothing.
    match aggregate
        .retain
        .or((!shared.pipeline.is_live()).then_some(Duration::MAX))
    {
        Some(retain) => windows.retain(retain),
        None => windows,
    }
}

/// Takes the work to its workers, which parse it into batches and unreadable rows.
fn parse<'scope>(
    work: Stream<'scope, u64, Vec<Assignment>>,
    counts: Rc<Cell<Counts>>,
    shared: Arc<Shared>,
) -> (
    Stream<'scope, u64, Batch<Name>>,
    Stream<'scope, u64, Vec<Reject>>,
) {
    let mut builder = OperatorBuilder::new("Parse".into(), work.scope());
    let mut input = builder.new_input(
        work,
        Exchange::new(|(worker, _): &Assignment| *worker as u64),
    );
    let (batches, batch_stream) = builder.new_output();
    let (rejects, reject_stream) = builder.new_output();
    let mut batches = OutputBuilder::<_, CapacityContainerBuilder<Batch<Name>>>::from(batches);
    let mut rejects = OutputBuilder::<_, CapacityContainerBuilder<Vec<Reject>>>::from(rejects);
    let mut parser = Parser::default();
    builder.build(|_| {
        move |_| {
            let (mut batches, mut rejects) = (batches.activate(), rejects.activate());
            input.for_each(|epoch, work| {
                for (_, piece) in work.drain(..) {
                    let Work {
                        reader,
                        sequence,
                        partition,
                        task,
                    } = piece;
                    let batch = match task {
                        Task::Tick(now) => Batch::tick(sequence, now),
                        Task::Parse {
                            source,
                            order,
                            chunk,
                        } => {
                            let chunk = shared.exit.check(
                                chunk
                                    .load(&shared.folders[source])
                                    .map_err(Failure::running),
                            );
                            let samples = parser.parse(&chunk);
                            let alive = shared.all_channels();
                            if shared.turnover.lasting(alive) < alive {
                                parser.forget_passed_names(alive);
                            }
                            shared.exit.check(samples.check().map_err(Failure::running));
                            counts.set(counts.get() + Counts::of(&samples));
                            samples.remarks.iter().for_each(console::remark);
                            let Samples {
                                names,
                                channels,
                                times,
                                values,
                                origins,
                                rejected,
                                ..
                            } = samples;
                            let unreadable = rejected.into_iter().map(|row| Reject::Unreadable {
                                reader,
                                sequence,
                                row,
                            });
                            rejects.session(&epoch).give_iterator(unreadable);
                            let batch =
                                Batch::new(sequence, names, channels, times, values, origins);
                            shared
                                .exit
                                .check(batch.map_err(Failure::running))
                                .with_order(order)
                        }
                    };
                    batches
                        .session(&epoch)
                        .give_container(&mut batch.with_partition(partition));
                }
            });
        }
    });
    (batch_stream, reject_stream)
}

/// The samples that were read, but that the operator refused.
fn refused(predictions: Stream<'_, u64, Predictions<Name>>) -> Stream<'_, u64, Vec<Reject>> {
    predictions.unary::<CapacityContainerBuilder<_>, _, _, _>(Local, "Refused", |_, _| {
        |input, output| {
            input.for_each(|epoch, predictions| {
                let predictions = std::mem::take(predictions);
                output
                    .session(&epoch)
                    .give_iterator(predictions.rejected().iter().cloned().map(Reject::Refused));
            });
        }
    })
}

/// Brings each reject back to its process, which still has the text of each epoch in flight.
fn describe<'scope>(
    rejects: Stream<'scope, u64, Vec<Reject>>,
    describer: Rc<RefCell<Rejects>>,
    shared: Arc<Shared>,
) -> Stream<'scope, u64, Vec<onsflow_formats::Rejected>> {
    rejects.unary_frontier::<CapacityContainerBuilder<_>, _, _, _>(
        Exchange::new(move |reject: &Reject| reject.describer(&shared) as u64),
        "Describe",
        |_, _| {
            let mut epochs = BTreeMap::new();
            move |(input, frontier), output| {
                input.for_each(|epoch, rejects| {
                    if let Some(capability) = epoch.retain_least(0) {
                        epochs
                            .entry(*capability.time())
                            .or_insert((capability, Vec::new()))
                            .1
                            .append(rejects);
                    }
                });
                while let Some(entry) = epochs
                    .first_entry()
                    .filter(|entry| !frontier.less_equal(entry.key()))
                {
                    let (capability, rejects) = entry.remove();
                    let mut rows = describer.borrow_mut().describe(*capability.time(), rejects);
                    output.session(&capability).give_container(&mut rows);
                }
            }
        },
    )
}

/// Passes a stream on, writing what it carries to each sink of `id`. With no sink it adds nothing.
fn write<'scope, C: Container>(
    stream: Stream<'scope, u64, C>,
    shared: &Arc<Shared>,
    id: StreamId,
    rows: impl Fn(&mut Encoder, &C) -> Result<(), sink::Error> + 'static,
) -> Stream<'scope, u64, C> {
    let (mut encoders, exit) = (shared.outputs.encoders(id), shared.exit.clone());
    if encoders.is_empty() {
        return stream;
    }
    stream.inspect_core(move |event| {
        if let Ok((_, container)) = event {
            exit.check(
                encoders
                    .iter_mut()
                    .try_for_each(|out| rows(out, container).and_then(|()| out.flush())),
            );
        }
    })
}

/// Passes a stream on, showing what it carries to the collector if there is one.
fn observe<'scope, C: Container>(
    stream: Stream<'scope, u64, C>,
    collector: Option<Rc<RefCell<Collector>>>,
    show: impl Fn(&mut Collector, &C) + 'static,
) -> Stream<'scope, u64, C> {
    let Some(collector) = collector else {
        return stream;
    };
    stream.inspect_core(move |event| {
        if let Ok((_, container)) = event {
            show(&mut collector.borrow_mut(), container);
        }
    })
}
