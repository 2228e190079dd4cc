//! `onsflow backtest`, against errors that are worked out by hand or from `predict`'s forecasts.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use crate::harness::{Job, Row, stamp, table};

const HOUR: i64 = 3600;

fn job_with(samples: impl Iterator<Item = (i64, &'static str, f64)>) -> Job {
    let line = |(second, name, value)| format!("{},{name},{value}\n", stamp(second));
    let job = Job::new("");
    let lines: String = samples.map(line).collect();
    job.write("log.csv", format!("time,sensor,value\n{lines}"));
    job
}

fn backtest(job: &Job, flags: &str) -> String {
    let command = format!("backtest log.csv --time time --key sensor --values value {flags}");
    job.call(command.trim_end()).succeeds().stdout
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// The cells of the table's line for `lead`.
fn cells<'a>(text: &'a str, lead: &str) -> Vec<&'a str> {
    let line = text.lines().find_map(|line| line.strip_prefix(lead));
    line.expect(text).split_whitespace().collect()
}

/// A daily wave with noise from -0.5 to 0.5.
fn wave(seconds: impl Iterator<Item = i64>) -> Vec<(i64, &'static str, f64)> {
    let mut random = fastrand::Rng::with_seed(1);
    let at = |second| 20.0 + 5.0 * (TAU * second as f64 / 86_400.0).sin();
    let sample = |second| (second, "wave", at(second) + random.f64() - 0.5);
    seconds.map(sample).collect()
}

#[test]
fn the_baselines_on_ramps_are_exact_and_free_of_scale() {
    let ramps = [("slow", 1.0), ("steep", 1000.0), ("flat", 0.0)];
    let at = |hour: i64| ramps.map(|(name, slope)| (hour * HOUR, name, slope * hour as f64));
    let job = job_with((0..480).flat_map(at));
    let flags = "--horizon 2d --forecast-every 48";
    // Five forecasts each, after hours 239 to 431. Repeating the last value is off by the lead,
    // 24.5 on average, and repeating the last day by 24, or by 48 on the second day.
    let text = backtest(&job, flags);
    for (lead, last, cycle, samples) in [
        ("up to 1h", 1.0, 24.0, "10"),
        ("1h to 6h", 4.0, 24.0, "50"),
        ("6h to 1d", 15.5, 24.0, "180"),
        ("1d to 2d", 36.5, 48.0, "240"),
        ("all", 24.5, 36.0, "480"),
    ] {
        let cells = cells(&text, lead);
        let ratios = [last, cycle].map(|error: f64| format!("{:.3}", error / 24.5));
        assert_eq!(
            (&cells[1..3], cells[4]),
            (&[&*ratios[0], &*ratios[1]][..], samples),
            "{text}"
        );
    }
    assert!(text.contains("10 forecasts of 2 channels"), "{text}");
    assert!(text.contains("Left out as constant: 1 channel"), "{text}");

    let rows = table(&backtest(&job, &format!("{flags} --by-channel")));
    let steep = rows.last().unwrap();
    assert_eq!((&*steep["channel"], &*steep["lead"]), ("steep", "all"));
    assert_eq!(number(steep, "repeat_last_mae"), 24_500.0);
    assert_eq!(number(steep, "repeat_cycle_mae"), 36_000.0);
}

#[test]
fn it_scores_the_forecasts_that_predict_writes_and_skips_a_gap() {
    let hours = (0..500).filter(|hour| !(400..410).contains(hour));
    let samples = wave(hours.map(|hour| hour * HOUR));
    let job = job_with(samples.iter().copied());
    let truth: BTreeMap<_, _> = samples.iter().map(|it| (stamp(it.0), it.2)).collect();
    let flags = "--horizon 24 --forecast-every 7 --level 0.8";
    let predict = "predict log.csv --time time --key sensor --values value --stream forecasts";
    let (mut errors, mut inside) = (Vec::new(), 0.0);
    for row in table(&job.call(&format!("{predict} {flags}")).succeeds().stdout) {
        let warm = row["made_at"] >= stamp(240 * HOUR);
        if let Some(value) = truth.get(&row["time"]).filter(|_| warm) {
            errors.push((value - number(&row, "forecast")).abs());
            inside += f64::from((number(&row, "lower")..=number(&row, "upper")).contains(value));
        }
    }
    let rows = table(&backtest(
        &job,
        &format!("{flags} --warm-up 10d --by-channel"),
    ));
    let (all, count) = (rows.last().unwrap(), errors.len() as f64);
    assert_eq!(number(all, "samples"), count);
    assert!((number(all, "mae") - errors.iter().sum::<f64>() / count).abs() < 1e-6);
    assert!((number(all, "coverage") - inside / count).abs() < 1e-6);
    assert_eq!(
        (&*rows[0]["lead"], &*rows[1]["lead"]),
        ("step 1", "steps 2 to 3")
    );
}

#[test]
fn with_no_flags_it_forecasts_a_day_of_irregular_samples() {
    let mut random = fastrand::Rng::with_seed(2);
    let seconds = (0..28 * 48).map(|slot| slot * 1800 + random.i64(0..300));
    let text = backtest(&job_with(wave(seconds).into_iter()), "");
    let cells = cells(&text, "6h to 1d");
    let [model, last, cycle] = [0, 1, 2].map(|at| cells[at].parse::<f64>().unwrap());
    // The noise alone costs 0.25 and the wave about 4, so a perfect forecast would get 0.06.
    assert!(model < 0.15 && cycle < 0.15 && last > 1.0, "{text}");
}

#[test]
fn a_log_that_cannot_be_scored_is_refused_with_the_reason() {
    let job = job_with(wave((0..73).map(|hour| hour * HOUR)).into_iter());
    job.call("backtest log.csv --horizon 2d")
        .fails(1, &["too short", "spans 3d", "horizon of 2d"]);
    job.call("backtest log.csv --forecast-every 1000")
        .fails(1, &["no forecast"]);
    job.call("backtest -").fails(2, &["twice"]);
}
