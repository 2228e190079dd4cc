//! The page's data, cut to a budget of bytes. `web/data.js` reads it.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::json;
use serde_json::value::RawValue;

use super::column::{Column, Short, millis};
use super::plot::Plot;
use super::time_range::fleet_range;
use crate::Name;
use crate::answer::{Answer, ChannelCounts, Row};
use crate::bins::{Bins, Merge};
use crate::collector::ALERT_BINS;
use crate::groups::{Cell, Groups};
use crate::incidents::{Entry, Listing};
use crate::job::Figures;
use crate::kinds::{ByKind, KINDS};
use crate::rank::{self, plot_order, worst_first};

/// The aggregates and then the rows take up to their own budgets, and plots what is left of the
/// whole. That leaves room under 10 MB for the incidents, the alerts and the page itself.
const BYTES: usize = 9_400_000;
const AGGREGATE_BYTES: usize = 1_000_000;
const ROW_BYTES: usize = 6_500_000;
const INCIDENT_BYTES: usize = 200_000;

const AGGREGATE_POINTS: usize = 32_000;
const LONGEST_NAME: usize = 1000;

type Json = Box<RawValue>;

/// JSON that can stand inside a `<script>`: it has no `<`.
fn to_json(value: &impl Serialize) -> Json {
    let text = serde_json::to_string(value).expect("all keys are strings or integers");
    RawValue::from_string(text.replace('<', r"\u003c")).expect("`<` is found only in strings")
}

/// Takes `json` out of a budget of bytes, if it fits.
fn afford(budget: &mut usize, json: Json) -> Option<Json> {
    // One more for the comma.
    *budget = budget.checked_sub(json.get().len() + 1)?;
    Some(json)
}

fn shorten(name: &str) -> Cow<'_, str> {
    if name.len() <= LONGEST_NAME {
        return name.into();
    }
    format!("{}…", &name[..name.floor_char_boundary(LONGEST_NAME)]).into()
}

#[derive(Serialize)]
struct Overview<'a> {
    figures: &'a Figures,
    counts: ChannelCounts,
    span: Option<(f64, f64)>,
    /// The time that the rows' last times count from.
    origin: f64,
    incidents: Json,
    alerts: Json,
    aggregates: Vec<Aggregate>,
    rows: Vec<Json>,
    /// Each with the place of its row.
    plots: Vec<Json>,
}

#[derive(Serialize)]
struct Aggregate {
    name: String,
    more: bool,
    groups: Vec<Json>,
}

/// All that the page shows, as JSON.
pub(crate) fn overview(figures: &Figures, answers: Vec<Answer>) -> String {
    let mut whole = Answer::default();
    for mut answer in answers {
        whole.rows.append(&mut answer.rows);
        whole.counts.merge(&answer.counts);
        whole.alerts.merge(&answer.alerts);
        whole.incidents.entries.extend(answer.incidents.entries);
        whole.incidents.total += answer.incidents.total;
        for (name, groups) in answer.aggregates {
            whole.aggregates.entry(name).or_default().absorb(groups);
        }
    }
    let mut rows = whole.rows;
    rows.sort_by(worst_first);
    let span = fleet_range(&rows);
    let origin = span.map_or(0, |(_, end)| end);

    let (mut aggregate_bytes, mut row_bytes) = (AGGREGATE_BYTES, ROW_BYTES);
    let aggregates = aggregates(whole.aggregates, &mut aggregate_bytes);
    let listed = rows.iter().take(rank::ROWS);
    let listed: Vec<Json> = listed
        .map_while(|it| afford(&mut row_bytes, row(it, origin)))
        .collect();
    rows.truncate(listed.len());

    let mut plot_bytes = BYTES - (AGGREGATE_BYTES - aggregate_bytes) - (ROW_BYTES - row_bytes);
    let plots = plot_order(&rows)
        .into_iter()
        .filter_map(|place| Some(to_json(&(place, Plot::of(&rows[place])?))))
        .map_while(|plot| afford(&mut plot_bytes, plot))
        .collect();
    let overview = Overview {
        figures,
        counts: whole.counts,
        span: span.map(|(start, end)| (millis(start), millis(end))),
        origin: millis(origin),
        incidents: incidents(&whole.incidents),
        alerts: alerts(whole.alerts),
        aggregates,
        rows: listed,
        plots,
    };
    Box::<str>::from(to_json(&overview)).into()
}

/// One channel's row and plot as JSON, if any worker knows it.
pub(crate) fn detail(answers: &[Answer]) -> Option<String> {
    let found = answers.iter().find_map(|answer| answer.rows.first())?;
    Some(to_json(&(row(found, 0), Plot::of(found))).to_string())
}

fn row(row: &Row, origin: i64) -> Json {
    let seen = row
        .last
        .map(|(time, _)| Short((millis(time) - millis(origin)).round()));
    to_json(&(
        shorten(&row.name),
        row.samples,
        Short::rounded(row.mae, 4),
        Short::rounded(row.repeat_last_mae, 4),
        row.alerts,
        row.raised | u8::from(row.dropped) << KINDS,
        seen,
        Short::rounded(row.last.map(|(_, value)| value), 7),
    ))
}

fn incidents(Listing { entries, total }: &Listing) -> Json {
    let entry = |entry: &Entry| {
        let members: Vec<_> = entry.members.iter().map(|name| shorten(name)).collect();
        to_json(&json!({
            "kind": entry.kind,
            "raised": entry.raised.map(millis).map(Short),
            "cleared": entry.cleared.map(millis).map(Short),
            "channels": entry.channels,
            "members": members,
            "summary": shorten(&entry.summary),
        }))
    };
    let mut budget = INCIDENT_BYTES;
    let listed: Vec<Json> = entries
        .iter()
        .map_while(|it| afford(&mut budget, entry(it)))
        .collect();
    to_json(&json!({ "listed": listed, "total": total }))
}

fn alerts(mut bins: Bins<ByKind>) -> Json {
    bins.fit(ALERT_BINS);
    let counts: Vec<_> = bins
        .iter()
        .map(|(start, bin)| (Short(millis(start)), bin))
        .collect();
    to_json(&json!({ "width": millis(bins.width()), "bins": counts }))
}

fn aggregates(aggregates: BTreeMap<String, Groups>, budget: &mut usize) -> Vec<Aggregate> {
    let points = AGGREGATE_POINTS / aggregates.values().map(Groups::len).sum::<usize>().max(1);
    let group = |(name, mut bins): (Name, Bins<Cell>)| {
        bins.fit(points.min(1024));
        let column =
            |pick: fn(&Cell) -> f64| bins.iter().map(|(_, cell)| pick(cell)).collect::<Column>();
        to_json(&json!({
            "name": shorten(&name),
            "start": column(|cell| millis(cell.start)),
            "mean": column(|cell| cell.mean),
            "min": column(|cell| cell.min),
            "max": column(|cell| cell.max),
            "mae": column(|cell| cell.mae),
            "alerts": column(|cell| cell.alerts as f64),
        }))
    };
    let aggregate = |(name, groups): (String, Groups)| {
        let (count, more) = (groups.len(), groups.more);
        let groups: Vec<Json> = groups
            .into_bins()
            .map(group)
            .map_while(|json| afford(budget, json))
            .collect();
        Aggregate {
            name: shorten(&name).into(),
            more: more || groups.len() < count,
            groups,
        }
    };
    aggregates.into_iter().map(aggregate).collect()
}
