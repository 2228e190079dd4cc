//! From the time that a clock shows to the instant that it means.

use jiff::{
    Timestamp,
    tz::{AmbiguousOffset, Offset, TimeZone},
};

use super::{Fault, OUT_OF_RANGE, SECOND, calendar::Stated};
use crate::Zone;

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

pub(super) struct Localiser {
    zone: TimeZone,
    fixed: Option<i32>,
    /// The last local minute looked up, and its offset.
    last: (i64, i32),
}

impl Localiser {
    pub fn new(zone: &Zone) -> Self {
        let fixed = zone.rules.to_fixed_offset().ok().map(Offset::seconds);
        Self {
            zone: zone.rules.clone(),
            fixed,
            last: (i64::MIN, 0),
        }
    }

    #[inline]
    pub fn instant(&mut self, local: i64, stated: Stated) -> Result<i64, Fault> {
        let offset = match (stated, self.fixed) {
            (Stated::Offset(offset), _) | (Stated::Nothing, Some(offset)) => offset,
            (Stated::Name(name), _) => self.named_offset(local, name)?,
            (Stated::Nothing, None) => {
                let minute = local.div_euclid(60 * SECOND);
                if minute != self.last.0 {
                    self.last = (minute, offsets(&self.zone, minute * 60)?[0].seconds());
                }
                self.last.1
            }
        };
        local
            .checked_sub(i64::from(offset) * SECOND)
            .ok_or(OUT_OF_RANGE)
    }

    fn named_offset(&self, local: i64, name: &[u8]) -> Result<i32, Fault> {
        const UNKNOWN: Fault =
            "names a zone that is unknown or has several meanings: set `timezone`";
        let (name, second) = (
            str::from_utf8(name).map_err(|_| UNKNOWN)?,
            local.div_euclid(SECOND),
        );
        if name.contains('/') {
            return Ok(offsets(&TimeZone::get(name).map_err(|_| UNKNOWN)?, second)?[0].seconds());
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
            .ok_or(UNKNOWN)
    }
}

/// The offsets of the first and the last time that the clocks show this second.
fn offsets(zone: &TimeZone, local_second: i64) -> Result<[Offset; 2], Fault> {
    let shown =
        Offset::UTC.to_datetime(Timestamp::from_second(local_second).map_err(|_| OUT_OF_RANGE)?);
    match zone.to_ambiguous_timestamp(shown).offset() {
        AmbiguousOffset::Unambiguous { offset } => Ok([offset; 2]),
        AmbiguousOffset::Fold { before, after } => Ok([before, after]),
        AmbiguousOffset::Gap { .. } => Err("falls in the hour that the zone skips in spring: \
             if the logger ignores summer time, set `timezone` to an offset"),
    }
}
