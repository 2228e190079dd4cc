//! Rows that are raised and cleared, as Alertmanager's alerts.
//!
//! Our streams tell of changes, and Alertmanager keeps an alert only while it is told again and
//! again. So the alerts that are raised are kept here, and in the checkpoint. One is known by its
//! labels, which must therefore stay as they were when it was raised.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;

use crate::sink::{Cell, Kind, Table};
use crate::{stored, wall_clock};

type Fields = BTreeMap<String, String>;

/// A stream that has this column knows its alerts by it alone: an incident's kind may change.
const ID: &str = "incident";

pub(super) struct Alerts {
    table: Table,
    /// The pipeline's own, which are added as an alert is sent.
    labels: Fields,
    /// By [`identity`].
    raised: BTreeMap<(String, String), Alert>,
}

struct Alert {
    labels: Fields,
    annotations: Fields,
    since: i64,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Posted<'a> {
    labels: BTreeMap<&'a String, &'a String>,
    annotations: &'a Fields,
    starts_at: String,
    /// Without it, Alertmanager lets the alert lapse a while after it last heard of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    ends_at: Option<String>,
}

/// An incident's id, or else a channel and a kind.
fn identity(labels: &Fields) -> (String, String) {
    let label = |name| labels.get(name).cloned().unwrap_or_default();
    if labels.contains_key(ID) {
        (label(ID), String::new())
    } else {
        (label("channel"), label("kind"))
    }
}

impl Alerts {
    pub fn new(table: Table, labels: Fields, saved: &[stored::RaisedAlert]) -> Self {
        let restore = |saved: &stored::RaisedAlert| {
            let stored::RaisedAlert {
                labels,
                annotations,
                since,
            } = saved.clone();
            (
                identity(&labels),
                Alert {
                    labels,
                    annotations,
                    since,
                },
            )
        };
        Self {
            table,
            labels,
            raised: saved.iter().map(restore).collect(),
        }
    }

    pub fn save(&self) -> Vec<stored::RaisedAlert> {
        let save = |alert: &Alert| stored::RaisedAlert {
            labels: alert.labels.clone(),
            annotations: alert.annotations.clone(),
            since: alert.since,
        };
        self.raised.values().map(save).collect()
    }

    /// Takes in a row, and appends the line of JSON that tells of it.
    pub fn update(&mut self, cells: &[Cell], out: &mut Vec<u8>) {
        let (mut alert, cleared) = self.read(cells);
        let (key, time) = (identity(&alert.labels), alert.since);
        if let Some(known) = self.raised.remove(&key) {
            (alert.labels, alert.since) = (known.labels, known.since);
        }
        self.write(&alert, cleared.then_some(time), out);
        if !cleared {
            self.raised.insert(key, alert);
        }
    }

    /// Resolves the alerts of a channel that is gone, since no row will clear them.
    pub fn drop_channel(&mut self, channel: &str, out: &mut Vec<u8>) {
        let own = (channel.to_owned(), String::new())..(format!("{channel}\0"), String::new());
        let dropped: Vec<_> = self.raised.extract_if(own, |_, _| true).collect();
        for (_, alert) in dropped {
            self.write(&alert, Some(i64::MAX), out);
        }
    }

    /// Appends a line for each alert that is raised.
    pub fn repeat(&self, out: &mut Vec<u8>) {
        self.raised
            .values()
            .for_each(|alert| self.write(alert, None, out));
    }

    /// The alert that a row stands for, and whether the row clears it.
    fn read(&self, cells: &[Cell]) -> (Alert, bool) {
        let (mut labels, mut annotations) = (Fields::new(), Fields::new());
        let (mut since, mut cleared) = (wall_clock(), false);
        for (&(name, kind), cell) in self.table.columns.iter().zip(cells) {
            let text = match (name, *cell) {
                _ if cell.is_unknown() => continue,
                ("time", Cell::Time(time)) => {
                    since = time;
                    continue;
                }
                ("state", Cell::Text(state)) => {
                    cleared = state == "cleared";
                    continue;
                }
                (_, Cell::Time(time)) => rfc3339(time),
                (_, Cell::Text(text)) => text.to_owned(),
                (_, Cell::Number(number)) => format!("{number:?}"),
                (_, Cell::Integer(integer)) => integer.to_string(),
            };
            let is_label = kind == Kind::Tag || [ID, "kind"].contains(&name);
            let fields = if is_label {
                &mut labels
            } else {
                &mut annotations
            };
            fields.insert(name.to_owned(), text);
        }
        let kind = labels.get("kind").unwrap_or(&self.table.name).clone();
        if let Some(channel) = labels.get("channel") {
            annotations
                .entry("summary".into())
                .or_insert(format!("{channel}: {kind}"));
        }
        labels.insert("alertname".into(), format!("onsflow_{kind}"));
        labels.insert("stream".into(), self.table.name.clone());
        (
            Alert {
                labels,
                annotations,
                since,
            },
            cleared,
        )
    }

    fn write(&self, alert: &Alert, end: Option<i64>, out: &mut Vec<u8>) {
        // A device's clock may be ahead, and an alert that ends in the future goes on firing.
        let now = wall_clock();
        let start = alert.since.min(now);
        let posted = Posted {
            labels: self.labels.iter().chain(&alert.labels).collect(),
            annotations: &alert.annotations,
            starts_at: rfc3339(start),
            ends_at: end.map(|end| rfc3339(end.clamp(start, now))),
        };
        serde_json::to_writer(&mut *out, &posted).expect("a vector accepts any bytes");
        out.push(b'\n');
    }
}

fn rfc3339(time: i64) -> String {
    Timestamp::from_nanosecond(time.into())
        .unwrap_or_default()
        .to_string()
}
