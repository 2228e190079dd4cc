//! One-step errors on the values as recorded, beside repeating the last value.

use timely_ons::predictors::{Algorithm, Mode, Settings};

use crate::data::{Data, Trace};
use crate::{Channel, Result, geometric_mean, table};

pub fn run(data: &Data) -> Result<()> {
    let models = [
        Settings::builder().order(8).build()?,
        Settings::builder().order(128).build()?,
        Settings::builder().algorithm(Algorithm::Ogd).build()?,
        Settings::builder().mode(Mode::Plain).build()?,
    ];
    let columns = [
        "Data",
        "Channels",
        "Default",
        "Best channel",
        "Worst channel",
        "Order 8",
        "Order 128",
        "OGD",
        "Plain mode",
    ];
    table("Mean absolute error over repeat-last's", &columns);
    for set in &data.sets {
        let errors = |settings: &Settings| -> Vec<f64> {
            let errors = set
                .traces
                .iter()
                .map(|trace| relative_error(settings, trace));
            errors.filter(|error| error.is_finite()).collect()
        };
        let default = errors(&Settings::default());
        let best = default.iter().copied().fold(f64::NAN, f64::min);
        let worst = default.iter().copied().fold(f64::NAN, f64::max);
        let (name, channels, mean) = (set.name, default.len(), geometric_mean(&default));
        print!("| {name} | {channels} | {mean:.3} | {best:.3} | {worst:.3} |");
        for settings in &models {
            print!(" {:.3} |", geometric_mean(&errors(settings)));
        }
        println!();
    }
    Ok(())
}

fn relative_error(settings: &Settings, Trace { values, .. }: &Trace) -> f64 {
    let predictions = Channel::new(settings.clone()).predict(values);
    let (mut error, mut unaided) = (0.0, 0.0);
    for i in 1..values.len() {
        error += (values[i] - predictions[i]).abs();
        unaided += (values[i] - values[i - 1]).abs();
    }
    error / unaided
}
