//! One Parquet column, a batch of rows at a time, as numbers, instants or text.

use std::io::Write;

use jiff::{Timestamp, tz::Offset};
use parquet::{
    basic::{ConvertedType, LogicalType, TimeUnit},
    column::reader::{ColumnReader, ColumnReaderImpl},
    data_type::{ByteArray, DataType},
    errors::Result,
    schema::types::ColumnDescriptor,
};
use serde::{Deserialize, Serialize};

use super::pages::{Leaf, too_few_rows};
use crate::time::{DAY, SECOND};

/// What the stored values stand for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Meaning {
    Plain,
    Unsigned,
    /// An integer that is to be divided by ten to this power.
    Decimal(i32),
    Half,
    Uuid,
    /// A count of so many nanoseconds since 1970.
    Instant {
        unit: i64,
        is_utc: bool,
    },
    Date,
    /// A count of so many nanoseconds since midnight.
    TimeOfDay(i64),
    /// A count of so many nanoseconds.
    Duration(i64),
    /// Months, days and milliseconds.
    Interval,
}

impl Meaning {
    /// Older files have only the converted type.
    pub(super) fn of(column: &ColumnDescriptor) -> Self {
        let nanoseconds = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1_000,
            TimeUnit::NANOS => 1,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(stamp)), _) => Self::Instant {
                unit: nanoseconds(&stamp.unit),
                is_utc: stamp.is_adjusted_to_u_t_c,
            },
            (Some(LogicalType::Time(time)), _) => Self::TimeOfDay(nanoseconds(&time.unit)),
            (Some(LogicalType::Float16), _) => Self::Half,
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Instant {
                unit: 1_000_000,
                is_utc: true,
            },
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Instant {
                unit: 1_000,
                is_utc: true,
            },
            (_, ConvertedType::TIME_MILLIS) => Self::TimeOfDay(1_000_000),
            (_, ConvertedType::TIME_MICROS) => Self::TimeOfDay(1_000),
            (_, ConvertedType::INTERVAL) => Self::Interval,
            (_, ConvertedType::DATE) => Self::Date,
            (_, ConvertedType::DECIMAL) => Self::Decimal(column.type_scale()),
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            _ => Self::Plain,
        }
    }
}

#[derive(Clone)]
pub(crate) enum Datum {
    Null,
    Boolean(bool),
    Integer(i128),
    Single(f32),
    Double(f64),
    /// Nanoseconds since 1970, in UTC or on the source's clocks.
    Instant {
        nanoseconds: i128,
        is_utc: bool,
    },
    Date(i64),
    TimeOfDay(i64),
    /// In nanoseconds.
    Duration(i128),
    Text(ByteArray),
}

impl Datum {
    /// Appends the cell as a CSV file would have it.
    pub fn write(&self, out: &mut Vec<u8>) {
        let civil = |nanoseconds: i128| {
            Timestamp::from_nanosecond(nanoseconds).map(|instant| Offset::UTC.to_datetime(instant))
        };
        // Writing to a vector cannot fail.
        _ = match *self {
            Self::Null => Ok(()),
            Self::Boolean(on) => write!(out, "{on}"),
            Self::Integer(value) => write!(out, "{value}"),
            Self::Single(value) => write!(out, "{value:?}"),
            Self::Double(value) if value.fract() == 0.0 && value.abs() < 1e19 => {
                write!(out, "{value}")
            }
            Self::Double(value) => write!(out, "{value:?}"),
            Self::Duration(nanoseconds) => write!(out, "{}", nanoseconds as f64 / 1e9),
            Self::Text(ref text) => out.write_all(text.data()),
            Self::Instant {
                nanoseconds,
                is_utc,
            } => match civil(nanoseconds) {
                Ok(civil) => write!(out, "{civil}{}", if is_utc { "Z" } else { "" }),
                Err(_) => write!(out, "{nanoseconds} ns"),
            },
            Self::Date(day) => civil(i128::from(day) * i128::from(DAY))
                .map_or(Ok(()), |civil| write!(out, "{}", civil.date())),
            Self::TimeOfDay(clock) => {
                civil(clock.into()).map_or(Ok(()), |civil| write!(out, "{}", civil.time()))
            }
        };
    }
}

/// The cells of the next `rows` rows.
pub(crate) fn read(reader: &mut ColumnReader, leaf: Leaf, rows: usize) -> Result<Vec<Datum>> {
    let (meaning, defined) = (leaf.meaning, leaf.defined);
    match reader {
        ColumnReader::BoolColumnReader(reader) => cells(reader, rows, defined, Datum::Boolean),
        ColumnReader::FloatColumnReader(reader) => cells(reader, rows, defined, Datum::Single),
        ColumnReader::DoubleColumnReader(reader) => cells(reader, rows, defined, Datum::Double),
        ColumnReader::Int32ColumnReader(reader) => {
            cells(reader, rows, defined, |value| match meaning {
                Meaning::Unsigned => Datum::Integer((value as u32).into()),
                _ => integer(value.into(), meaning),
            })
        }
        ColumnReader::Int64ColumnReader(reader) => {
            cells(reader, rows, defined, |value| integer(value, meaning))
        }
        ColumnReader::Int96ColumnReader(reader) => cells(reader, rows, defined, |value| {
            const JULIAN_DAY_OF_1970: i128 = 2_440_588;
            let [low, high, day] = [0, 1, 2].map(|word| i128::from(value.data()[word]));
            let nanoseconds =
                (day - JULIAN_DAY_OF_1970) * i128::from(86_400 * SECOND) + (high << 32 | low);
            // The type does not say whose clock it is on.
            Datum::Instant {
                nanoseconds,
                is_utc: false,
            }
        }),
        ColumnReader::ByteArrayColumnReader(reader) => {
            cells(reader, rows, defined, |value| bytes(value, meaning))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            cells(reader, rows, defined, |value| bytes(value.into(), meaning))
        }
    }
}

fn cells<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    rows: usize,
    defined: i16,
    cell: impl Fn(T::T) -> Datum,
) -> Result<Vec<Datum>> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    if reader
        .read_records(rows, Some(&mut levels), None, &mut values)?
        .0
        < rows
    {
        return Err(too_few_rows());
    }
    // A column that can hold no null has no levels.
    levels.resize(rows, defined);
    let mut values = values.into_iter();
    Ok(levels
        .iter()
        .map(|&level| {
            (level == defined)
                .then(|| values.next())
                .flatten()
                .map_or(Datum::Null, &cell)
        })
        .collect())
}

#[inline]
pub(super) fn integer(value: i64, meaning: Meaning) -> Datum {
    match meaning {
        Meaning::Unsigned => Datum::Integer((value as u64).into()),
        Meaning::Decimal(scale) => decimal(value.into(), scale),
        Meaning::Instant { unit, is_utc } => Datum::Instant {
            nanoseconds: i128::from(value) * i128::from(unit),
            is_utc,
        },
        Meaning::Duration(unit) => Datum::Duration(i128::from(value) * i128::from(unit)),
        Meaning::Date => Datum::Date(value),
        Meaning::TimeOfDay(unit) => Datum::TimeOfDay(value.saturating_mul(unit)),
        _ => Datum::Integer(value.into()),
    }
}

/// Goes by way of text, which rounds once.
fn decimal(digits: i128, scale: i32) -> Datum {
    match scale {
        0 => Datum::Integer(digits),
        _ => format!("{digits}e{}", -i64::from(scale))
            .parse()
            .map_or(Datum::Null, Datum::Double),
    }
}

fn bytes(value: ByteArray, meaning: Meaning) -> Datum {
    match (meaning, value.data()) {
        (Meaning::Decimal(scale), [first, rest @ ..]) => {
            let digits = rest
                .iter()
                .try_fold(i128::from(*first as i8), |sum, &byte| {
                    Some(sum.checked_mul(256)? + i128::from(byte))
                });
            digits.map_or_else(
                || Datum::Text("a decimal of over 38 digits".into()),
                |digits| decimal(digits, scale),
            )
        }
        (Meaning::Interval, interval) => match interval
            .as_chunks()
            .0
            .iter()
            .map(|&word| i128::from(u32::from_le_bytes(word)))
            .collect::<Vec<_>>()[..]
        {
            [0, days, millis] => Datum::Duration(days * i128::from(DAY) + millis * 1_000_000),
            _ => Datum::Text("an interval of months".into()),
        },
        (Meaning::Half, &[low, high]) => {
            let (exponent, fraction) = (
                i32::from(high >> 2 & 31),
                f32::from(u16::from_le_bytes([low, high & 3])),
            );
            let size = match exponent {
                0 => fraction * 2_f32.powi(-24),
                31 => f32::NAN,
                _ => (1024.0 + fraction) * 2_f32.powi(exponent - 25),
            };
            Datum::Single(if high >= 128 { -size } else { size })
        }
        (Meaning::Uuid, uuid) => {
            let digits = |(at, byte)| {
                format!(
                    "{}{byte:02x}",
                    if matches!(at, 4 | 6 | 8 | 10) {
                        "-"
                    } else {
                        ""
                    }
                )
            };
            Datum::Text(
                uuid.iter()
                    .enumerate()
                    .map(digits)
                    .collect::<String>()
                    .as_str()
                    .into(),
            )
        }
        _ => Datum::Text(value),
    }
}
