//! The field of a message that states when its readings were taken.

use crate::{
    records::{self, FieldKind, RecordParser, line_protocol},
    text,
    time::{self, DAY, SECOND, TimeFault, calendar},
    words::{self, TimeName},
};

pub(super) struct Found {
    pub time: Option<Result<i64, String>>,
    /// Which field was taken, or which was not, if any holds a time.
    pub remark: Option<String>,
}

/// Finds the time of the scanned record, and sets aside the fields that are no readings: its times
/// and its message counter.
pub(super) fn find(parser: &mut RecordParser) -> Found {
    let RecordParser {
        record,
        time_parser,
        ..
    } = parser;
    let (mut other, mut no_readings) = (None, Vec::new());
    let mut best: Option<((TimeName, usize), _, _)> = None;
    for (index, field) in record.fields().enumerate() {
        let (name, value) = (text::name(field.name), text::trim(field.value));
        let rank = words::time_name(&name);
        let is_own = rank != TimeName::No && words::is_reading_time(&name);
        let time = match (rank != TimeName::No && !words::is_duration(&name))
            .then(|| time_parser.read(value))
        {
            // An earlier one counts from when the device started, or its clock was never set.
            Some(Ok(time))
                if time >= time::EARLIEST_UNIX
                    && (field.kind == FieldKind::Text || time::is_recent_unix(time as f64)) =>
            {
                Some(Ok(time))
            }
            Some(Err(fault))
                if is_own
                    && rank == TimeName::Plain
                    && field.kind == FieldKind::Text
                    && fault != TimeFault::NotATime =>
            {
                Some(Err(fault.reason(value)))
            }
            _ => None,
        };
        if time.is_some() || words::is_row_number(&name) {
            no_readings.push(index);
        }
        let order = (rank, name.matches('.').count());
        match time {
            Some(time) if is_own && best.as_ref().is_none_or(|(known, ..)| order < *known) => {
                best = Some((order, field, time))
            }
            Some(_) if !is_own => _ = other.get_or_insert(field),
            _ => {}
        }
    }
    let found = match best {
        Some((_, field, time)) => {
            let is_bare = calendar::parse_in_any_order(field.value).is_some_and(|date| date.clock.is_none());
            let mut clocks = record.fields().filter(|_| is_bare);
            match clocks.find(|clock| calendar::time_of_day(clock.value).is_some() && words::is_reading_time(&text::name(clock.name))) {
                Some(clock) => Found {
                    time: Some(time_parser.read_cells([field.value, clock.value].into_iter())),
                    remark: Some(format!("the time is {} and {}", text::show(field.name), text::show(clock.name))),
                },
                None => Found { time: Some(time), remark: Some(format!("the time is {}", text::show(field.name))) },
            }
        }
        None => Found {
            time: None,
            remark: other.map(|field| format!("readings are stamped on arrival, and not by {}: set `time` if that is their time", text::show(field.name))),
        },
    };
    no_readings
        .into_iter()
        .for_each(|index| record.set_aside(index));
    found
}

/// The timestamp of line protocol as nanoseconds, unless it is a time in a coarser unit.
pub(super) fn stamp_in_nanoseconds(parser: &RecordParser, received: i64) -> Option<i64> {
    let stamp: i64 = str::from_utf8(parser.record.get(records::TIME)?.value)
        .ok()?
        .parse()
        .ok()?;
    let is_time = line_protocol::seconds_by_size(stamp as f64).is_some_and(|seconds| {
        let age = received.saturating_sub(seconds as i64 * SECOND);
        !line_protocol::is_round(seconds) || (-DAY..365 * DAY).contains(&age)
    });
    (!is_time).then_some(stamp)
}
