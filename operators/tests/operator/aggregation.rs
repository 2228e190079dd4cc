//! Windows add up, close, are revised and are forgotten.

use timely_ons::AlertState;

use crate::harness::{Outcome, SECOND, Setup, fleet, wave};

fn rows_of_group(outcome: &Outcome, group: u32) -> Vec<(i64, u64, u64, u64)> {
    let windows = outcome
        .windows
        .iter()
        .filter(|window| window.group == group);
    windows
        .map(|w| {
            (
                w.start / SECOND,
                w.revision,
                w.summary.channels(),
                w.summary.count(),
            )
        })
        .collect()
}

#[test]
fn a_finite_run_writes_each_window_once_with_the_figures_of_its_samples() {
    let mut log = fleet(7, -90..1_000, |_, _| false);
    log[7 * 900 + 3].2 = 80.0;
    log.sort_by_key(|row| row.0);
    let outcome = Setup {
        workers: vec![3],
        batch: 40,
        ..Setup::default()
    }
    .run(&log);
    assert_eq!(outcome.windows.len(), 2 * 19);
    for window in &outcome.windows {
        let inside = |key: u32, time| {
            key % 2 == window.group && (window.start..window.start + 60 * SECOND).contains(&time)
        };
        let rows: Vec<_> = outcome
            .predictions
            .values()
            .flatten()
            .filter(|row| inside(row.key, row.time))
            .collect();
        let errors: Vec<f64> = rows
            .iter()
            .filter_map(|row| Some(row.value - row.prediction?))
            .collect();
        let raised = outcome
            .alerts
            .iter()
            .filter(|a| a.state == AlertState::Raised && inside(a.key, a.time));
        let close = |got: Option<f64>, sum: f64, count: usize| {
            assert!((got.unwrap() - sum / count as f64).abs() < 1e-12)
        };
        let summary = &window.summary;

        assert_eq!(
            (window.revision, summary.channels()),
            (0, 4 - u64::from(window.group))
        );
        assert_eq!(
            (summary.count(), summary.alerts()),
            (rows.len() as u64, raised.count() as u64)
        );
        assert_eq!(
            summary.min(),
            rows.iter().map(|row| row.value).reduce(f64::min)
        );
        assert_eq!(
            summary.max(),
            rows.iter().map(|row| row.value).reduce(f64::max)
        );
        close(
            summary.mean(),
            rows.iter().map(|row| row.value).sum(),
            rows.len(),
        );
        close(
            summary.mae(),
            errors.iter().map(|e| e.abs()).sum(),
            errors.len(),
        );
        close(
            summary.rmse().map(|x| x * x),
            errors.iter().map(|e| e * e).sum(),
            errors.len(),
        );
        if summary.max() == Some(80.0) {
            assert_eq!((summary.alerts(), summary.top().next().unwrap().0), (1, &3));
        }
    }
}

#[test]
fn a_live_window_is_revised_by_a_slower_channel_even_after_a_restart() {
    let mut log = fleet(4, 0..130, |key, second| key == 2 && second >= 30);
    log.extend((30..40).map(|second| wave(2, second)));
    for workers in [vec![1], vec![3, 1, 2]] {
        let outcome = Setup {
            live: true,
            workers,
            batch: 10,
            ..Setup::default()
        }
        .run(&log);
        let rows = rows_of_group(&outcome, 0);
        let (first, rest) = rows.split_first().unwrap();
        assert_eq!(*first, (0, 0, 2, 90));
        assert_eq!(
            rest[rest.len() - 2..],
            [(0, rest.len() as u64 - 1, 2, 100), (60, 0, 1, 60)]
        );
        assert_eq!(
            rows_of_group(&outcome, 1),
            [(0, 0, 2, 120), (60, 0, 2, 120)]
        );
    }
}

#[test]
fn old_live_windows_are_forgotten_and_what_comes_for_them_is_counted() {
    let mut log = fleet(2, 0..6_000, |_, _| false);
    log.extend([wave(4, 0), wave(4, 1), wave(0, 6_000)]);
    let outcome = Setup {
        live: true,
        batch: 50,
        ..Setup::default()
    }
    .run(&log);
    assert!(outcome.windows.iter().all(|window| window.revision == 0));
    assert_eq!((outcome.windows.len(), outcome.expired), (200, 2));
    assert!(outcome.open_windows <= 2 * 12, "{}", outcome.open_windows);
}
