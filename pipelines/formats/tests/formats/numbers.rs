//! How readings are spelled, and how their lack is.

use crate::support::{Outcome, at, read, refusal, table};

fn column(separator: char, cells: &[&str]) -> String {
    table(&format!("time{separator}x"), cells.len() as i64, |row| {
        format!("{}{separator}{}", at(row), cells[row as usize])
    })
}

fn values(outcome: &Outcome) -> Vec<f64> {
    outcome.samples.iter().map(|sample| sample.value).collect()
}

#[test]
fn spellings() {
    for (separator, cells, wanted) in [
        (',', ["+1.5", "-.5e1", "−2"], [1.5, -5.0, -2.0]),
        (';', ["1,5", "1.234,5", "1\u{a0}234"], [1.5, 1234.5, 1234.0]),
        (';', ["1,234", "2,000", "3"], [1.234, 2.0, 3.0]),
        (';', ["1.234", "2.000", "3.125"], [1.234, 2.0, 3.125]),
        (
            ',',
            ["\"1,234\"", "\"1,234.5\"", "1'000"],
            [1234.0, 1234.5, 1000.0],
        ),
        (',', ["\"1,234\"", "\"12,5\"", "7"], [1.234, 12.5, 7.0]),
        ('\t', ["21.5 °C", "22°C", "23"], [21.5, 22.0, 23.0]),
    ] {
        assert_eq!(
            values(&read(column(separator, &cells), "")),
            wanted,
            "{cells:?}"
        );
    }
}

#[test]
fn near_numbers_are_rejected() {
    let outcome = read(
        column(
            ';',
            &[
                "1.5", "2.5", "3.5", "4.5", "5.5", "12..5", "1,23,4", "12,5", "0x10", "5 V",
            ],
        ),
        "",
    );
    assert_eq!(outcome.rejected_lines(), [7, 8, 9, 10, 11]);
}

#[test]
fn a_trailing_decimal_comma_is_rejected_on_either_path() {
    let outcome = read(
        column(
            ';',
            &[&["1,5", "2,", "123456789,"][..], &["1,5"; 9]].concat(),
        ),
        "",
    );
    assert_eq!(outcome.rejected_lines(), [3, 4]);
}

#[test]
fn an_open_decimal_mark_is_refused_until_set() {
    for (text, mark, first) in [
        (column('\t', &["1,234", "987"]), ".", 1234.0),
        (column(';', &["1.234", "987"]), ",", 1234.0),
    ] {
        assert_eq!(refusal(&text, "").setting(), Some("decimal"));
        assert_eq!(values(&read(&text, &format!("--decimal {mark}")))[0], first);
    }
}

#[test]
fn a_late_number_settles_the_decimal_mark() {
    let text = table("time\tx", 9_000, |row| {
        format!("{}\t{}", at(row), if row < 8_999 { "1,234" } else { "0,5" })
    });
    assert_eq!(values(&read(text, ""))[0], 1.234);
}

#[test]
fn missing_readings_are_counted() {
    let cells = [
        "",
        "NaN",
        "NA",
        "n/a",
        "null",
        "-inf",
        "Infinity",
        "1e999",
        "unavailable",
        "MM",
        "--",
        "#DIV/0!",
        "-200.0",
        "ERR",
        "1",
    ];
    let outcome = read(column(',', &cells), "--missing -200 --missing err");
    assert_eq!(
        (values(&outcome), outcome.missing, outcome.rejected),
        (vec![1.0], 14, vec![])
    );
}

#[test]
fn switches_are_readings_only_when_asked_for() {
    let text = format!("time,x,door\n{},1.5,on\n{},2.5,False\n", at(0), at(1));
    assert_eq!(read(&text, "").channels(), ["x"]);
    assert_eq!(values(&read(&text, "--values door")), [1.0, 0.0]);
}
