//! From the time that a clock shows to the instant that it means.

use std::{fmt, str::FromStr};

use jiff::{
    Timestamp,
    tz::{AmbiguousOffset, Offset, TimeZone},
};

use super::{calendar, count::SECOND, cursor::StatedZone, fault::TimeFault};
use crate::spelling::spelled_as_text;

/// Abbreviations that mean one thing, with their minutes east of UTC. Others, such as CST, IST
/// and BST, are understood only if the source's zone uses them.
const ABBREVIATIONS: &[(&str, i32)] = &[
    ("WET", 0),
    ("WEST", 60),
    ("CET", 60),
    ("CEST", 120),
    ("MEZ", 60),
    ("MESZ", 120),
    ("EET", 120),
    ("EEST", 180),
    ("MSK", 180),
    ("SAST", 120),
    ("SGT", 480),
    ("HKT", 480),
    ("AWST", 480),
    ("JST", 540),
    ("KST", 540),
    ("ACST", 570),
    ("ACDT", 630),
    ("AEST", 600),
    ("AEDT", 660),
    ("NZST", 720),
    ("NZDT", 780),
    ("EST", -300),
    ("EDT", -240),
    ("CDT", -300),
    ("MST", -420),
    ("MDT", -360),
    ("PST", -480),
    ("PDT", -420),
    ("AKST", -540),
    ("AKDT", -480),
    ("HST", -600),
];

/// A time zone: a name from the IANA database, or an offset from UTC.
#[derive(Clone, Debug, PartialEq)]
pub struct Zone {
    name: String,
    pub(crate) rules: TimeZone,
}

impl Default for Zone {
    fn default() -> Self {
        Self {
            name: "UTC".to_owned(),
            rules: TimeZone::UTC,
        }
    }
}

impl FromStr for Zone {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.trim();
        // Offsets come first, because the database reads `GMT+0` and its kin the POSIX way round.
        let rules = calendar::offset(name.as_bytes())
            .and_then(|seconds| Offset::from_seconds(seconds).ok())
            .map(TimeZone::fixed)
            .or_else(|| TimeZone::get(name).ok().filter(|zone| !zone.is_unknown()))
            .ok_or_else(|| {
                format!("`{text}` is not a time zone such as `UTC`, `Europe/Berlin` or `+05:30`")
            })?;
        Ok(Self {
            name: name.to_owned(),
            rules,
        })
    }
}

impl Zone {
    /// Its name in the database, or its offset as `+05:30`.
    pub fn standard_name(&self) -> String {
        let printed = jiff::fmt::temporal::DateTimePrinter::new().time_zone_to_string(&self.rules);
        printed.unwrap_or_else(|_| self.name.clone())
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

spelled_as_text!(Zone, { "type": "string" });

/// The zone that an abbreviation in capitals stands for, if it has one meaning.
pub(crate) fn abbreviated_zone(name: &str) -> Option<Zone> {
    let (_, minutes) = ABBREVIATIONS.iter().find(|(known, _)| *known == name)?;
    let sign = if *minutes < 0 { '-' } else { '+' };
    format!("{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60)
        .parse()
        .ok()
}

pub(super) struct ZoneResolver {
    zone: TimeZone,
    fixed: Option<i32>,
    /// The last local minute looked up, and its offset.
    last: (i64, i32),
}

impl ZoneResolver {
    pub fn new(zone: &Zone) -> Self {
        let fixed = zone.rules.to_fixed_offset().ok().map(Offset::seconds);
        Self {
            zone: zone.rules.clone(),
            fixed,
            last: (i64::MIN, 0),
        }
    }

    #[inline]
    pub fn instant(&mut self, local: i64, stated: StatedZone) -> Result<i64, TimeFault> {
        let offset = match (stated, self.fixed) {
            (StatedZone::Offset(offset), _) | (StatedZone::Nothing, Some(offset)) => offset,
            (StatedZone::Name(name), _) => self.named_offset(local, name)?,
            (StatedZone::Nothing, None) => {
                let minute = local.div_euclid(60 * SECOND);
                if minute != self.last.0 {
                    self.last = (minute, offsets(&self.zone, minute * 60)?[0].seconds());
                }
                self.last.1
            }
        };
        local
            .checked_sub(i64::from(offset) * SECOND)
            .ok_or(TimeFault::OutOfRange)
    }

    /// What the zone's clocks show at an instant.
    pub fn shown_at(&self, instant: i64) -> i64 {
        let offset = Timestamp::from_nanosecond(instant.into()).map(|at| self.zone.to_offset(at));
        instant.saturating_add(i64::from(offset.map_or(0, Offset::seconds)) * SECOND)
    }

    fn named_offset(&self, local: i64, name: &[u8]) -> Result<i32, TimeFault> {
        let (name, second) = (
            str::from_utf8(name).map_err(|_| TimeFault::UnknownZone)?,
            local.div_euclid(SECOND),
        );
        if name.contains('/') {
            return Ok(offsets(
                &TimeZone::get(name).map_err(|_| TimeFault::UnknownZone)?,
                second,
            )?[0]
                .seconds());
        }
        let is_called_so = |offset: &i32| {
            Timestamp::from_second(second - i64::from(*offset)).is_ok_and(|instant| {
                self.zone
                    .to_offset_info(instant)
                    .abbreviation()
                    .eq_ignore_ascii_case(name)
            })
        };
        let own = offsets(&self.zone, second)
            .into_iter()
            .flatten()
            .map(Offset::seconds)
            .find(is_called_so);
        let listed = || {
            ABBREVIATIONS
                .iter()
                .find(|(known, _)| known.eq_ignore_ascii_case(name))
        };
        own.or_else(|| listed().map(|(_, minutes)| minutes * 60))
            .ok_or(TimeFault::UnknownZone)
    }
}

/// The offsets of the first and the last time that the clocks show this second.
fn offsets(zone: &TimeZone, local_second: i64) -> Result<[Offset; 2], TimeFault> {
    let shown = Offset::UTC
        .to_datetime(Timestamp::from_second(local_second).map_err(|_| TimeFault::OutOfRange)?);
    match zone.to_ambiguous_timestamp(shown).offset() {
        AmbiguousOffset::Unambiguous { offset } => Ok([offset; 2]),
        AmbiguousOffset::Fold { before, after } => Ok([before, after]),
        AmbiguousOffset::Gap { .. } => Err(TimeFault::SkippedHour),
    }
}
