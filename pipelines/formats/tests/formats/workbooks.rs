//! Excel workbooks.

use crate::support::{Log, Outcome, assert_timed, options, read, refusal, table, workbook};

#[test]
fn dates_times_titles_and_gaps() {
    let rows = ",Roof\n\n,time,\"a\",b\n,@46053.545138889,1.234,\n,@46053.999999999,,-2";
    assert_timed(
        workbook(&[("Log", rows)]),
        "",
        "\"a\"=1.234@01-31T13:05:00 b=-2@02-01T00:00:00",
    );
    let apart = "date,time,x\n@46053,@0.545138889,1\n@46053,@1,2";
    assert_timed(
        workbook(&[("Log", apart)]),
        "--timezone +01:00",
        "x=1@01-31T12:05:00 x=2@01-31T23:00:00",
    );
}

#[test]
fn a_rejected_row_has_its_number_in_the_sheet() {
    let outcome = read(
        workbook(&[("Log", "time,x\n\n@46053,1\n@46054,wet\n@46055,2")]),
        "",
    );
    assert_eq!(
        (outcome.readings().as_str(), outcome.rejected_lines()),
        ("x=1 x=2", vec![4])
    );
}

#[test]
fn the_sheet_with_the_readings_is_chosen() {
    let data = table("time,x", 9_000, |row| format!("@{},{row}", 46_053 + row));
    let bytes = workbook(&[("Details", "Serial,1234\n7,8"), ("Data", &data)]);
    assert_eq!(read(&bytes, "").samples.len(), 9_000);
    assert_eq!(read(&bytes, "--sheet 2"), read(&bytes, "--sheet data"));
}

#[test]
fn an_unfinished_workbook_waits_or_is_refused() {
    let bytes = workbook(&[("Log", "time,x\n@46053,1")]);
    let (start, rest) = bytes.split_at(bytes.len() - 30);
    assert!(refusal(start, "").to_string().contains("damaged"));
    let (log, mut outcome) = (Log::new(start), Outcome::default());
    let mut reader = log.open(&options(""), true, None);
    assert!(!outcome.drain(&mut reader, 100).unwrap());
    log.append(rest);
    outcome.drain(&mut reader, 100).unwrap();
    assert_eq!(
        (outcome.readings().as_str(), reader.position().bytes()),
        ("x=1", bytes.len() as u64)
    );
}
