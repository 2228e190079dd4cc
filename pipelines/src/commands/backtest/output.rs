//! A backtest's results: a table of the fleet for people, or CSV by channel for programs.
//!
//! Channels have unlike units, so the table divides each one's errors by its own error of repeating
//! the last value, over all leads. The geometric mean of those ratios lets no channel outweigh the
//! rest, and one scale for all bands keeps the growth of the error with the lead in view.

use std::sync::Arc;

use onsflow_connectors::sink::{Cell, Format, Kind, Resume, Sink, Table, Target};

use super::plan::{Plan, length};
use super::score::{Errors, Score};
use crate::console::{count, counted};
use crate::failure::{Failure, Result};
use crate::streams::number;

/// Bounds a channel's ratio, since one perfect forecast would take a geometric mean to zero.
const WIDEST_RATIO: f64 = 1000.0;

/// The bands, and then `None` for all leads together.
fn leads(plan: &Plan) -> impl Iterator<Item = (Option<usize>, String)> {
    let bands = (0..plan.bands()).map(|band| (Some(band), plan.band_name(band)));
    bands.chain([(None, "all".into())])
}

fn errors_at(score: &Score, band: Option<usize>) -> Option<&Errors> {
    Some(band.map_or(&score.overall, |band| &score.bands[band])).filter(|it| it.samples > 0)
}

fn scale(Score { overall, .. }: &Score) -> f64 {
    overall.repeat_last / overall.samples as f64
}

fn mean(numbers: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum) = numbers.fold((0.0, 0.0), |(count, sum), it| (count + 1.0, sum + it));
    (count > 0.0).then(|| sum / count)
}

/// The table for `scores`, out of so many `channels` in the log.
pub fn table(plan: &Plan, scores: &[Score], channels: usize) -> Result<String> {
    let moving: Vec<_> = scores.iter().filter(|it| scale(it).is_normal()).collect();
    if moving.is_empty() {
        return Err(Failure::running(
            "no channel changes after its warm-up, so there is no error to compare with",
        ));
    }
    let mut header = vec!["lead".to_owned(), "onsflow".into(), "repeat last".into()];
    header.extend(plan.cycle.map(|it| format!("repeat last {}", length(it))));
    header.extend(["in interval".into(), "samples".into()]);
    let mut rows = vec![header];
    for (band, name) in leads(plan) {
        let errors = || (moving.iter()).filter_map(|it| Some((errors_at(it, band)?, scale(it))));
        let ratio = |pick: fn(&Errors) -> f64| {
            let ratios = errors().map(|(it, scale)| pick(it) / it.samples as f64 / scale);
            let logs = ratios.map(|ratio| ratio.clamp(1.0 / WIDEST_RATIO, WIDEST_RATIO).ln());
            mean(logs).map_or("-".into(), |log| format!("{:.3}", log.exp()))
        };
        let coverage = mean(errors().filter_map(|(it, _)| it.coverage()));
        let mut row = vec![name, ratio(|it| it.model), ratio(|it| it.repeat_last)];
        row.extend(plan.cycle.map(|_| ratio(|it| it.repeat_cycle)));
        row.push(coverage.map_or("-".into(), |share| format!("{:.1}%", 100.0 * share)));
        row.push(count(errors().map(|(it, _)| it.samples).sum()).to_string());
        rows.push(row);
    }

    let mut text = format!(
        "{}\n{} of {}. Errors are relative to repeating the last value; lower is better.\n",
        aligned(&rows),
        counted(moving.iter().map(|it| it.forecasts).sum(), "forecast"),
        counted(moving.len() as u64, "channel"),
    );
    for (left_out, why) in [
        (channels - scores.len(), "too short"),
        (scores.len() - moving.len(), "constant"),
    ] {
        if left_out > 0 {
            text += &format!(
                "Left out as {why}: {}.\n",
                counted(left_out as u64, "channel")
            );
        }
    }
    Ok(text)
}

/// The first column to the left, and the others to the right.
fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let cell = |(column, text): (usize, &String)| match (column, width(column).unwrap_or(0)) {
        (0, width) => format!("{text:<width$}"),
        (_, width) => format!("   {text:>width$}"),
    };
    let line = |row: &Vec<String>| row.iter().enumerate().map(cell).collect::<String>() + "\n";
    rows.iter().map(line).collect()
}

pub fn by_channel(plan: &Plan, scores: &[Score]) -> Result<()> {
    let table = Table {
        name: "backtest".into(),
        columns: vec![
            ("channel", Kind::Tag),
            ("lead", Kind::Tag),
            ("samples", Kind::Integer),
            ("mae", Kind::Number),
            ("repeat_last_mae", Kind::Number),
            ("repeat_cycle_mae", Kind::Number),
            ("coverage", Kind::Number),
        ],
    };
    let sink = Arc::new(Sink::open(Target::Stdout, Format::Csv, table, Resume::No)?);
    let mut out = sink.encoder();
    let leads: Vec<_> = leads(plan).collect();
    for score in scores {
        for (band, lead) in &leads {
            let Some(errors) = errors_at(score, *band) else {
                continue;
            };
            let samples = errors.samples as f64;
            out.row(&[
                Cell::Text(&score.name),
                Cell::Text(lead),
                Cell::Integer(errors.samples),
                Cell::Number(errors.model / samples),
                Cell::Number(errors.repeat_last / samples),
                number(plan.cycle.map(|_| errors.repeat_cycle / samples)),
                number(errors.coverage()),
            ])?;
        }
    }
    Ok(out.flush().and_then(|()| sink.finish())?)
}
