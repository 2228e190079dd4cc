//! A channel's saved form: its fields in order, little-endian, with no padding.
//!
//! Each part lists its fields once, for both directions. The list is a file format: checkpoints
//! hold it.

use super::channel::Channel;
use crate::predictors::StateError;

/// Reads or writes the fields that it is shown.
pub(super) trait Codec {
    fn numbers<'a>(&mut self, fields: impl IntoIterator<Item = &'a mut f64>);
    fn bytes(&mut self, fields: &mut [u8]);

    fn counts<const N: usize>(&mut self, fields: [&mut u8; N]) {
        for field in fields {
            self.bytes(std::slice::from_mut(field));
        }
    }

    fn short_numbers<const N: usize>(&mut self, fields: [&mut f32; N]) {
        for field in fields {
            let mut wide = f64::from(*field);
            self.numbers([&mut wide]);
            *field = wide as f32;
        }
    }

    fn long_count(&mut self, field: &mut u32) {
        let mut bytes = field.to_le_bytes();
        self.bytes(&mut bytes);
        *field = u32::from_le_bytes(bytes);
    }

    fn flag(&mut self, field: &mut bool) {
        let mut byte = u8::from(*field);
        self.counts([&mut byte]);
        *field = byte != 0;
    }
}

pub(super) fn save(mut channel: Channel, out: &mut Vec<u8>) {
    out.reserve(size_of::<Channel>());
    channel.fields(out);
}

pub(super) fn load(mut channel: Channel, bytes: &[u8]) -> Result<Channel, StateError> {
    let mut reader = Reader {
        rest: bytes,
        fault: None,
    };
    channel.fields(&mut reader);
    let cause = match reader.fault {
        Some(fault) => fault,
        None if !reader.rest.is_empty() => "is too long",
        None if !channel.is_sound() => "holds a number that is out of range",
        None => return Ok(channel),
    };
    Err(StateError::new(format!("the alert state {cause}")))
}

impl Codec for Vec<u8> {
    fn numbers<'a>(&mut self, fields: impl IntoIterator<Item = &'a mut f64>) {
        for field in fields {
            self.extend_from_slice(&field.to_le_bytes());
        }
    }

    fn bytes(&mut self, fields: &mut [u8]) {
        self.extend_from_slice(fields);
    }
}

struct Reader<'a> {
    rest: &'a [u8],
    fault: Option<&'static str>,
}

impl Codec for Reader<'_> {
    fn numbers<'a>(&mut self, fields: impl IntoIterator<Item = &'a mut f64>) {
        for field in fields {
            let mut bytes = [0; 8];
            self.bytes(&mut bytes);
            *field = f64::from_le_bytes(bytes);
            if !field.is_finite() {
                self.fault = Some("holds a number that is not finite");
            }
        }
    }

    fn bytes(&mut self, fields: &mut [u8]) {
        match self.rest.split_off(..fields.len()) {
            Some(bytes) => fields.copy_from_slice(bytes),
            None => self.fault = Some("is cut short"),
        }
    }
}
