//! Names of keys.

use super::split::{is_among, split};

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
    "stn",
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

/// Whether a name is that of a thing or a place, of which a log may have any number.
pub(crate) fn names_device(name: &str) -> bool {
    let (strength, place) = key_name(name);
    matches!(strength, KeyName::Sure | KeyName::Source) && SOURCES[place + 1..].contains(&"key")
}

/// Whether a name is that of an address or a serial number, which is no reading even if it is digits.
pub(crate) fn is_address(name: &str) -> bool {
    const ADDRESSES: &[&str] = &[
        "addr", "address", "devaddr", "deveui", "eui", "mac", "serial", "sn", "imei", "imsi",
        "iccid", "id", "uuid", "version", "firmware",
    ];
    split(name)
        .last()
        .is_some_and(|word| is_among(ADDRESSES, word))
}
