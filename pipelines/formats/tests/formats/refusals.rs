//! Each refusal that names a setting is mended by that setting alone.

use std::fs::File;

use onsflow_formats::{Error, Input, Messages, Reader, Refusal};

use crate::support::{Log, Outcome, at, export, options, table, wave, workbook};

/// An input, the flags under which it is refused, the value that mends it, and its first sample.
struct Case(Vec<u8>, &'static str, &'static str, &'static str);

fn rows(header: &str, row: &str) -> Vec<u8> {
    table(header, 6, |index| row.replace('#', &index.to_string())).into()
}

const ONE: &str = "x=1.5@01-31T13:00:00";

fn cases(refusal: Refusal) -> Vec<Case> {
    let plain = || rows("time,x", "2026-01-31 13:0#,1.5");
    let sheets = || {
        workbook(&[
            ("A", "time,x\n@46053,7"),
            ("B", "time,x\n@46053.541666667,1.5"),
        ])
    };
    let sar = || b"Linux 6.1 (h) 01/02/26\n\n12:50:00 x\n13:00:00 1.5\n".to_vec();
    match refusal {
        Refusal::NoSuchTime => vec![Case(plain(), "--time=when", "time", ONE)],
        Refusal::NoSuchKey => vec![Case(plain(), "--key=9", "", ONE)],
        Refusal::NoSuchValue => vec![Case(plain(), "--values=y", "x", ONE)],
        Refusal::NoSuchSheet => vec![Case(sheets(), "--sheet=C", "B", ONE)],
        Refusal::OpenSheet => vec![Case(sheets(), "", "B", ONE)],
        Refusal::WrongFileKey => vec![Case(
            plain(),
            "--key-from-file=^q{9}",
            "^l",
            "l=1.5@01-31T13:00:00",
        )],
        Refusal::WrongTime => vec![Case(
            rows("time,note,x,y", "2026-01-31 13:0#,ok,1.5,2"),
            "--time=note",
            "time",
            ONE,
        )],
        Refusal::WrongTimeFormat => vec![
            Case(plain(), "--time-format=%d.%m.%Y", "%Y-%m-%d %H:%M", ONE),
            Case(
                rows("time,x", "31x01x2026 13:0#,1.5"),
                "--time-format=%Y",
                "%dx%mx%Y %H:%M",
                ONE,
            ),
        ],
        Refusal::WrongDateOrder => vec![Case(
            rows("time,x", "31/01/2026 13:0#,1.5"),
            "--date-order=mdy",
            "dmy",
            ONE,
        )],
        Refusal::WrongPattern => vec![Case(
            plain(),
            "--pattern=;(?<x>.*)",
            r"(?<time>\d.*),(?<x>.*)",
            ONE,
        )],
        Refusal::OpenDateOrder => vec![
            Case(
                rows("time,x", "01/02/2026 13:0#,1.5"),
                "",
                "dmy",
                "x=1.5@02-01T13:00:00",
            ),
            Case(sar(), "", "dmy", "x=1.5@02-01T13:00:00"),
        ],
        Refusal::OpenDecimal => vec![Case(
            rows("time\tx", "2026-01-31 13:0#\t1,500"),
            "",
            ",",
            ONE,
        )],
        Refusal::OpenTimeUnit => vec![Case(
            rows("time,x", "46053.541666667,1.5"),
            "",
            "spreadsheet",
            ONE,
        )],
        Refusal::OpenKey => {
            let row = |row: i64| {
                format!(
                    "{},{},{}",
                    at(row * row),
                    row * row / 3 % 3,
                    wave(row, row * row / 3 % 3 * 50)
                )
            };
            vec![Case(
                table("time,a,x", 90, row).into(),
                "",
                "a",
                "0=0@01-01T00:00:00",
            )]
        }
        Refusal::OpenHeader => {
            let text = table("400.5,401.5", 9, |_| "1.5,2.5".to_owned());
            vec![Case(
                text.into(),
                "",
                "true",
                "400.5=1.5@1970-01-01T00:00:00",
            )]
        }
        Refusal::OpenDayPerRow => {
            let days = || rows("", &format!("2026-01-2#{}", ",1.5".repeat(48)));
            vec![
                Case(days(), "", "true", "value=1.5@01-20T00:00:00"),
                Case(days(), "", "false", "column2=1.5@01-20T00:00:00"),
            ]
        }
        Refusal::UnknownTimeSpelling => vec![
            Case(
                rows("time,x", "31x01x2026 13:0#,1.5"),
                "",
                "%dx%mx%Y %H:%M",
                ONE,
            ),
            Case(
                rows("time,x", "31x01x2026 13:0#,1.5"),
                "--time=time",
                "%dx%mx%Y %H:%M",
                ONE,
            ),
            Case(
                rows("", "2026/31/01 13h0# 1.5"),
                "",
                "%Y/%d/%m %Hh%M",
                "column3=1.5@01-31T13:00:00",
            ),
            Case(
                rows("time,x", "13h0#m,1.5"),
                "",
                "%Hh%Mm",
                "x=1.5@1970-01-01T13:00:00",
            ),
        ],
        Refusal::UnknownZone => vec![
            Case(
                rows("time,x", "2026-01-31 07:0# CST,1.5"),
                "",
                "America/Chicago",
                ONE,
            ),
            Case(
                rows("time,x", "2026-03-29 02:0#,1.5"),
                "--timezone=Europe/Rome",
                "+01:00",
                "x=1.5@03-29T01:00:00",
            ),
        ],
        Refusal::ChangingDates => {
            let mended = |value| {
                Case(
                    export("spreadsheet-mangled-dates.csv"),
                    "",
                    value,
                    "temp=-4.63@12-31T20:00:00",
                )
            };
            vec![mended("%m/%d/%y %T"), mended("auto")]
        }
        Refusal::NoYear => vec![
            Case(rows("time,x", "Jan 31 13:0#:00,1.5"), "", "2026", ONE),
            Case(
                rows("time,x", "31x01 13:0#,1.5"),
                "--time-format=%dx%m %H:%M",
                "2026",
                ONE,
            ),
        ],
        Refusal::UnusedDate => vec![
            Case(
                rows("Year,x", "202#,1.5"),
                "",
                "Year",
                "x=1.5@2020-01-01T00:00:00",
            ),
            Case(
                rows("Year,n,hm,x", "2026,31,130#,1.5"),
                "",
                "Year,n,hm",
                ONE,
            ),
            Case(
                rows("", "2026,31,130#,1.5"),
                "",
                "1,2,3",
                "column4=1.5@01-31T13:00:00",
            ),
            Case(
                rows("time,x,y", "morning,1.5,2"),
                "",
                "",
                "x=1.5@1970-01-01T00:00:00",
            ),
        ],
        Refusal::UnusedClock => vec![Case(
            rows("date,time,x,y", "2026-01-31,noon,1.5,2"),
            "",
            "date",
            "x=1.5@01-31T00:00:00",
        )],
        Refusal::NoReadings => vec![Case(
            rows("time,door", "2026-01-31 13:0#,on"),
            "",
            "door",
            "door=1@01-31T13:00:00",
        )],
        Refusal::MisfitHeader => {
            let text = rows("time of day a b c", "2026-01-31T13:0# 1.5 2.5");
            vec![Case(text, "", "false", "column2=1.5@01-31T13:00:00")]
        }
        Refusal::FreeText => vec![Case(
            export("tegrastats.log"),
            "",
            r"RAM (?<x>\d+)",
            "x=2042@1970-01-01T00:00:00",
        )],
        Refusal::NoRate => {
            let wav = b"RIFF\x26\0\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0\0\0\0\0\0\0\0\0\x02\0\x10\0data\x02\0\0\0\0\x40";
            vec![Case(
                wav.to_vec(),
                "",
                "8000",
                "log=0.5@1970-01-01T00:00:00",
            )]
        }
        // Messages have a test of their own below.
        Refusal::WrongMessageFormat => Vec::new(),
    }
}

fn read(log: &Log, flags: &[&str]) -> Result<Outcome, Error> {
    let input = Input::File {
        path: log.path.clone(),
        file: File::open(&log.path).unwrap(),
        growing: false,
    };
    let mut reader = Reader::open(input, "log", 0, &options(&(flags.join("|") + "|")), None)?;
    let mut outcome = Outcome::default();
    outcome.drain(&mut reader, 1 << 20).map(|_| outcome)
}

#[test]
fn the_flag_that_a_refusal_names_mends_it() {
    for &refusal in Refusal::ALL {
        let flag = format!("--{}", refusal.setting().replace('_', "-"));
        for Case(bytes, flags, value, first) in cases(refusal) {
            let (log, case) = (Log::new(bytes), format!("{refusal:?}, {flag}={value}"));
            let error = read(&log, &[flags])
                .map(|outcome| outcome.timed())
                .expect_err(&case);
            assert_eq!(error.refusal(), Some(refusal), "{case}: {error}");
            assert!(error.to_string().ends_with(&format!("flag {flag})")));

            let kept = if flags.starts_with(&format!("{flag}=")) {
                ""
            } else {
                flags
            };
            let mended = read(&log, &[kept, &format!("{flag}={value}")]).expect(&case);
            assert_eq!(mended.timed().split(' ').next(), Some(first), "{case}");
        }
    }
}

#[test]
fn so_it_does_for_messages() {
    for (refusal, wrong, right) in [
        (
            Refusal::WrongMessageFormat,
            "--format wav",
            "--format jsonl",
        ),
        (Refusal::NoSuchTime, "", "--time at"),
    ] {
        let mut given = options(wrong);
        given.time = wrong
            .is_empty()
            .then(|| vec![onsflow_formats::Column::Number(1)]);
        assert_eq!(
            Messages::new(&given)
                .err()
                .and_then(|error| error.refusal()),
            Some(refusal)
        );
        assert!(Messages::new(&options(right)).is_ok());
    }
}
