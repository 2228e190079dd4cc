//! Messages from a broker, each of which is a plain number, JSON or line protocol.

use crate::{
    Column, Error, Format, Options, SamplesBuilder, Zone,
    layout::{Fields, Layout, Shape, ValueColumn},
    limits,
    number::{self, CellValue, NumberStyle},
    records::{self, RecordParser, Syntax},
    samples::SourceRow,
    text,
    time::{self, TimeRules},
    words::{self, TimeName},
};

/// Parses messages one by one. There is no head to detect a layout from, so each message is taken
/// for what it looks like, and only the `key` setting makes a field a part of the key.
pub struct Messages {
    format: Option<Format>,
    has_time: bool,
    finds_time: bool,
    zone: Zone,
    style: NumberStyle,
    json: RecordParser,
    lines: RecordParser,
}

impl Messages {
    /// # Errors
    /// If the settings ask for what a message cannot have, such as Parquet or a column number.
    pub fn new(options: &Options) -> Result<Self, Error> {
        if let Some(format @ (Format::Parquet | Format::Wav | Format::Csv)) = options.format {
            let cause =
                format!("a message cannot be {format}: it is a number, jsonl or line-protocol");
            return Err(Error::of_setting("format", cause));
        }
        let (time, key) = (names("time", &options.time)?, names("key", &options.key)?);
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
            values: names("values", &options.values)?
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
            shape: Shape::Json(Fields::default()),
            time: TimeRules {
                format: options.time_format.clone().unwrap_or_default(),
                date_order: options.date_order,
                zone: zone.clone(),
                sequence: None,
            },
            missing: options.sentinels(),
            prefix: String::new(),
        };
        Ok(Self {
            format: options.format,
            has_time: !json.time.is_empty(),
            finds_time: options.time.is_none(),
            zone,
            style,
            json: RecordParser::new(Syntax::Json, &layout, &json),
            lines: RecordParser::new(Syntax::LineProtocol, &layout, &lines),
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
        let syntax = match (self.format, payload) {
            (None | Some(Format::Jsonl), [b'{' | b'[', ..]) => Syntax::Json,
            _ if payload.contains(&b'=') && self.format != Some(Format::Jsonl) => {
                Syntax::LineProtocol
            }
            _ => return self.plain_number(&key, received, place, out),
        };
        let records: Vec<&[u8]> = match syntax {
            Syntax::Json => records::json_objects(payload),
            Syntax::LineProtocol => text::lines(payload)
                .filter(|line| !syntax.is_filler(line))
                .collect(),
        };
        for record in records {
            let place = SourceRow { record, ..place };
            let parser = if syntax == Syntax::Json {
                &mut self.json
            } else {
                &mut self.lines
            };
            parser.prefix.clear();
            parser.prefix.push_str(&key);
            if !parser.scan(place, out) {
                continue;
            }
            let time = match syntax {
                Syntax::Json if self.finds_time => own_time(parser).unwrap_or(Ok(received)),
                Syntax::Json => parser.time((!self.has_time).then_some(received)),
                Syntax::LineProtocol => parser.time(Some(received)),
            };
            parser.read(
                time.map(|time| time::nearest_pass(&self.zone, time, received)),
                place,
                out,
            );
        }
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

/// The time in the field whose name most plainly says that it is one. Neither such a field nor a
/// message counter is a reading.
fn own_time(parser: &mut RecordParser) -> Option<Result<i64, String>> {
    let (mut best, mut no_readings) = (None, Vec::new());
    for field in parser.record.fields() {
        let name = text::name(field.name);
        let rank = words::time_name(&name);
        let time = match (rank != TimeName::No)
            .then(|| parser.time_parser.read(text::trim(field.value)))
        {
            // A small number here is a duration or an uptime.
            Some(Ok(time)) if time >= time::EARLIEST_UNIX => Some(Ok(time)),
            Some(Err(fault))
                if rank == TimeName::Plain
                    && field.kind == records::FieldKind::Text
                    && fault != time::TimeFault::NotATime =>
            {
                Some(Err(fault.reason(field.value)))
            }
            _ => None,
        };
        if time.is_some() || words::is_row_number(&name) {
            no_readings.push(field.name.to_vec());
        }
        if let Some(time) = time.filter(|_| best.as_ref().is_none_or(|(known, _)| rank < *known)) {
            best = Some((rank, time));
        }
    }
    no_readings.iter().for_each(|name| parser.leave_out(name));
    best.map(|(_, time)| time)
}

fn names(setting: &'static str, columns: &Option<Vec<Column>>) -> Result<Vec<String>, Error> {
    let name = |column: &Column| match column {
        Column::Name(name) => Ok(text::name(name.as_bytes()).into_owned()),
        Column::Number(_) => Err(Error::of_setting(
            setting,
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
