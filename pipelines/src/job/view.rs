//! The running job as the report and the live view see it.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use onsflow_connectors::Health;
use onsflow_connectors::wall_clock;
use onsflow_report::{Answer, Connection, Counters, Figures, Job, Operation, Question};

use super::control::{self, Reply, Request, WorkerHandle};
use super::shared::Shared;
use crate::failure::Result;
use crate::summary::{Stats, Summary};

const TIMEOUT: Duration = Duration::from_secs(5);

pub struct JobView {
    pub shared: Arc<Shared>,
    pub leader: WorkerHandle,
    /// The state of each source's connection, if it has one.
    sources: Vec<Option<Health>>,
    /// The workers' last answer, so that the metrics outlast whatever holds them up.
    last_stats: Mutex<Stats>,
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
    pub fn new(shared: Arc<Shared>, leader: WorkerHandle, sources: Vec<Option<Health>>) -> Self {
        Self {
            shared,
            leader,
            sources,
            last_stats: Mutex::default(),
        }
    }

    fn operation(&self, stats: &Stats, stalled: bool) -> Operation {
        let (shared, restored) = (&self.shared, &stats.restored);
        let before = shared.earlier_counts();
        let sources = (1..)
            .zip(&self.sources)
            .map(|(number, health)| ("source", number, health.as_ref()));
        let sinks = (1..)
            .zip(shared.outputs.health())
            .map(|(number, health)| ("sink", number, health));
        let connections = sources.chain(sinks).filter_map(|(role, number, health)| {
            health.map(|health| Connection {
                role,
                number,
                up: health.is_up(),
                failures: health.failures(),
            })
        });
        let gauges = shared.gauges();
        let live = shared.pipeline.sources.iter().enumerate();
        let idle = live
            .filter(|(_, source)| source.live != Some(false))
            .map(|(index, _)| {
                let since = gauges.last_input.get(&index).unwrap_or(&shared.began);
                (index + 1, since.elapsed().as_secs_f64())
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

    fn figures_of(&self, summary: Summary, finished: bool) -> Figures {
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
            lag_seconds: gauges
                .oldest_unwritten
                .filter(|_| !finished)
                .map_or(0.0, |since| since.elapsed().as_secs_f64()),
            backlog_bytes: gauges.backlog,
            checkpoint_age_seconds: gauges
                .checkpoint_at
                .map(|at| (wall_clock() - at).max(0) as f64 / 1e9),
            horizon: pipeline.model.horizon,
            operation: Operation::default(),
        }
    }

    /// The page of a job that has ended.
    pub fn report(&self, summary: &Summary) -> Result<String> {
        let answers = answers(self.leader.call(Request::Query(Question::Page))?);
        Ok(onsflow_report::page(
            &self.figures_of(summary.clone(), true),
            answers,
        ))
    }
}

impl Job for JobView {
    fn ask(&self, question: Question) -> Option<Vec<Answer>> {
        self.leader
            .ask(Request::Query(question))
            .recv_timeout(TIMEOUT)
            .ok()
            .map(answers)
    }

    fn figures(&self) -> Option<Figures> {
        let replies = self.leader.ask(Request::Stats).recv_timeout(TIMEOUT);
        let stalled = replies.is_err();
        let mut stats = self
            .last_stats
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Ok(replies) = replies {
            *stats = control::total(replies);
        }
        let operation = self.operation(&stats, stalled);
        Some(Figures {
            operation,
            ..self.figures_of(Summary::new(&stats, &self.shared.run()), false)
        })
    }
}
