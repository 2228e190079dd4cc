//! Times as RFC 3339 in UTC.

use jiff::Timestamp;
use jiff::tz::Offset;

const SECOND: i64 = 1_000_000_000;
const DAY: i64 = 86_400;

/// Formats times, and keeps the last day's date, which is the costly part.
pub(super) struct TimeWriter {
    midnight: i64,
    date: [u8; 11],
}

impl TimeWriter {
    pub fn new() -> Self {
        Self {
            midnight: 0,
            date: *b"1970-01-01T",
        }
    }

    /// A fraction is written only if there is one, in 3, 6 or 9 digits.
    #[inline]
    pub fn push(&mut self, out: &mut Vec<u8>, time: i64) {
        let (second, nanos) = (time.div_euclid(SECOND), time.rem_euclid(SECOND) as u32);
        if !(0..DAY).contains(&(second - self.midnight)) {
            self.turn_to(second);
        }
        let clock = (second - self.midnight) as u32;
        let ([h, hh], [m, mm], [s, ss]) = (
            digits(clock / 3600),
            digits(clock / 60 % 60),
            digits(clock % 60),
        );
        out.extend_from_slice(&self.date);
        out.extend_from_slice(&[h, hh, b':', m, mm, b':', s, ss]);
        if nanos != 0 {
            push_fraction(out, nanos);
        }
        out.push(b'Z');
    }

    #[cold]
    fn turn_to(&mut self, second: i64) {
        self.midnight = second - second.rem_euclid(DAY);
        let instant = Timestamp::from_second(second).expect("i64 nanoseconds span 1677 to 2262");
        let date = Offset::UTC.to_datetime(instant);
        self.date[..4].copy_from_slice(&digits::<4>(date.year() as u32));
        self.date[5..7].copy_from_slice(&digits::<2>(date.month() as u32));
        self.date[8..10].copy_from_slice(&digits::<2>(date.day() as u32));
    }
}

fn push_fraction(out: &mut Vec<u8>, nanos: u32) {
    out.push(b'.');
    if nanos.is_multiple_of(1_000_000) {
        out.extend_from_slice(&digits::<3>(nanos / 1_000_000));
    } else if nanos.is_multiple_of(1_000) {
        out.extend_from_slice(&digits::<6>(nanos / 1_000));
    } else {
        out.extend_from_slice(&digits::<9>(nanos));
    }
}

#[inline]
fn digits<const N: usize>(mut number: u32) -> [u8; N] {
    let mut text = [0; N];
    for digit in text.iter_mut().rev() {
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(writer: &mut TimeWriter, time: i64) -> String {
        let mut out = Vec::new();
        writer.push(&mut out, time);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn a_fraction_appears_only_when_there_is_one() {
        let writer = &mut TimeWriter::new();
        assert_eq!(text(writer, 1_767_225_600 * SECOND), "2026-01-01T00:00:00Z");
        assert_eq!(text(writer, 500_000_000), "1970-01-01T00:00:00.500Z");
        assert_eq!(text(writer, 1_000), "1970-01-01T00:00:00.000001Z");
        assert_eq!(text(writer, -1), "1969-12-31T23:59:59.999999999Z");
    }

    #[test]
    fn any_time_reads_back_the_same() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut times = vec![i64::MIN, i64::MAX];
        times.extend((0..5_000).map(|_| rng.i64(..) >> rng.u32(..20)));
        let writer = &mut TimeWriter::new();
        for time in times {
            let read: Timestamp = text(writer, time).parse().unwrap();
            assert_eq!(read.as_nanosecond(), i128::from(time));
        }
    }
}
