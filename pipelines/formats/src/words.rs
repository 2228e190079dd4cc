//! What the name of a column says about it.
//!
//! Names are the only evidence that is the same in every file of a source, and in a live log that has
//! one row so far. All such vocabulary is here, for detection and for messages alike.

mod keys;
mod split;
mod times;

pub(crate) use keys::{KeyName, is_address, key_name, names_device, names_element};
use split::{is_among, leaf, mentions};
pub(crate) use split::{split, squash};
pub(crate) use times::{
    DATE_PARTS, TimeName, is_clock, is_day_of_year, is_duration, is_other_moment, is_period,
    is_reading_time, time_name, time_unit,
};

const REMARKS: &[&str] = &[
    "unit",
    "units",
    "uom",
    "status",
    "state",
    "quality",
    "qualifier",
    "qualifiers",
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

/// Whether a column is for words about a reading, such as its unit or a comment.
pub(crate) fn is_remark(name: &str) -> bool {
    split(name.strip_suffix(".0").unwrap_or(name))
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

/// Whether a name is that of an amount that can grow as large as a Unix time.
pub(crate) fn is_amount(name: &str) -> bool {
    const AMOUNTS: &[&str] = &[
        "bytes",
        "octets",
        "packets",
        "total",
        "count",
        "counter",
        "energy",
        "wh",
        "kwh",
        "volume",
        "mem",
        "memory",
        "free",
        "used",
        "size",
        "rx",
        "tx",
        "frequency",
        "freq",
        "hz",
        "population",
        "value",
    ];
    time_name(name) == TimeName::No && (mentions(name, AMOUNTS) || is_address(name))
}

/// Whether a word after a number is its unit.
pub(crate) fn is_unit(word: &[u8]) -> bool {
    const UNITS: &str = "C F K *C *F 'C degC degF V mV kV A mA W kW MW Wh kWh VA Hz kHz MHz GHz Pa hPa kPa mbar bar psi ppm ppb lx lux \
        dB dBm rpm s ms us ns sec min h m cm mm km m/s km/h mph g kg l L ml B KB kB MB GB KiB MiB GiB ug/m3 deg RH";
    let is_symbol = word.len() <= 10
        && (word.starts_with(b"%")
            || ["°", "µ", "μ", "Ω", "℃"]
                .iter()
                .any(|sign| word.starts_with(sign.as_bytes()))
            || matches!(word, [0xb0 | 0xb5, ..]));
    is_symbol || UNITS.split(' ').any(|unit| unit.as_bytes() == word)
}
