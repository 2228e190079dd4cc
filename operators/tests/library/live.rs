//! Streams of tuples that never end, and that come out of order.

use std::time::Duration;

use timely_ons::{AlertKind, AlertState, Ons, Options, Order, Reason, Repeats};

use crate::harness::{HOUR, Run, SECOND, fleet};

fn endless(workers: usize, epoch: usize) -> Run<Ons<u32>> {
    Run {
        options: || Options::default().live(),
        suspend: true,
        workers,
        epoch,
        ..Run::new(Ons::default)
    }
}

#[test]
fn hourly_tuples_close_their_windows_and_old_ones_are_forgotten() {
    for workers in [1, 3] {
        let outcome = endless(workers, 4).over(&fleet(4, 300, HOUR));
        assert_eq!(outcome.windows.len(), 2 * 299);
        assert!(
            outcome
                .windows
                .iter()
                .all(|row| (row.revision, row.summary.count()) == (0, 2))
        );
        assert!(outcome.open_windows <= 4 * 52, "{}", outcome.open_windows);
    }
}

#[test]
fn a_channel_that_stops_is_raised_while_the_stream_goes_on() {
    let mut log = fleet(3, 200, SECOND);
    log.retain(|&(key, time, _)| key != 1 || time <= 100 * SECOND);
    let alerts = endless(2, 5).over(&log).alerts;
    let alerts: Vec<_> = alerts
        .iter()
        .map(|a| (a.key, a.time, a.kind, a.state))
        .collect();
    assert_eq!(
        alerts,
        [(1, 116 * SECOND, AlertKind::Silent, AlertState::Raised)]
    );
}

#[test]
fn within_the_lateness_the_division_among_timestamps_changes_nothing() {
    let log = fleet(1, 200, SECOND);
    let mut disordered = log.clone();
    disordered.chunks_mut(4).for_each(<[_]>::reverse);
    let expected = Run::new(Ons::default).over(&log).rows;
    for epoch in [1, 3, 200] {
        let run = Run {
            options: || {
                Options::default().order(Order::default().with_lateness(Duration::from_secs(3)))
            },
            epoch,
            ..Run::new(Ons::default)
        };
        assert_eq!(run.over(&disordered).rows, expected);
    }
    let strict = Run {
        epoch: 1,
        ..Run::new(Ons::default)
    };
    assert_eq!(strict.over(&disordered).rejected.len(), 150);
}

#[test]
fn tuples_can_refuse_repeated_times() {
    let run = Run {
        options: || Options::default().order(Order::default().with_repeats(Repeats::First)),
        ..Run::new(Ons::default)
    };
    let rejected = run.over(&[(0, 0, 1.0), (0, 1, 2.0), (0, 1, 3.0)]).rejected;
    let rejected: Vec<_> = rejected.iter().map(|row| (row.value, row.reason)).collect();
    assert_eq!(rejected, [(3.0, Reason::Repeated)]);
}

#[test]
fn one_time_far_ahead_costs_only_its_own_sample() {
    let mut log = fleet(2, 200, SECOND / 4);
    log[300].1 += 50 * SECOND;
    let rejected = endless(1, 1).over(&log).rejected;
    assert!(
        rejected
            .iter()
            .map(|row| (row.time, row.reason))
            .eq([(log[300].1, Reason::Wild)])
    );
}
