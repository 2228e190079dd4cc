//! Forecasts from the long memory.

use std::f64::consts::TAU;
use std::time::Duration;

use timely::dataflow::InputHandleVec;
use timely::dataflow::operators::Probe;
use timely_ons::predictors::{Mode, Settings};
use timely_ons::{Cadence, Horizon, Ons, Options, Predict, Profile, Season, Step};

use crate::harness::{DAY, HOUR, MINUTE, Run, SECOND, Sample, noise, series};

fn a_day_ahead() -> Options<u32> {
    Options::default().forecasts_to(Horizon::Time(Duration::from_hours(24)), Cadence::AtEnd)
}

fn forecast(options: fn() -> Options<u32>, log: &[Sample]) -> Vec<Step> {
    let run = Run {
        options,
        ..Run::new(Ons::default)
    };
    run.over(log).forecasts.pop().unwrap().steps
}

fn mean_error(steps: &[Step], truth: impl Fn(i64) -> f64) -> f64 {
    let errors = steps
        .iter()
        .map(|step| (step.value.unwrap() - truth(step.time.unwrap())).abs());
    errors.sum::<f64>() / steps.len() as f64
}

fn wave(period: i64) -> impl Fn(i64) -> f64 + Copy {
    move |time| 20.0 + 5.0 * (TAU * time as f64 / period as f64).sin()
}

#[test]
fn a_cycle_of_any_length_is_forecast_and_named() {
    for (period, step, days) in [
        (DAY, MINUTE, 10),
        (8 * HOUR, 5 * MINUTE, 14),
        (44_712 * SECOND, 10 * MINUTE, 28),
        (HOUR, 10 * SECOND, 1),
        (80 * HOUR, HOUR, 42),
    ] {
        let log = series(days * DAY, step, |time| {
            wave(period)(time) + 0.3 * noise(0, time)
        });
        let steps = forecast(a_day_ahead, &log);
        assert_eq!(steps.len() as i64, DAY / step);
        let error = mean_error(&steps, wave(period));
        assert!(error < 0.2, "{period}: {error}");

        let found = timely::execute_directly(move |worker| {
            let mut input = InputHandleVec::<u64, Sample>::new();
            let (probe, channels) = worker.dataflow(|scope| {
                let (all, channels) = input
                    .to_stream(scope)
                    .predict_with(Ons::default(), Options::default());
                (all.probe().0, channels)
            });
            log.into_iter().for_each(|sample| input.send(sample));
            drop(input);
            worker.step_while(|| !probe.done());
            channels.seasonality(&0).unwrap()
        });
        let named = found.cycles[0].as_secs_f64() * 1e9 / period as f64;
        assert!((named - 1.0).abs() < 0.01, "{period}: {:?}", found.cycles);
    }
}

#[test]
fn a_week_survives_an_outage_and_lost_readings() {
    let usual = |time: i64| {
        if time / DAY % 7 < 5 {
            wave(DAY)(time)
        } else {
            10.0
        }
    };
    let outage = |time: i64| (28..31).contains(&(time / DAY));
    let mut log = series(36 * DAY, HOUR, |time| {
        if outage(time) {
            0.0
        } else {
            usual(time) + 0.2 * noise(0, time)
        }
    });
    log.retain(|&(_, time, _)| noise(1, time) < 0.8);
    let error = mean_error(&forecast(a_day_ahead, &log), usual);
    assert!(error < 0.3, "{error}");
}

#[test]
fn a_routine_keeps_to_summer_time() {
    // Rome's clocks went forward at 01:00 UTC on 29 March 2026.
    const CHANGE: i64 = 20_541 * DAY + HOUR;
    let shift = |time: i64| {
        50.0 * f64::from((8..17).contains(&((time / HOUR + 1 + i64::from(time >= CHANGE)) % 24)))
    };
    let start = CHANGE - 20 * DAY;
    let mut log = series(20 * DAY - HOUR, 15 * MINUTE, |time| {
        shift(start + time) + noise(0, time)
    });
    log.iter_mut().for_each(|sample| sample.1 += start);
    let in_rome = || {
        a_day_ahead().profile(|_| Profile::default().with_timezone("Europe/Rome".parse().unwrap()))
    };
    assert!(mean_error(&forecast(in_rome, &log), shift) < 1.0);
    assert!(mean_error(&forecast(a_day_ahead, &log), shift) > 3.0);
}

#[test]
fn a_slow_trend_is_carried_on() {
    let disk = |time: i64| 50.0 + time as f64 / DAY as f64;
    let log = series(30 * DAY, HOUR, |time| disk(time) + 0.2 * noise(0, time));
    let fortnight = || Options::default().forecasts(336.try_into().unwrap(), Cadence::AtEnd);
    assert!(mean_error(&forecast(fortnight, &log), disk) < 0.3);
}

#[test]
fn forecasts_stay_above_zero_and_within_a_range() {
    let log = series(9 * DAY, 5 * MINUTE, |time| {
        (wave(DAY)(time) - 20.0).max(0.0) * (1.0 + 0.3 * noise(0, time))
    });
    assert!(
        forecast(a_day_ahead, &log)
            .iter()
            .all(|step| step.lower >= Some(0.0))
    );
    let capped = || a_day_ahead().profile(|_| Profile::default().with_range(0.0, 4.0).unwrap());
    let highest = forecast(capped, &log)
        .iter()
        .filter_map(|step| step.upper)
        .fold(0.0, f64::max);
    assert_eq!(highest, 4.0);
}

#[test]
fn intervals_hold_their_share_at_every_lead() {
    let mut level = 0.0;
    let log = series(30_000 * SECOND, SECOND, |time| {
        level = 0.97 * level + noise(0, time).powi(3);
        level
    });
    let options = || {
        Options::default().forecasts(
            48.try_into().unwrap(),
            Cadence::Samples(20.try_into().unwrap()),
        )
    };
    let made = Run {
        options,
        ..Run::new(Ons::default)
    }
    .over(&log)
    .forecasts;
    let made = &made[100..made.len() - 4];
    for lead in [0, 3, 11, 47] {
        let held = made
            .iter()
            .map(|forecast| forecast.steps[lead])
            .filter(|step| {
                let value = Some(log[(step.time.unwrap() / SECOND) as usize].2);
                step.lower <= value && value <= step.upper
            });
        let share = held.count() as f64 / made.len() as f64;
        assert!((0.92..0.985).contains(&share), "{lead}: {share}");
    }
}

fn daily_jump() -> Vec<Sample> {
    series(14 * DAY, 5 * MINUTE, |time| {
        noise(0, time) + 40.0 * f64::from((385..865).contains(&(time % DAY / MINUTE)))
    })
}

#[test]
fn one_step_predictions_foresee_a_daily_jump_unless_plain_or_off() {
    let error = |run: Run<Ons<u32>>| {
        let jump = &run.over(&daily_jump()).rows[13 * 288 + 77];
        (jump.value - jump.prediction.unwrap()).abs()
    };
    assert!(error(Run::new(Ons::default)) < 5.0);
    let off =
        || Options::default().profile(|_| Profile::default().with_season(Season::Off).unwrap());
    assert!(
        error(Run {
            options: off,
            ..Run::new(Ons::default)
        }) > 35.0
    );
    let plain = || Ons::new(Settings::builder().mode(Mode::Plain).build().unwrap());
    assert_eq!(
        error(Run::new(plain)),
        error(Run {
            options: off,
            ..Run::new(plain)
        })
    );
}

#[test]
fn workers_timestamps_and_restarts_change_no_bit() {
    let mut log = daily_jump();
    log.extend(
        series(14 * DAY, HOUR, wave(DAY))
            .iter()
            .map(|&(_, time, value)| (1, time, value + noise(1, time))),
    );
    log.retain(|&(key, time, _)| key == 1 || time % DAY < 22 * HOUR);
    log.sort_by_key(|sample| sample.1);
    let options = || {
        let limits = Profile::default().with_limits(-5.0, 24.0).unwrap();
        Options::default()
            .forecasts(
                300.try_into().unwrap(),
                Cadence::Samples(200.try_into().unwrap()),
            )
            .profile(move |_| limits.clone())
    };
    let run = |workers, epoch| Run {
        options,
        workers,
        epoch,
        ..Run::new(Ons::default)
    };
    let whole = run(1, 10_000).over(&log);
    let (head, tail) = log.split_at(2_777);
    let first = Run {
        suspend: true,
        ..run(2, 37)
    }
    .over(head);
    let second = Run {
        from: first.snapshots,
        ..run(3, 101)
    }
    .over(tail);
    let mut rows = [first.rows, second.rows].concat();
    let mut forecasts = [first.forecasts, second.forecasts].concat();
    rows.sort_by_key(|row| row.key);
    forecasts.sort_by_key(|forecast| forecast.key);
    assert!(rows == whole.rows && forecasts == whole.forecasts);
    assert_eq!(first.alerts.len() + second.alerts.len(), whole.alerts.len());
}

#[test]
fn wild_values_and_times_give_finite_forecasts() {
    let extremes = [0.0, 1e-300, 3e38, -1e300, f64::MAX];
    for (key, step) in (0..).zip([SECOND * 20, 7 * MINUTE, HOUR, 5 * HOUR, 2 * DAY]) {
        let mut time = -1_000 * step;
        let sample = |i: i64| {
            time += step
                * if i % 701 == 700 {
                    300
                } else if (1_500..1_700).contains(&i) {
                    9
                } else {
                    1
                };
            let value = if noise(key, i / 9) > 0.9 {
                extremes[i as usize / 9 % 5]
            } else {
                noise(key, i)
            };
            (0, time, value)
        };
        let log: Vec<_> = (0..3_000).map(sample).collect();
        let options = || {
            Options::default().forecasts(
                30.try_into().unwrap(),
                Cadence::Samples(97.try_into().unwrap()),
            )
        };
        let outcome = Run {
            options,
            ..Run::new(Ons::default)
        }
        .over(&log);
        assert!(outcome.rows[1..].iter().all(|row| row.prediction.is_some()));
        let mut steps = outcome
            .forecasts
            .iter()
            .flat_map(|forecast| &forecast.steps);
        assert!(steps.all(|step| step.value.is_some()), "{step}");
    }
}

#[test]
fn a_cycle_of_two_bins_is_forecast() {
    let toggle = |time: i64| (time / HOUR % 2) as f64 * 10.0;
    for step in [15 * MINUTE, HOUR] {
        let log = series(3 * DAY, step, |time| toggle(time) + 0.1 * noise(0, time));
        assert!(mean_error(&forecast(a_day_ahead, &log), toggle) < 2.0);
    }
}
