//! Making forecasts, the trial forecasts that calibrate them, and those that watch limits.

use super::ChannelSet;
use super::plan::ForecastRequest;
use crate::channel::context::Short;
use crate::channel::evidence::AlertKind;
use crate::dataflow::key::Key;
use crate::dataflow::options::Horizon;
use crate::dataflow::output::{Alert, Forecast, Step, known};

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

    pub(super) fn forecast(
        &self,
        request: &ForecastRequest,
        horizon: Horizon,
        on_record: bool,
    ) -> Forecast<K> {
        let slot = request.slot;
        let path = self.ask_model(request, horizon.steps(request.spacing.interval()));
        let short = Short {
            path: &path.values,
            spread: &path.spread,
            scale: self.monitor.scale(slot),
            margin: self.monitor.margin(slot),
            level: self.monitor.sensitivity(slot).level(),
            on_record,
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

    pub(super) fn start_trial(&mut self, request: &ForecastRequest) {
        let (slot, steps) = (
            request.slot,
            self.options.horizon.steps(request.spacing.interval()),
        );
        let steps = self
            .contexts
            .scorecard(slot)
            .trial_steps(steps, self.monitor.sensitivity(slot).level());
        if steps > 0 {
            let path = self.ask_model(request, steps).values;
            self.contexts
                .scorecard(slot)
                .start(&path, self.monitor.scale(slot));
        }
    }

    /// Raises or clears `approaching`, by a forecast from the sample of this `value`.
    pub(super) fn watch_limits(
        &mut self,
        request: &ForecastRequest,
        value: f64,
    ) -> Option<Alert<K>> {
        let (low, high) = self.contexts.profile(request.slot).limits()?;
        // Alerts must not depend on whether forecasts are read, so this one goes by no trials.
        let Forecast { key, steps, .. } = self.forecast(request, self.options.horizon, false);
        let crossing = steps.iter().find_map(|step| {
            let value = step.value.filter(|value| !(low..=high).contains(value))?;
            Some((step.time, value.clamp(low, high)))
        });
        Some(Alert {
            state: self
                .contexts
                .check_forecast(request.slot, crossing.is_some())?,
            key,
            time: request.made_at,
            kind: AlertKind::Approaching,
            value: Some(value),
            prediction: crossing.map(|(_, limit)| limit),
            score: None,
            due: crossing.and_then(|(time, _)| time),
        })
    }
}
