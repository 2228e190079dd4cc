//! Alerts that start together are one incident.

use std::time::Duration;

use timely_ons::AlertKind::{Anomaly, Silent};
use timely_ons::AlertState::{Cleared, Raised};
use timely_ons::Options;

use crate::downstream::{JOB, Job};
use crate::harness::{SECOND, Sample, noise};

const MINUTE: i64 = 60 * SECOND;

/// Twenty channels, each at its own second of the minute. All jump at minute 600, twelve are away
/// from 800 to 860, and one jumps alone at 950.
fn troubled() -> Vec<Sample> {
    let sample = |key: u32, minute: i64| {
        let jump = minute == 600 || (key, minute) == (17, 950);
        let value = 230.0 + noise(key, minute) + if jump { 90.0 } else { 0.0 };
        let away = key < 12 && (800..860).contains(&minute);
        (!away).then_some((key, minute * MINUTE + i64::from(key) * SECOND, value))
    };
    let minute = |minute| (0..20).filter_map(move |key| sample(key, minute));
    (0..1_050).flat_map(minute).collect()
}

const LIVE: Job = Job {
    options: || Options::default().live(),
    epoch: 7,
    ends: false,
    ..JOB
};

#[test]
fn each_cause_is_raised_once_and_cleared_once() {
    for job in [JOB, LIVE] {
        let rows = job.over(&troubled()).incidents;
        let brief = rows.iter().map(|row| (row.kind, row.state, row.channels));
        let causes = [(Anomaly, 20), (Silent, 12), (Anomaly, 1)];
        let expected = causes.map(|(kind, count)| [(kind, Raised, count), (kind, Cleared, count)]);
        assert_eq!(Vec::from_iter(brief), expected.concat(), "{rows:#?}");
        assert!(rows.chunks(2).all(|pair| pair[0].id == pair[1].id));
        assert_eq!(
            (rows[0].time, rows[3].time),
            (600 * MINUTE, 860 * MINUTE + 11 * SECOND)
        );
        assert_eq!(rows[4].keys, [17]);
        assert_eq!(
            rows[2].summary,
            "12 channels in site/* (site/0, site/1, site/2 and 9 more) stopped reporting \
             together; site/0 had been reporting every 60 s."
        );
    }
}

#[test]
fn workers_batches_and_restarts_change_nothing() {
    let log = troubled();
    let expected = JOB.over(&log).incidents;
    for (workers, epoch, cuts) in [(3, 97, [12_005, 16_200]), (2, 5_000, [12_020, 16_485])] {
        let pieces = [&log[..cuts[0]], &log[cuts[0]..cuts[1]], &log[cuts[1]..]];
        let job = Job {
            workers,
            epoch,
            ..JOB
        };
        assert_eq!(job.over_pieces(&pieces).incidents, expected);
        assert_eq!(LIVE.over_pieces(&pieces).incidents, expected);
    }
}

#[test]
fn a_live_silence_is_told_while_it_lasts_and_ends_when_its_channels_are_dropped() {
    let mut log = troubled();
    log.retain(|&(key, time, _)| (700 * MINUTE..800 * MINUTE).contains(&time) || key >= 12);
    log.retain(|&(_, time, _)| (700 * MINUTE..940 * MINUTE).contains(&time));
    let job = Job {
        options: || Options::default().live().ttl(Duration::from_secs(3_600)),
        ..LIVE
    };
    let soon = job.over(&log[..log.partition_point(|sample| sample.1 < 830 * MINUTE)]);
    assert_eq!((soon.incidents.len(), soon.open), (1, 1));
    let later = job.over(&log);
    assert_eq!((later.incidents.len(), later.open), (2, 0));
    assert!(later.incidents[1].summary.contains("were dropped as idle"));
}
