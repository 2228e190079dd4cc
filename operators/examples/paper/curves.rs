//! Error curves: fast and dense ONS on speech, and all three algorithms on temperature.

use std::path::Path;

use plotters::chart::SeriesLabelPosition;
use timely_ons::predictors::{Algorithm, Settings};

use crate::data::Data;
use crate::plot::{Plot, marks};
use crate::{ALGORITHMS, Channel, Result, SPEECH_STEP, plain, table};

/// The grid that each algorithm is tuned on, with hindsight.
const STEPS: [f64; 13] = [
    1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0,
];
const ALPHAS: [f64; 6] = [1e-4, 1e-3, 0.01, 0.1, 1.0, 10.0];

struct Trial<'a> {
    name: &'a str,
    values: &'a [f64],
    order: usize,
    /// The paper's steps, in the order of `ALGORITHMS`.
    steps: &'a [f64],
    legend: SeriesLabelPosition,
}

pub fn run(data: &Data, plots: &Path) -> Result<()> {
    let speech = Trial {
        name: "speech",
        values: &data.speech[..50_000],
        order: 64,
        steps: &[SPEECH_STEP; 2],
        legend: SeriesLabelPosition::UpperLeft,
    };
    let temperature = Trial {
        name: "temperature",
        values: &data.temperature[..500],
        order: 400,
        steps: &[0.001, 0.001, 0.1],
        legend: SeriesLabelPosition::MiddleRight,
    };
    for trial in [speech, temperature] {
        trial.run(plots)?;
    }
    Ok(())
}

impl Trial<'_> {
    fn run(&self, plots: &Path) -> Result<()> {
        let Self {
            name,
            values,
            order,
            steps,
            ..
        } = *self;
        let title = format!("{} samples of {name}, M = {order}", values.len());
        table(&title, &["Model", "Mean squared error", "Over repeat-last"]);
        let repeated = [&values[..1], &values[..values.len() - 1]].concat();
        let row = |model: &str, predictions: &[f64]| {
            let (error, unaided) = (self.error(predictions), self.error(&repeated));
            println!("| {model} | {error:.3e} | {:.2} |", error / unaided);
        };

        let (mut lines, mut all) = (Vec::new(), Vec::new());
        for ((model, algorithm), &step) in ALGORITHMS.into_iter().zip(steps) {
            let predictions = self.predict(plain(algorithm, order, step, 1.0)?);
            row(&format!("{model}, step {step}"), &predictions);
            lines.push((model, self.curve(&predictions)));
            all.push(predictions);
        }
        lines.push(("Repeat-last", self.curve(&repeated)));
        let inverted = plain(Algorithm::FastOns, order, steps[0].recip(), 1.0)?;
        row(
            &format!("Fast ONS, step 1 / {}", steps[0]),
            &self.predict(inverted),
        );

        let (step, alpha, predictions) = self.tuned(Algorithm::FastOns, &ALPHAS)?;
        row(
            &format!("Fast ONS, tuned: step {step}, alpha {alpha}"),
            &predictions,
        );
        let (step, _, predictions) = self.tuned(Algorithm::Ogd, &[1.0])?;
        row(&format!("OGD, tuned: step {step}"), &predictions);
        let adaptive = Settings::builder().order(order).build()?;
        row("Fast ONS, adaptive", &self.predict(adaptive));

        let gaps = all[0]
            .iter()
            .zip(&all[1])
            .map(|(dense, fast)| (dense - fast).abs());
        println!(
            "\nFast and dense predictions differ by at most {:.1e}.",
            gaps.fold(0.0, f64::max)
        );
        let plot = Plot {
            title: &title,
            x: "samples",
            y: "mean squared error so far",
            lines,
            legend: self.legend.clone(),
        };
        plot.save(&plots.join(format!("{name}.svg")))
    }

    fn predict(&self, settings: Settings) -> Vec<f64> {
        Channel::new(settings).predict(self.values)
    }

    /// The mean squared error of as many samples as there are `predictions`, but the first.
    fn error(&self, predictions: &[f64]) -> f64 {
        let pairs = self.values.iter().zip(predictions).skip(1);
        let squares = pairs.map(|(value, prediction)| (value - prediction).powi(2));
        squares.sum::<f64>() / (predictions.len() - 1) as f64
    }

    fn curve(&self, predictions: &[f64]) -> Vec<(f64, f64)> {
        let point = |len| (len as f64, self.error(&predictions[..len as usize]));
        marks(10, predictions.len() as u64).map(point).collect()
    }

    /// The best step and alpha, and their predictions.
    fn tuned(&self, algorithm: Algorithm, alphas: &[f64]) -> Result<(f64, f64, Vec<f64>)> {
        let (mut least, mut best) = (f64::INFINITY, None);
        for step in STEPS {
            for &alpha in alphas {
                let predictions = self.predict(plain(algorithm, self.order, step, alpha)?);
                let error = self.error(&predictions);
                if error < least {
                    (least, best) = (error, Some((step, alpha, predictions)));
                }
            }
        }
        Ok(best.ok_or("every step diverged")?)
    }
}
