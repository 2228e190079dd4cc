//! Readings of a file that detection proposes, and then strikes down.

use onsflow_formats::{Next, Parser, Refusal, Remark};

use crate::support::{Log, SECOND, at, export, options, read, refusal, table, time, wave};

/// A number below `limit` that has nothing to do with the last.
fn noise(row: i64, limit: i64) -> i64 {
    ((row as u64)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15)
        .rotate_left(29)
        .wrapping_mul(0xbf58_476d_1ce4_e5b9)
        >> 40) as i64
        % limit
}

#[test]
fn an_id_on_each_row_is_no_key() {
    for name in ["id", "uuid", "measurement_id", "key", "name", "ref"] {
        for rows_at_once in [1, 3] {
            let row = |row: i64| {
                format!(
                    "r{:x},{},{}",
                    noise(row, 1 << 23),
                    at(row / rows_at_once),
                    wave(row, 0)
                )
            };
            assert_eq!(
                read(table(&format!("{name},time,temp"), 300, row), "").channels(),
                ["temp"],
                "{name}"
            );
        }
    }
    let events = |row: i64| {
        format!(
            "{},{},{},1.5",
            row / 2,
            at(row / 2),
            ["t", "rh"][row as usize % 2]
        )
    };
    assert_eq!(
        read(table("event_id,time,metric,value", 600, events), "").channels(),
        ["rh", "t"]
    );
}

#[test]
fn a_fleet_that_is_seen_once_keeps_its_key() {
    for (name, step) in [("station_id", 1), ("id", 0), ("name", 0)] {
        let row = |row: i64| format!("{},s{row},1.5", at(row * step));
        assert_eq!(
            read(table(&format!("time,{name},temp"), 300, row), "")
                .channels()
                .len(),
            300
        );
    }
}

#[test]
fn the_day_of_the_week_is_no_key() {
    for (names, rows) in [
        ("月火水木金土日".chars().map(String::from).collect(), 60),
        (["Mon", "Tue", "Wed"].map(String::from).to_vec(), 3),
    ] {
        let names: Vec<String> = names;
        let row = |row: i64| {
            format!(
                "{},{},{}",
                &at(row * 86_400)[..10],
                names[row as usize % 7],
                100 * (row % 7)
            )
        };
        assert_eq!(
            read(table("date,d,visitors", rows, row), "").channels(),
            ["visitors"]
        );
    }
}

#[test]
fn a_column_that_only_breaks_up_a_steady_series_is_no_key() {
    let wind = |row: i64| {
        format!(
            "{},{},{}.5",
            at(row),
            ["N", "E", "S", "W"][noise(row, 4) as usize],
            noise(row + 999, 9)
        )
    };
    assert_eq!(
        read(table("time,dir,speed", 400, wind), "").channels(),
        ["speed"]
    );
    let current = |row: i64| format!("{},{},{}", at(row), noise(row, 6), wave(row, 0));
    assert_eq!(
        read(table("time,id,iq", 400, current), "").channels(),
        ["id", "iq"]
    );
}

#[test]
fn a_reading_is_no_time() {
    let latency = |row: i64| format!("{}.5,{}", noise(row, 300), wave(row, 0));
    assert_eq!(
        read(table("time (ms),load", 50, latency), "").channels(),
        ["load", "time (ms)"]
    );
    let counter = |row: i64| format!("{},{}", 1_700_000_000 + row * row, wave(row, 0));
    assert_eq!(
        read(table("rx_bytes,load", 50, counter), "").channels(),
        ["load", "rx_bytes"]
    );
}

#[test]
fn a_reading_is_no_time_of_day() {
    for name in ["t", "LST", "He", "min"] {
        let row = |row: i64| {
            format!(
                "{},{},{}",
                &at(row / 2 * 86_400)[..10],
                ["a", "b"][row as usize % 2],
                row % 2 * 12 + noise(row, 12)
            )
        };
        assert_eq!(
            read(table(&format!("date,site,{name}"), 60, row), "")
                .samples
                .len(),
            60,
            "{name}"
        );
    }
    let runs = table("date,time,km", 20, |row| {
        format!("{},{},5.5", &at(row * 86_400)[..10], 30 + row)
    });
    assert_eq!(refusal(runs, "").refusal(), Some(Refusal::UnusedClock));
}

#[test]
fn shuffled_rows_keep_their_time_and_their_ids() {
    let shuffled = |row: i64| format!("{},1.5", row * 37 % 101);
    assert_eq!(
        read(table("time,x", 101, shuffled), "").times()[1],
        37 * SECOND
    );
    let at_random = |row: i64| format!("{},{},{}.5", at(row), noise(row, 3), noise(row + 999, 9));
    assert_eq!(
        read(table("time,cow_id,temp", 200, at_random), "").channels(),
        ["0", "1", "2"]
    );
}

#[test]
fn a_time_that_stands_still_gives_way() {
    let booted = |row: i64| format!("{},{},1.5", at(-9_999), at(row));
    assert_eq!(
        read(table("boot_time,x,t", 9, booted), "").samples[8].time,
        time(&at(8))
    );
    let elapsed = |row: i64| format!("2026-01-31,{},1.5", row * 250);
    assert_eq!(
        read(table("started,elapsed (ms),t", 20, elapsed), "").times()[4] % (86_400 * SECOND),
        SECOND
    );
    let alone = |_| format!("{},1.5", at(0));
    assert_eq!(
        refusal(table("boot_time,t", 9, alone), "").refusal(),
        Some(Refusal::UnusedDate)
    );
}

#[test]
fn rows_are_not_counted_beside_dates() {
    let across = table("place,2026-01-01,2026-01-02,2026-01-03", 4, |row| {
        format!("p{row},1,2,3")
    });
    assert!(refusal(across, "").to_string().contains("transpose"));
    let days = table("doy,t", 9, |row| format!("{},1.5", row + 1));
    assert_eq!(refusal(days, "").refusal(), Some(Refusal::UnusedDate));
}

#[test]
fn a_header_of_numbers_may_stand_below_a_title() {
    for above in ["Speeds,,,\n,,,\n", "# Exported: 2026-01-26\n"] {
        let outcome = read(
            [above.as_bytes(), &export("numeric-header.csv")].concat(),
            "",
        );
        assert_eq!((outcome.channels()[0], outcome.rows), ("398112", 20));
    }
}

#[test]
fn one_misspelt_weekday_does_not_make_a_key() {
    let text = String::from_utf8(export("weekday-column.csv"))
        .unwrap()
        .replacen("Mon", "Mon.", 1);
    assert_eq!(read(text, "").channels(), ["sun", "tmax", "tmean"]);
}

#[test]
fn a_first_row_of_zeros_is_no_header() {
    let outcome = read(
        table("0,0,0", 20, |row| format!("{0},{0},{0}", wave(row, 500))),
        "",
    );
    assert_eq!(outcome.rows, 21);
}

#[test]
fn dates_that_were_mangled_far_down_are_found() {
    let row = |row: i64| match row {
        ..40_000 => format!("12/{}/26 {:02}:00:00,1.5", 13 + row / 2_400, row / 100 % 24),
        _ => "2001-01-27 00:00,1.5".to_owned(),
    };
    assert_eq!(
        refusal(table("time,x", 41_000, row), "").refusal(),
        Some(Refusal::ChangingDates)
    );
    let joined = |row: i64| {
        format!(
            "{} 10:00,1.5",
            if row < 9 {
                format!("01/{}/2026", 13 + row)
            } else {
                format!("2026-01-{}", 13 + row)
            }
        )
    };
    assert_eq!(read(table("time,x", 15, joined), "").samples.len(), 15);
}

#[test]
fn keys_that_differ_only_in_letter_case_are_pointed_out() {
    let row = |row: i64| {
        format!(
            "{},{},1",
            at(row),
            if row < 9_000 { "Küche" } else { "KÜCHE" }
        )
    };
    let mut reader =
        Log::new(table("time,sensor,value", 9_009, row)).open(&options(""), false, None);
    let (mut parser, mut remarks) = (Parser::default(), Vec::new());
    while let Next::Chunk(chunk) = reader.next(1 << 16).unwrap() {
        remarks.extend(parser.parse(&chunk).remarks);
    }
    assert_eq!(
        remarks,
        [Remark::Warning(
            "the channels `KÜCHE` and `Küche` differ only in letter case, and are kept apart"
                .to_owned()
        )]
    );
}
