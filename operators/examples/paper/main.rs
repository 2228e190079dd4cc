//! Reruns the experiments of Civek and Kozat's paper, and measures the default model.
//!
//! `cargo run --release -p timely-ons --example paper -- [DATA]`
//!
//! Tables go to stdout as Markdown. `docs/paper.md` describes the data and the results.

mod accuracy;
mod curves;
mod data;
mod drift;
mod forecasts;
mod plot;
mod timing;

use std::error::Error;
use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use timely_ons::predictors::{Algorithm, Bank, Mode, Run, Settings};

use crate::data::Data;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Reruns the paper's experiments, and measures the default model.
#[derive(Parser)]
struct Arguments {
    /// A folder laid out as docs/paper.md says. Without it, signals are generated.
    data: Option<PathBuf>,
    /// Runs only these experiments.
    #[arg(long, value_delimiter = ',')]
    only: Vec<Experiment>,
    /// Where the plots go.
    #[arg(long, default_value = "target/plots")]
    plots: PathBuf,
    /// The length of the drift experiment.
    #[arg(long, default_value_t = 50_000_000, value_parser = clap::value_parser!(u64).range(10_000..))]
    samples: u64,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Experiment {
    /// Time against the order.
    Timing,
    /// Error curves on speech and on temperature.
    Curves,
    /// How far the fast form drifts from the dense one.
    Drift,
    /// One-step errors beside repeating the last value.
    Accuracy,
    /// Errors at 1, 12 and 48 steps.
    Forecasts,
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: &Arguments) -> Result<()> {
    let Arguments {
        data,
        only,
        plots,
        samples,
    } = arguments;
    let data = match data {
        Some(folder) => Data::read(folder)?,
        None => Data::generate(),
    };
    fs::create_dir_all(plots).map_err(|error| format!("{}: {error}", plots.display()))?;
    for experiment in Experiment::value_variants() {
        match experiment {
            _ if !only.is_empty() && !only.contains(experiment) => {}
            Experiment::Timing => timing::run(&data, plots)?,
            Experiment::Curves => curves::run(&data, plots)?,
            Experiment::Drift => drift::run(&data, *samples, plots)?,
            Experiment::Accuracy => accuracy::run(&data)?,
            Experiment::Forecasts => forecasts::run(&data),
        }
    }
    Ok(())
}

/// The algorithms with their names in tables and plots.
const ALGORITHMS: [(&str, Algorithm); 3] = [
    ("Dense ONS", Algorithm::Ons),
    ("Fast ONS", Algorithm::FastOns),
    ("OGD", Algorithm::Ogd),
];

/// The paper's step for speech.
const SPEECH_STEP: f64 = 0.003;

fn plain(algorithm: Algorithm, order: usize, step: f64, alpha: f64) -> Result<Settings> {
    let settings = Settings::builder().mode(Mode::Plain).algorithm(algorithm);
    Ok(settings.order(order).step(step).alpha(alpha).build()?)
}

/// One channel, fed a slice at a time.
struct Channel(Bank);

impl Channel {
    fn new(settings: Settings) -> Self {
        let mut bank = Bank::new(settings);
        bank.push();
        Self(bank)
    }

    fn predict(&mut self, values: &[f64]) -> Vec<f64> {
        let run = Run {
            len: values.len() as u32,
            ..Run::default()
        };
        let mut predictions = vec![0.0; values.len()];
        self.0.advance(&[run], values, &mut predictions);
        predictions
    }
}

fn table(title: &str, columns: &[&str]) {
    println!("\n## {title}\n\n| {} |", columns.join(" | "));
    println!("|---|{}", "--:|".repeat(columns.len() - 1));
}

fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}
