//! Reading the time of one row, in the format that its layout has.

use jiff::fmt::strtime::BrokenDownTime;

use super::{
    calendar::{self, DateOrder, ParsedDate},
    count::{DAY, EARLIEST_UNIX, SECOND, count, fraction},
    cursor::StatedZone,
    fault::TimeFault,
    parts::{self, TimePart},
    rules::{TimeFormat, TimeRules},
    zone::ZoneResolver,
};

/// Reads the times of one layout.
///
/// A time in an hour that the clocks repeat is given as the earlier of the two instants. The
/// [`TimeTracker`] moves it if the order of the rows says so.
pub(crate) struct TimeParser {
    format: TimeFormat,
    order: Option<DateOrder>,
    zone: ZoneResolver,
    /// The last date of ten characters that was read, and its day number.
    last_date: ([u8; 10], i64),
    parts: Vec<TimePart>,
    near_day: Option<i64>,
    /// The text of the last time that was joined from its cells.
    joined: Vec<u8>,
}

impl TimeParser {
    pub fn new(rules: &TimeRules) -> Self {
        Self {
            format: rules.format.clone(),
            order: rules.date_order,
            zone: ZoneResolver::new(&rules.zone),
            last_date: (*b"1970-01-01", 0),
            parts: rules.parts.clone(),
            near_day: rules.near_day,
            joined: Vec::new(),
        }
    }

    /// Whether a time in one cell can go straight to [`read`](Self::read).
    pub fn reads_cells_as_they_are(&self) -> bool {
        self.parts.is_empty()
    }

    /// Whether, besides, it does not depend on the times that were read before.
    pub fn reads_each_cell_alone(&self) -> bool {
        self.reads_cells_as_they_are() && self.near_day.is_none()
    }

    /// Reads the time that these trimmed cells make together, or gives the reason why not.
    #[inline]
    pub fn read_cells<'a>(
        &mut self,
        mut cells: impl ExactSizeIterator<Item = &'a [u8]>,
    ) -> Result<i64, String> {
        if cells.len() == 1 && self.reads_cells_as_they_are() {
            let cell = cells.next().unwrap_or_default();
            return self.read(cell).map_err(|fault| fault.reason(cell));
        }
        let mut joined = std::mem::take(&mut self.joined);
        let time = parts::join(cells, &self.parts, &mut joined)
            .and_then(|added| self.read_with(&joined, added));
        self.joined = joined;
        time.map_err(|fault| fault.reason(&self.joined))
    }

    /// Reads what [`parts::join`] gave.
    pub fn read_with(&mut self, text: &[u8], added: i64) -> Result<i64, TimeFault> {
        self.read(text)?
            .checked_add(added)
            .ok_or(TimeFault::OutOfRange)
    }

    /// The instant at which the source's clocks show `later` more than they do at `instant`.
    pub fn by_the_clock(&mut self, instant: i64, later: i64) -> Result<i64, TimeFault> {
        self.local(self.zone.shown_at(instant).saturating_add(later))
    }

    /// Reads a trimmed time.
    #[inline(always)]
    pub fn read(&mut self, text: &[u8]) -> Result<i64, TimeFault> {
        match &self.format {
            TimeFormat::Auto => match self.same_day(text) {
                Some(written) => self.instant(written),
                None => self.any_spelling(text),
            },
            TimeFormat::Unix => count(text, None),
            TimeFormat::Count(unit) => count(text, Some(*unit)),
            TimeFormat::Spreadsheet => {
                let days = crate::number::any_spelling(text).ok_or(TimeFault::NotATime)?;
                // A serial number is good to about a microsecond, and spreadsheets keep milliseconds.
                let millis = ((days - 25_569.0) * 86_400e3).round();
                let local = (millis as i64)
                    .checked_mul(1_000_000)
                    .filter(|_| days.is_finite());
                self.local(local.ok_or(TimeFault::OutOfRange)?)
            }
            TimeFormat::TimeOfDay => calendar::time_of_day(text).ok_or(TimeFault::NotATimeOfDay),
            TimeFormat::Pattern(pattern) => {
                let fields = BrokenDownTime::parse(pattern, text);
                self.by_pattern(fields.map_err(|_| TimeFault::PatternMismatch)?)
            }
        }
    }

    /// A pattern may leave out the day, the year, or the whole date.
    #[inline(never)]
    fn by_pattern(&mut self, mut fields: BrokenDownTime) -> Result<i64, TimeFault> {
        if let Some(instant) = fields.timestamp() {
            return i64::try_from(instant.as_nanosecond()).map_err(|_| TimeFault::OutOfRange);
        }
        let mismatch = |_| TimeFault::PatternMismatch;
        if fields.hour().is_none() {
            fields.set_hour(Some(0)).map_err(mismatch)?;
        }
        let clock = fields.to_time().map_err(mismatch)?;
        let clock = clock
            .duration_since(jiff::civil::Time::midnight())
            .as_nanos() as i64;
        let has_day = fields.month().is_some() || fields.day_of_year().is_some();
        let lacks_year = fields.year().is_none() && fields.iso_week_year().is_none();
        if lacks_year && !has_day && fields.day().is_none() {
            return Ok(clock);
        }
        if lacks_year {
            fields
                .set_year(Some(calendar::LEAP_YEAR))
                .map_err(mismatch)?;
        }
        if fields.month().is_some() && fields.day().is_none() {
            fields.set_day(Some(1)).map_err(mismatch)?;
        }
        let zone = match (fields.offset(), fields.iana_time_zone()) {
            (Some(offset), _) => StatedZone::Offset(offset.seconds()),
            (None, Some(name)) => StatedZone::Name(name.as_bytes()),
            (None, None) => StatedZone::Nothing,
        };
        let written = self.with_year(ParsedDate {
            day: calendar::day_number(fields.to_date().map_err(mismatch)?),
            clock: Some(clock),
            zone,
            used_order: false,
            lacks_year,
        })?;
        self.instant(written)
    }

    fn with_year<'a>(&mut self, mut written: ParsedDate<'a>) -> Result<ParsedDate<'a>, TimeFault> {
        if written.lacks_year {
            let near = self.near_day.ok_or(TimeFault::NoYear)?;
            written.day =
                calendar::nearest_anniversary(written.day, near).ok_or(TimeFault::NotATime)?;
            self.near_day = Some(written.day);
        }
        Ok(written)
    }

    /// The instant at which the source's clocks show this time.
    pub fn local(&mut self, local: i64) -> Result<i64, TimeFault> {
        self.zone.instant(local, StatedZone::Nothing)
    }

    #[inline]
    fn instant(&mut self, written: ParsedDate) -> Result<i64, TimeFault> {
        let midnight = written.day.checked_mul(DAY).ok_or(TimeFault::OutOfRange)?;
        let local = midnight
            .checked_add(written.clock.unwrap_or(0))
            .ok_or(TimeFault::OutOfRange)?;
        self.zone.instant(local, written.zone)
    }

    /// The quick way through `hh:mm:ss` as RFC 3339 has it, on the same date as the time before.
    #[inline]
    fn same_day(&self, text: &[u8]) -> Option<ParsedDate<'static>> {
        let (date, rest) = text.split_first_chunk::<10>()?;
        let (&[b'T' | b' ', h0, h1, b':', m0, m1, b':', s0, s1], mut rest) =
            rest.split_first_chunk()?
        else {
            return None;
        };
        let pair = |tens: u8, ones: u8, limit: i64| {
            let (tens, ones) = (tens.wrapping_sub(b'0'), ones.wrapping_sub(b'0'));
            Some(i64::from(tens) * 10 + i64::from(ones)).filter(|&value| ones < 10 && value < limit)
        };
        (*date == self.last_date.0).then_some(())?;
        let mut clock =
            ((pair(h0, h1, 24)? * 60 + pair(m0, m1, 60)?) * 60 + pair(s0, s1, 60)?) * SECOND;
        if let [b'.', b'0'..=b'9', ..] = rest {
            let digits = rest[1..]
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count();
            clock += fraction(&rest[1..=digits]);
            rest = &rest[1 + digits..];
        }
        let zone = match *rest {
            [] => StatedZone::Nothing,
            [b'Z'] => StatedZone::Offset(0),
            [sign @ (b'+' | b'-'), h0, h1, b':', m0, m1] => {
                let seconds = (pair(h0, h1, 24)? * 3600 + pair(m0, m1, 60)? * 60) as i32;
                StatedZone::Offset(if sign == b'-' { -seconds } else { seconds })
            }
            _ => return None,
        };
        Some(ParsedDate {
            day: self.last_date.1,
            clock: Some(clock),
            zone,
            used_order: false,
            lacks_year: false,
        })
    }

    #[inline(never)]
    fn any_spelling(&mut self, text: &[u8]) -> Result<i64, TimeFault> {
        let written = match self.order {
            Some(order) => calendar::parse(text, order),
            None => calendar::parse_in_any_order(text),
        };
        let Some(written) = written else {
            // A small number among dates is a fault, not a moment in 1970.
            return count(text, None)
                .ok()
                .filter(|&time| time >= EARLIEST_UNIX)
                .ok_or(TimeFault::NotATime);
        };
        if written.used_order && self.order.is_none() {
            let differs =
                |order| calendar::parse(text, order).is_some_and(|other| other != written);
            if differs(DateOrder::Mdy) || differs(DateOrder::Ymd) {
                return Err(TimeFault::OpenOrder);
            }
        }
        if let Some((date, [b'T' | b' ', _, _, b':', ..])) = text.split_first_chunk::<10>()
            && *date != self.last_date.0
            && date.iter().filter(|byte| byte.is_ascii_digit()).count() == 8
            && !written.lacks_year
            && date[9].is_ascii_digit()
            && calendar::parse(date, self.order.unwrap_or(DateOrder::Ymd))
                .is_some_and(|alone| alone.day == written.day && alone.clock.is_none())
        {
            self.last_date = (*date, written.day);
        }
        let written = self.with_year(written)?;
        self.instant(written)
    }
}
