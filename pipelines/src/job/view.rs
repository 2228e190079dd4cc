//! The running job as the report and the live view see it.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use onsflow_connectors::wall_clock;
use onsflow_report::{Answer, Connection, Counters, Figures, Job, Operation, Question};

use super::control::{self, Reply, Request, WorkerHandle};
use super::gauges::InputFigures;
use super::shared::Shared;
use crate::failure::Result;
use crate::summary::{Stats, Summary};

const TIMEOUT: Duration = Duration::from_secs(5);

pub struct JobView {
    pub shared: Arc<Shared>,
    pub workers: WorkerHandle,
    /// The workers' last answer, so that the metrics outlast whatever holds them up.
    last_stats: Mutex<(Stats, Vec<InputFigures>)>,
}

fn answers(replies: Vec<Reply>) -> Vec<Answer> {
    let answer = |reply| {
        if let Reply::Answer(answer) = reply {
            Some(*answer)
        } else {
            None
        }
    };
    replies.into_iter().filter_map(answer).collect()
}

impl JobView {
    pub fn new(shared: Arc<Shared>, workers: WorkerHandle) -> Self {
        Self {
            shared,
            workers,
            last_stats: Mutex::default(),
        }
    }

    fn operation(&self, stats: &Stats, input: &InputFigures, stalled: bool) -> Operation {
        let (shared, restored) = (&self.shared, &stats.restored);
        let before = shared.earlier_counts();
        let sources = input.connections.iter();
        let sources = sources.map(|(index, &state)| ("source", index + 1, state));
        let sinks = (1..)
            .zip(shared.outputs.health())
            .filter_map(|(number, health)| {
                Some(("sink", number, (health?.is_up(), health?.failures())))
            });
        let connections = sources
            .chain(sinks)
            .map(|(role, number, (up, failures))| Connection {
                role,
                number,
                up,
                failures,
            });
        let live = shared.pipeline.sources.iter().enumerate();
        let idle = live
            .filter(|(_, source)| source.live != Some(false))
            .map(|(index, _)| {
                let idle = input.idle_seconds.get(&index).copied();
                (
                    index + 1,
                    idle.unwrap_or_else(|| shared.began.elapsed().as_secs_f64()),
                )
            });
        Operation {
            resumed: Counters {
                rows: before.rows,
                predicted: restored.predicted,
                missing: before.missing,
                rejected: before.unreadable + restored.rejected,
                alerts: restored.alerts,
                gain_restarts: restored.breakdowns,
            },
            stalled,
            connections: connections.collect(),
            idle_seconds: idle.collect(),
        }
    }

    fn figures_of(&self, summary: Summary, input: &InputFigures, finished: bool) -> Figures {
        let (pipeline, gauges) = (&self.shared.pipeline, self.shared.gauges());
        Figures {
            title: pipeline.title.clone(),
            live: pipeline.is_live(),
            finished,
            seconds: summary.seconds,
            samples_per_second: summary.samples_per_second,
            workers: summary.workers,
            simd: summary.simd,
            rows: summary.rows,
            predicted: summary.predicted,
            missing: summary.missing,
            rejected: summary.rejected,
            waiting: summary.waiting,
            channels: summary.channels,
            alerts: summary.alerts,
            gain_restarts: summary.gain_restarts,
            relative_error: summary.relative_error,
            mae: summary.mae,
            repeat_last_mae: summary.repeat_last_mae,
            lag_seconds: input.lag_seconds,
            backlog_bytes: input.backlog,
            checkpoint_age_seconds: gauges
                .checkpoint_at
                .map(|at| (wall_clock() - at).max(0) as f64 / 1e9),
            horizon: pipeline.model.horizon,
            operation: Operation::default(),
        }
    }

    /// The page of a job that has ended.
    pub fn report(&self, summary: &Summary) -> Result<String> {
        let answers = answers(self.workers.call(Request::Query(Question::Page))?);
        let input = self.shared.gauges().input();
        Ok(onsflow_report::page(
            &self.figures_of(summary.clone(), &input, true),
            answers,
        ))
    }
}

impl Job for JobView {
    fn ask(&self, question: Question) -> Option<Vec<Answer>> {
        self.workers
            .ask(Request::Query(question))
            .recv_timeout(TIMEOUT)
            .ok()
            .map(answers)
    }

    fn figures(&self) -> Option<Figures> {
        let replies = self.workers.ask(Request::Stats).recv_timeout(TIMEOUT);
        let stalled = replies.is_err();
        let mut last = self
            .last_stats
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Ok(replies) = replies {
            *last = control::total(replies);
        }
        // This process's own are known even while its workers do not answer.
        let (stats, inputs) = &*last;
        let own = self.shared.gauges().input();
        let input = inputs.iter().skip(1).fold(own, InputFigures::merge);
        let operation = self.operation(stats, &input, stalled);
        Some(Figures {
            operation,
            ..self.figures_of(Summary::new(stats, &self.shared.run()), &input, false)
        })
    }
}
