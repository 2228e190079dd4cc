//! `onsflow inspect`: the channels, errors and weights in a checkpoint.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use onsflow_connectors::sink::{Cell, Format, Kind, Resume, Sink, Table, Target};
use onsflow_formats::Name;
use timely_ons::timely::container::CapacityContainerBuilder;
use timely_ons::timely::dataflow::InputHandle;
use timely_ons::{Batch, Channels, Ons, Options, Predict, Seasonality, Status, timely};

use super::print;
use crate::checkpoint::{Checkpoint, Store};
use crate::console::{self, counted, nearest, printable};
use crate::duration::HumanDuration;
use crate::failure::{Failure, Result};
use crate::streams::number;

pub fn run(dir: &Path, channel: Option<String>, with_cycles: bool) -> Result<()> {
    // A running job may remove a checkpoint while it is read, but has then left a newer one.
    let store = Store::new(dir);
    let mut number = None;
    loop {
        let checkpoint = store
            .newest()?
            .ok_or_else(|| Failure::Running(format!("{} holds no checkpoint", dir.display())))?;
        let again = number.replace(checkpoint.number) == Some(checkpoint.number);
        let channel = channel.clone();
        match timely::execute_directly(move |worker| {
            load(worker, &checkpoint)
                .map(|channels| show(&checkpoint, &channels, channel, with_cycles))
        }) {
            Ok(shown) => return shown,
            Err(failure) if again => return Err(failure),
            Err(_) => {}
        }
    }
}

fn load(worker: &mut timely::worker::Worker, checkpoint: &Checkpoint) -> Result<Channels<Name>> {
    let settings = checkpoint.manifest.model.clone();
    let model = Ons::by_key(move |name: &Name| settings.get(name).clone());
    let mut input = InputHandle::<u64, CapacityContainerBuilder<Batch<Name>>>::new_with_builder();
    let channels = worker.dataflow(|scope| {
        input
            .to_stream(scope)
            .predict_with(model, Options::default())
            .1
    });
    channels.suspend();
    checkpoint
        .restore(&channels, std::iter::empty(), None)
        .map(|()| channels)
}

fn show(
    checkpoint: &Checkpoint,
    channels: &Channels<Name>,
    channel: Option<String>,
    with_cycles: bool,
) -> Result<()> {
    let manifest = &checkpoint.manifest;
    let (rows, count) = (
        counted(manifest.counts.rows, "row"),
        counted(channels.count() as u64, "channel"),
    );
    console::note(format_args!(
        "checkpoint {}, of format version {}, taken at {}: {rows}, {count}",
        checkpoint.number,
        manifest.version,
        console::time(manifest.taken_at)
    ));
    let mut all = Vec::new();
    channels.for_each(|status| all.push(status));
    all.sort_by(|a, b| a.key.cmp(&b.key));
    let Some(name) = channel else {
        return list(&all, with_cycles.then_some(channels));
    };
    let Some(status) = all.iter().find(|status| status.key == name) else {
        let near = nearest(&name, all.iter().map(|status| status.key.as_str()));
        let hint = near
            .map(|near| format!("; did you mean `{near}`?"))
            .unwrap_or_default();
        return Err(Failure::Usage(format!(
            "the checkpoint has no channel `{name}`{hint}"
        )));
    };
    let seasonality = channels.seasonality(&status.key).unwrap_or_default();
    let detail = serde_json::json!({
        "channel": name,
        "model": manifest.model.get(&name),
        "samples": status.samples,
        "last_time": status.last.map(|(time, _)| console::time(time).to_string()),
        "last_value": status.last.map(|(_, value)| value),
        "interval_seconds": status.interval.map(seconds),
        "mae": status.mae,
        "repeat_last_mae": status.repeat_last_mae,
        "alerts": status.alerts,
        "raised": raised(status),
        "cycles": cycles(&seasonality),
        "trend_per_day": seasonality.trend,
        "weights": channels.weights(&status.key),
    });
    print(printable(&format!("{detail:#}\n")))
}

fn seconds(nanoseconds: i64) -> f64 {
    nanoseconds as f64 / 1e9
}

/// The periods, as `season` takes them, to the minute unless they are short.
fn cycles(seasonality: &Seasonality) -> Vec<String> {
    let name = |period: &Duration| match period.as_secs() {
        seconds if seconds % 86_400 == 0 => format!("{}d", seconds / 86_400),
        ..1_800 => HumanDuration(*period).to_string(),
        seconds => HumanDuration(Duration::from_mins((seconds + 30) / 60)).to_string(),
    };
    seasonality.cycles.iter().map(name).collect()
}

fn raised(status: &Status<Name>) -> Vec<&'static str> {
    status.raised.iter().map(|kind| kind.as_str()).collect()
}

fn list(all: &[Status<Name>], cycles_in: Option<&Channels<Name>>) -> Result<()> {
    let mut columns = vec![
        ("channel", Kind::Tag),
        ("samples", Kind::Integer),
        ("last_time", Kind::Time),
        ("last_value", Kind::Number),
        ("interval_seconds", Kind::Number),
        ("mae", Kind::Number),
        ("repeat_last_mae", Kind::Number),
        ("alerts", Kind::Integer),
        ("raised", Kind::Text),
    ];
    columns.extend(cycles_in.map(|_| ("cycles", Kind::Text)));
    let sink = Arc::new(Sink::open(
        Target::Stdout,
        Format::Csv,
        Table {
            name: "channels".into(),
            columns,
        },
        Resume::No,
    )?);
    let mut out = sink.encoder();
    for status in all {
        let seasonality = cycles_in.and_then(|channels| channels.seasonality(&status.key));
        let cycles = seasonality.map(|found| cycles(&found).join(","));
        let raised = raised(status).join(" ");
        let mut row = vec![
            Cell::Text(&status.key),
            Cell::Integer(status.samples),
            status
                .last
                .map_or(number(None), |(time, _)| Cell::Time(time)),
            number(status.last.map(|(_, value)| value)),
            number(status.interval.map(seconds)),
            number(status.mae),
            number(status.repeat_last_mae),
            Cell::Integer(status.alerts),
            Cell::Text(&raised),
        ];
        row.extend(cycles.as_deref().map(Cell::Text));
        out.row(&row)?;
    }
    Ok(out.flush().and_then(|()| sink.finish())?)
}
