//! One worker's bounded picture of what went by.

mod traces;

use std::collections::BTreeMap;
use std::time::Instant;

use timely_ons::{AlertState, Channels, Horizon, Incident, Predictions, Window};

use self::traces::Traces;
use crate::Name;
use crate::answer::{Answer, ChannelCounts, Question, Row};
use crate::bins::Bins;
use crate::groups::Groups;
use crate::incidents::IncidentLog;
use crate::kinds::{ByKind, kind_index};
use crate::outlook::Outlook;
use crate::rank::{self, plot_order, worst_first};

/// Fine enough for the page to choose its bars by the reader's screen.
pub(crate) const ALERT_BINS: usize = 4096;

/// The plots that keep all their detail when not all can, and the buckets left to the others.
const FULL_PLOTS: usize = 64;
const COARSE_BUCKETS: usize = 128;
/// The plots that get an [`Outlook`], which bounds the time that a page takes.
const OUTLOOKS: usize = 1000;

/// Watches one worker's results go by. Its memory has a bound that no input changes.
pub struct Collector {
    workers: usize,
    horizon: Horizon,
    traces: Traces,
    alerts: Bins<ByKind>,
    incidents: IncidentLog,
    aggregates: BTreeMap<String, Groups>,
}

impl Collector {
    /// A collector that takes its share of the memory and of the page, among `workers` in all.
    /// It draws forecasts at least as far as `horizon`.
    pub fn new(workers: usize, horizon: Horizon) -> Self {
        let workers = workers.max(1);
        Self {
            workers,
            horizon,
            traces: Traces::new(workers),
            alerts: Bins::default(),
            incidents: IncidentLog::default(),
            aggregates: BTreeMap::new(),
        }
    }

    /// Takes note of an epoch's samples and alerts.
    pub fn observe(&mut self, predictions: &Predictions<Name>) {
        self.traces.observe(predictions);
        for alert in predictions.alerts() {
            if alert.state == AlertState::Raised {
                let mut counts = ByKind::default();
                counts[kind_index(alert.kind)] = 1;
                self.alerts.add(alert.time, &counts);
                self.alerts.fit(ALERT_BINS);
            }
        }
    }

    /// Takes note of incidents that were raised or cleared. They must all come to one worker.
    pub fn observe_incidents(&mut self, incidents: &[Incident<Name>]) {
        incidents.iter().for_each(|it| self.incidents.observe(it));
    }

    /// Takes note of windows of the aggregate of this name.
    pub fn observe_windows(&mut self, aggregate: &str, windows: &[Window<Name, Name>]) {
        let groups = self.aggregates.entry(aggregate.to_owned()).or_default();
        windows.iter().for_each(|window| groups.observe(window));
    }

    /// Answers for this worker. [`Question::Page`] takes a pass over its channels.
    pub fn answer(&mut self, question: &Question, channels: &Channels<Name>) -> Answer {
        let started = Instant::now();
        let mut answer = match question {
            Question::Page => self.page(channels, self.share(OUTLOOKS)),
            Question::Overview => self.page(channels, 0),
            Question::Channel(name) => Answer {
                rows: self.channel(name, channels).into_iter().collect(),
                ..Answer::default()
            },
            Question::Forecast(name, horizon) => Answer {
                forecast: channels.forecast_to(name, *horizon),
                ..Answer::default()
            },
        };
        answer.spent = started.elapsed();
        answer
    }

    fn channel(&mut self, name: &Name, channels: &Channels<Name>) -> Option<Row> {
        let mut row = match channels.status(name) {
            Some(status) => {
                self.traces.view(name);
                Row::from(status)
            }
            None => self.traces.dropped(name)?,
        };
        row.trace = self.traces.plot(&row).map(Box::new);
        row.outlook = Outlook::of(name, self.horizon, channels).map(Box::new);
        Some(row)
    }

    fn page(&self, channels: &Channels<Name>, outlooks: usize) -> Answer {
        let most = self.share(rank::ROWS);
        let mut counts = ChannelCounts::default();
        let mut rows = Vec::new();
        let mut list = |row: Row| {
            counts.channels += 1;
            counts.alerted += u64::from(row.alerts > 0);
            counts.raised += u64::from(row.raised != 0);
            rows.push(row);
            if rows.len() == 2 * most {
                rows.select_nth_unstable_by(most, worst_first);
                rows.truncate(most);
            }
        };
        channels.for_each(|status| list(status.into()));
        let gone = |name: &&Name| channels.status(name).is_none();
        let dropped = self.traces.watched().filter(gone);
        dropped
            .filter_map(|name| self.traces.dropped(name))
            .for_each(list);
        rows.sort_unstable_by(worst_first);
        rows.truncate(most);
        rows.iter_mut().for_each(|row| self.traces.date(row));
        for place in self.attach_plots(&mut rows).into_iter().take(outlooks) {
            let row = &mut rows[place];
            row.outlook = Outlook::of(&row.name, self.horizon, channels).map(Box::new);
        }
        Answer {
            rows,
            counts,
            alerts: self.alerts.clone(),
            incidents: self.incidents.listed(),
            aggregates: self.aggregates.clone(),
            ..Answer::default()
        }
    }

    /// Gives the places of the rows that got one, in their turn.
    fn attach_plots(&self, rows: &mut [Row]) -> Vec<usize> {
        let mut plotted = Vec::new();
        let mut points = self.share(rank::POINTS);
        for (turn, row) in plot_order(rows).into_iter().enumerate() {
            let Some(mut trace) = self.traces.plot(&rows[row]) else {
                continue;
            };
            if turn >= self.share(FULL_PLOTS) {
                trace.set_limit(COARSE_BUCKETS);
            }
            points = points.saturating_sub(trace.points());
            rows[row].trace = Some(Box::new(trace));
            plotted.push(row);
            if points == 0 {
                break;
            }
        }
        plotted
    }

    /// This worker's part of `whole`, with a margin since the worst are not evenly spread.
    fn share(&self, whole: usize) -> usize {
        let even = whole.div_ceil(self.workers);
        even + even / 4
    }
}
