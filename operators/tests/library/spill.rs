//! Windows and alerts that wait on disk give the rows of those that wait in memory.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use timely_ons::{Spill, Weight, Windows};

use crate::downstream::{JOB, Job};
use crate::harness::{MINUTE, Sample, noise};

/// Twelve channels with spikes and silences.
fn log() -> Vec<Sample> {
    let sample = |key: u32, minute: i64| {
        let spike = noise(key, -minute) > 0.98;
        let value = noise(key, minute) + if spike { 500.0 } else { 0.0 };
        (noise(key / 3, minute / 30) < 0.8).then_some((key, minute * MINUTE, value))
    };
    let minute = |minute| (0..12).filter_map(move |key| sample(key, minute));
    (0..1_500).flat_map(minute).collect()
}

#[test]
fn the_rows_are_the_same_for_any_order_workers_and_restarts() {
    static FILES: AtomicUsize = AtomicUsize::new(0);
    let spill = || {
        let create = || {
            FILES.fetch_add(1, Ordering::Relaxed);
            tempfile::tempfile()
        };
        Spill::new(create, |error| panic!("{error}")).keep(20)
    };
    let by_time = log();
    let mut by_channel = log();
    by_channel.sort_by_key(|sample| sample.0);
    let groupings: [fn() -> Windows<u32, u32>; 2] = [
        || Windows::new(Duration::from_secs(180), |key| *key),
        || {
            Windows::new(Duration::from_secs(300), |key| key % 2)
                .top(2)
                .weight(Weight::Time)
        },
    ];
    for (windows, log) in groupings
        .into_iter()
        .flat_map(|it| [(it, &by_time), (it, &by_channel)])
    {
        let expected = Job { windows, ..JOB }.over(log);
        let counts = (expected.windows.len(), expected.incidents.len());
        assert!(counts.0 > 500 && counts.1 > 20, "{counts:?}");
        let job = Job {
            windows,
            spill: Some(spill),
            workers: 2,
            ..JOB
        };
        let files = FILES.load(Ordering::Relaxed);
        assert_eq!(job.over(log), expected);
        assert!(FILES.load(Ordering::Relaxed) > files + 10);
        // The last piece is empty, so that all of its rows come from the snapshots.
        let pieces = [&log[..5_000], &log[5_000..], &[]];
        assert_eq!(job.over_pieces(&pieces), expected);
    }
}
