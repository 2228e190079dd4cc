//! Times: their spellings, their zones, and the hour that comes twice.

use jiff::{Timestamp, tz::TimeZone};

use crate::support::{SECOND, read, refusal, stamp, table, time, wave};

#[track_caller]
fn first(header: &str, row: &str, flags: &str) -> String {
    let outcome = read(format!("{header};x\n{row};1.5\n"), flags);
    assert_eq!(outcome.readings(), "x=1.5", "{row}: {:?}", outcome.rejected);
    stamp(outcome.samples[0].time)
}

#[test]
fn spellings_of_one_instant() {
    for text in [
        "2026-01-31T13:05:09Z",
        "2026-01-31t13:05:09z",
        "2026-01-31 13:05:09",
        "2026-01-31T18:35:09+05:30",
        "2026-01-31 08:05:09-0500",
        "2026-01-31 14:05:09+01",
        "2026-01-31 13:05:09 UTC",
        "2026-01-31 14:05:09 CET",
        "2026-01-31 14:05:09 +0100 CET",
        "2026-01-31T14:05:09+01:00[Europe/Berlin]",
        "2026-01-31 14:05:09 Europe/Berlin",
        "2026/1/31 13:05:09",
        "2026-01-31_13-05-09",
        "20260131T130509Z",
        "20260131130509",
        "31/01/2026 13:05:09",
        "1/31/2026 1:05:09 PM",
        "1/31/26, 1:05:09\u{202f}pm",
        "31.01.26 13.05.09",
        "31-Jan-26 13:05:09",
        "31 January 2026 13:05:09",
        "Jan 31, 2026 1:05:09 PM",
        "January 31st, 2026 at 13:05:09",
        "Sat, 31 Jan 2026 13:05:09 GMT",
        "Sat Jan 31 13:05:09 2026",
        "Sat Jan 31 13:05:09 UTC 2026",
        "Sat Jan 31 2026 14:05:09 GMT+0100 (Central European Standard Time)",
        "[31/Jan/2026:13:05:09 +0000]",
        "13:05:09 31/01/2026",
        "2026年1月31日 13:05:09",
        "1769864709",
        "1769864709.000",
        "1769864709000",
        "1769864709000000",
        "1769864709000000000",
        "1.769864709e9",
    ] {
        assert_eq!(first("time", text, ""), "2026-01-31T13:05:09Z", "{text}");
    }
}

#[test]
fn edges_of_the_clock() {
    for (text, wanted) in [
        ("2026-01-31", "2026-01-31T00:00:00Z"),
        ("2026-01-31 24:00", "2026-02-01T00:00:00Z"),
        ("1/31/2026 12:05 AM", "2026-01-31T00:05:00Z"),
        ("1/31/2026 12:05 PM", "2026-01-31T12:05:00Z"),
        ("1/31/69 1:00", "1969-01-31T01:00:00Z"),
        ("2016-12-31T23:59:60Z", "2016-12-31T23:59:59.999999999Z"),
        ("2026-01-31 00:00:00,25", "2026-01-31T00:00:00.25Z"),
        ("1769864709.123456789", "2026-01-31T13:05:09.123456789Z"),
    ] {
        assert_eq!(first("time", text, ""), wanted);
    }
}

#[test]
fn times_in_several_columns_or_by_a_setting() {
    for (header, row, flags) in [
        ("Time;Date", "13:05;31/01/2026", ""),
        ("date;time;half", "1/31/2026;1:05:00;PM", ""),
        ("date;time", "20260131;1305", ""),
        ("date;time", "2026-01-31 00:00:00;13:05", ""),
        ("date;hour;minute", "2026-01-31;13;5", ""),
        ("Day;Month;Year;Hour;Minute", "31;1;2026;13;5", ""),
        ("datetime;tz", "2026-01-31 08:05;EST", ""),
        ("Date Time, GMT-06:00", "01/31/26 07:05:00 AM", ""),
        ("time (UTC+1)", "2026-01-31 14:05", ""),
        ("date", "46053.545138889", ""),
        ("time", "2026-01-31 18:35", "--timezone +05:30"),
        ("time", "2026-01-31 13:05Z", "--timezone Asia/Tokyo"),
        ("time", "2026-01-31 18:35 IST", "--timezone Asia/Kolkata"),
        (
            "y;d;t",
            "2026;031;1305",
            "--time|y,d,t|--time-format|%Y %j %H%M",
        ),
        ("a;b;c;d", "2026;1;31;13:05", "--time 1,2,3,4"),
    ] {
        assert_eq!(
            first(header, row, flags),
            "2026-01-31T13:05:00Z",
            "{header}"
        );
    }
}

#[test]
fn logs_without_dates() {
    assert_eq!(
        read("x,y\n1.5,7\n\n2.5,7\n", "--rate 4").times(),
        [0, 0, SECOND / 4, SECOND / 4]
    );
    assert_eq!(read("1.5\n2.5\n", "").times(), [0, SECOND]);
    assert_eq!(
        read("time (ms),x\n0,1.5\n20,2.5\n", "").times(),
        [0, 20_000_000]
    );
    assert_eq!(
        read("t,x\n0.5,1.5\n1.0,2.5\n", "").times(),
        [SECOND / 2, SECOND]
    );
    assert_eq!(
        read("time,x\n23:59:59,1\n00:00:01,2\n", "").times(),
        [86_399 * SECOND, 86_401 * SECOND]
    );
}

#[test]
fn a_bad_time_rejects_its_row() {
    let bad = [
        "2026-02-30 00:00",
        "2026-01-01T25:00:00Z",
        "9999-01-01",
        "03/04/2026",
        "7",
        "",
        "2026-01-01 00:00 CST",
    ];
    let text = table("time,x", 9_000, |_| "2026-01-01T00:00:00Z,1".to_owned())
        + &bad.map(|time| format!("{time},2\n")).concat();
    assert_eq!(
        read(text, "").rejected_lines(),
        Vec::from_iter(9_002..9_009)
    );
    let skipped = read(
        "time,x\n2026-03-29 01:30,1\n2026-03-29 02:30,2\n",
        "--timezone Europe/Berlin",
    );
    assert_eq!(skipped.rejected_lines(), [3]);
}

#[test]
fn an_open_date_order_is_refused_until_set() {
    let text = "time,x\n03/04/05 10:00,1\n03/04/05 11:00,2\n";
    let error = refusal(text, "");
    assert_eq!(error.setting(), Some("date_order"));
    assert!(
        error.to_string().starts_with("log, line 2: ")
            && error.to_string().contains("--date-order")
    );
    for (order, wanted) in [
        ("dmy", "2005-04-03"),
        ("mdy", "2005-03-04"),
        ("ymd", "2003-04-05"),
    ] {
        assert!(
            stamp(read(text, &format!("--date-order {order}")).samples[0].time).starts_with(wanted)
        );
    }
    assert_eq!(
        refusal("time,x\nweek 5,1\n", "").setting(),
        Some("time_format")
    );
    assert_eq!(
        refusal("time,x\n46053.5,1\n", "").setting(),
        Some("time_format")
    );
}

#[test]
fn a_date_far_down_the_file_settles_the_order() {
    let row = |row| {
        format!(
            "03/{}/2026 10:00,1.5,{}",
            if row < 9_000 { "04" } else { "13" },
            "x".repeat(700)
        )
    };
    let outcome = read(table("time,x,note", 9_050, row), "");
    assert_eq!(outcome.samples[0].time, time("2026-03-04T10:00:00Z"));
}

#[test]
fn two_digit_years_are_told_from_days_by_their_steps() {
    assert_eq!(
        read("date,x\n13/05/09,1\n14/05/09,2\n", "").samples[0].time,
        time("2009-05-13T00:00:00Z")
    );
    assert_eq!(
        read("date,x\n24-05-13,1\n24-05-14,2\n", "").samples[0].time,
        time("2024-05-13T00:00:00Z")
    );
}

/// Writes the instants as Berlin's clocks showed them, and expects them back.
#[track_caller]
fn check_autumn(rows: &[(i64, &str)]) {
    let berlin = TimeZone::get("Europe/Berlin").unwrap();
    let row = |index: i64| {
        let (time, sensor) = rows[index as usize];
        format!(
            "{},{sensor},{}",
            berlin.to_datetime(Timestamp::from_nanosecond(time.into()).unwrap()),
            wave(index, 0)
        )
    };
    let outcome = read(
        table("time,sensor,value", rows.len() as i64, row),
        "--timezone Europe/Berlin",
    );
    assert_eq!(
        outcome.times(),
        rows.iter().map(|row| row.0).collect::<Vec<_>>()
    );
}

#[test]
fn the_repeated_hour_follows_row_order() {
    let start = time("2026-10-24T21:00:00Z");
    for (step, repeats) in [(60, 1), (600, 3), (1_800, 1), (2_700, 1), (3_600, 1)] {
        let times =
            (0..8 * 3_600 / step).flat_map(|index| [start + index * step * SECOND].repeat(repeats));
        let mut rows: Vec<_> = times.flat_map(|time| [(time, "a"), (time, "b")]).collect();
        for _interleaved_then_by_channel in 0..2 {
            check_autumn(&rows);
            check_autumn(&rows.iter().rev().copied().collect::<Vec<_>>());
            rows.sort_by_key(|row| row.1);
        }
    }
}

#[test]
fn the_repeated_hour_with_jitter_and_a_sparse_channel() {
    let start = time("2026-10-24T23:50:00Z");
    let mut rows: Vec<_> = (0..800)
        .map(|index| (start + (index ^ 1) * 10 * SECOND + 5 * SECOND, "a"))
        .collect();
    rows.insert(700, (rows[700].0, "b"));
    rows.insert(100, (rows[100].0, "b"));
    check_autumn(&rows);
}
