//! Hive partitions: the columns that a data set keeps in the names of its folders.
//!
//! The files under `sensor=a/` and `sensor=b/` have no such column, and would run together.

use crate::{
    text,
    time::calendar,
    words::{self, DATE_PARTS, TimeName},
};

/// The name and the value in each folder of `path` that is called `name=value`.
pub(super) fn in_path(path: &str) -> Vec<(String, String)> {
    let folders = path.rsplit(std::path::is_separator).skip(1);
    let pairs = folders
        .filter_map(|folder| folder.split_once('='))
        .filter(|(name, _)| !name.is_empty());
    let mut found: Vec<_> = pairs
        .map(|(name, value)| (unescaped(name), unescaped(value)))
        .collect();
    found.reverse();
    found
}

fn unescaped(part: &str) -> String {
    let bytes: Vec<u8> = percent_encoding::percent_decode_str(part).collect();
    text::name(&bytes).into_owned()
}

/// Whether a partition tells sensors apart. The others only cut one sensor's series into files.
pub(super) fn is_key(name: &str, value: &str) -> bool {
    const PIECES: [&str; 13] = [
        "dt",
        "week",
        "quarter",
        "yearmonth",
        "ym",
        "part",
        "partition",
        "batch",
        "chunk",
        "bucket",
        "shard",
        "ingest",
        "ingestion",
    ];
    let is_piece = |word: &String| {
        PIECES.contains(&word.as_str())
            || DATE_PARTS
                .iter()
                .any(|names| word != "tag" && names.contains(&word.as_str()))
    };
    let is_time = words::time_name(name) != TimeName::No
        || calendar::parse_in_any_order(value.as_bytes()).is_some();
    words::names_device(name) || !(is_time || words::split(name).iter().any(is_piece))
}
