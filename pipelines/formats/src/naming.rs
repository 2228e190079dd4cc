//! Channel names: the parts of a key, then the value's name, joined by `/`.
//!
//! Two different keys must never give one name. Within a layout the number of parts is fixed, so
//! it is enough that every part but one has its slashes escaped. The first is left as it is,
//! because keys such as MQTT topics are full of slashes.

use crate::{limits, text};

/// Appends `part` with `/` as `%2F`, and `%` as `%25` where it would read as an escape.
pub(crate) fn push_escaped(name: &mut String, part: &str) {
    let mut rest = part;
    while let Some(at) = memchr::memchr2(b'/', b'%', rest.as_bytes()) {
        name.push_str(&rest[..at]);
        name.push_str(match rest.as_bytes()[at..] {
            [b'/', ..] => "%2F",
            [b'%', b'2', b'F' | b'5', ..] => "%25",
            _ => "%",
        });
        rest = &rest[at + 1..];
    }
    name.push_str(rest);
}

/// Whether the first part of a key keeps its slashes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FirstPart {
    AsItIs,
    Escaped,
}

/// The reason given for a key that is past the limit.
pub(crate) fn too_long() -> String {
    format!(
        "the key is longer than the limit of {} bytes",
        limits::KEY_BYTES
    )
}

/// Writes the key that `parts` make, after the `prefix` that the file or topic gives.
pub(crate) fn write_key(
    name: &mut String,
    prefix: &str,
    parts: impl Iterator<Item = impl AsRef<[u8]>>,
    first: FirstPart,
) -> Result<(), String> {
    name.clear();
    name.push_str(prefix);
    let (mut count, mut bytes) = (0, 0);
    for part in parts {
        let part = part.as_ref();
        bytes += text::trim(part).len();
        if bytes > limits::KEY_BYTES {
            return Err(too_long());
        }
        if count > 0 || !prefix.is_empty() {
            name.push('/');
        }
        match (count, first) {
            (0, FirstPart::AsItIs) => name.push_str(&text::name(part)),
            _ => push_escaped(name, &text::name(part)),
        }
        count += 1;
    }
    if count > 0 && bytes == 0 {
        Err("the key is empty".to_owned())
    } else {
        Ok(())
    }
}

/// Appends a value's name, which the layout has already escaped if it needs that.
pub(crate) fn push_suffix(name: &mut String, suffix: &str) {
    if !name.is_empty() && !suffix.is_empty() {
        name.push('/');
    }
    name.push_str(suffix);
}

/// Appends one more part, escaped unless it is the first.
pub(crate) fn push_part(name: &mut String, part: &str) {
    if name.is_empty() {
        name.push_str(part);
    } else {
        name.push('/');
        push_escaped(name, part);
    }
}
