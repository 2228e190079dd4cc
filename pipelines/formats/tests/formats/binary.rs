//! WAV and Parquet.

use std::io::Cursor;

use hound::{SampleFormat, WavSpec, WavWriter};

use crate::support::{Log, Outcome, options, read};

fn wav(channels: u16, bits_per_sample: u16, samples: &[f32]) -> Vec<u8> {
    let sample_format = if bits_per_sample == 0 {
        SampleFormat::Float
    } else {
        SampleFormat::Int
    };
    let bits = if bits_per_sample == 0 {
        32
    } else {
        bits_per_sample
    };
    let mut bytes = Cursor::new(Vec::new());
    let mut writer = WavWriter::new(
        &mut bytes,
        WavSpec {
            channels,
            sample_rate: 8_000,
            bits_per_sample: bits,
            sample_format,
        },
    )
    .unwrap();
    for &sample in samples {
        match sample_format {
            SampleFormat::Float => writer.write_sample(sample),
            SampleFormat::Int => {
                writer.write_sample((sample * 2_f32.powi(i32::from(bits) - 1)) as i32)
            }
        }
        .unwrap();
    }
    writer.finalize().unwrap();
    bytes.into_inner()
}

#[test]
fn wav_of_every_width() {
    for bits in [0, 8, 16, 24, 32] {
        let outcome = read(wav(2, bits, &[0.5, -1.0, -0.25, 0.0]), "");
        assert_eq!(
            outcome.readings(),
            "log/track1=0.5 log/track2=-1 log/track1=-0.25 log/track2=0"
        );
        assert_eq!(outcome.times(), [0, 0, 125_000, 125_000]);
    }
    let outcome = read(wav(2, 16, &[0.5, -1.0, -0.25, 0.0]), "--values 2 --rate 10");
    assert_eq!(
        (outcome.readings().as_str(), outcome.times()[1]),
        ("log=-1 log=0", 100_000_000)
    );
}

#[test]
fn wav_with_an_odd_chunk_an_open_length_or_a_lost_end() {
    let plain = wav(1, 16, &[0.5, 0.25]);
    let (format, frames) = (&plain[..36], &plain[44..]);
    let tagged = [
        format,
        b"note\x01\0\0\0x\0",
        &plain[36..],
        b"LIST\x02\0\0\0ab",
    ]
    .concat();
    let piped = [format, b"data\xff\xff\xff\xff", frames].concat();
    for bytes in [tagged, piped] {
        assert_eq!(read(bytes, "").readings(), "log=0.5 log=0.25");
    }
    let cut = Log::new(&plain[..47]).read(&options(""), 100).unwrap();
    assert_eq!(
        (cut.readings().as_str(), cut.rejected_lines()),
        ("log=0.5", vec![2])
    );
}

/// Writes the file in two halves while it is followed.
fn follow(bytes: &[u8]) -> Outcome {
    let (log, mut outcome) = (Log::new(&bytes[..bytes.len() / 2]), Outcome::default());
    let mut reader = log.open(&options(""), true, None);
    assert!(!outcome.drain(&mut reader, 100).unwrap());
    log.append(&bytes[bytes.len() / 2..]);
    outcome.drain(&mut reader, 100).unwrap();
    outcome
}

#[test]
fn a_wav_that_is_being_written() {
    for frames in [2, 101] {
        let bytes = wav(1, 24, &vec![0.5; frames]);
        assert_eq!(follow(&bytes), read(&bytes, ""));
    }
}

#[cfg(feature = "parquet")]
mod parquet_files {
    use std::sync::Arc;

    use parquet::{
        data_type::{ByteArrayType, DataType, FloatType, Int32Type, Int64Type},
        file::writer::{SerializedFileWriter, SerializedRowGroupWriter},
        schema::parser::parse_message_type,
    };

    use super::follow;
    use crate::support::{Log, assert_timed, export, options, read, refusal, time};

    fn write<T: DataType>(
        group: &mut SerializedRowGroupWriter<&mut Vec<u8>>,
        values: &[T::T],
        levels: Option<&[i16]>,
    ) {
        let mut column = group.next_column().unwrap().unwrap();
        column
            .typed::<T>()
            .write_batch(values, levels, None)
            .unwrap();
        column.close().unwrap();
    }

    /// Two row groups of three rows, a minute apart from the start of 2026.
    fn file(is_utc: bool) -> Vec<u8> {
        let schema = format!(
            "message log {{
                optional int64 at (TIMESTAMP(MILLIS,{is_utc}));
                required binary station (STRING);
                optional group air {{ optional float t; }}
                required int32 rain (DECIMAL(5,2));
            }}"
        );
        let mut bytes = Vec::new();
        let mut writer = SerializedFileWriter::new(
            &mut bytes,
            Arc::new(parse_message_type(&schema).unwrap()),
            Arc::default(),
        )
        .unwrap();
        for start in [1_767_225_600_000, 1_767_225_660_000] {
            let mut group = writer.next_row_group().unwrap();
            write::<Int64Type>(&mut group, &[start, start], Some(&[1, 1, 0]));
            write::<ByteArrayType>(&mut group, &["a".into(), "b".into(), "c".into()], None);
            write::<FloatType>(&mut group, &[1.5, 9.0], Some(&[2, 1, 2]));
            write::<Int32Type>(&mut group, &[-110, 7, 9], None);
            group.close().unwrap();
        }
        writer.close().unwrap();
        bytes
    }

    #[test]
    fn types_nulls_and_row_groups() {
        let outcome = read(file(true), "--timezone +01:00");
        assert_eq!(
            outcome.readings(),
            ["a/air.t=1.5 a/rain=-1.1 b/rain=0.07"; 2].join(" ")
        );
        assert_eq!(outcome.samples[3].time, time("2026-01-01T00:01:00Z"));
        assert_eq!(
            (outcome.rows, outcome.missing, outcome.rejected_lines()),
            (6, 2, vec![3, 6])
        );
    }

    #[test]
    fn a_timestamp_without_a_zone_takes_the_sources() {
        assert_eq!(
            read(file(false), "--timezone +01:00").samples[0].time,
            time("2025-12-31T23:00:00Z")
        );
    }

    // These exports were written by pyarrow, uncompressed and with page checksums.

    #[test]
    fn a_flipped_bit_fails_its_pages_checksum() {
        let mut bytes = export("int96-durations.parquet");
        let at = bytes
            .windows(8)
            .position(|word| word == 21.5_f64.to_le_bytes());
        bytes[at.unwrap() + 6] ^= 0x10;
        assert!(refusal(bytes, "").to_string().contains("checksum"));
    }

    #[test]
    fn int96_takes_the_sources_zone() {
        let outcome = read(export("int96-durations.parquet"), "--timezone Asia/Tokyo");
        assert_eq!(outcome.samples[0].time, time("2025-12-31T15:00:00Z"));
    }

    #[test]
    fn a_duration_is_seconds_and_no_date() {
        let readings = read(export("int96-durations.parquet"), "").readings();
        assert!(
            readings.ends_with("lap=1.9 t=23.5 job.wait=2"),
            "{readings}"
        );
        assert_eq!(
            read(export("duration-first.parquet"), "").readings(),
            "lap=1.7 lap=1.8 lap=1.9"
        );
        assert_timed(
            export("elapsed.parquet"),
            "",
            "t=21.5@1970-01-01T00:00:01.7 t=22.5@1970-01-01T00:00:01.8 t=23.5@1970-01-01T00:00:01.9",
        );
    }

    #[test]
    fn hive_partitions_are_keys_unless_they_cut_time() {
        for (folders, flags, channel) in [
            ("sensor=p%2Fq/date=2026-01-01", "", "a/p%2Fq/air.t"),
            ("line=7/year=2026/month=1/part=0", "", "a/7/air.t"),
            ("date=2026-01-01", "", "a/air.t"),
            ("line=7", "--key station", "a/air.t"),
            ("line=7", "--key line --time at --values rain", "7"),
        ] {
            let log = Log::named(&format!("{folders}/0.parquet"), file(true));
            let outcome = log.read_with_restarts(&options(flags), 64).unwrap();
            assert_eq!(outcome.channels()[0], channel);
            assert!(outcome.channels().len() <= 3, "{:?}", outcome.channels());
        }
    }

    #[test]
    fn a_file_without_its_footer_waits_or_is_refused() {
        let bytes = file(true);
        assert_eq!(follow(&bytes), read(&bytes, ""));
        assert!(
            refusal(&bytes[..bytes.len() - 9], "")
                .to_string()
                .contains("cut short")
        );
    }
}
