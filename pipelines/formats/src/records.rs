//! Records whose fields have names: JSON Lines and InfluxDB line protocol.
//!
//! A scanner flattens a line into a [`FlatRecord`]. What follows is the same for both formats.

mod flat;
mod json;
mod line_protocol;
mod syntax;

use std::borrow::Cow;

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use crate::{
    SamplesBuilder,
    layout::{Fields, Layout},
    limits,
    naming::{self, FirstPart},
    number::{self, CellValue, Missing, NumberStyle},
    samples::{BadCells, SourceRow},
    text,
    time::{self, TimeParser},
};
pub(crate) use flat::{Field, FieldKind, FlatRecord, ScanError};
pub(crate) use json::objects as json_objects;
pub(crate) use line_protocol::{MEASUREMENT, TIME};
pub(crate) use syntax::Syntax;

/// A field of this name adds nothing to its key, so that `{key, value}` records name their
/// channels as a table with one value column does.
const PLAIN_VALUE: &[u8] = b"value";

#[derive(Clone, Copy)]
enum Role {
    /// An index into the layout's values.
    Value(usize),
    NoReading,
}

/// Parses the records of one layout.
pub(crate) struct RecordParser {
    syntax: Syntax,
    fields: Fields,
    roles: HashMap<Vec<u8>, Role, RandomState>,
    pub prefix: String,
    pub time_parser: TimeParser,
    pub missing: Missing,
    pub record: FlatRecord,
    joined: Vec<u8>,
    name: String,
}

impl RecordParser {
    pub fn new(syntax: Syntax, layout: &Layout, fields: &Fields) -> Self {
        let others = fields
            .time
            .iter()
            .flatten()
            .chain(&fields.key)
            .chain(&fields.left_out);
        let values = fields.values.iter().enumerate();
        let roles = (others.map(|name| (name, Role::NoReading)))
            .chain(values.map(|(index, value)| (&value.name, Role::Value(index))));
        Self {
            syntax,
            fields: fields.clone(),
            roles: roles
                .map(|(name, role)| (name.clone().into_bytes(), role))
                .collect(),
            prefix: layout.prefix.clone(),
            time_parser: TimeParser::new(&layout.time),
            missing: Missing::new(&layout.missing),
            record: FlatRecord::default(),
            joined: Vec::new(),
            name: String::new(),
        }
    }

    /// Parses whole lines, of which the first is from `origin`.
    pub fn parse(&mut self, text: &[u8], source: &str, origin: u64, out: &mut SamplesBuilder) {
        for (line, origin) in text::lines(text).zip(origin..) {
            if self.syntax.is_filler(line) {
                continue;
            }
            let place = SourceRow {
                source,
                origin,
                record: line,
            };
            let row = self
                .fields
                .time
                .is_empty()
                .then_some(out.samples.rows as i64);
            if self.scan(place, out) {
                let time = self.time(row);
                self.read(time, place, out);
            }
        }
    }

    /// Counts a row and scans it into `self.record`, or rejects it.
    pub fn scan(&mut self, place: SourceRow, out: &mut SamplesBuilder) -> bool {
        out.samples.rows += 1;
        let scanned = self.syntax.scan(place.record, &mut self.record);
        scanned
            .map_err(|error| out.reject(place.rejected(error.reason(), 1)))
            .is_ok()
    }

    /// The time of the scanned record, which is `otherwise` if it has none.
    pub fn time(&mut self, otherwise: Option<i64>) -> Result<i64, String> {
        let value = |name: &String| self.record.get(name).map(|field| text::trim(field.value));
        let written = self
            .fields
            .time
            .iter()
            .find_map(|names| match names.as_slice() {
                [name] => value(name).map(|written| Ok(Some(written))),
                names => names.iter().all(|name| value(name).is_some()).then(|| {
                    time::join(names.iter().filter_map(value), &mut self.joined).map(|_| None)
                }),
            });
        let Some(written) = written else {
            return otherwise.ok_or_else(|| time::TimeFault::NotATime.reason(b""));
        };
        let written = written?.unwrap_or(text::trim(&self.joined));
        self.time_parser
            .read(written)
            .map_err(|fault| fault.reason(written))
    }

    /// Takes the readings of the scanned record.
    pub fn read(&mut self, time: Result<i64, String>, place: SourceRow, out: &mut SamplesBuilder) {
        let time = match time.and_then(|time| self.write_key().map(|()| time)) {
            Ok(time) => time,
            Err(reason) => {
                let readings = self
                    .record
                    .fields()
                    .filter(|&field| self.reading(field).is_some());
                return out.reject(place.rejected(reason, readings.count().max(1)));
            }
        };
        let (key_length, mut bad) = (self.name.len(), BadCells::default());
        // Fields of different measurements are different channels, whatever the key.
        let measurement = (self.record.get(MEASUREMENT))
            .filter(|_| self.syntax == Syntax::LineProtocol && !self.fields.whole_series)
            .filter(|_| !self.fields.key.iter().any(|name| name == MEASUREMENT))
            .map(|field| text::name(field.value))
            .filter(|name| self.fields.measurement.as_deref() != Some(name));
        for field in self.record.fields() {
            match self.reading(field) {
                None => {}
                Some(CellValue::Missing) => out.samples.missing += 1,
                Some(CellValue::Bad(fault)) => {
                    bad.add(|| {
                        number::bad_cell_reason(field.value, &text::name(field.name), fault)
                    });
                }
                Some(CellValue::Number(value)) => {
                    let Fields { open, values, .. } = &self.fields;
                    let is_only = if *open {
                        field.name == PLAIN_VALUE
                    } else {
                        values.len() == 1
                    };
                    self.name.truncate(key_length);
                    if let Some(measurement) = &measurement {
                        naming::push_part(&mut self.name, measurement);
                    }
                    if !is_only || self.name.is_empty() {
                        naming::push_part(&mut self.name, &text::name(field.name));
                    }
                    out.push(&self.name, time, value, place.origin);
                }
            }
        }
        bad.report(place, out);
    }

    /// What a field reads as, if it is a reading at all.
    fn reading(&self, field: Field) -> Option<CellValue> {
        let plain = NumberStyle::default();
        let (style, is_listed) = match self.roles.get(field.name) {
            Some(&Role::Value(index)) => (&self.fields.values[index].style, true),
            None if self.fields.open => (&plain, false),
            _ => return None,
        };
        match field.kind {
            FieldKind::Number => fast_float2::parse(field.value)
                .ok()
                .map(|value| self.missing.check(value)),
            FieldKind::Null => Some(CellValue::Missing),
            _ if is_listed => Some(self.missing.read(text::trim(field.value), style)),
            FieldKind::Text if self.syntax == Syntax::Json => {
                let value = fast_float2::parse(text::trim(field.value)).ok()?;
                Some(self.missing.check(value))
            }
            _ => None,
        }
    }

    /// Says that a field is no reading, unless it is already known.
    pub fn leave_out(&mut self, name: &[u8]) {
        if self.roles.len() < limits::COLUMNS && !self.roles.contains_key(name) {
            self.roles.insert(name.to_vec(), Role::NoReading);
        }
    }

    fn write_key(&mut self) -> Result<(), String> {
        let Self {
            fields,
            record,
            name,
            prefix,
            ..
        } = self;
        // Where fields come and go, so does the number of parts, and none may hold a slash.
        let is_fixed = !fields.open && self.syntax == Syntax::Json && prefix.is_empty();
        let first = if is_fixed {
            FirstPart::AsItIs
        } else {
            FirstPart::Escaped
        };
        if !fields.whole_series {
            let part = |name: &String| record.get(name).map_or(&[][..], |field| field.value);
            return naming::write_key(name, prefix, fields.key.iter().map(part), first);
        }
        let mut tags: Vec<_> = record
            .fields()
            .filter(|field| field.kind == FieldKind::Tag)
            .collect();
        tags.sort_by_key(|tag| (tag.name != MEASUREMENT.as_bytes(), tag.name));
        let parts = tags.iter().enumerate().map(|(index, tag)| match index {
            0 => Cow::from(tag.value),
            _ => [tag.name, b"=", tag.value].concat().into(),
        });
        naming::write_key(name, prefix, parts, first)
    }
}
