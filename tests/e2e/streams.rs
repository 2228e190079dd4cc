//! Incidents, and the aggregates' clocks and weights, as a pipeline asks for them.

use std::ops::Range;

use crate::harness::{CHECKPOINT, Job, SOURCE, sinks, stamp, table, wait_until};
use crate::servers::{Server, free_address};

/// Eight channels, of which the five in the north are away from second 40 to 100.
fn outage(seconds: Range<i64>) -> String {
    let all = seconds.flat_map(|second| (0..8).map(move |channel| (second, channel)));
    let heard = all.filter(|(second, channel)| *channel >= 5 || !(40..100).contains(second));
    let row = |(second, channel)| {
        let site = if channel < 5 { "north" } else { "south" };
        format!("{},{site}/{channel},1\n", stamp(second))
    };
    heard.map(row).collect()
}

#[test]
fn an_outage_is_one_incident_across_a_restart() {
    let pipeline = format!("{SOURCE}{CHECKPOINT}{}", sinks(&["incidents"]));
    let job = Job::with_log(&pipeline, &[outage(0..70)]);
    job.run("-w 2").succeeds();
    assert_eq!(job.column("incidents", "state"), ["raised"]);
    job.append("log.csv", &outage(70..120));
    job.run("-w 3").succeeds();
    let rows = job.table("incidents");
    assert_eq!((rows.len(), &rows[1]["time"]), (2, &stamp(100)));
    assert!(rows[0]["summary"].starts_with("5 channels in north/* "));

    let predicted = job.call("predict log.csv --stream incidents").succeeds();
    assert!((predicted.stdout).starts_with("time,incident,state,kind,channels,summary\n"));
    assert_eq!(table(&predicted.stdout), rows);
}

#[test]
fn an_aggregate_named_incidents_keeps_its_stream() {
    let aggregate = "[[aggregate]]\nname = 'incidents'\nwindow = '1h'\n";
    let pipeline = format!("{SOURCE}{aggregate}{}", sinks(&["incidents"]));
    let job = Job::undisturbed(&pipeline, &[outage(0..10)]);
    assert_eq!(job.column("incidents", "count"), ["80"]);
}

#[test]
#[ignore = "needs prometheus-alertmanager"]
fn an_incident_fires_in_alertmanager_until_its_channels_are_back() {
    let address = free_address();
    let server = Server::alertmanager(&address, false);
    let sink = format!("http = {{ url = 'http://{address}', api = 'alertmanager' }}");
    let pipeline =
        format!("{SOURCE}follow = true\n{CHECKPOINT}[[sink]]\nstream = 'incidents'\n{sink}\n");
    let job = Job::with_log(&pipeline, &[outage(0..70)]);
    let process = job.start("-w 2");
    wait_until("the incident", || !server.alerts().is_empty());
    let alerts = server.alerts();
    assert_eq!(alerts.len(), 1);
    assert_eq!(alerts[0]["labels"]["alertname"], "onsflow_silent");
    assert_eq!(alerts[0]["annotations"]["channels"], "5");
    process.signal("TERM");
    process.finish().succeeds();

    job.append("log.csv", &outage(70..120));
    let process = job.start("-w 1");
    wait_until("its end", || server.alerts().is_empty());
    process.signal("TERM");
    process.finish().succeeds();
}

#[test]
fn an_aggregate_keeps_its_clock_and_weight_in_the_checkpoint() {
    let pipeline = |keys: &str| {
        let aggregate = format!("[[aggregate]]\nname = 'days'\nwindow = '1d'\n{keys}\n");
        format!("{SOURCE}{CHECKPOINT}{aggregate}{}", sinks(&["days"]))
    };
    let row = |hour: i64, watts: u32| format!("{},heater,{watts}\n", stamp(hour * 3_600));
    let keys = "timezone = 'Europe/Rome'\nweight = 'time'";
    let job = Job::with_log(&pipeline(keys), &[row(-1, 2_000), row(5, 0)]);
    job.run("").succeeds();
    job.append("log.csv", &row(23, 0));
    job.run("").succeeds();
    let days = job.table("days");
    let first = days.iter().find(|day| day["window_start"] == stamp(-3_600));
    assert_eq!(first.unwrap()["mean"].parse(), Ok(500.0));

    job.write("pipeline.toml", pipeline("timezone = 'Europe/Rome'"));
    job.run("").fails(2, &["another `weight`"]);
    job.write("pipeline.toml", pipeline("weight = 'time'"));
    job.run("").fails(2, &["another `timezone`"]);
}

#[test]
fn init_suggests_a_counter() {
    let row = |second| format!("{},meter,{}\n", stamp(second), 1_000 + second * 3);
    let job = Job::with_log("", &Vec::from_iter((0..60).map(row)));
    let printed = job.call("init log.csv").succeeds().stdout;
    assert!(printed.contains("# kind = \"counter\"\n"), "{printed}");
    job.write("pipeline.toml", printed);
    job.run("").succeeds();
}
