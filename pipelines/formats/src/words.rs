//! What the name of a column says about it.
//!
//! Names are the only evidence that is the same in every file of a source, and in a live log that has
//! one row so far. All such vocabulary is here, for detection and for messages alike.

use crate::TimeUnit;

/// Things that readings come from or are of, from the widest to the narrowest. The parts of a
/// detected key stand in this order, so that names do not depend on the order of the columns.
const SOURCES: &[&str] = &[
    "region",
    "plant",
    "site",
    "building",
    "floor",
    "location",
    "room",
    "station",
    "host",
    "hostname",
    "server",
    "machine",
    "asset",
    "vehicle",
    "turbine",
    "inverter",
    "logger",
    "device",
    "dev",
    "deveui",
    "eui",
    "mac",
    "node",
    "mote",
    "meter",
    "entity",
    "topic",
    "sensor",
    "probe",
    "series",
    "channel",
    "tag",
    "tagname",
    "key",
    "id",
    "name",
    "measurement",
    "metric",
    "variable",
    "parameter",
    "quantity",
    "signal",
    "field",
];
const IDENTIFIERS: &[&str] = &[
    "id", "ids", "uuid", "no", "nr", "num", "number", "code", "name", "key",
];
const REMARKS: &[&str] = &[
    "unit",
    "units",
    "uom",
    "status",
    "state",
    "quality",
    "flag",
    "flags",
    "note",
    "notes",
    "remark",
    "remarks",
    "comment",
    "comments",
    "message",
    "msg",
    "description",
    "text",
    "label",
    "error",
    "event",
    "mode",
    "version",
    "firmware",
];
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
const ROW_NUMBERS: &[&str] = &[
    "#",
    "record",
    "recordno",
    "recordnumber",
    "rec",
    "recno",
    "row",
    "rowid",
    "rownumber",
    "index",
    "idx",
    "no",
    "nr",
    "seq",
    "seqno",
    "sequence",
    "sequencenumber",
    "unnamed0",
    "indexlevel0",
    "entryid",
    "fcnt",
];

/// The words of a name, in lower case: `deviceId` and `Device ID` give the same.
pub(crate) fn split(name: &str) -> Vec<String> {
    let (mut words, mut previous) = (Vec::<String>::new(), ' ');
    for letter in name.chars() {
        if letter.is_alphanumeric() {
            match words.last_mut() {
                Some(word)
                    if previous.is_alphanumeric()
                        && !(previous.is_lowercase() && letter.is_uppercase()) =>
                {
                    word.extend(letter.to_lowercase());
                }
                _ => words.push(letter.to_lowercase().collect()),
            }
        }
        previous = letter;
    }
    words
}

/// A name without its letter case, spaces and punctuation, unless that is all there is to it.
pub(crate) fn squash(name: &str) -> String {
    Some(split(name).concat())
        .filter(|squashed| !squashed.is_empty())
        .unwrap_or_else(|| name.to_owned())
}

fn is_among(list: &[&str], word: &str) -> bool {
    list.contains(&word)
}

/// The last step of a JSON path.
fn leaf(name: &str) -> &str {
    name.trim_end_matches('.')
        .rsplit('.')
        .next()
        .unwrap_or(name)
}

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

/// How strongly a name says that its column is a part of the key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum KeyName {
    /// `sensor_id`, `station name`: even if it holds numbers.
    Sure,
    /// `sensor`, `channel`: a number here may also be a reading.
    Source,
    /// `id`, `trip_id`: it may also number the rows.
    Identifier,
    /// `outdoor_sensor`, `name`: if it holds text.
    IfText,
    No,
}

/// With the place that the column takes among the parts of a key.
pub(crate) fn key_name(name: &str) -> (KeyName, usize) {
    let mut words = split(name);
    if let [word] = words.as_slice()
        && let Some(stem) = word
            .strip_suffix("id")
            .filter(|stem| is_among(SOURCES, stem))
    {
        words = vec![stem.to_owned(), "id".to_owned()];
    }
    let place = |word: &String| SOURCES.iter().position(|source| source == word);
    let identifies = |word: &String| is_among(IDENTIFIERS, word);
    let strength = match words.as_slice() {
        [.., source, last] if identifies(last) && place(source).is_some() => KeyName::Sure,
        [first, source] if first == "id" && place(source).is_some() => KeyName::Sure,
        [.., last] if last == "id" || last == "uuid" => KeyName::Identifier,
        // The number in a `measurement` or `signal` column is the reading itself.
        [only] if place(only).is_some_and(|at| !SOURCES[..at].contains(&"id")) => KeyName::Source,
        [.., last] if place(last).is_some() => KeyName::IfText,
        _ => KeyName::No,
    };
    (
        strength,
        words
            .iter()
            .filter_map(place)
            .min()
            .unwrap_or(SOURCES.len()),
    )
}

/// Whether a member of a JSON object says which element of its array the object is.
pub(crate) fn names_element(member: &[u8]) -> bool {
    let name = String::from_utf8_lossy(member);
    !name.contains('.') && (key_name(&name).0 != KeyName::No || name == "n" || name == "type")
}

/// Whether a column is for words about a reading, such as its unit or a comment.
pub(crate) fn is_remark(name: &str) -> bool {
    split(name)
        .last()
        .is_some_and(|word| is_among(REMARKS, word))
        && squash(name) != "state"
}

/// Whether a name says no more of its column than that it holds readings.
pub(crate) fn is_plain_value(name: &str) -> bool {
    is_among(
        &["value", "val", "v", "reading", "wert"],
        &squash(leaf(name)),
    )
}

/// Whether a column may say what quantity a row has.
pub(crate) fn is_kind(name: &str) -> bool {
    split(name)
        .last()
        .is_some_and(|word| is_among(&["type", "kind", "property", "param"], word))
}

/// Whether a cell is the kind of word that tells a state, and names no sensor.
pub(crate) fn is_state(cell: &[u8]) -> bool {
    const STATES: &[&str] = &[
        "ok", "good", "bad", "valid", "normal", "yes", "no", "true", "false", "on", "off",
    ];
    STATES
        .iter()
        .any(|state| cell.eq_ignore_ascii_case(state.as_bytes()))
}

/// Whether a name is for a row number and nothing else.
pub(crate) fn is_row_number(name: &str) -> bool {
    // In capitals it is nitric oxide.
    name != "NO" && is_among(ROW_NUMBERS, &squash(leaf(name)))
}

/// Whether a name is for a row number if its column counts up by one.
pub(crate) fn may_be_row_number(name: &str) -> bool {
    const WORDS: &[&str] = &[
        "id", "n", "i", "num", "number", "sample", "counter", "count", "line", "scan", "epoch",
        "step",
    ];
    split(name)
        .last()
        .is_some_and(|word| is_among(WORDS, word) || is_among(ROW_NUMBERS, word))
}

/// The names of year, month, day, hour, minute and second. `mm` is the month the first time.
pub(crate) const DATE_PARTS: [&[&str]; 6] = [
    &["year", "yyyy", "yy", "yr", "jahr"],
    &["month", "mm", "mo", "mon", "monat"],
    &["day", "dd", "dy", "da", "tag"],
    &["hour", "hh", "hr", "stunde"],
    &["minute", "mm", "mn", "min", "mi"],
    &["second", "ss", "sec", "sekunde"],
];
