//! Names of times and of their parts.

use super::split::{is_among, leaf, mentions, split, squash};
use crate::TimeUnit;

const TIMES: &[&str] = &[
    "time",
    "timestamp",
    "datetime",
    "date",
    "ts",
    "t",
    "stamp",
    "epoch",
    "unix",
    "unixtime",
    "zeit",
    "zeitstempel",
    "datum",
    "uhrzeit",
    "fecha",
    "hora",
    "heure",
    "tijd",
    "ds",
];
/// The names of year, month, day, hour, minute and second. `mm` is the month the first time.
pub(crate) const DATE_PARTS: [&[&str]; 6] = [
    &[
        "year", "yyyy", "yy", "yr", "jahr", "ano", "año", "anno", "année", "annee", "jaar",
    ],
    &[
        "month", "mm", "mo", "mon", "monat", "mes", "mese", "mois", "maand",
    ],
    &[
        "day", "dd", "dy", "da", "tag", "dia", "día", "giorno", "jour", "dag",
    ],
    &["hour", "hh", "hr", "stunde"],
    &["minute", "mm", "mn", "min", "mi"],
    &["second", "ss", "sec", "sekunde"],
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TimeName {
    /// `timestamp`, `Date Time`, `time (ms)`.
    Plain,
    /// `created_at`, `last_changed`, `response_time`.
    Partly,
    No,
}

pub(crate) fn time_name(name: &str) -> TimeName {
    let words = split(name);
    let is_time = |word: &String| is_among(TIMES, word);
    let qualifies = |word: &String| {
        is_time(word)
            || unit_word(word).is_some()
            || word.starts_with(|c: char| c.is_ascii_digit())
            || is_among(
                &["utc", "gmt", "local", "iso", "elapsed", "in", "of", "and"],
                word,
            )
    };
    let is_event = |word: &String| {
        is_among(
            &["at", "changed", "updated", "created", "seen", "when"],
            word,
        )
    };
    let is_elapsed =
        |word: &String| is_among(&["elapsed", "seconds", "millis", "micros", "utc"], word);
    // `t_1` and `T (s)` differ: the first is a temperature.
    let is_numbered_t =
        words.len() > 1 && is_among(&["t", "ts"], &words[0]) && unit_word(&words[1]).is_none();
    if !is_numbered_t
        && words.iter().all(qualifies)
        && words.iter().any(|word| is_time(word) || is_elapsed(word))
    {
        TimeName::Plain
    } else if words
        .iter()
        .any(|word| (is_time(word) && word != "t") || is_event(word) || word.ends_with("time"))
    {
        TimeName::Partly
    } else {
        TimeName::No
    }
}

fn unit_word(word: &str) -> Option<TimeUnit> {
    Some(match word {
        "s" | "sec" | "secs" | "second" | "seconds" => TimeUnit::Seconds,
        "ms" | "msec" | "millis" | "milliseconds" => TimeUnit::Milliseconds,
        "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => TimeUnit::Microseconds,
        "ns" | "nsec" | "nanos" | "nanoseconds" => TimeUnit::Nanoseconds,
        "min" | "mins" | "minutes" => TimeUnit::Minutes,
        "h" | "hr" | "hrs" | "hours" => TimeUnit::Hours,
        "d" | "days" => TimeUnit::Days,
        _ => return None,
    })
}

pub(crate) fn time_unit(name: &str) -> Option<TimeUnit> {
    split(name).iter().find_map(|word| unit_word(word))
}

/// Whether a name is that of the day of the year.
pub(crate) fn is_day_of_year(name: &str) -> bool {
    const NAMES: &[&str] = &[
        "doy",
        "dayofyear",
        "yday",
        "jday",
        "jd",
        "julian",
        "julianday",
        "juliandate",
        "ddd",
        "dayno",
    ];
    is_among(NAMES, &squash(name)) || mentions(name, &["doy"])
}

/// Whether a name is that of a time of day, which may be packed into a number.
pub(crate) fn is_clock(name: &str) -> bool {
    const NAMES: &[&str] = &[
        "hhmm",
        "hhmmss",
        "hrmn",
        "hourminute",
        "hourmin",
        "lst",
        "utc",
        "gmt",
        "cst",
        "uhrzeit",
        "hourending",
    ];
    let is_qualified = |word: &String| {
        is_among(&["time", "utc", "gmt", "lst", "local", "obs"], word) || is_among(NAMES, word)
    };
    is_among(NAMES, &squash(name))
        || crate::time::abbreviated_zone(name).is_some()
        || (!name.is_empty() && split(name).iter().all(is_qualified) && !split(name).is_empty())
}

/// Whether a name is that of a numbered part of the day, such as a market's half hour.
pub(crate) fn is_period(name: &str) -> bool {
    split(name)
        .last()
        .is_some_and(|word| is_among(&["period", "interval", "slot", "sp"], word))
}

/// Whether a name is that of a length of time, which is a reading however large it grows.
pub(crate) fn is_duration(name: &str) -> bool {
    const DURATIONS: &[&str] = &[
        "uptime",
        "up",
        "runtime",
        "run",
        "ontime",
        "downtime",
        "airtime",
        "lifetime",
        "duration",
        "response",
        "latency",
        "cpu",
        "idle",
        "operating",
        "remaining",
    ];
    mentions(leaf(name), DURATIONS)
}

/// Whether a name is that of something else than the moment of the reading.
pub(crate) fn is_other_moment(name: &str) -> bool {
    const MOMENTS: &[&str] = &[
        "boot",
        "boottime",
        "booted",
        "reboot",
        "reset",
        "since",
        "install",
        "installed",
        "installation",
        "calibration",
        "calibrated",
        "expiry",
        "expires",
        "build",
        "firmware",
        "sunrise",
        "sunset",
        "next",
        "sync",
        "alarm",
        "error",
    ];
    mentions(name, MOMENTS) || is_duration(name)
}

/// Whether a name says that it is the moment of the reading. A device can send no end of other
/// times, so only the known ways of saying this count.
pub(crate) fn is_reading_time(name: &str) -> bool {
    const OF_THE_READING: &[&str] = &[
        "",
        "at",
        "on",
        "when",
        "last",
        "seen",
        "changed",
        "update",
        "updated",
        "created",
        "received",
        "recv",
        "rx",
        "report",
        "reported",
        "measured",
        "measurement",
        "obs",
        "observed",
        "observation",
        "record",
        "recorded",
        "sample",
        "sampled",
        "sampling",
        "read",
        "reading",
        "collected",
        "collection",
        "capture",
        "captured",
        "acquisition",
        "published",
        "sent",
        "log",
        "logged",
        "event",
        "device",
        "sensor",
        "server",
        "source",
        "gateway",
        "gps",
        "data",
        "message",
        "msg",
        "current",
        "system",
        "sys",
        "rtc",
        "ntp",
        "local",
        "utc",
        "gmt",
        "iso",
    ];
    let fits = |word: &String| {
        is_among(TIMES, word)
            || unit_word(word).is_some()
            || is_among(OF_THE_READING, word.strip_suffix("time").unwrap_or(word))
    };
    !is_other_moment(name)
        && match time_name(leaf(name)) {
            TimeName::Plain => true,
            TimeName::Partly => split(leaf(name)).iter().all(fits),
            TimeName::No => false,
        }
}
