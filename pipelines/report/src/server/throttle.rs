//! Stands between clients and the job, so that no number of requests can slow it much.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::answer::{Answer, Question};
use crate::job::{Figures, Job};
use crate::page::overview;

/// After each question the job is left alone for this many times as long as answering took.
const REST: u32 = 30;
const FIGURES_LIFE: Duration = Duration::from_millis(500);
const OVERVIEW_LIFE: Duration = Duration::from_secs(1);
/// Questions about single channels cannot be shared between clients, so they take turns.
const TURN: Duration = Duration::from_millis(10);
const LONGEST_QUEUE: Duration = Duration::from_secs(1);

pub(super) enum Refusal {
    TooManyQuestions,
    NoAnswer,
}

/// A result and the time until which it is reused. Failures are kept too, so that clients do not
/// wait one after another for a job that is stuck.
struct Cache<T>(Mutex<Option<(Instant, Option<T>)>>);

impl<T: Clone> Cache<T> {
    fn get(&self, fetch: impl FnOnce() -> (Option<T>, Duration)) -> Result<T, Refusal> {
        let mut slot = lock(&self.0);
        slot.take_if(|(expiry, _)| *expiry <= Instant::now());
        let (_, value) = slot.get_or_insert_with(|| {
            let (value, life) = fetch();
            (Instant::now() + life, value)
        });
        value.clone().ok_or(Refusal::NoAnswer)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Workers move in step, so the slowest answer is what the job loses.
fn spent(answers: &[Answer]) -> Duration {
    answers
        .iter()
        .map(|answer| answer.spent)
        .max()
        .unwrap_or_default()
}

pub(super) struct Throttle {
    job: Arc<dyn Job>,
    figures: Cache<Figures>,
    overview: Cache<Arc<str>>,
    next_turn: Mutex<Instant>,
}

impl Throttle {
    pub fn new(job: Arc<dyn Job>) -> Self {
        Self {
            job,
            figures: Cache(Mutex::default()),
            overview: Cache(Mutex::default()),
            next_turn: Mutex::new(Instant::now()),
        }
    }

    pub fn figures(&self) -> Result<Figures, Refusal> {
        self.figures.get(|| {
            let figures = self.job.figures();
            // Figures take a pass over the channels, at well under 100 ns each.
            let pass = figures
                .as_ref()
                .map_or(0, |it| it.channels * 100 / it.workers.max(1) as u64);
            (figures, FIGURES_LIFE.max(Duration::from_nanos(pass) * REST))
        })
    }

    pub fn overview(&self) -> Result<Arc<str>, Refusal> {
        self.overview.get(|| {
            let asked = self
                .figures()
                .ok()
                .and_then(|it| Some((it, self.job.ask(Question::Overview)?)));
            let Some((figures, answers)) = asked else {
                return (None, OVERVIEW_LIFE);
            };
            let (answering, started) = (spent(&answers), Instant::now());
            let json = overview(&figures, answers);
            // Writing the JSON holds up no worker, but it does take a core from one.
            let rest = (answering + started.elapsed() / 2) * REST;
            (Some(json.into()), OVERVIEW_LIFE.max(rest))
        })
    }

    pub fn ask(&self, question: Question) -> Result<Vec<Answer>, Refusal> {
        let wait = {
            let (mut next, now) = (lock(&self.next_turn), Instant::now());
            let wait = next.saturating_duration_since(now);
            if wait > LONGEST_QUEUE {
                return Err(Refusal::TooManyQuestions);
            }
            *next = now + wait + TURN;
            wait
        };
        thread::sleep(wait);
        let answers = self.job.ask(question).ok_or(Refusal::NoAnswer)?;
        *lock(&self.next_turn) += (spent(&answers) * REST).saturating_sub(TURN);
        Ok(answers)
    }
}
