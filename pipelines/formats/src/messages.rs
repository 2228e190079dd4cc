//! Messages from a broker, each of which is a plain number, JSON, SenML or line protocol.
//!
//! There is no head to detect a layout from, and one subscription brings many kinds of device. So
//! each message is taken for what it looks like, and nothing that one shows is applied to another.
//! That also makes a message read the same after a restart.

mod batch;
mod own_time;

use std::collections::HashSet;

pub(crate) use self::batch::BatchParser;
pub use self::batch::{MessageBatch, MessageOptions};
use crate::{
    Column, Error, Format, Options, Refusal, Remark, SamplesBuilder, Zone,
    json::{self, Node, Senml},
    layout::{Fields, Layout, Shape, Syntax, ValueColumn},
    limits, naming,
    number::{self, CellValue, NumberStyle},
    records::{self, RecordParser},
    samples::SourceRow,
    text,
    time::{self, TimeRules},
};

/// Parses messages one by one. Only the `key` setting makes a field a part of the key.
pub struct Messages {
    format: Option<Format>,
    has_time: bool,
    finds_time: bool,
    zone: Zone,
    style: NumberStyle,
    json: RecordParser,
    /// For the records of a message that holds series.
    nested: RecordParser,
    /// For line protocol, or for the syntax of text that the settings give.
    lines: RecordParser,
    line_syntax: Syntax,
    has_key: bool,
    finds_unit: bool,
    /// What has been said of the fields that hold times.
    said: HashSet<String>,
}

/// A message, and how it came.
#[derive(Clone, Copy)]
struct Delivery<'a> {
    key: &'a str,
    received: i64,
    place: SourceRow<'a>,
}

impl Messages {
    /// # Errors
    /// If the settings ask for what a message cannot have, such as Parquet or a column number.
    pub fn new(options: &Options) -> Result<Self, Error> {
        let is_readable = |format: &Format| {
            matches!(
                format,
                Format::Jsonl | Format::JsonDocument | Format::LineProtocol | Format::KeyValue
            )
        };
        if let Some(format) = options.format.filter(|format| !is_readable(format)) {
            let cause = format!(
                "a message cannot be {format}: it is a number, jsonl, line-protocol or key-value"
            );
            return Err(Error::refused(Refusal::WrongMessageFormat, cause));
        }
        let (time, key) = (
            names(Refusal::NoSuchTime, &options.time)?,
            names(Refusal::NoSuchKey, &options.key)?,
        );
        let style = NumberStyle {
            decimal: options.decimal,
            ..NumberStyle::default()
        };
        let value = |name| ValueColumn {
            name,
            style: style.clone(),
            ..ValueColumn::default()
        };
        let json = Fields {
            time: Some(time)
                .filter(|time| !time.is_empty())
                .into_iter()
                .collect(),
            key,
            values: names(Refusal::NoSuchValue, &options.values)?
                .into_iter()
                .map(value)
                .collect(),
            open: options.values.is_none(),
            ..Fields::default()
        };
        let rename = |name: &String| {
            if name == "measurement" {
                records::MEASUREMENT
            } else {
                name
            }
            .to_owned()
        };
        let lines = Fields {
            time: vec![vec![records::TIME.to_owned()]],
            key: json.key.iter().map(rename).collect(),
            whole_series: options.key.is_none(),
            ..json.clone()
        };
        let zone = options.timezone.clone().unwrap_or_default();
        let layout = Layout {
            shape: Shape::Records(Syntax::Json, Fields::default()),
            time: TimeRules {
                format: options.time_format.clone().unwrap_or_default(),
                date_order: options.date_order,
                zone: zone.clone(),
                ..TimeRules::default()
            },
            missing: options.sentinels(),
            prefix: String::new(),
        };
        let (line_syntax, lines) = match (&options.pattern, options.format) {
            (Some(pattern), _) => (Syntax::Pattern(pattern.clone()), json.clone()),
            (None, Some(Format::KeyValue)) => (Syntax::KeyValue, json.clone()),
            _ => (Syntax::LineProtocol, lines),
        };
        Ok(Self {
            format: options.format,
            has_time: !json.time.is_empty(),
            finds_time: options.time.is_none(),
            zone,
            style,
            json: RecordParser::new(&Syntax::Json, &layout, &json),
            nested: RecordParser::new(&Syntax::Converted, &layout, &json),
            lines: RecordParser::new(&line_syntax, &layout, &lines),
            line_syntax,
            has_key: options.key.is_some(),
            finds_unit: options.time_format.is_none(),
            said: HashSet::new(),
        })
    }

    /// Adds the readings of one message to `out`. Their channels' names start with `key`, and a
    /// reading that states no time has the time it was `received`.
    pub fn parse(
        &mut self,
        key: &str,
        payload: &[u8],
        received: i64,
        label: &str,
        origin: u64,
        out: &mut SamplesBuilder,
    ) {
        let payload = text::trim(payload);
        let place = SourceRow {
            source: label,
            origin,
            record: payload,
        };
        let (key, limit) = (text::name(key.as_bytes()), limits::KEY_BYTES);
        if payload.len() > limits::LINE_BYTES || key.len() > limit {
            let reason = format!(
                "the message is over the limit of {} MiB, or its key over {limit} bytes",
                limits::LINE_BYTES >> 20
            );
            out.samples.rows += 1;
            return out.reject(place.rejected(reason, 1));
        }
        let delivery = Delivery {
            key: &key,
            received,
            place,
        };
        let is_json = matches!(self.format, Some(Format::Jsonl | Format::JsonDocument));
        match payload {
            _ if self.line_syntax != Syntax::LineProtocol => self.text_lines(delivery, out),
            [b'{' | b'[', ..] if is_json || self.format.is_none() => self.json_value(delivery, out),
            _ if payload.contains(&b'=') && !is_json => self.text_lines(delivery, out),
            _ => self.plain_number(&key, received, place, out),
        }
    }

    fn text_lines(&mut self, delivery: Delivery, out: &mut SamplesBuilder) {
        let syntax = self.line_syntax.clone();
        for line in text::lines(delivery.place.record).filter(|line| !syntax.is_filler(line)) {
            self.record(&syntax, line, delivery, out);
        }
    }

    fn json_value(&mut self, delivery: Delivery, out: &mut SamplesBuilder) {
        let payload = delivery.place.record;
        let value = payload
            .contains(&b'[')
            .then(|| Node::parse(payload).ok())
            .flatten();
        match value {
            Some(pack)
                if pack.is_array()
                    && self.finds_time
                    && !self.has_key
                    && pack.elements().next().is_some_and(json::is_senml) =>
            {
                return self.senml(pack, delivery, out);
            }
            Some(list) if list.is_array() && !self.has_key && json::are_named_apart(list) => {
                for element in list.elements() {
                    let mut key = delivery.key.to_owned();
                    naming::push_suffix(&mut key, &json::of_element(element));
                    self.record(
                        &Syntax::Json,
                        element.raw(),
                        Delivery {
                            key: &key,
                            ..delivery
                        },
                        out,
                    );
                }
                return;
            }
            // A device that sends readings and a time of its own may also list forecasts, or the gateways that heard it.
            Some(object)
                if object.is_object()
                    && self.finds_time
                    && !self.has_key
                    && (json::own_time(object).is_none() || json::own_numbers(object) == 0) =>
            {
                if let Some(batch) = json::batch(object, false) {
                    let mut record = Vec::new();
                    for mut series in batch {
                        while series.write_next(payload, &mut record) {
                            self.record(&Syntax::Converted, &record, delivery, out);
                            record.clear();
                        }
                    }
                    return;
                }
            }
            _ => {}
        }
        for object in records::json::objects(payload) {
            self.record(&Syntax::Json, object, delivery, out);
        }
    }

    fn senml(
        &self,
        pack: Node,
        Delivery {
            key,
            received,
            place,
        }: Delivery,
        out: &mut SamplesBuilder,
    ) {
        let mut bases = Senml::default();
        for record in pack.elements() {
            out.samples.rows += 1;
            let Some(measurement) = bases.resolve(record) else {
                continue;
            };
            let mut name = key.to_owned();
            naming::push_suffix(&mut name, &measurement.name);
            let place = SourceRow {
                record: record.raw(),
                ..place
            };
            match measurement.value {
                _ if measurement.name.len() > limits::KEY_BYTES => {
                    out.reject(place.rejected(naming::too_long(), 1))
                }
                Some(value) if self.json.missing.has_number(value) => out.samples.missing += 1,
                Some(value) => out.push(
                    if name.is_empty() { "value" } else { &name },
                    measurement.time(received),
                    value,
                    place.origin,
                ),
                None => out.reject(place.rejected("the SenML value is not a number".to_owned(), 1)),
            }
        }
    }

    fn record(
        &mut self,
        syntax: &Syntax,
        record: &[u8],
        Delivery {
            key,
            received,
            place,
        }: Delivery,
        out: &mut SamplesBuilder,
    ) {
        let parser = match syntax {
            Syntax::Json => &mut self.json,
            Syntax::Converted => &mut self.nested,
            _ => &mut self.lines,
        };
        let place = SourceRow { record, ..place };
        parser.prefix.clear();
        parser.prefix.push_str(key);
        if !parser.scan(place, out) {
            return;
        }
        let time = match syntax {
            Syntax::LineProtocol => {
                match own_time::stamp_in_nanoseconds(parser, received).filter(|_| self.finds_unit) {
                    Some(time) => Ok(time),
                    None => parser.time(Some(received)),
                }
            }
            _ if self.finds_time => {
                let found = own_time::find(parser);
                if let Some(remark) = found.remark
                    && self.said.len() < limits::REMARKS
                    && !self.said.contains(&remark)
                {
                    let note = format!("{}: {remark}", text::show(place.source));
                    out.samples.remarks.push(Remark::Note(note));
                    self.said.insert(remark);
                }
                found.time.unwrap_or(Ok(received))
            }
            _ => parser.time((!self.has_time).then_some(received)),
        };
        parser.read(
            time.map(|time| time::nearest_pass(&self.zone, time, received)),
            place,
            out,
        );
    }

    fn plain_number(&self, key: &str, received: i64, place: SourceRow, out: &mut SamplesBuilder) {
        let unquoted = place
            .record
            .strip_prefix(b"\"")
            .and_then(|rest| rest.strip_suffix(b"\""));
        let (cell, name) = (
            unquoted.unwrap_or(place.record),
            if key.is_empty() { "value" } else { key },
        );
        out.samples.rows += 1;
        match self.json.missing.read(cell, &self.style) {
            CellValue::Number(value) => out.push(name, received, value, place.origin),
            CellValue::Missing => out.samples.missing += 1,
            CellValue::Bad(fault) => {
                out.reject(place.rejected(number::bad_cell_reason(cell, name, fault), 1))
            }
        }
    }
}

fn names(unknown: Refusal, columns: &Option<Vec<Column>>) -> Result<Vec<String>, Error> {
    let name = |column: &Column| match column {
        Column::Name(name) => Ok(text::name(name.as_bytes()).into_owned()),
        Column::Number(_) => Err(Error::refused(
            unknown,
            "the fields of a message have names, not numbers",
        )),
    };
    columns
        .iter()
        .flatten()
        .filter(|column| **column != "".into())
        .map(name)
        .collect()
}
