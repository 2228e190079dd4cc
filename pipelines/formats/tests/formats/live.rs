//! Growing files, pipes, and reading on from a position.

use std::io::{Read, Write};

use onsflow_formats::{Input, Next, Parser, Position, Reader};

use crate::support::{Log, Outcome, at, options, read, table};

pub fn gzip(text: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(text.as_ref()).unwrap();
    packer.finish().unwrap()
}

fn log() -> String {
    table("time,sensor,value", 6, |row| {
        format!("{},\"é\n{}\",{row}.25", at(row / 2), row % 2)
    })
}

#[test]
fn a_file_that_grows_byte_by_byte_reads_as_a_whole_one() {
    let text = log();
    let (start, rest) = text.split_at(50);
    let mut forms = vec![
        text.clone().into_bytes(),
        text.replace(".25\n", ".25\r\n").into_bytes(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [gzip(start), gzip(rest)].concat(),
    ];
    #[cfg(feature = "zstd")]
    forms.push(
        [start, rest]
            .map(|part| zstd::encode_all(part.as_bytes(), 1).unwrap())
            .concat(),
    );
    for (form, bytes) in forms.iter_mut().enumerate() {
        let (log, mut outcome) = (Log::new(""), Outcome::default());
        let mut reader = log.open(&options(""), true, None);
        for &byte in &*bytes {
            assert!(!outcome.drain(&mut reader, 1 << 20).unwrap());
            log.append([byte]);
        }
        reader.stop_growing();
        assert!(outcome.drain(&mut reader, 1 << 20).unwrap());
        assert_eq!(outcome, read(&text, ""), "form {form}");
        assert_eq!(read(&bytes, ""), outcome, "form {form}");
        assert_eq!(reader.position().bytes(), bytes.len() as u64);
    }
}

#[test]
fn a_half_written_line_waits_until_the_file_stops_growing() {
    let (log, mut outcome) = (
        Log::new(format!("time,x\n{},1\n{},2", at(0), at(1))),
        Outcome::default(),
    );
    let mut reader = log.open(&options(""), true, None);
    outcome.drain(&mut reader, 100).unwrap();
    assert_eq!(outcome.readings(), "x=1");
    reader.stop_growing();
    outcome.drain(&mut reader, 100).unwrap();
    assert_eq!(outcome.readings(), "x=1 x=2");
}

fn read_on(log: &Log, flags: &str, position: Option<&Position>) -> (Outcome, Position) {
    let (mut reader, mut outcome) = (
        log.open(&options(flags), false, position),
        Outcome::default(),
    );
    outcome.drain(&mut reader, 100).unwrap();
    (outcome, reader.position())
}

#[test]
fn the_rest_of_a_line_that_was_read_is_no_row() {
    for (rest, rejected) in [("34\n", vec![3]), ("\r\n", vec![])] {
        let log = Log::new("x\n1.5\n12");
        let (_, position) = read_on(&log, "", None);
        log.append(format!("{rest}5\n"));
        let (outcome, _) = read_on(&log, "", Some(&position));
        assert_eq!(
            (
                outcome.readings().as_str(),
                outcome.samples[0].line,
                outcome.rejected_lines()
            ),
            ("x=5", 4, rejected)
        );
    }
}

#[test]
fn changed_settings_apply_from_the_position_on() {
    let log = Log::new(format!("time,x\n{},-1\n", at(0)));
    let (_, position) = read_on(&log, "", None);
    log.append(format!("{},-1\n{},2\n", at(1), at(2)));
    let (outcome, _) = read_on(&log, "--missing -1", Some(&position));
    assert_eq!(
        (
            outcome.readings().as_str(),
            outcome.missing,
            outcome.samples[0].line
        ),
        ("x=2", 1, 4)
    );
}

/// A pipe that gives these pieces, and then would block for ever.
struct Pipe(Vec<Vec<u8>>);

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let piece = self
            .0
            .first_mut()
            .expect("the reader waits though it has a whole record");
        let count = piece.as_slice().read(buffer)?;
        piece.drain(..count);
        self.0.retain(|piece| !piece.is_empty());
        Ok(count)
    }
}

#[test]
fn a_pipe_is_not_waited_on_once_it_has_given_a_record() {
    let pieces = [
        "time,sensor,value\n".to_owned(),
        format!("{},a,1\n{},a,", at(0), at(1)),
        "2\n".to_owned(),
    ];
    let pipe = Input::Stream(Box::new(Pipe(pieces.map(String::into_bytes).into())));
    let mut reader = Reader::open(pipe, "-", 0, &options(""), None).unwrap();
    for wanted in [1.0, 2.0] {
        let Next::Chunk(chunk) = reader.next(1 << 20).unwrap() else {
            panic!("a pipe is never pending")
        };
        assert_eq!(Parser::default().parse(&chunk).values, [wanted]);
    }
}

#[test]
fn a_flowing_pipe_is_read_ahead_to_settle_its_dates() {
    let text = table("time,x", 20_000, |row| {
        format!("03/{}/2026 10:00,1", if row < 19_999 { 4 } else { 13 })
    });
    for bytes in [gzip(&text), text.clone().into_bytes()] {
        let pipe = Input::Stream(Box::new(std::io::Cursor::new(bytes)));
        let mut outcome = Outcome::default();
        outcome
            .drain(
                &mut Reader::open(pipe, "log", 3, &options(""), None).unwrap(),
                1 << 20,
            )
            .unwrap();
        assert!(outcome == read(&text, "--date-order mdy"));
    }
}

#[test]
fn a_flowing_pipe_is_read_ahead_before_its_key_is_dropped() {
    let text = table("time,metric,value", 12_000, |row| {
        format!("{},m{},1.5", at(row), row % 4_000)
    });
    let pipe = Input::Stream(Box::new(std::io::Cursor::new(text)));
    let (mut reader, mut outcome) = (
        Reader::open(pipe, "-", 0, &options(""), None).unwrap(),
        Outcome::default(),
    );
    outcome.drain(&mut reader, 1 << 20).unwrap();
    assert_eq!(outcome.channels().len(), 4_000);
}

#[test]
fn a_chunk_gives_back_the_text_of_its_records() {
    let Next::Chunk(chunk) = Log::new(log())
        .open(&options(""), false, None)
        .next(1 << 20)
        .unwrap()
    else {
        panic!("there are rows")
    };
    assert_eq!(
        chunk.texts(&[1, 4, 99]),
        [None, Some(format!("{},\"é\n1\",1.25", at(0))), None]
    );
}
