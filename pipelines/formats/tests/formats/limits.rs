//! Inputs at and past each limit, and inputs that are damaged.

use std::io::Read;

use onsflow_formats::{Input, Next, Parser, Reader};

use crate::{
    live::gzip,
    support::{Log, Outcome, at, options, read, refusal, table},
};

#[test]
fn an_endless_line_is_refused() {
    for start in [
        String::new(),
        format!("time,x\n{},1\n", at(0)),
        format!("time,x\n{},1\n\"", at(0)),
    ] {
        let endless = std::io::Cursor::new(start).chain(std::io::repeat(b'7'));
        let mut reader =
            Reader::open(Input::Stream(Box::new(endless)), "-", 0, &options(""), None).unwrap();
        let error = Outcome::default().drain(&mut reader, 1 << 20).unwrap_err();
        assert!(
            error
                .to_string()
                .ends_with("the line is longer than the limit of 16 MiB"),
            "{error}"
        );
    }
}

#[test]
fn a_compressed_bomb_is_refused_before_it_is_unpacked() {
    let gigabyte = gzip(vec![b'7'; 1 << 20]).repeat(1024);
    assert!(refusal(gigabyte, "").to_string().contains("16 MiB"));
}

#[test]
fn columns() {
    let text = |columns: usize| {
        format!(
            "time{}\n{}{}\n",
            (1..columns)
                .map(|column| format!(",c{column}"))
                .collect::<String>(),
            at(0),
            ",1.5".repeat(columns - 1)
        )
    };
    assert_eq!(
        Log::new(text(100_000))
            .read(&options(""), 1 << 20)
            .unwrap()
            .samples
            .len(),
        99_999
    );
    assert!(
        refusal(text(100_001), "")
            .to_string()
            .contains("limit of 100000 columns")
    );
}

#[test]
fn key_length() {
    let outcome = read(
        table("time,sensor,value", 2, |row| {
            format!("{},{},1", at(0), "k".repeat(1024 + row as usize))
        }),
        "",
    );
    assert_eq!(
        (outcome.samples.len(), outcome.rejected_lines()),
        (1, vec![3])
    );
}

#[test]
fn json_depth() {
    let row = |depth: usize| {
        format!(
            "{{\"time\":1767225600,\"x\":{}1{}}}\n",
            "[".repeat(depth - 1),
            "]".repeat(depth - 1)
        )
    };
    let outcome = read([64, 65, 100_000].map(row).concat(), "");
    assert_eq!(
        (outcome.samples.len(), outcome.rejected_lines()),
        (1, vec![2, 3])
    );
    assert!(
        outcome.rejected[1].reason.contains("limit of 64") && outcome.rejected[1].text.len() < 2100
    );
}

#[test]
fn more_channels_than_a_parser_remembers() {
    let text = table("time,sensor,value", 290_000, |row| {
        format!("1767225600,s{0},{0}", row % 280_000)
    });
    let outcome = Log::new(text).read(&options(""), 1 << 16).unwrap();
    assert_eq!(outcome.samples.len(), 290_000);
    assert!(
        outcome
            .samples
            .iter()
            .all(|sample| sample.channel[1..].parse() == Ok(sample.value))
    );
}

#[test]
fn a_cut_archive_gives_its_rows_and_then_an_error() {
    let packed = gzip(table("time,x", 20_000, |row| format!("{},{row}", at(row))));
    let (log, mut outcome) = (Log::new(&packed[..packed.len() - 500]), Outcome::default());
    let error = outcome
        .drain(&mut log.open(&options(""), false, None), 1 << 20)
        .unwrap_err();
    assert!(error.to_string().contains("cut short"), "{error}");
    assert!(
        outcome.samples.len() > 19_000
            && outcome
                .samples
                .iter()
                .zip(0..)
                .all(|(sample, row)| sample.value == f64::from(row))
    );
}

#[test]
fn other_files_are_named_for_what_they_are() {
    let noise: Vec<u8> = (0..5_000_u32)
        .map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8)
        .collect();
    for (bytes, cause) in [
        (b"PK\x03\x04....".to_vec(), "zip"),
        (noise, "not text"),
        ("some prose\n".repeat(99).into(), "no row with a number"),
    ] {
        assert!(refusal(bytes, "").to_string().contains(cause), "{cause}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn refusals_fit_under_a_memory_cap() {
    let tests = "limits::an_endless_line limits::a_compressed_bomb limits::json_depth";
    let script = format!("ulimit -v 400000 && exec \"$0\" --test-threads 1 {tests}");
    let run = std::process::Command::new("sh")
        .arg("-c")
        .arg(script)
        .arg(std::env::current_exe().unwrap())
        .output()
        .unwrap();
    assert!(
        String::from_utf8_lossy(&run.stdout).contains("ok. 3 passed"),
        "{run:?}"
    );
}

#[test]
fn keys_that_differ_in_one_byte_stay_apart_at_every_length() {
    for length in [1, 15, 16, 17, 31, 32, 33, 48] {
        // After a round in order, each comes where another is expected.
        let place = |row: i64| (row * (1 + row / length)) as usize % length as usize;
        let key = |row: i64| {
            let mut key = "k".repeat(length as usize);
            key.replace_range(place(row)..=place(row), "x");
            key
        };
        let text = table("time,key,value", 400, |row| {
            format!("{},{},1.5", at(row), key(row))
        });
        let outcome = read(text, "--time time --key key --values value");
        let wanted: Vec<_> = (0..400).map(|row| format!("{}=1.5", key(row))).collect();
        assert_eq!(outcome.readings(), wanted.join(" "));
    }
}

#[test]
fn samples_keep_their_names_when_those_that_have_passed_are_forgotten() {
    // One key lasts, and the rest come once each.
    let key = |row: i64| format!("k{}", row * (row % 3).min(1));
    let log = Log::new(table("time,key,value", 60_000, |row| {
        format!("{},{},1.5", at(row / 100), key(row))
    }));
    let mut reader = log.open(
        &options("--time time --key key --values value"),
        false,
        None,
    );
    let (mut parser, mut outcome) = (Parser::default(), Outcome::default());
    while let Next::Chunk(chunk) = reader.next(1 << 16).unwrap() {
        outcome.add(parser.parse(&chunk));
        parser.forget_passed_names(1);
    }
    let channels = outcome.samples.iter().map(|sample| &sample.channel);
    assert!(channels.map(ToString::to_string).eq((0..60_000).map(key)));
}
