//! How far the fast form drifts from the dense one over a long run on speech.

use std::path::Path;

use plotters::chart::SeriesLabelPosition;
use timely_ons::predictors::Algorithm;

use crate::data::Data;
use crate::plot::{Plot, marks};
use crate::{Channel, Result, SPEECH_STEP, plain, table};

const ORDER: usize = 64;
const CHUNK: u64 = 1 << 16;

pub fn run(data: &Data, samples: u64, plots: &Path) -> Result<()> {
    let mut dense = Channel::new(plain(Algorithm::Ons, ORDER, SPEECH_STEP, 1.0)?);
    let mut fast = Channel::new(plain(Algorithm::FastOns, ORDER, SPEECH_STEP, 1.0)?);
    let mut endless = data.speech.iter().copied().cycle();

    let title = format!("Fast against dense ONS on repeated speech, M = {ORDER}");
    table(
        &title,
        &[
            "Samples",
            "Largest gap in predictions",
            "Largest gap in weights",
            "Breakdowns",
        ],
    );
    let (mut predictions, mut weights) = (Vec::new(), Vec::new());
    let (mut seen, mut prediction_gap, mut weight_gap) = (0, 0.0f64, 0.0f64);
    let rows = [10_000, 1_000, 100, 10, 1].map(|share| samples / share);
    let mut marks: Vec<u64> = marks(100, samples).chain(rows).collect();
    marks.sort_unstable();
    marks.dedup();
    for mark in marks {
        while seen < mark {
            let values: Vec<f64> = endless
                .by_ref()
                .take(CHUNK.min(mark - seen) as usize)
                .collect();
            prediction_gap =
                prediction_gap.max(gap(&dense.predict(&values), &fast.predict(&values)));
            weight_gap = weight_gap.max(gap(&dense.0.weights(0), &fast.0.weights(0)));
            seen += values.len() as u64;
        }
        predictions.push((seen as f64, prediction_gap));
        weights.push((seen as f64, weight_gap));
        if rows.contains(&mark) {
            let breakdowns = fast.0.breakdowns();
            println!("| {seen} | {prediction_gap:.1e} | {weight_gap:.1e} | {breakdowns} |");
        }
    }
    let plot = Plot {
        title: &title,
        x: "samples",
        y: "largest gap so far",
        lines: vec![("Weights", weights), ("Predictions", predictions)],
        legend: SeriesLabelPosition::UpperLeft,
    };
    plot.save(&plots.join("drift.svg"))
}

fn gap(a: &[f64], b: &[f64]) -> f64 {
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max)
}
