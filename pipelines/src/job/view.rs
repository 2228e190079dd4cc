//! The running job as the report and the live view see it.

use std::sync::Arc;
use std::time::Duration;

use onsflow_report::{Answer, Figures, Job, Question};

use super::control::{self, Reply, Request, WorkerHandle};
use super::shared::{Shared, wall_clock};
use crate::failure::Result;
use crate::summary::Summary;

const TIMEOUT: Duration = Duration::from_secs(5);

pub struct JobView {
    pub shared: Arc<Shared>,
    pub leader: WorkerHandle,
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
            horizon: pipeline.model.horizon.get(),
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
        let stats = control::total(self.leader.ask(Request::Stats).recv_timeout(TIMEOUT).ok()?);
        Some(self.figures_of(Summary::new(&stats, &self.shared.run()), false))
    }
}
