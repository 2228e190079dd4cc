//! Times that are quoted, packed, ranges, in parts, or across the columns.

use crate::support::{SECOND, assert_timed, read, stamp, table, time, wave};

#[test]
fn more_spellings_of_one_instant() {
    for (header, row) in [
        ("time", "'2026-01-31T13:05:00'"),
        ("time", "'1769864700'"),
        ("time", "=\"2026-01-31 13:05\""),
        ("time", "2026-01-31 14:05:00 CET+0100"),
        ("time", "2026-031T13:05:00"),
        ("period", "2026-01-31 13:05 to 2026-01-31 14:05"),
        ("period", "31.01.2026 13:05 - 31.01.2026 13:20"),
        ("period", "2026-01-31T13:05Z/2026-01-31T14:05Z"),
        ("date;period", "2026-01-31;13:05 - 13:20"),
        ("MTU (CET/CEST)", "31.01.2026 14:05 - 31.01.2026 14:20"),
        ("date;time", "46053;13:05"),
        ("time;half", "1/31/2026 1:05;PM"),
        ("date;hour;minute;half", "1/31/2026;1;5;PM"),
        ("year;doy;hhmm", "2026;31;1305"),
        ("Year;Day;Hour;Minute", "2026;31;13;5"),
        ("Year;DOY;MST", "2026;31;605"),
        ("Year;DoY;Hour", "2026;31;13.08333333333"),
        ("date;time", "20260131;130500"),
        ("date (yymmdd);seconds", "260131;47100"),
    ] {
        let flags = if row.starts_with("2601") {
            "--date-order ymd"
        } else {
            ""
        };
        let text = format!("{header};x\n{row};1.5\n{row};2.5\n");
        let text = text
            .replacen(";47100;2.5", ";47160;2.5", 1)
            .replacen(";605;2.5", ";606;2.5", 1);
        assert!(
            read(&text, flags)
                .timed()
                .starts_with("x=1.5@01-31T13:05:00 "),
            "{text}{}",
            read(&text, flags).timed()
        );
    }
}

/// Checks that rows which are `step` seconds apart from the start of 31 January make one series.
#[track_caller]
fn check_series(header: &str, step: i64, pattern: &str) {
    let instant = |row: i64| time("2026-01-31T00:00:00Z") + row * step * SECOND;
    let row = |row| {
        let at = jiff::Timestamp::from_nanosecond(instant(row).into()).unwrap();
        let (seconds, end) = (
            row * step % 86_400,
            at + jiff::SignedDuration::from_secs(step),
        );
        let cells = at.strftime(pattern).to_string();
        let cells = cells.replace(
            "PACKED",
            &(seconds / 3_600 * 100 + seconds / 60 % 60).to_string(),
        );
        let cells = cells.replace("NUMBER", &(seconds / step + 1).to_string());
        format!(
            "{},{}",
            cells.replace("END", &end.strftime("%H:%M").to_string()),
            wave(row, 5)
        )
    };
    let outcome = read(table(header, 100, row), "");
    let last = outcome
        .samples
        .iter()
        .filter(|sample| sample.channel == outcome.samples.last().unwrap().channel);
    let times: Vec<_> = last.map(|sample| stamp(sample.time)).collect();
    assert_eq!(
        times,
        (0..100).map(instant).map(stamp).collect::<Vec<_>>(),
        "{pattern}"
    );
    assert!(
        outcome.channels().len() <= 2,
        "{pattern}: {:?}",
        outcome.channels()
    );
}

#[test]
fn columns_that_run_through_the_day() {
    check_series("date,slot,x", 3_600, "%F,%H:%M-END");
    check_series("time,x", 900, "%F %H:%M-END");
    check_series("Settlement Date,Settlement Period,x", 1_800, "%F,NUMBER");
    check_series("Data,Ora,x", 3_600, "%Y%m%d,%-H");
    check_series("date,godzina,x", 3_600, "%F,%-H");
    check_series("STN,YYYYMMDD,HH,x", 3_600, "260,%Y%m%d,%-H");
    check_series(
        "UTC_DATE,UTC_TIME,LST_DATE,LST_TIME,x",
        1_800,
        "%Y%m%d,%H%M,%Y%m%d,%H%M",
    );
    check_series("", 1_800, "7,%Y%m%d,%H%M,%Y%m%d,%H%M");
    check_series("", 600, "101,%Y,%-j,PACKED");
    check_series("", 1_800, "%Y,%-m,%-d,%-H,%-M");
    check_series("", 1_800, "%Y,%-j,%-m,%-d,%-H,%-M");
}

#[test]
fn a_spreadsheets_date_and_fraction_of_a_day() {
    let row = |row: i64| format!("{},{:.10},1.5", 46_053 + row / 24, (row % 24) as f64 / 24.0);
    let hours = (0..60).map(|hour| time("2026-01-31T00:00:00Z") + hour * 3_600 * SECOND);
    assert_eq!(
        read(table("Date,Time,x", 60, row), "").times(),
        hours.collect::<Vec<_>>()
    );
}

#[test]
fn a_row_of_totals_does_not_hide_the_time() {
    let text =
        table("Year,DOY,x", 9, |row| format!("2026,{},1.5", 200 + row)) + "Total,1836,13.5\n";
    let outcome = read(text, "");
    assert_eq!(
        (outcome.channels(), outcome.rejected_lines()),
        (vec!["x"], vec![11])
    );
}

#[test]
fn the_times_of_a_day_may_be_in_any_order() {
    for label in [
        |slot: i64| format!("H{}", 24 - slot),
        |slot: i64| format!("{0:02}:00 {0:02}:59", 23 - slot),
    ] {
        let timed = read(days("date", label, 24, &["2026-01-31"]), "").timed();
        assert!(
            timed.starts_with("value=23.5@01-31T00:00:00 value=22.5@01-31T01:00:00 "),
            "{timed}"
        );
    }
}

#[test]
fn sensors_numbered_within_a_day_are_no_hours() {
    let row = |row: i64| {
        format!(
            "2026-01-{:02},{},{}",
            1 + row / 5,
            1 + row % 5,
            wave(row / 5, row % 5 * 9)
        )
    };
    assert_eq!(
        read(table("", 100, row), "").channels(),
        ["1", "2", "3", "4", "5"]
    );
}

#[test]
fn months_years_and_a_half_of_the_day_with_no_date() {
    assert_timed("date,x\n2026.5,1.5\n", "", "x=1.5@07-02T12:00:00");
    assert_timed(
        "Year,Month,x\n2026,1,1.5\n2026,2,2.5\n",
        "",
        "x=1.5@01-01T00:00:00 x=2.5@02-01T00:00:00",
    );
    assert_timed(
        "date,x\n202512,1.5\n202601,2.5\n",
        "",
        "x=1.5@2025-12-01T00:00:00 x=2.5@01-01T00:00:00",
    );
    assert_timed(
        "time x\n11:59:00 AM 1.5\n01:00:00 PM 2.5\n",
        "",
        "x=1.5@1970-01-01T11:59:00 x=2.5@1970-01-01T13:00:00",
    );
}

#[test]
fn dates_with_no_year_run_on_for_years() {
    let instant = |row: i64| time("2026-11-13T10:00:00Z") + row * 9 * 86_400 * SECOND;
    let row = |row| {
        format!(
            "{},1.5",
            jiff::Timestamp::from_nanosecond(instant(row).into())
                .unwrap()
                .strftime("%d-%m %T")
        )
    };
    let outcome = read(table("time,x", 200, row), "--year 2026");
    assert_eq!(outcome.times(), (0..200).map(instant).collect::<Vec<_>>());
}

fn days(before: &str, label: impl Fn(i64) -> String, count: i64, rows: &[&str]) -> String {
    let cells = |cell: &dyn Fn(i64) -> String| (0..count).map(cell).collect::<Vec<_>>().join(",");
    let header = format!("{before},{},Total", cells(&label));
    table(&header, rows.len() as i64, |row| {
        format!(
            "{},{},99.5",
            rows[row as usize],
            cells(&|slot| format!("{slot}.5"))
        )
    })
}

#[test]
fn a_day_on_each_row() {
    let clock = |minutes: i64| format!("{}:{:02}", minutes / 60 % 24, minutes % 60);
    let cases: [(&dyn Fn(i64) -> String, _, _, _); 6] = [
        (
            &|slot| clock(slot * 15),
            96,
            "01-30T00:00:00",
            "01-31T23:45:00",
        ),
        (
            &|slot| clock(slot * 30 + 30),
            48,
            "01-30T00:30:00",
            "02-01T00:00:00",
        ),
        (
            &|slot| format!("H{}", slot + 1),
            24,
            "01-30T00:00:00",
            "01-31T23:00:00",
        ),
        (
            &|slot| format!("hh_{slot}"),
            48,
            "01-30T00:00:00",
            "01-31T23:30:00",
        ),
        (
            &|slot| slot.to_string(),
            24,
            "01-30T00:00:00",
            "01-31T23:00:00",
        ),
        (
            &|slot| {
                format!(
                    "{} {}",
                    (slot + 11) % 12 + 1,
                    ["AM", "PM"][slot as usize / 12]
                )
            },
            24,
            "01-30T00:00:00",
            "01-31T23:00:00",
        ),
    ];
    for (label, count, first, last) in cases {
        let outcome = read(
            days("Date", label, count, &["2026-01-30", "2026-01-31"]),
            "",
        );
        let timed = outcome.timed();
        assert!(
            timed.starts_with(&format!("value=0.5@{first}")) && timed.ends_with(last),
            "{timed}"
        );
        assert_eq!(
            (outcome.channels().len(), outcome.samples.len()),
            (1, 2 * count as usize)
        );
    }
}

#[test]
fn days_of_several_meters_and_of_changing_clocks() {
    let hours = |slot| format!("{slot:02}:00");
    let meters = days(
        "Customer,Category,date",
        hours,
        24,
        &["1,GC,2026-01-31", "1,CL,2026-01-31"],
    );
    assert_eq!(read(&meters, "").channels(), ["1/CL", "1/GC"]);
    assert_eq!(
        read(&meters, "--day-per-row false --key Category")
            .channels()
            .len(),
        52
    );

    let flagged = days(
        "ANO,MES,DIA",
        |slot| format!("H{0:02},V{0:02}", slot + 1),
        24,
        &["2026,1,31"],
    )
    .replace(".5,", ".5,V,");
    assert!(
        read(flagged, "")
            .timed()
            .ends_with(" value=23.5@01-31T23:00:00")
    );

    let spring = read(
        days("date", hours, 24, &["2026-03-29"]),
        "--timezone Europe/Rome",
    );
    assert!(
        spring
            .timed()
            .contains("=1.5@03-29T00:00:00 value=3.5@03-29T01:00:00")
    );
    assert_eq!(spring.rejected[0].readings, 1);
    let autumn = read(
        days("date", |slot| format!("H{}", slot + 1), 25, &["2026-10-25"]),
        "--timezone Europe/Rome",
    );
    assert!(
        autumn
            .times()
            .windows(2)
            .all(|pair| pair[1] - pair[0] == 3_600 * SECOND)
    );
}
