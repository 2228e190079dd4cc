//! The rows that a receiver has yet to take, as lines of text.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::alertmanager::Alerts;
use crate::sink::Error;
use crate::stored;

/// Offsets count bytes from the first that was ever queued.
#[derive(Default)]
pub(super) struct Outbox {
    lines: VecDeque<u8>,
    /// The offset up to which the receiver has taken them.
    pub delivered: u64,
    /// The offset after the last row. Repeated alerts may follow, which nothing waits for.
    pub written: u64,
    /// What that was at the latest savepoint.
    pub saved: u64,
    /// The alerts that were raised then.
    pub saved_alerts: Vec<stored::RaisedAlert>,
    /// The offset up to which a checkpoint holds the rows that were not delivered.
    pub kept: u64,
    /// The offset after the last repeated alert.
    repeated: u64,
    pub alerts: Option<Alerts>,
    pub outage: Option<Outage>,
    /// Once this is set, nothing more is sent or taken.
    pub failure: Option<Error>,
}

/// A run of requests that have all failed.
pub(super) struct Outage {
    pub since: Instant,
    pub cause: String,
    /// How long the receiver last asked to be left alone.
    pub asked: Duration,
}

impl Outbox {
    /// Starts with the lines that a checkpoint has `kept`.
    pub fn new(alerts: Option<Alerts>, kept: &str) -> Self {
        let mut outbox = Self {
            alerts,
            kept: kept.len() as u64,
            ..Self::default()
        };
        outbox.push(kept.as_bytes());
        outbox
    }

    /// Hands a checkpoint the lines before the latest savepoint that are still here.
    pub fn keep(&mut self) -> String {
        self.kept = self.saved;
        let bytes = self.saved.saturating_sub(self.delivered) as usize;
        String::from_utf8(self.lines.range(..bytes).copied().collect()).expect("rows are text")
    }

    pub fn bytes(&self) -> usize {
        self.lines.len()
    }

    fn append(&mut self, lines: &[u8]) -> u64 {
        self.lines.extend(lines);
        self.delivered + self.lines.len() as u64
    }

    pub fn push(&mut self, lines: &[u8]) {
        self.written = self.append(lines);
    }

    /// Queues the lines that a `change` to the alerts gives.
    pub fn change_alerts(&mut self, change: impl FnOnce(&mut Alerts, &mut Vec<u8>)) {
        if let Some(alerts) = &mut self.alerts {
            let mut lines = Vec::new();
            change(alerts, &mut lines);
            self.push(&lines);
        }
    }

    /// Queues the raised alerts again, unless the last lot is still waiting. Going through the
    /// queue keeps a repeat from overtaking the row that clears it.
    pub fn repeat_alerts(&mut self) {
        if let Some(alerts) = self
            .alerts
            .as_ref()
            .filter(|_| self.delivered >= self.repeated)
        {
            let mut lines = Vec::new();
            alerts.repeat(&mut lines);
            self.repeated = self.append(&lines);
        }
    }

    /// The oldest whole lines that fit `limit` bytes, and at least one.
    pub fn peek(&self, limit: usize) -> Vec<u8> {
        let is_end = |byte: &u8| *byte == b'\n';
        let mut fitting = self.lines.range(..limit.min(self.lines.len()));
        let end = fitting
            .rposition(is_end)
            .or_else(|| self.lines.iter().position(is_end));
        self.lines
            .range(..end.map_or(0, |end| end + 1))
            .copied()
            .collect()
    }

    pub fn pop(&mut self, bytes: usize) {
        self.lines.drain(..bytes);
        self.delivered += bytes as u64;
    }
}
