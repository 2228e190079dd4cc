//! One round's runs, through the model, the long memory, the monitor and the alarms.

use super::ChannelSet;
use crate::channel::context::{Notice, Results};
use crate::channel::monitor::Assessed;
use crate::channel::sample::Run;
use crate::channel::season::Columns;
use crate::dataflow::key::Key;
use crate::dataflow::output::{Alert, Epoch, known};

impl<K: Key> ChannelSet<K> {
    pub(super) fn predict(&mut self, runs: &[Run], epoch: &mut Epoch<K>) {
        let mut results = Results {
            times: &epoch.times,
            values: &mut epoch.values,
            predictions: &mut epoch.predictions,
            lower: &mut epoch.lower,
            upper: &mut epoch.upper,
            scores: &mut epoch.scores,
        };
        let inputs = self
            .contexts
            .encode(runs, &mut results, &mut self.inputs)
            .then_some(&self.inputs);
        let modelled = inputs.map_or(runs, |inputs| &inputs.runs);
        let values = &*results.values;
        let (times, predictions, evidence) =
            (results.times, &mut *results.predictions, &mut Vec::new());

        self.model.advance_at(modelled, times, values, predictions);
        self.contexts.observe(
            modelled,
            &mut Columns {
                times,
                values,
                predictions,
                evidence,
            },
        );
        let assessed = Assessed {
            lower: results.lower,
            upper: results.upper,
            score: results.scores,
            events: evidence,
        };
        self.monitor
            .assess(modelled, times, values, predictions, assessed);
        for run in modelled.iter().filter(|_| self.options.cadence.is_some()) {
            let level = self.monitor.sensitivity(run.channel).level();
            self.contexts.scorecard(run.channel).observe(
                &values[run.range()],
                run.after_gap,
                level,
            );
        }
        inputs.inspect(|inputs| self.contexts.decode(inputs, evidence, &mut results));

        let notices = self.contexts.conclude(runs, evidence, &mut results);
        let alert = |Notice {
                         channel,
                         index,
                         kind,
                         state,
                         expected,
                     }| Alert {
            key: self.directory.key(channel).clone(),
            time: times[index],
            kind,
            state,
            value: Some(results.values[index]),
            prediction: known(expected),
            score: known(results.scores[index]),
            due: None,
        };
        epoch.alerts.extend(notices.into_iter().map(alert));
    }
}
