//! The running job as the report and the live view see it.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use onsflow_report::{Answer, Figures, Job, Question};

use super::post::{Inbox, Reply, Request};
use super::summary::{Summary, Tally};
use super::{Shared, wall_clock, write_file};
use crate::failure::Result;

const PATIENCE: Duration = Duration::from_secs(5);

/// What only the feeder knows.
#[derive(Default)]
pub struct Gauges {
    pub oldest_unwritten: Option<Instant>,
    pub backlog: Option<u64>,
    pub checkpoint_at: Option<i64>,
}

pub struct Watch {
    pub shared: Arc<Shared>,
    pub leader: Inbox,
}

fn answers(replies: Vec<Reply>) -> Vec<Answer> {
    let answer = |reply| {
        if let Reply::Watched(answer) = reply {
            Some(*answer)
        } else {
            None
        }
    };
    replies.into_iter().filter_map(answer).collect()
}

impl Watch {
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

    pub fn write_report(&self, path: &Path, summary: &Summary) -> Result<()> {
        let answers = answers(self.leader.call(Request::Watch(Question::Page))?);
        write_file(
            path,
            &onsflow_report::page(&self.figures_of(summary.clone(), true), answers),
        )
    }
}

impl Job for Watch {
    fn ask(&self, question: Question) -> Option<Vec<Answer>> {
        self.leader
            .ask(Request::Watch(question))
            .recv_timeout(PATIENCE)
            .ok()
            .map(answers)
    }

    fn figures(&self) -> Option<Figures> {
        let tally = Tally::of(
            self.leader
                .ask(Request::Tally)
                .recv_timeout(PATIENCE)
                .ok()?,
        );
        Some(self.figures_of(Summary::new(&tally, &self.shared), false))
    }
}
