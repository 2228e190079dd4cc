//! How a process's reading is doing, for the metrics.

use std::collections::BTreeMap;
use std::time::Instant;

use onsflow_connectors::Health;
use serde::{Deserialize, Serialize};

/// What only the feeder and the leader know.
#[derive(Default)]
pub struct Gauges {
    pub oldest_unwritten: Option<Instant>,
    pub backlog: Option<u64>,
    pub checkpoint_at: Option<i64>,
    /// When each source last gave anything, by its index.
    pub last_input: BTreeMap<usize, Instant>,
    /// The state of each source's connection, if it has one here.
    pub connections: Vec<Option<Health>>,
}

/// The input of one process or of all. Sources go by index.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct InputFigures {
    pub lag_seconds: f64,
    pub backlog: Option<u64>,
    pub idle_seconds: BTreeMap<usize, f64>,
    /// Whether it is up, and its failures.
    pub connections: BTreeMap<usize, (bool, u64)>,
}

impl Gauges {
    pub fn input(&self) -> InputFigures {
        let age = |since: &Instant| since.elapsed().as_secs_f64();
        let connection = |(index, health): (usize, &Option<Health>)| {
            let health = health.as_ref()?;
            Some((index, (health.is_up(), health.failures())))
        };
        let (last, connections) = (self.last_input.iter(), self.connections.iter());
        InputFigures {
            lag_seconds: self.oldest_unwritten.as_ref().map_or(0.0, age),
            backlog: self.backlog,
            idle_seconds: last.map(|(&index, since)| (index, age(since))).collect(),
            connections: connections.enumerate().filter_map(connection).collect(),
        }
    }
}

impl InputFigures {
    /// A source is idle only if it is so in every process, and up only if it is so in every one.
    pub fn merge(mut self, other: &Self) -> Self {
        self.lag_seconds = self.lag_seconds.max(other.lag_seconds);
        self.backlog = self
            .backlog
            .zip(other.backlog)
            .map(|(own, other)| own + other);
        for (&index, &idle) in &other.idle_seconds {
            let least = self.idle_seconds.entry(index).or_insert(idle);
            *least = least.min(idle);
        }
        for (&index, &(up, failures)) in &other.connections {
            let all = self.connections.entry(index).or_insert((true, 0));
            *all = (all.0 && up, all.1 + failures);
        }
        self
    }
}
