//! A user's own model.

use timely_ons::{Cadence, Model, Options, PerKey, Predictor, SnapshotError};

use crate::harness::{Run, SECOND, fleet};

/// The mean so far. It has only the methods of the first release.
#[derive(Default)]
struct Mean(f64, f64);

impl Predictor for Mean {
    fn predict(&self) -> Option<f64> {
        Some(self.0 / self.1)
    }

    fn update(&mut self, value: f64) {
        *self = Self(self.0 + value, self.1 + 1.0);
    }

    fn save(&self, out: &mut Vec<u8>) -> Result<(), SnapshotError> {
        out.extend([self.0, self.1].map(f64::to_le_bytes).as_flattened());
        Ok(())
    }

    fn load(&mut self, bytes: &[u8]) -> Result<(), SnapshotError> {
        let (&[sum, count], []) = bytes.as_chunks() else {
            return Err(SnapshotError::Damaged("no mean".into()));
        };
        *self = Self(f64::from_le_bytes(sum), f64::from_le_bytes(count));
        Ok(())
    }
}

fn means() -> impl Model<u32> {
    PerKey::new(|_: &u32| Mean::default())
}

#[test]
fn it_goes_through_a_snapshot_to_other_workers() {
    let log = fleet(7, 400, 10 * SECOND);
    let (head, tail) = log.split_at(7 * 150);
    let whole = Run::new(means).over(&log);
    let first = Run {
        workers: 2,
        suspend: true,
        ..Run::new(means)
    }
    .over(head);
    let second = Run {
        workers: 3,
        from: first.snapshots,
        ..Run::new(means)
    }
    .over(tail);

    let mut rows = [first.rows, second.rows].concat();
    rows.sort_by_key(|row| (row.key, row.time));
    assert_eq!((rows, second.windows), (whole.rows.clone(), whole.windows));
    let sum: f64 = whole.rows[..399].iter().map(|row| row.value).sum();
    assert_eq!(whole.rows[399].prediction, Some(sum / 399.0));
}

/// Says what time it is asked about, plus the time that it last learnt from.
struct Times(i64);

impl Predictor for Times {
    fn predict(&self) -> Option<f64> {
        None
    }

    fn update(&mut self, _: f64) {}

    fn predict_at(&self, time: i64) -> Option<f64> {
        Some((time + self.0) as f64)
    }

    fn update_at(&mut self, time: i64, _: f64) {
        self.0 = time;
    }

    fn forecast_at(&self, times: &[i64], path: &mut [f64]) {
        (0..path.len()).for_each(|step| path[step] = times[step] as f64);
    }
}

#[test]
fn it_sees_the_times_of_samples_and_forecasts() {
    let run = Run {
        options: || Options::default().forecasts(2.try_into().unwrap(), Cadence::AtEnd),
        ..Run::new(|| PerKey::new(|_: &u32| Times(0)))
    };
    let outcome = run.over(&[(0, 10, 0.0), (0, 20, 0.0), (0, 30, 0.0)]);
    assert!(
        outcome
            .rows
            .iter()
            .map(|row| row.prediction)
            .eq([10.0, 30.0, 50.0].map(Some))
    );
    assert!(
        outcome.forecasts[0]
            .steps
            .iter()
            .map(|step| step.value)
            .eq([40.0, 50.0].map(Some))
    );
}
