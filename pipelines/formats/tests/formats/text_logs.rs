//! Lines of text with named numbers in them, and lines that a pattern reads.

use crate::support::{assert_timed, at, export, read, refusal, table};

#[test]
fn spellings_of_pairs() {
    for (line, wanted) in [
        (
            "ts=2026-01-31T13:05:00Z level=info msg=\"a b=2\" t=1.5",
            "t=1.5",
        ),
        ("ts=1769864700 t=1.5", "t=1.5"),
        ("2026-01-31T13:05:00 t=1.5,rh=40", "t=1.5 rh=40"),
        (
            "[1769864700.0] 64 bytes from 10.0.0.1: ttl=64 time=1.5 ms",
            "bytes from 10.0.0.1/ttl=64 bytes from 10.0.0.1/time (ms)=1.5",
        ),
        ("2026-01-31 13:05:00 temp=48.5'C", "temp ('C)=48.5"),
        ("2026-01-31 13:05:00\tT: 20 *C 68 *F", "T (*C)=20 T (*F)=68"),
        ("1769864700 t=1.5", "t=1.5"),
        (
            "2026-01-31 13:05:00,000 INFO [boiler] t=1.5 flow = 2",
            "boiler/t=1.5 boiler/flow=2",
        ),
        ("31.01.2026 13:05:00;T=1,5;RH=40,5", "T=1.5 RH=40.5"),
        (
            "[2026-01-31 13:05:00] Air temp: 1.5 °C, Humidity: 40%",
            "Air temp (°C)=1.5 Humidity (%)=40",
        ),
        (
            "2026-01-31 13:05:00 | Sensor: hall | Temp:1.5",
            "hall/Temp=1.5",
        ),
        (
            "2026-01-31 13:05:00 sensor 2 wait=900ms",
            "sensor 2/wait (ms)=900",
        ),
        ("2026-01-31 14:05:00 CET x=1 x=2", "x=1 x #2=2"),
        ("time=2026-01-31 13:05:00 device=d1 t=1.5", "d1/t=1.5"),
        (
            "2026-01-31T13:05:00Z home/hall {\"air\":{\"t\":1.5}}",
            "home%2Fhall/air.t=1.5",
        ),
    ] {
        let outcome = read(format!("{line}\n{line}\n"), "");
        assert_eq!(outcome.readings(), format!("{wanted} {wanted}"), "{line}");
        assert!(outcome.timed().ends_with("@01-31T13:05:00"), "{line}");
    }
}

#[test]
fn syslog_and_a_serial_monitor() {
    assert_timed(
        "Dec 31 23:59:59 pi pump[412]: flow=1\nJan  1 00:00:01 pi pump[977]: flow=2\n",
        "--year 2025",
        "pi pump/flow=1@2025-12-31T23:59:59 pi pump/flow=2@01-01T00:00:01",
    );
    assert_timed(
        "12:00:00.500 -> Temp:1.5\n12:00:01.500 -> Temp:2.5\n",
        "",
        "Temp=1.5@1970-01-01T12:00:00.5 Temp=2.5@1970-01-01T12:00:01.5",
    );
}

#[test]
fn a_late_name_may_have_a_decimal_comma() {
    let row = |row| format!("{};{}=1,5", at(row), if row < 4_000 { "t" } else { "rh" });
    assert!(
        read(table("", 4_001, row), "")
            .readings()
            .ends_with(" t=1.5 rh=1.5")
    );
}

#[test]
fn prose_is_refused() {
    let words = [
        "The temperature is 21.5 degrees",
        "pump 1 started after 12 s",
        "Humidity now at 40 percent ok",
        "hello",
    ];
    let error = refusal(
        table("", 40, |row| {
            format!("{} {}", at(row), words[row as usize % 4])
        }),
        "",
    );
    assert_eq!(error.setting(), Some("pattern"));
}

#[test]
fn words_name_a_series_unless_they_never_come_again() {
    let tagged = |row| format!("{} {}:t={row}", at(row), ["STATE", "SET"][row as usize % 2]);
    assert_eq!(
        read(table("", 20, tagged), "").channels(),
        ["SET/t", "STATE/t"]
    );
    let prose = |row| format!("{} job j{row} done, took={row}", at(row));
    assert_eq!(read(table("", 20, prose), "").channels(), ["took"]);
}

#[test]
fn a_table_with_pairs_in_or_above_it_stays_a_table() {
    let noted = |row| format!("{},1.5,gain=2", at(row));
    assert_eq!(
        read(table("time,x,note", 9, noted), "--key=").channels(),
        ["x"]
    );
    assert_eq!(
        read(format!("Serial: 1234\nGain: 2\ntime,x\n{},1\n", at(0)), "").channels(),
        ["x"]
    );
    let spaced = |row| format!("{} Temp: 1.5 Hum: 40", at(row));
    assert_eq!(
        read(table("", 9, spaced), "").channels(),
        ["column3", "column5"]
    );
}

#[test]
fn the_groups_of_a_pattern_are_columns() {
    let pattern =
        r"--date-order|mdy|--pattern|^(?<time>\S+ \S+) RAM (?<ram>\d+).*GPU@(?<gpu>[\d.]+)C";
    let outcome = read(export("tegrastats.log"), pattern);
    assert!(
        outcome
            .timed()
            .starts_with("ram=2042@03-04T20:05:00 gpu=40.9@03-04T20:05:00 ")
    );

    let outcome = read(
        export("bracketed-text-log.txt"),
        r"--pattern|\[(?<time>.*)\] Got (?<name>\w+): (?<value>\S+)",
    );
    assert_eq!(outcome.channels(), ["humidity", "temperature"]);
    assert_eq!(
        (outcome.rows, outcome.samples.len(), outcome.missing),
        (23, 20, 3)
    );
}
