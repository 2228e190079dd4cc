//! Keys that pass through under a ttl take the room of those that are alive, and no more.

use std::cell::Cell;
use std::time::Duration;

use timely_ons::{Ons, Options, PerKey, Predictor};

use crate::harness::{Run, SECOND, Sample, noise};

/// Ten steady channels, and each second a hundred keys that report three times. One in fifty of
/// those comes back after two minutes.
fn log() -> Vec<Sample> {
    let second = |now: i64| {
        let born = move |ago: i64| (0..100).map(move |at| (now + 200 - ago) as u32 * 100 + at);
        let back = born(120).step_by(50);
        let keys = (0..10).chain((0..3).flat_map(born)).chain(back);
        keys.map(move |key| (key, now * SECOND, noise(key, now)))
    };
    (0..300).flat_map(second).collect()
}

fn options() -> Options<u32> {
    Options::default().ttl(Duration::from_secs(10))
}

#[test]
fn one_large_timestamp_gives_the_rows_of_many_small_ones() {
    let run = |workers, epoch| Run {
        options,
        workers,
        epoch,
        ..Run::new(Ons::default)
    };
    let expected = run(1, 500).over(&log());
    assert_eq!(expected.rows.len(), log().len());
    assert!(run(1, usize::MAX).over(&log()) == expected);
    assert!(run(2, 60_000).over(&log()).rows == expected.rows);
}

thread_local! {
    static ALIVE: Cell<usize> = const { Cell::new(0) };
}

struct Counted;

impl Predictor for Counted {
    fn predict(&self) -> Option<f64> {
        None
    }

    fn update(&mut self, _: f64) {}
}

impl Drop for Counted {
    fn drop(&mut self) {
        ALIVE.set(ALIVE.get() - 1);
    }
}

#[test]
fn their_models_are_not_all_kept_at_once() {
    fn counted(_: &u32) -> Counted {
        ALIVE.set(ALIVE.get() + 1);
        assert!(
            ALIVE.get() < 8_000,
            "only 1,300 of 30,000 are alive at a time"
        );
        Counted
    }
    let run = Run {
        options,
        epoch: usize::MAX,
        ..Run::new(|| PerKey::new(counted))
    };
    assert_eq!(run.over(&log()).rows.len(), log().len());
}
