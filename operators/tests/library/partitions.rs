//! Inputs of several partitions, each read at its own pace.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use timely::container::CapacityContainerBuilder;
use timely::dataflow::InputHandle;
use timely::dataflow::operators::{Inspect, Probe};
use timely_ons::{
    Aggregate, AlertKind, AlertState, Batch, Ons, Options, Predict, Unpack, Weight, Windows,
};

use crate::harness::{HOUR, MINUTE, SECOND, noise};

#[derive(Debug, Default, PartialEq)]
struct Seen {
    /// Each raised silence's channel and time.
    silences: Vec<(u32, i64)>,
    /// The channel, start, count and revision of each window written before the input's end.
    windows: Vec<(u32, i64, u64, u64)>,
    dropped: u64,
    expired: u64,
}

/// A sample from each of `keys` for each of `minutes`.
fn batch(partition: u64, keys: &[u32], minutes: std::ops::Range<i64>) -> Batch<u32> {
    let sample = |minute, at: usize| (at as u32, minute * MINUTE, noise(keys[at], minute), 0);
    let rows = minutes.flat_map(|minute| (0..keys.len()).map(move |at| (minute, at)));
    let (channels, times, values, tags) = rows.map(|(minute, at)| sample(minute, at)).collect();
    let batch = Batch::new(0, keys.to_vec(), channels, times, values, tags);
    batch.unwrap().with_partition(partition)
}

/// Each batch has a timestamp of its own. The operators are rebuilt from a snapshot between `runs`.
fn run(runs: Vec<Vec<Batch<u32>>>) -> Seen {
    timely::execute_directly(move |worker| {
        let (seen, count) = (Rc::new(RefCell::new(Seen::default())), runs.len());
        let mut snapshot = Vec::new();
        for (number, batches) in (1..).zip(runs) {
            let mut input = InputHandle::<u64, CapacityContainerBuilder<Batch<u32>>>::new();
            let (channels, open, probe) = worker.dataflow(|scope| {
                let options = Options::default().ttl(Duration::from_secs(4 * 3_600));
                let (all, channels) = input.to_stream(scope).predict_with(Ons::default(), options);
                let hour = Duration::from_secs(3_600);
                let hours = Windows::new(hour, |key: &u32| *key).retain(hour);
                let hours = all.clone().aggregate_with(hours.weight(Weight::Time));
                let (alerts, rows) = (Rc::clone(&seen), Rc::clone(&seen));
                all.alerts().inspect(move |it| {
                    if (it.kind, it.state) == (AlertKind::Silent, AlertState::Raised) {
                        alerts.borrow_mut().silences.push((it.key, it.time));
                    }
                });
                let windows = hours.windows.inspect(move |it| {
                    let row = (it.group, it.start, it.summary.count(), it.revision);
                    rows.borrow_mut().windows.push(row);
                });
                (channels, hours.open, windows.probe().0)
            });
            if !snapshot.is_empty() {
                let mut bytes = snapshot.as_slice();
                channels.restore(&mut bytes).unwrap();
                open.restore(&mut bytes).unwrap();
            }
            for mut batch in batches {
                input.send_batch(&mut batch);
                input.advance_to(input.time() + 1);
                worker.step_while(|| probe.less_than(input.time()));
            }
            snapshot.clear();
            channels.snapshot(&mut snapshot).unwrap();
            open.snapshot(&mut snapshot).unwrap();
            if number < count {
                channels.suspend();
            }
            let written = seen.borrow().windows.len();
            drop(input);
            while worker.step() {}
            let mut seen = seen.borrow_mut();
            seen.windows.truncate(written);
            (seen.dropped, seen.expired) = (channels.totals().dropped_channels, open.expired());
        }
        let mut seen = seen.take();
        seen.silences.sort_unstable();
        seen.windows.sort_unstable();
        seen
    })
}

#[test]
fn a_channel_is_silent_by_its_own_partition_however_they_interleave() {
    // Channel 2 stops while its partition goes on. The other partition ends long before that one.
    let long = |hour: i64| {
        batch(
            7,
            &[1, 2][..if hour < 20 { 2 } else { 1 }],
            60 * hour..60 * (hour + 1),
        )
    };
    let short = |hour: i64| batch(8, &[3, 4], 60 * hour..60 * (hour + 1));
    let (longs, shorts) = (|| (0..22).map(long), || (0..3).map(short));
    let first = run(vec![longs().chain(shorts()).collect()]);
    assert_eq!((first.silences.len(), first.dropped), (1, 0));
    assert_eq!(first.silences[0].0, 2);
    assert!((20 * HOUR..21 * HOUR).contains(&first.silences[0].1));

    assert_eq!(run(vec![shorts().chain(longs()).collect()]), first);
    let before = vec![short(0), long(0), short(1)];
    let after = (1..21).map(long).chain([short(2), long(21)]).collect();
    assert_eq!(run(vec![before, after]), first);
}

#[test]
fn a_channel_that_moves_is_not_judged_by_the_clock_that_it_left() {
    let seen = run(vec![vec![
        batch(1, &[1, 2], 0..600),
        batch(1, &[1], 600..601),
        batch(2, &[2], 600..660),
        batch(1, &[1], 601..2_000),
    ]]);
    assert_eq!(seen, Seen::default());
}

#[test]
fn a_backlog_holds_up_no_window_and_loses_none() {
    let tick =
        |partition, minute| Batch::tick(0, minute * MINUTE + SECOND).with_partition(partition);
    let mut batches = Vec::new();
    for step in 0..24 {
        let minute = 6_000 + 20 * step;
        batches.push(batch(2, &[2], 20 * step..20 * (step + 1)));
        batches.extend([batch(1, &[1], minute..minute + 20), tick(1, minute + 19)]);
    }
    let seen = run(vec![batches]);
    let hours = |key, first: i64| (first..first + 7).map(move |hour| (key, hour * HOUR, 60, 0));
    let whole: Vec<_> = hours(1, 100).chain(hours(2, 0)).collect();
    assert_eq!((seen.windows, seen.expired), (whole, 0));
    assert_eq!(seen.silences, []);
}
