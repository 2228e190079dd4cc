//! Times as RFC 3339 in UTC.

use jiff::Timestamp;
use jiff::tz::Offset;

const SECOND: i64 = 1_000_000_000;
const MINUTE: i64 = 60 * SECOND;
const DAY: i64 = 86_400;

/// Enough for any time.
pub(super) const ROOM: usize = 32;

/// Formats times, and keeps the text of the last one's minute, which is the costly part.
pub(super) struct TimeWriter {
    /// In seconds.
    midnight: i64,
    /// Counted from 1970.
    minute: i64,
    text: [u8; 20],
}

impl TimeWriter {
    pub fn new() -> Self {
        Self {
            midnight: 0,
            minute: 0,
            text: *b"1970-01-01T00:00:00Z",
        }
    }

    pub fn push(&mut self, out: &mut Vec<u8>, time: i64) {
        let mut text = [0; ROOM];
        let length = self.write(time, &mut text);
        out.extend_from_slice(&text[..length]);
    }

    /// Gives the length. A fraction is written only if there is one, in 3, 6 or 9 digits.
    #[inline(always)]
    pub fn write(&mut self, time: i64, out: &mut [u8; ROOM]) -> usize {
        let (minute, within) = (time.div_euclid(MINUTE), time.rem_euclid(MINUTE) as u64);
        if minute != self.minute {
            self.turn_to(minute);
        }
        let (second, nanos) = (within / SECOND as u64, (within % SECOND as u64) as u32);
        out[..20].copy_from_slice(&self.text);
        out[17..19].copy_from_slice(&digits::<2>(second as u32));
        if nanos == 0 {
            20
        } else {
            19 + write_fraction(nanos, &mut out[19..])
        }
    }

    fn turn_to(&mut self, minute: i64) {
        let second = minute * 60;
        if !(0..DAY).contains(&(second - self.midnight)) {
            self.turn_to_day(second);
        }
        let clock = (second - self.midnight) as u32 / 60;
        self.text[11..13].copy_from_slice(&digits::<2>(clock / 60));
        self.text[14..16].copy_from_slice(&digits::<2>(clock % 60));
        self.minute = minute;
    }

    #[cold]
    fn turn_to_day(&mut self, second: i64) {
        self.midnight = second - second.rem_euclid(DAY);
        let instant = Timestamp::from_second(second).expect("i64 nanoseconds span 1677 to 2262");
        let date = Offset::UTC.to_datetime(instant);
        self.text[..4].copy_from_slice(&digits::<4>(date.year() as u32));
        self.text[5..7].copy_from_slice(&digits::<2>(date.month() as u32));
        self.text[8..10].copy_from_slice(&digits::<2>(date.day() as u32));
    }
}

/// Writes the point, the digits and the zone, and gives their length.
fn write_fraction(nanos: u32, out: &mut [u8]) -> usize {
    let mut write = |digits: &[u8]| {
        out[0] = b'.';
        out[1..=digits.len()].copy_from_slice(digits);
        out[digits.len() + 1] = b'Z';
        digits.len() + 2
    };
    if nanos.is_multiple_of(1_000_000) {
        write(&digits::<3>(nanos / 1_000_000))
    } else if nanos.is_multiple_of(1_000) {
        write(&digits::<6>(nanos / 1_000))
    } else {
        write(&digits::<9>(nanos))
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
