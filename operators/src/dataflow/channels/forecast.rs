//! Making forecasts, and the trial forecasts that calibrate them.

use super::ChannelSet;
use super::plan::ForecastRequest;
use crate::channel::context::Short;
use crate::channel::sample::Run;
use crate::dataflow::key::Key;
use crate::dataflow::options::Horizon;
use crate::dataflow::output::{Forecast, Step, known};

/// What a model says of some steps ahead.
struct Path {
    /// If the channel's interval is known.
    times: Option<Vec<i64>>,
    values: Vec<f64>,
    spread: Vec<f64>,
}

impl<K: Key> ChannelSet<K> {
    fn ask_model(&self, request: &ForecastRequest, steps: usize) -> Path {
        let (slot, zone) = (request.slot, self.contexts.profile(request.slot).timezone());
        let times = request.spacing.interval().and_then(|interval| {
            let due = zone.stepper(request.made_at, interval, request.spacing.is_regular());
            (1..=steps as i64).map(due).collect::<Option<Vec<_>>>()
        });
        let (mut values, mut spread) = (vec![f64::NAN; steps], vec![f64::NAN; steps]);
        match &times {
            Some(times) => self
                .model
                .forecast_at(slot, times, &mut values, &mut spread),
            None => self.model.forecast(slot, &mut values, &mut spread),
        }
        Path {
            times,
            values,
            spread,
        }
    }

    pub(super) fn forecast(&self, request: &ForecastRequest, horizon: Horizon) -> Forecast<K> {
        let slot = request.slot;
        let path = self.ask_model(request, horizon.steps(request.spacing.interval()));
        let short = Short {
            path: &path.values,
            spread: &path.spread,
            scale: self.monitor.scale(slot),
            margin: self.monitor.margin(slot),
            level: self.monitor.level(slot),
        };
        let times = path.times.as_deref();
        let steps = self
            .contexts
            .forecast(slot, &short, times, request.negative);
        let step = |(at, [lower, value, upper]): (usize, [f64; 3])| Step {
            time: times.map(|times| times[at]),
            value: known(value),
            lower: known(lower),
            upper: known(upper),
        };
        Forecast {
            key: self.directory.key(slot).clone(),
            made_at: request.made_at,
            steps: steps.into_iter().enumerate().map(step).collect(),
        }
    }

    pub(super) fn start_trial(&mut self, request: &ForecastRequest, horizon: Horizon) {
        let (slot, steps) = (request.slot, horizon.steps(request.spacing.interval()));
        let steps = self
            .contexts
            .scorecard(slot)
            .trial_steps(steps, self.monitor.level(slot));
        if steps > 0 {
            let path = self.ask_model(request, steps).values;
            self.contexts
                .scorecard(slot)
                .start(&path, self.monitor.scale(slot));
        }
    }

    pub(super) fn judge_trials(&mut self, runs: &[Run], values: &[f64]) {
        for run in runs {
            let level = self.monitor.level(run.channel);
            self.contexts.scorecard(run.channel).observe(
                &values[run.range()],
                run.after_gap,
                level,
            );
        }
    }
}
