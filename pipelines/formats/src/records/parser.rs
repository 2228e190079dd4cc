//! From the fields of a record to its time, its key and its readings.

use std::borrow::Cow;

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use super::{
    flat::{Field, FieldKind, FlatRecord, SERIES, ScanError},
    line_protocol::MEASUREMENT,
};
use crate::{
    SamplesBuilder,
    layout::{Fields, Layout, Syntax},
    limits,
    naming::{self, FirstPart},
    number::{self, CellValue, Missing, NumberStyle},
    samples::{BadCells, SourceRow},
    text,
    time::{TimeFault, TimeParser},
    words,
};

/// A field of this name adds nothing to its key, so that `{key, value}` records name their
/// channels as a table with one value column does.
const PLAIN_VALUE: &[u8] = b"value";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// An index into the layout's values.
    Value(usize),
    /// The time of some devices, which others may use for a reading, as they do `t`.
    TimeOrReading,
    /// Detection did not see it, and any number in it is a reading.
    Unlisted,
    NoReading,
}

/// Parses the records of one layout.
pub(crate) struct RecordParser {
    pub(super) syntax: Syntax,
    pub(super) fields: Fields,
    roles: HashMap<Vec<u8>, Role, RandomState>,
    pub prefix: String,
    pub time_parser: TimeParser,
    pub missing: Missing,
    pub record: FlatRecord,
    /// The fields that the last record had readings in, each with its channel unless it was missing.
    pub(super) taken: Vec<(usize, Option<u32>)>,
    has_series: bool,
    name: String,
}

impl RecordParser {
    pub fn new(syntax: &Syntax, layout: &Layout, fields: &Fields) -> Self {
        let is_shared = fields.time.len() > 1 && fields.open;
        let time = if is_shared {
            Role::TimeOrReading
        } else {
            Role::NoReading
        };
        let series = SERIES.to_owned();
        let others = fields
            .key
            .iter()
            .chain(&fields.left_out)
            .chain(syntax.has_series().then_some(&series));
        let values = fields.values.iter().enumerate();
        let roles = (fields.time.iter().flatten().map(|name| (name, time)))
            .chain(others.map(|name| (name, Role::NoReading)))
            .chain(values.map(|(index, value)| (&value.name, Role::Value(index))));
        Self {
            syntax: syntax.clone(),
            has_series: syntax.has_series() && !fields.left_out.contains(&series),
            fields: fields.clone(),
            roles: roles
                .map(|(name, role)| (name.clone().into_bytes(), role))
                .collect(),
            prefix: layout.prefix.clone(),
            time_parser: TimeParser::new(&layout.time),
            missing: Missing::new(&layout.missing),
            record: FlatRecord::default(),
            taken: Vec::new(),
            name: String::new(),
        }
    }

    /// Reads one line, and says whether it was a record with nothing to reject.
    pub(super) fn line(&mut self, place: SourceRow, out: &mut SamplesBuilder) -> bool {
        let row = self
            .fields
            .time
            .is_empty()
            .then_some(out.samples.rows as i64);
        let rejected = out.samples.rejected.len();
        if self.syntax.is_filler(place.record) || !self.scan(place, out) {
            return false;
        }
        let time = self.time(row);
        self.read(time, place, out);
        out.samples.rejected.len() == rejected
    }

    /// Counts a row and scans it into `self.record`, or rejects it.
    pub fn scan(&mut self, place: SourceRow, out: &mut SamplesBuilder) -> bool {
        out.samples.rows += 1;
        match self.syntax.scan(place.record, &mut self.record) {
            Ok(()) => return true,
            Err(ScanError::Unrelated) => out.samples.missing += 1,
            Err(ScanError::Invalid(reason)) => {
                let record = self.syntax.original(place.record);
                out.reject(SourceRow { record, ..place }.rejected(reason, 1));
            }
        }
        false
    }

    /// The time of the scanned record, which is `otherwise` if it has none.
    pub fn time(&mut self, otherwise: Option<i64>) -> Result<i64, String> {
        let value = |name: &String| self.record.get(name).map(|field| text::trim(field.value));
        let mut fault = None;
        for names in &self.fields.time {
            let time = match names.as_slice() {
                [name] => value(name).map(|cell| self.time_parser.read_cells([cell].into_iter())),
                names => names.iter().any(|name| value(name).is_some()).then(|| {
                    self.time_parser
                        .read_cells(names.iter().map(|name| value(name).unwrap_or_default()))
                }),
            };
            match time {
                Some(Ok(time)) => return Ok(time),
                Some(Err(reason)) => _ = fault.get_or_insert(reason),
                None => {}
            }
        }
        match fault {
            Some(reason) => Err(reason),
            None => otherwise.ok_or_else(|| TimeFault::NotATime.reason(b"")),
        }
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
        let is_open_series =
            matches!(self.syntax, Syntax::LineProtocol) && !self.fields.whole_series;
        let measurement = (is_open_series
            .then(|| self.record.get(MEASUREMENT))
            .flatten())
        .filter(|_| !self.fields.key.iter().any(|name| name == MEASUREMENT))
        .map(|field| text::name(field.value))
        .filter(|name| self.fields.measurement.as_deref() != Some(name));
        self.taken.clear();
        for (index, field) in self.record.fields().enumerate() {
            match self.reading(field) {
                None => {}
                Some(CellValue::Missing) => {
                    out.samples.missing += 1;
                    self.taken.push((index, None));
                }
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
                    let channel = out.intern(&self.name);
                    out.push_interned(channel, time, value, place.origin);
                    self.taken.push((index, Some(channel)));
                }
            }
        }
        bad.report(place, out);
    }

    #[inline(always)]
    pub(super) fn role(&self, name: &[u8]) -> Role {
        match self.roles.get(name) {
            Some(&role) => role,
            None if self.fields.open => Role::Unlisted,
            None => Role::NoReading,
        }
    }

    /// Whether a field has a part in the names of its record's channels.
    pub(super) fn is_key(&self, field: Field) -> bool {
        let is = |name: &str| field.name == name.as_bytes();
        (self.fields.whole_series && field.kind == FieldKind::Tag)
            || self.fields.key.iter().any(|name| is(name))
            || (self.has_series && is(SERIES))
            || (self.syntax == Syntax::LineProtocol && is(MEASUREMENT))
    }

    #[inline(always)]
    fn reading(&self, field: Field) -> Option<CellValue> {
        self.reading_as(self.role(field.name), field)
    }

    /// What a field reads as, if it is a reading at all.
    #[inline(always)]
    pub(super) fn reading_as(&self, role: Role, field: Field) -> Option<CellValue> {
        static PLAIN: NumberStyle = NumberStyle {
            decimal: None,
            unit: String::new(),
        };
        let (style, is_listed) = match role {
            Role::Value(index) => (&self.fields.values[index].style, true),
            Role::TimeOrReading
                if fast_float2::parse(field.value).is_ok_and(|value: f64| value < 1e8) =>
            {
                (&PLAIN, false)
            }
            Role::Unlisted => (&PLAIN, false),
            _ => return None,
        };
        match field.kind {
            FieldKind::Number => fast_float2::parse(field.value)
                .ok()
                .map(|value| self.missing.check(value)),
            FieldKind::Null => Some(CellValue::Missing),
            _ if is_listed => Some(self.missing.read(text::trim(field.value), style)),
            FieldKind::Text if self.syntax != Syntax::LineProtocol => {
                self.unlisted_text(field, style)
            }
            _ => None,
        }
    }

    /// Text in a field that detection did not see is a reading if it is plainly a number.
    #[inline(never)]
    fn unlisted_text(&self, field: Field, style: &NumberStyle) -> Option<CellValue> {
        let cell = text::trim(field.value);
        let Ok(value) = fast_float2::parse(cell) else {
            // Outside JSON, a number may have a decimal comma.
            let is_spelled = self.syntax != Syntax::Json
                && cell.contains(&b',')
                && number::any_spelling(cell).is_some();
            return is_spelled.then(|| self.missing.read(cell, style));
        };
        let is_label = number::is_code(cell) || words::is_address(&text::decode(field.name));
        (!is_label).then(|| self.missing.check(value))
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
        let mut prefix = Cow::from(prefix.as_str());
        if let Some(series) = self.has_series.then(|| record.get(SERIES)).flatten() {
            if series.value.len() > limits::KEY_BYTES {
                return Err(naming::too_long());
            }
            naming::push_suffix(prefix.to_mut(), &text::name(series.value));
        }
        let prefix = &*prefix;
        let is_fixed =
            !fields.open && !matches!(self.syntax, Syntax::LineProtocol) && prefix.is_empty();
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
