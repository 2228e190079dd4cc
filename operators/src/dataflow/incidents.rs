//! Alerts that start together, told as one incident.
//!
//! One cause often raises many alerts: a supply sags under 200 channels, or a gateway takes 150
//! with it. Each worker notes how its channels' alerts change ([`changes`]), and worker 0 groups
//! them ([`groups`]) and puts each group into words ([`wording`]). Alerts are rare, so one worker
//! keeps up with all.
//!
//! A finite log may come in any order, and shows a silence only once that is over. So its changes
//! are kept until it ends, and then taken in time order, which no division of the work can alter.
//! A live input's are taken at each tick.

mod changes;
mod groups;
mod handle;
mod wording;

use std::cell::RefCell;
use std::fmt::Display;
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::Operator;
use timely::order::TotalOrder;
use timely::progress::Timestamp;

pub use self::handle::OpenIncidents;

use self::changes::{Change, Tracker};
use self::groups::{Groups, Tick};
use crate::channel::evidence::{AlertKind, AlertState};
use crate::dataflow::key::Key;
use crate::dataflow::output::Predictions;
use crate::dataflow::spill::ROWS_AT_A_TURN;
use crate::dataflow::stash::Stash;

/// The start or end of something wrong with one channel, or with many at once.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Incident<K> {
    /// When its first alert was raised, or its last one cleared, in nanoseconds since 1970.
    pub time: i64,
    /// The same in both of its records, and after a restart.
    pub id: String,
    /// Whether it starts or ends.
    pub state: AlertState,
    /// The kind of its alerts.
    pub kind: AlertKind,
    /// How many channels it has.
    pub channels: u64,
    /// The first of them to be raised, eight at most.
    pub keys: Vec<K>,
    /// A sentence that says what happened, where, and what was expected.
    pub summary: String,
}

/// Groups the alerts of a kind that start together. All records come out on worker 0.
///
/// A finite input gives its incidents at its end, in time order. A [live](crate::Options::live)
/// one, or one that sends [ticks](crate::Batch::tick), gives each once it has stopped growing.
///
/// ```
/// use timely::dataflow::operators::{Inspect, ToStream};
/// use timely_ons::{Incidents, Ons, Predict};
///
/// timely::example(|scope| {
///     // Three of the five pumps are not heard from for two minutes.
///     (0..600_i64)
///         .flat_map(|second| (0..5).map(move |pump| (pump, second)))
///         .filter(|(pump, second)| *pump >= 3 || !(300..420).contains(second))
///         .map(|(pump, second)| (format!("pump{pump}"), second * 1_000_000_000, 2.5))
///         .to_stream(scope)
///         .container::<Vec<_>>()
///         .predict(Ons::default())
///         .incidents()
///         .inspect(|incident| println!("{}: {}", incident.id, incident.summary));
/// });
/// ```
pub trait Incidents<'scope, T: Timestamp, K: Key>: Sized {
    /// A record for each incident that is raised, and one when all its alerts have cleared.
    fn incidents(self) -> Stream<'scope, T, Vec<Incident<K>>>
    where
        K: Display,
    {
        self.incidents_with(K::to_string).0
    }

    /// The same with a channel's `name` in summaries, and with a handle for snapshots.
    fn incidents_with(
        self,
        name: impl Fn(&K) -> String + 'static,
    ) -> (Stream<'scope, T, Vec<Incident<K>>>, OpenIncidents<K>);
}

#[derive(Clone, Serialize, Deserialize)]
enum Message<K> {
    Change(K, Change),
    Tick(Tick),
    End,
}

impl<'scope, T: Timestamp + TotalOrder, K: Key> Incidents<'scope, T, K>
    for Stream<'scope, T, Predictions<K>>
{
    fn incidents_with(
        self,
        name: impl Fn(&K) -> String + 'static,
    ) -> (Stream<'scope, T, Vec<Incident<K>>>, OpenIncidents<K>) {
        let open = OpenIncidents {
            tracker: Rc::new(RefCell::new(Tracker::new())),
            groups: Rc::new(RefCell::new(Groups::new(Box::new(name)))),
            worker: self.scope().index(),
            peers: self.scope().peers(),
        };
        let messages = messages(self, Rc::clone(&open.tracker));
        (group(messages, Rc::clone(&open.groups)), open)
    }
}

fn messages<'scope, T: Timestamp, K: Key>(
    predictions: Stream<'scope, T, Predictions<K>>,
    tracker: Rc<RefCell<Tracker<K>>>,
) -> Stream<'scope, T, Vec<Message<K>>> {
    // Every worker sees the same ticks and the same end, so one speaks for all.
    let speaks = predictions.scope().index() == 0;
    predictions.unary::<CapacityContainerBuilder<Vec<_>>, _, _, _>(Pipeline, "Changes", |_, _| {
        move |input, output| {
            input.for_each(|capability, predictions| {
                let predictions = std::mem::take(predictions);
                let mut session = output.session(&capability);
                tracker.borrow_mut().follow(&predictions, |key, change| {
                    session.give(Message::Change(key.clone(), change));
                });
                if let Some(epoch) = predictions.0.as_ref().filter(|_| speaks) {
                    let fleet = epoch.now.time();
                    let tick = epoch.tick.map(|wall| Message::Tick(Tick { wall, fleet }));
                    let end = epoch.last.then_some(Message::End);
                    session.give_iterator(tick.into_iter().chain(end));
                }
            });
        }
    })
}

fn group<'scope, T: Timestamp + TotalOrder, K: Key>(
    messages: Stream<'scope, T, Vec<Message<K>>>,
    groups: Rc<RefCell<Groups<K>>>,
) -> Stream<'scope, T, Vec<Incident<K>>> {
    let (scope, to_first) = (messages.scope(), Exchange::new(|_| 0));
    messages.unary_frontier::<CapacityContainerBuilder<Vec<_>>, _, _, _>(
        to_first,
        "Incidents",
        |_, info| {
            let activator = scope.activator_for(info.address);
            let mut stash = Stash::new();
            // Workers end at differing timestamps, so this waits for the last of them.
            let (mut ended_at, mut rest) = (None, None);
            move |(input, frontier), output| {
                input.for_each(|capability, messages| {
                    if let Some(time) = capability.least() {
                        stash.push(&capability, time, std::mem::take(messages));
                    }
                });
                let mut groups = groups.borrow_mut();
                while let Some((capability, messages)) = stash.pop_complete(frontier) {
                    let (mut tick, mut ended) = (None, ended_at.is_some());
                    for message in messages.into_iter().flatten() {
                        match message {
                            Message::Change(key, change) => groups.pending.push((key, change)),
                            Message::Tick(latest) => tick = Some(latest),
                            Message::End => ended = true,
                        }
                    }
                    if let Some(tick) = tick {
                        output.session(&capability).give_iterator(groups.tick(tick));
                    }
                    ended_at = ended.then_some(capability);
                }
                if let Some(capability) = ended_at.take_if(|_| frontier.is_empty()) {
                    let rest = rest.get_or_insert_with(|| groups.finish().peekable());
                    let turn = rest.by_ref().take(ROWS_AT_A_TURN);
                    output.session(&capability).give_iterator(turn);
                    if rest.peek().is_some() {
                        ended_at = Some(capability);
                        activator.activate();
                    }
                }
            }
        },
    )
}
