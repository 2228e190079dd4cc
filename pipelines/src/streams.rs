//! The columns and the rows of each stream that a job can write.

use onsflow_connectors::sink::{Cell, Encoder, Error, Kind, Table};
use onsflow_formats::{Name, Rejected};
use timely_ons::{Alert, Incident, Predictions, Window};

use crate::pipeline::aggregate::Aggregate;
use crate::pipeline::stream::StreamId;

pub fn table(stream: StreamId, aggregates: &[Aggregate]) -> Table {
    use Kind::{Integer, Number, Tag, Text, Time};
    let groups: &[(&[&'static str], Kind)] = match stream {
        StreamId::Predictions => &[
            (&["time"], Time),
            (&["channel"], Tag),
            (&["value", "prediction", "lower", "upper", "score"], Number),
        ],
        StreamId::Forecasts => &[
            (&["made_at"], Time),
            (&["channel"], Tag),
            (&["step"], Integer),
            (&["time"], Time),
            (&["forecast", "lower", "upper"], Number),
        ],
        StreamId::Alerts => &[
            (&["time"], Time),
            (&["channel", "kind"], Tag),
            (&["state"], Text),
            (&["value", "prediction", "score"], Number),
        ],
        StreamId::Incidents => &[
            (&["time"], Time),
            (&["incident"], Tag),
            (&["state"], Text),
            (&["kind"], Tag),
            (&["channels"], Integer),
            (&["summary"], Text),
        ],
        StreamId::Rejected => &[
            (&["source"], Tag),
            (&["line"], Integer),
            (&["reason", "text"], Text),
        ],
        StreamId::Aggregate(index) => &[
            (&["window_start"], Time),
            (&["group"], Tag),
            (&["revision", "channels", "count"], Integer),
            (&["mean", "min", "max", "mae", "rmse"], Number),
            (&["alerts"], Integer),
            (
                if aggregates[index].definition.top > 0 {
                    &["top"]
                } else {
                    &[]
                },
                Text,
            ),
        ],
    };
    let columns = groups
        .iter()
        .flat_map(|&(names, kind)| names.iter().map(move |&name| (name, kind)));
    Table {
        name: stream.name(aggregates).to_owned(),
        columns: columns.collect(),
    }
}

pub fn number(number: Option<f64>) -> Cell<'static> {
    Cell::Number(number.unwrap_or(f64::NAN))
}

pub fn write_predictions(out: &mut Encoder, epoch: &Predictions<Name>) -> Result<(), Error> {
    epoch.series().try_for_each(|s| {
        out.series(
            s.key,
            s.times,
            &[s.values, s.predictions, s.lower, s.upper, s.scores],
        )
    })
}

pub fn write_forecasts(out: &mut Encoder, epoch: &Predictions<Name>) -> Result<(), Error> {
    for forecast in epoch.forecasts() {
        for (count, step) in (1..).zip(&forecast.steps) {
            out.row(&[
                Cell::Time(forecast.made_at),
                Cell::Text(&forecast.key),
                Cell::Integer(count),
                step.time.map_or(number(None), Cell::Time),
                number(step.value),
                number(step.lower),
                number(step.upper),
            ])?;
        }
    }
    Ok(())
}

pub fn write_alerts(out: &mut Encoder, epoch: &Predictions<Name>) -> Result<(), Error> {
    epoch
        .alerts()
        .iter()
        .try_for_each(|alert| write_alert(out, alert))
}

pub fn write_alert(out: &mut Encoder, alert: &Alert<Name>) -> Result<(), Error> {
    out.row(&[
        Cell::Time(alert.time),
        Cell::Text(&alert.key),
        Cell::Text(alert.kind.as_str()),
        Cell::Text(alert.state.as_str()),
        number(alert.value),
        number(alert.prediction),
        number(alert.score),
    ])
}

pub fn write_incidents(out: &mut Encoder, incidents: &[Incident<Name>]) -> Result<(), Error> {
    incidents.iter().try_for_each(|incident| {
        out.row(&[
            Cell::Time(incident.time),
            Cell::Text(&incident.id),
            Cell::Text(incident.state.as_str()),
            Cell::Text(incident.kind.as_str()),
            Cell::Integer(incident.channels),
            Cell::Text(&incident.summary),
        ])
    })
}

pub fn write_rejected(out: &mut Encoder, rows: &[Rejected]) -> Result<(), Error> {
    rows.iter().try_for_each(|row| {
        out.row(&[
            Cell::Text(&row.source),
            Cell::Integer(row.line),
            Cell::Text(&row.reason),
            Cell::Text(&row.text),
        ])
    })
}

/// Writes windows, with a last column of their worst channels as a JSON array if `top` is set.
pub fn write_windows(
    out: &mut Encoder,
    windows: &[Window<Name, Name>],
    top: bool,
) -> Result<(), Error> {
    windows.iter().try_for_each(
        |Window {
             start,
             group,
             revision,
             summary,
             ..
         }| {
            let worst = top.then(|| {
                serde_json::Value::from_iter(summary.top().map(|(name, _)| name.as_str()))
                    .to_string()
            });
            let cells = [
                Cell::Time(*start),
                Cell::Text(group),
                Cell::Integer(*revision),
                Cell::Integer(summary.channels()),
                Cell::Integer(summary.count()),
                number(summary.mean()),
                number(summary.min()),
                number(summary.max()),
                number(summary.mae()),
                number(summary.rmse()),
                Cell::Integer(summary.alerts()),
                Cell::Text(worst.as_deref().unwrap_or_default()),
            ];
            out.row(&cells[..cells.len() - usize::from(!top)])
        },
    )
}
