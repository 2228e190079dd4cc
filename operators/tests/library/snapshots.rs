//! What earlier releases stored opens whole.
//!
//! Each `snapshot-vN` was made by the release of that format, from the first `STORED` samples of
//! [`log`], with the settings here: worker 0's channels and windows, and then worker 1's.

use std::time::Duration;

use timely::dataflow::InputHandleVec;
use timely_ons::predictors::{Algorithm, Mode, Settings};
use timely_ons::{Ons, Options, Order, Predict, SnapshotError};

use crate::harness::{Outcome, Run, SECOND, Sample, fleet};

const STORED: usize = 4_800;
const FIXTURES: [[&[u8]; 2]; 1] = [[
    include_bytes!("../fixtures/snapshot-v1/worker-0"),
    include_bytes!("../fixtures/snapshot-v1/worker-1"),
]];

/// Every algorithm: adaptive, plain, and plain with an offset.
fn models() -> Ons<u32> {
    Ons::by_key(|&key: &u32| {
        let algorithm = [Algorithm::FastOns, Algorithm::Ons, Algorithm::Ogd][key as usize % 3];
        let settings = Settings::builder().algorithm(algorithm).order(10);
        let settings = match key / 3 {
            0 => settings,
            1 | 2 => settings.mode(Mode::Plain).offset(key / 3 == 2),
            _ => Settings::builder(),
        };
        settings.build().unwrap()
    })
}

/// When the snapshot is taken, channel 1 is silent, 2 is stuck, and 3 holds a wild time.
fn log() -> Vec<Sample> {
    let mut log = fleet(10, 800, 10 * SECOND);
    log.retain(|&(key, time, _)| key != 1 || !(400..600).contains(&(time / (10 * SECOND))));
    for (key, time, value) in &mut log {
        if *key == 2 && (300..650).contains(&(*time / (10 * SECOND))) {
            *value = 0.5;
        }
    }
    log.insert(STORED - 1, (3, 1_000_000 * SECOND, 0.0));
    log
}

fn run(workers: usize, from: Vec<Vec<u8>>) -> Run<Ons<u32>> {
    let options = || {
        let order = Order::default().with_lateness(Duration::from_secs(20));
        Options::default().live().order(order)
    };
    Run {
        options,
        workers,
        from,
        epoch: 100,
        ..Run::new(models)
    }
}

/// The fixtures may come from another kind of CPU, so numbers agree only up to rounding.
fn rounded(outcome: &Outcome) -> Vec<String> {
    let rows = outcome.rows.iter().map(|row| {
        let numbers = [row.prediction, row.lower, row.upper];
        format!("{} {} {numbers:.6?}", row.key, row.time)
    });
    let alerts = outcome
        .alerts
        .iter()
        .map(|a| format!("{:?}", (a.key, a.time, a.kind, a.state)));
    let windows = outcome.windows.iter().map(|row| {
        let (summary, top) = (&row.summary, row.summary.top().count());
        let figures = (
            summary.count(),
            summary.alerts(),
            summary.mean(),
            summary.mae(),
            top,
        );
        format!("{} {} {} {figures:.6?}", row.group, row.start, row.revision)
    });
    rows.chain(alerts).chain(windows).collect()
}

#[test]
fn every_format_resumes_as_if_this_release_had_written_it() {
    let log = log();
    let (head, tail) = log.split_at(STORED);
    let fresh = Run {
        suspend: true,
        ..run(2, Vec::new())
    }
    .over(head)
    .snapshots;
    let expected = run(1, fresh).over(tail);
    assert_eq!((expected.rejected.len(), expected.windows.len()), (1, 4));
    assert!(expected.alerts.len() >= 2);
    for fixture in FIXTURES {
        let resumed = run(3, fixture.map(<[u8]>::to_vec).into()).over(tail);
        assert_eq!(resumed.rejected, expected.rejected);
        assert_eq!(resumed.rows.len(), expected.rows.len());
        for (got, expected) in rounded(&resumed).iter().zip(rounded(&expected)) {
            assert_eq!(*got, expected);
        }
        assert_eq!(rounded(&resumed).len(), rounded(&expected).len());
    }
}

fn restore(bytes: Vec<u8>) -> Result<(), SnapshotError> {
    timely::execute_directly(move |worker| {
        let mut input = InputHandleVec::<u64, Sample>::new();
        let channels = worker.dataflow(|scope| {
            input
                .to_stream(scope)
                .predict_with(models(), Options::default())
                .1
        });
        channels.restore(&bytes[..])
    })
}

#[test]
fn a_later_version_is_named_and_not_called_damaged() {
    let stored = Run {
        suspend: true,
        ..run(1, Vec::new())
    }
    .over(&log()[..100]);
    assert!(restore(stored.snapshots[0].clone()).is_ok());
    // The format's version, and then that of the first part.
    for place in [8, 24] {
        let mut bytes = stored.snapshots[0].clone();
        bytes[place] = 99;
        assert!(matches!(restore(bytes), Err(SnapshotError::Version(99))));
    }
}

#[test]
fn a_snapshot_that_is_cut_short_is_refused() {
    for length in (0..2_000).step_by(97) {
        assert!(restore(FIXTURES[0][0][..length].to_vec()).is_err());
    }
}
