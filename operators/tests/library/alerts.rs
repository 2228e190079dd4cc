//! Routine is quiet, faults are raised, and a profile says what matters.

use std::time::Duration;

use timely_ons::AlertKind::{Anomaly, Approaching, Limit, Silent};
use timely_ons::AlertState::{Cleared, Raised};
use timely_ons::{AlertKind, AlertState, Direction, Horizon, Kind, Ons, Options, Profile};

use crate::harness::{DAY, HOUR, MINUTE, Outcome, Run, SECOND, Sample, fleet, noise, series};

fn outcome(options: fn() -> Options<u32>, log: &[Sample]) -> Outcome {
    Run {
        options,
        ..Run::new(Ons::default)
    }
    .over(log)
}

/// The alerts from `start` on, each with its minutes after that.
fn alerts(
    options: fn() -> Options<u32>,
    log: &[Sample],
    start: i64,
) -> Vec<(i64, AlertKind, AlertState)> {
    let later = outcome(options, log)
        .alerts
        .into_iter()
        .filter(|alert| alert.time >= start);
    later
        .map(|alert| ((alert.time - start) / MINUTE, alert.kind, alert.state))
        .collect()
}

fn raised(log: &[Sample], start: i64) -> Vec<i64> {
    let alerts = alerts(Options::default, log, start).into_iter();
    alerts
        .filter(|alert| alert.2 == Raised)
        .map(|alert| alert.0)
        .collect()
}

/// A job that runs for ten minutes at 06:00, but on the tenth day at `hour`.
fn job(hour: i64) -> Vec<Sample> {
    series(10 * DAY, MINUTE, |time| {
        let start = if time / DAY == 9 { hour } else { 6 } * HOUR;
        noise(0, time) + 60.0 * f64::from((start..start + 10 * MINUTE).contains(&(time % DAY)))
    })
}

#[test]
fn a_daily_job_is_quiet_but_not_at_another_time_nor_when_it_fails_to_run() {
    assert_eq!(raised(&job(6), 7 * DAY), []);
    assert_eq!(raised(&job(3), 9 * DAY)[0], 180);
    assert!(matches!(raised(&job(99), 9 * DAY)[..], [360..=420]));
}

#[test]
fn a_missing_peak_and_a_slow_leak_are_raised_within_hours() {
    let peak =
        |time: i64| 500.0 * f64::from((8..17).contains(&(time % DAY / HOUR)) && time < 20 * DAY);
    let log = series(21 * DAY, HOUR, |time| peak(time) + 10.0 * noise(0, time));
    assert!(matches!(raised(&log, 7 * DAY)[..], [minute] if minute - 13 * 1_440 <= 600));
    let leak = |time: i64| (time as f64 / DAY as f64 - 8.0).max(0.0) * 6.0;
    let log = series(9 * DAY, MINUTE, |time| leak(time) + noise(0, time));
    assert!(matches!(raised(&log, 0)[..], [minute] if (0..360).contains(&(minute - 8 * 1_440))));
}

#[test]
fn a_fault_stays_raised_until_it_ends_or_is_accepted() {
    let warm = |hours: i64| {
        series(4 * DAY, MINUTE, move |time| {
            noise(0, time) + 50.0 * f64::from((48..48 + hours).contains(&(time / HOUR)))
        })
    };
    let got = alerts(Options::default, &warm(6), 2 * DAY);
    assert!(
        matches!(
            got[..],
            [(0, Anomaly, Raised), (360..480, Anomaly, Cleared)]
        ),
        "{got:?}"
    );
    let impatient = || {
        Options::default()
            .profile(|_| Profile::default().with_accept_after(Duration::from_hours(3)))
    };
    assert_eq!(
        alerts(impatient, &warm(99), 2 * DAY),
        [(0, Anomaly, Raised), (181, Anomaly, Cleared)]
    );
}

#[test]
fn an_intermittent_fault_does_not_flap() {
    let log = series(3 * DAY, MINUTE, |time| {
        noise(0, time) + 50.0 * f64::from(time >= 2 * DAY && time % HOUR == 0)
    });
    assert!((1..=3).contains(&raised(&log, 0).len()));
}

#[test]
fn a_nightly_silence_is_quiet_unless_it_comes_early_or_lasts() {
    let log = |absent: std::ops::Range<i64>| {
        let mut log = series(7 * DAY, MINUTE, |time| noise(0, time));
        log.retain(|(_, time, _)| (6..20).contains(&(time % DAY / HOUR)) && !absent.contains(time));
        log.extend(
            series(7 * DAY, MINUTE, |_| 0.0)
                .iter()
                .map(|&(_, time, value)| (1, time, value)),
        );
        log.sort_by_key(|sample| sample.1);
        alerts(Options::default, &log, 5 * DAY)
    };
    assert_eq!(log(0..0), []);
    assert!(matches!(
        log(132 * HOUR..134 * HOUR)[..],
        [(720..750, Silent, Raised), (840, Silent, Cleared)]
    ));
    assert!(matches!(
        log(120 * HOUR..132 * HOUR)[..],
        [(420..480, Silent, Raised), (720, Silent, Cleared)]
    ));
}

#[test]
fn direction_and_min_change_leave_only_what_matters() {
    let spike = |time: i64| {
        [(2_000, -40.0), (3_000, 20.0), (4_000, 60.0)]
            .iter()
            .find(|spike| spike.0 == time / MINUTE)
            .map_or(0.0, |spike| spike.1)
    };
    let log = series(3 * DAY, MINUTE, |time| noise(0, time) + spike(time));
    assert_eq!(raised(&log, 0), [2_000, 3_000, 4_000]);
    let options = || {
        Options::default().profile(|_| {
            Profile::default()
                .with_direction(Direction::Up)
                .with_min_change(30.0)
                .unwrap()
        })
    };
    assert!(matches!(
        alerts(options, &log, 0)[..],
        [(4_000, Anomaly, Raised), (_, Anomaly, Cleared)]
    ));
}

#[test]
fn a_counter_is_predicted_and_judged_by_its_rate_through_wraps() {
    let mut total = 0.0;
    let log = series(3 * DAY, MINUTE, |time| {
        total = (total
            + (100.0 + 10.0 * noise(0, time)) * if time < 70 * HOUR { 1.0 } else { 0.2 })
            % 65_536.0;
        total
    });
    let options = || Options::default().profile(|_| Profile::default().with_kind(Kind::Counter));
    assert_eq!(alerts(options, &log, 0), [(4_200, Anomaly, Raised)]);
    let rows = outcome(options, &log).rows;
    assert_eq!((rows[0].prediction, rows[700].value), (None, log[700].2));
    assert!(
        rows[10..4_200]
            .iter()
            .all(|row| (row.value - row.prediction.unwrap()).abs() < 30.0)
    );
}

#[test]
fn an_angle_is_predicted_round_the_circle() {
    let log = series(DAY, MINUTE, |time| {
        (10.0 * noise(0, time)).rem_euclid(360.0)
    });
    let outcome = outcome(
        || Options::default().profile(|_| Profile::default().with_kind(Kind::Angle)),
        &log,
    );
    assert_eq!(outcome.alerts, []);
    let north = |angle: f64| (0.0..15.0).contains(&angle) || (345.0..=360.0).contains(&angle);
    assert!(
        outcome.rows[100..]
            .iter()
            .all(|row| north(row.prediction.unwrap()))
    );
}

fn filling_disk() -> Vec<Sample> {
    series(42 * DAY, HOUR, |time| {
        50.0 + time as f64 / DAY as f64 + 0.05 * noise(0, time)
    })
}

#[test]
fn a_filling_disk_approaches_its_limit_and_then_passes_it() {
    let alerts = outcome(below_90, &filling_disk()).alerts;
    let days = |time: i64| (time + DAY / 2) / DAY;
    let got: Vec<_> = alerts
        .iter()
        .map(|alert| (days(alert.time), alert.kind, alert.state))
        .collect();
    assert_eq!(
        got,
        [
            (37, Approaching, Raised),
            (40, Limit, Raised),
            (40, Approaching, Cleared)
        ]
    );
    assert_eq!(
        (alerts[0].due.map(days), alerts[0].prediction),
        (Some(40), Some(90.0))
    );
}

#[test]
fn a_creeping_level_is_reported_beside_the_usual_one() {
    let level = |time: i64| 100.0 + (time / SECOND - 3_000).max(0) as f64 / 20.0;
    let log = series(HOUR, SECOND, |time| level(time) + noise(0, time));
    let Outcome { alerts, rows, .. } = outcome(Options::default, &log);
    let (alert, row) = (&alerts[0], &rows[(alerts[0].time / SECOND) as usize]);
    assert_eq!((alert.kind, alert.state), (Anomaly, Raised));
    assert!(row.prediction.unwrap() > 100.7, "{row:?}");
    assert!((alert.prediction.unwrap() - 100.0).abs() < 0.3, "{alert:?}");
    assert_eq!(alert.score, row.score);
}

fn below_90() -> Options<u32> {
    let profile = Profile::default().with_limits(f64::NEG_INFINITY, 90.0);
    let profile = profile.unwrap();
    Options::default()
        .horizon(Horizon::Time(Duration::from_hours(72)))
        .profile(move |_| profile.clone())
}

#[test]
fn alerts_of_limits_clear_at_once_if_those_are_gone_after_a_resume() {
    let log = filling_disk();
    for (day, kind) in [(39, Approaching), (41, Limit)] {
        let (head, tail) = log.split_at(day * 24);
        let before = Run {
            options: below_90,
            suspend: true,
            ..Run::new(Ons::default)
        };
        let after = Run {
            from: before.over(head).snapshots,
            ..Run::new(Ons::default)
        };
        let alerts = after.over(tail).alerts.into_iter();
        let got: Vec<_> = alerts
            .map(|alert| (alert.time, alert.kind, alert.state, alert.prediction))
            .collect();
        assert_eq!(got, [(tail[0].1, kind, Cleared, None)]);
    }
}

#[test]
fn each_relapse_makes_a_limit_four_times_as_slow_to_clear() {
    let over = [10, 20, 40, 100, 300];
    let log = series(600 * SECOND, SECOND, |time| {
        89.0 + 2.0 * f64::from(over.contains(&(time / SECOND)))
    });
    let alerts = outcome(below_90, &log).alerts.into_iter();
    let cleared = alerts.filter(|alert| (alert.kind, alert.state) == (Limit, Cleared));
    let seconds: Vec<_> = cleared.map(|alert| alert.time / SECOND).collect();
    assert_eq!(seconds, [10 + 3, 20 + 12, 40 + 48, 100 + 192, 300 + 192]);
}

#[test]
fn a_profile_changes_nothing_for_the_channels_beside_it() {
    fn profile(key: u32) -> Profile {
        let plain = Profile::default();
        match key {
            0 => plain.with_kind(Kind::Counter).with_range(0.0, 0.5).unwrap(),
            1 => plain.with_kind(Kind::Angle),
            2 => plain.with_range(0.2, 0.5).unwrap(),
            3 => plain.with_limits(0.0, 0.9).unwrap(),
            _ => plain,
        }
    }
    let options = || Options::default().profile(|&key| profile(key));
    let mut log = fleet(5, 2_000, MINUTE);
    log[9_004].2 = 50.0;
    let together = outcome(options, &log);
    for key in 0..5 {
        let own: Vec<_> = log.iter().copied().filter(|it| it.0 == key).collect();
        let Outcome { rows, alerts, .. } = outcome(options, &own);
        assert!(together.rows.iter().filter(|it| it.key == key).eq(&rows));
        assert!(
            together
                .alerts
                .iter()
                .filter(|it| it.key == key)
                .eq(&alerts)
        );
        assert!(
            rows.iter()
                .map(|row| row.value)
                .eq(own.iter().map(|it| it.2))
        );
        if let Some((low, high)) = [(0, (0.0, 0.5)), (2, (0.2, 0.5))]
            .iter()
            .find(|it| it.0 == key)
            .map(|it| it.1)
        {
            let numbers = rows
                .iter()
                .flat_map(|it| [it.prediction, it.lower, it.upper]);
            assert!(numbers.flatten().all(|x| (low..=high).contains(&x)));
        }
    }
    assert!(together.alerts.iter().any(|alert| alert.key == 4));
}
