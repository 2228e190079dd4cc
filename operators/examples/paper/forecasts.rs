//! Errors several steps ahead, beside repeating the last value and the value a day before.

use timely_ons::predictors::Settings;

use crate::data::{DAY, Data, Trace};
use crate::{Channel, geometric_mean, table};

const HORIZON: usize = 48;
const STEPS: [usize; 3] = [1, 12, HORIZON];
/// Samples between forecasts: a prime, so that they fall at every time of day.
const CADENCE: usize = 31;
/// A reading this near to a day before stands for it.
const TOLERANCE: i64 = 600;
/// The first step's interval holds `LEVEL` of this many recent errors.
const RECENT: usize = 512;
const LEVEL: f64 = 0.95;

/// Sums over one channel's forecasts of one step.
#[derive(Clone, Copy, Default)]
struct Tally {
    forecasts: f64,
    covered: f64,
    model: f64,
    last: f64,
    seasonal: f64,
}

pub fn run(data: &Data) {
    let columns = [
        "Data",
        "Steps",
        "Forecast",
        "Worst channel",
        "Seasonal repeat",
        "95% interval holds",
    ];
    table(
        "Mean absolute error of forecasts over repeat-last's",
        &columns,
    );
    for set in data.sets.iter().filter(|set| set.daily) {
        let channels: Vec<_> = set.traces.iter().map(tally).collect();
        for (index, steps) in STEPS.into_iter().enumerate() {
            let each = |ratio: fn(Tally) -> f64| -> Vec<f64> {
                let tallies = channels.iter().map(|tallies| tallies[index]);
                tallies
                    .filter(|tally| tally.last > 0.0)
                    .map(ratio)
                    .collect()
            };
            let errors = each(|tally| tally.model / tally.last);
            let worst = errors.iter().copied().fold(f64::NAN, f64::max);
            let seasonal = geometric_mean(&each(|tally| tally.seasonal / tally.last));
            let cover = geometric_mean(&each(|tally| 100.0 * tally.covered / tally.forecasts));
            let (name, mean) = (set.name, geometric_mean(&errors));
            println!("| {name} | {steps} | {mean:.3} | {worst:.3} | {seasonal:.2} | {cover:.1}% |");
        }
    }
}

fn tally(trace: &Trace) -> [Tally; STEPS.len()] {
    let mut channel = Channel::new(Settings::default());
    let (mut errors, mut tallies) = (Vec::new(), [Tally::default(); STEPS.len()]);
    let (mut path, mut spread) = ([0.0; HORIZON], [0.0; HORIZON]);
    for values in trace.values.chunks_exact(CADENCE) {
        let predictions = channel.predict(values);
        errors.extend(
            values
                .iter()
                .zip(predictions)
                .map(|(value, p)| (value - p).abs()),
        );
        let last = errors.len() - 1;
        if last <= RECENT || last + HORIZON >= trace.values.len() {
            continue;
        }
        let mut recent = errors[errors.len() - RECENT..].to_vec();
        let rank = (LEVEL * RECENT as f64) as usize;
        let margin = *recent.select_nth_unstable_by(rank, f64::total_cmp).1;
        channel.0.forecast(0, &mut path, &mut spread);

        for (tally, steps) in tallies.iter_mut().zip(STEPS) {
            let target = last + steps;
            let Some(yesterday) = day_before(trace, target).filter(|&index| index <= last) else {
                continue;
            };
            let error = |guess: f64| (trace.values[target] - guess).abs();
            tally.forecasts += 1.0;
            tally.covered += f64::from(error(path[steps - 1]) <= margin * spread[steps - 1]);
            tally.model += error(path[steps - 1]);
            tally.last += error(trace.values[last]);
            tally.seasonal += error(trace.values[yesterday]);
        }
    }
    tallies
}

fn day_before(Trace { times, .. }: &Trace, index: usize) -> Option<usize> {
    let wanted = times[index] - DAY;
    let found = times.partition_point(|&time| time < wanted);
    ((times.get(found)? - wanted).abs() <= TOLERANCE).then_some(found)
}
