//! Where the header, the key and the readings are found.

use crate::support::{Log, at, options, read, refusal, table, wave};

/// Reads a text in which `@0` to `@2` stand for times.
#[track_caller]
fn check(text: &str, flags: &str, readings: &str) {
    let text = (0..3).fold(text.to_owned(), |text, second| {
        text.replace(&format!("@{second}"), &at(second))
    });
    let outcome = read(&text, flags);
    assert_eq!(
        (outcome.readings().as_str(), outcome.rejected),
        (readings, vec![]),
        "{text}"
    );
}

#[test]
fn long_wide_and_both() {
    check("time,channel,value\n@0,a,1\n", "", "a=1");
    check("time,a,b\n@0,1,2\n", "", "a=1 b=2");
    check("time,station,t,rh\n@0,x,1,2\n", "", "x/t=1 x/rh=2");
    check("value,sensor,site,time\n1,t,x,@0\n", "", "x/t=1");
    check("time,sensor_id,value\n@0,17,1\n", "", "17=1");
    check("Zeit,Fühler,Wert\n@0,a,1\n", "", "a=1");
    check("@0,a,1\n@0,b,2\n", "", "a=1 b=2");
    check("@0,1,2\n", "", "column2=1 column3=2");
    check("channel,time,value\n#7,@0,1\n", "", "#7=1");
    check("time,device,type,value\n@0,d,rh,1\n", "", "d/rh=1");
    check(
        ",result,table,_time,_value,_field\n,,0,@0,1,rh\n",
        "",
        "rh=1",
    );
    check(
        "time,station_id,station_name,value\n@0,s1,Kew,1\n",
        "",
        "s1=1",
    );
    check("time,sensor,value,unit,status\n@0,a,1,°C,ok\n", "", "a=1");
}

#[test]
fn settings_are_obeyed() {
    let text = "Time ,Station ID,Air Temp,RH\n@0,x,1,2\n";
    check(text, "--time time --values air_temp", "air_temp=1");
    check(text, "--time 1 --key station_id --values 4", "x=2");
    check(text, "--key= --values rh,3", "Air Temp=1 rh=2");
    check(text, "--key-from-file", "log/x/Air Temp=1 log/x/RH=2");
    check("time,value\n@0,1\n", "--key-from-file=^l(.)", "o=1");
    check(
        "junk,1,2\ntime,a,b\n@0,1,2\n",
        "--skip-rows 2 --header false",
        "column2=1 column3=2",
    );
}

#[test]
fn an_unknown_column_is_named_with_the_nearest() {
    let error = refusal(
        format!("time,temperature\n{},1\n", at(0)),
        "--values temprature",
    );
    assert_eq!(error.setting(), Some("values"));
    assert!(
        error.to_string().contains("the nearest is `temperature`"),
        "{error}"
    );
}

#[test]
fn rows_above_and_among_the_data() {
    for above in [
        "Report,,\n,,\ntime,a,b\n",
        "# Exported: 2026-01-31 10:00\n# Source: roof\ntime,a,b\n",
        "Serial,1234\nStart,2026-01-01 00:00\n\ntime,a,b\n",
        "time,a,b\n,°C,%\n",
        "Details,Values,\ntime,a,b\n",
        "sep=,\ntime,a,b\n",
        "# time,a,b\n",
        "\"TOA5\",\"E1\",\"CR1000\",\"5\"\n\"TIMESTAMP\",\"a\",\"b\"\n\"TS\",\"C\",\"%\"\n\"\",\"Avg\",\"Smp\"\n",
    ] {
        check(
            &format!("{above}@0,1,2\n\n,,\n# note\n{above}@1,3,4\n"),
            "",
            "a=1 b=2 a=3 b=4",
        );
    }
}

#[test]
fn numeric_headers() {
    check("time,101,102\n@0,1,2\n", "", "101=1 102=2");
    check("time,101,102\n1767225600,1,2\n", "", "101=1 102=2");
    check(",0,1\n@0,1.5,2\n", "", "0=1.5 1=2");
    check("time,2,1\n@0,5,6\n", "--values 1", "1=6");
}

#[test]
fn a_header_with_other_columns_in_mid_file() {
    check(
        "time,a,b\n@0,1,2\ntime,b,a\n@1,3,4\n",
        "",
        "a=1 b=2 b=3 a=4",
    );
    let log = Log::new(format!("time,a,b\n{0},1,2\nb,c,time\n5,6,{0}\n", at(0)));
    assert_eq!(
        log.read(&options(""), 999).unwrap().readings(),
        "a=1 b=2 b=5 c=6"
    );
}

#[test]
fn a_later_header_does_not_hide_the_rows_above_it() {
    let text = format!("time,a\n{0},1\n{0},2\ntime,a,b\n{0},3,4\n", at(0));
    assert_eq!(
        refusal(text, "--time time --values b").setting(),
        Some("values")
    );
}

#[test]
fn a_broken_first_row_is_rejected_not_skipped() {
    for header in ["time,sensor,value\n", ""] {
        let outcome = read(
            format!("{header}yesterday,a,1\n{},a,2\n{},a,3\n", at(0), at(1)),
            "",
        );
        assert_eq!(
            (outcome.readings().as_str(), outcome.rejected.len()),
            ("a=2 a=3", 1)
        );
    }
}

#[test]
fn junk_under_the_header_is_no_row_of_units() {
    for junk in ["rebooting", "2026-01-,a,"] {
        let outcome = read(format!("time,sensor,value\n{junk}\n{},a,2\n", at(0)), "");
        assert_eq!(outcome.rejected_lines(), [2]);
    }
}

#[test]
fn separators_line_ends_and_quotes() {
    for (separator, end) in [
        ("\t", "\r\n"),
        (";", "\r"),
        ("|", "\n"),
        (", ", "\r\r\n"),
        ("   ", "\n"),
    ] {
        let text = "time,sensor,value\n@0,a,1.5\n@1,\"b c\",2"
            .replace(',', separator)
            .replace('\n', end);
        check(&text, "", "a=1.5 b c=2");
    }
    check(
        "time,sensor,value\n@0,\"a,\"\"b\"\"\nc\",\"1\"\n@0,5\" pipe,2\n",
        "",
        "a,\"b\"\nc=1 5\" pipe=2",
    );
}

#[test]
fn a_stray_quote_spoils_one_row() {
    let rows = |second| {
        if second == 2 {
            "\"2026-01-".to_owned()
        } else {
            format!("\"{}\",{second}", at(second))
        }
    };
    let outcome = read(table("time,a", 5, rows), "");
    assert_eq!(
        (outcome.readings().as_str(), outcome.rejected_lines()),
        ("a=0 a=1 a=3 a=4", vec![4])
    );
}

#[test]
fn ragged_rows() {
    let now = at(0);
    let outcome = read(
        format!("time,a,b\n{now},1,2\n{now},3\n{now},4,5,note\n{now},6,7,8\n{now},x,9\n"),
        "",
    );
    assert_eq!(outcome.readings(), "a=1 b=2 a=3 a=4 b=5 b=9");
    let lost: Vec<_> = outcome
        .rejected
        .iter()
        .map(|row| (row.line, row.readings))
        .collect();
    assert_eq!(
        (outcome.rows, outcome.missing, lost),
        (5, 1, vec![(5, 2), (6, 1)])
    );
}

#[test]
fn aligned_columns() {
    let text = "time                 Air temp    rh\n\
                2026-01-01 00:00:00       1.5    40\n\
                2026-01-01 00:01:00              41\n\
                2026-01-01 00:02:00       2.5    42\n";
    check(text, "", "Air temp=1.5 rh=40 rh=41 Air temp=2.5 rh=42");
    check(
        "#YY  MM DD hh mm WSPD  DPD\n#yr  mo dy hr mn  m/s  sec\n2018 08 01 15 10  6.0   MM\n",
        "",
        "WSPD=6",
    );
}

#[test]
fn names_do_not_depend_on_the_first_rows() {
    let row = |second| {
        format!(
            "{},x,1,{}",
            at(second),
            if second < 9_000 { "" } else { "2" }
        )
    };
    assert_eq!(
        read(table("time,station,a,b", 9_001, row), "").channels(),
        ["x/a", "x/b"]
    );
    check("time,station,a,comment\n@0,x,1,\n", "", "x=1");
}

#[test]
fn different_keys_never_share_a_name() {
    check(
        "time,site,sensor,value\n@0,a/b,c,1\n@0,a,b/c,2\n@0,a,b%2Fc,3\n",
        "",
        "a/b/c=1 a/b%2Fc=2 a/b%252Fc=3",
    );
    check(
        "time,topic,m/s,s\n@0,a,1,\n@0,a/m,,2\n",
        "",
        "a/m%2Fs=1 a/m/s=2",
    );
    check("time,a,a\n@0,1,2\n", "", "a=1 a (3)=2");
}

#[test]
fn row_numbers_and_text_are_left_out() {
    check(",time,a\n0,@0,5\n1,@1,6\n", "", "a=5 a=6");
    check("id,time,a\n7,@0,5\n8,@1,6\n9,@2,7\n", "", "a=5 a=6 a=7");
    check("time,RECORD,a\n@0,832,5\n", "", "a=5");
    check(
        "time,a,pulses\n@0,5,1\n@1,5,2\n@2,5,3\n",
        "--key=",
        "a=5 pulses=1 a=5 pulses=2 a=5 pulses=3",
    );
    let weather = |step| {
        format!(
            "{},{},{}",
            at(step),
            wave(step, 9),
            ["sun", "rain"][step as usize / 20 % 2]
        )
    };
    assert_eq!(
        read(table("time,temp,sky", 90, weather), "").channels(),
        ["temp"]
    );
}

#[test]
fn keys_that_only_the_rows_show() {
    let same_time = |step: i64| {
        format!(
            "{},{},{}",
            at(step / 3),
            7 + step % 3,
            wave(step / 3, step % 3)
        )
    };
    let in_turns = |step: i64| {
        format!(
            "{},{},{}",
            at(step),
            7 + step % 3,
            wave(step / 3, step % 3 * 10)
        )
    };
    let in_blocks = |step: i64| {
        format!(
            "{},{},{}",
            at(step % 6_000),
            7 + step / 6_000,
            wave(step, 0)
        )
    };
    for text in [
        table("", 90, same_time),
        table("", 90, in_turns),
        table("", 18_000, in_blocks),
    ] {
        assert_eq!(read(text, "").channels(), ["7", "8", "9"]);
    }
    let pairs = |step: i64| {
        format!(
            "{},{},{},1.5",
            at(step / 4),
            ["p", "q"][step as usize % 2],
            ["u", "v"][step as usize / 2 % 2]
        )
    };
    assert_eq!(
        read(table("time,x,y,z", 40, pairs), "").channels(),
        ["p/u", "p/v", "q/u", "q/v"]
    );
}

#[test]
fn whole_numbers_in_a_fast_log_are_no_key() {
    let row = |step: i64| {
        format!(
            "{},{},{},{}",
            at(step / 100),
            step % 100 * 10,
            step * 7 % 13,
            wave(step, 0)
        )
    };
    assert_eq!(
        read(table("time,ms,x,y", 900, row), "").channels(),
        ["ms", "x", "y"]
    );
}

#[test]
fn whole_readings_that_share_a_period_are_no_key() {
    let cycles = |step: i64| format!("{},{},{}", at(step), 20 + step % 5, 50 + step % 10);
    assert_eq!(
        read(table("time,a,b", 200, cycles), "").channels(),
        ["a", "b"]
    );
    let analogue = |step: i64| {
        format!(
            "{},{},1.5",
            at(step),
            (600.0 + 30.0 * (step as f64 / 9.0).sin()) as i64
        )
    };
    assert_eq!(
        read(table("time,sensor,x", 200, analogue), "").channels(),
        ["sensor", "x"]
    );
}

#[test]
fn very_many_sensors_are_not_taken_for_row_ids() {
    let row = |step: i64| format!("{},u{},1.5", at(step), step % 9_000);
    assert_eq!(
        read(table("time,id,value", 20_000, row), "")
            .channels()
            .len(),
        9_000
    );
}

#[test]
fn a_byte_order_mark_before_the_first_row() {
    check("\u{feff}@0,1\n@1,2\n", "", "column2=1 column2=2");
    check("\u{feff}{\"time\":\"@0\",\"x\":1}\n", "", "x=1");
}

#[test]
fn no_data_is_no_error() {
    for text in ["", "\n", "time,sensor,value", "time,a\n,°C\n"] {
        assert_eq!(Log::new(text).read(&options(""), 100).unwrap().rows, 0);
    }
}
