//! The form in which a [`Position`] rests in a checkpoint, as JSON.
//!
//! Every later release must resume from what this one wrote. So what is stored has types of its
//! own, in [`schema`], which never change their meaning, and the live types are free to. This file
//! is the one place where the two meet, and so the place for any migration.

mod mapping;
mod schema;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{
    Column, FileKey, Options, Position, Rate, Sentinel, Year,
    layout::{DaySlots, Fields, Layout, Shape, Syntax, Table, ValueColumn},
    number::NumberStyle,
    options::SwitchOrPattern,
    position::{LineState, TextOffset},
    time::{ChannelTime, Sequence, TimePart, TimeRules, TimeTracker},
};
use mapping::{Stored, stored_as_text, stored_fields, stored_variants};

impl Serialize for Position {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.store().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Position {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::load(Deserialize::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

stored_as_text!(
    Compression,
    DateOrder,
    Decimal,
    Delimiter,
    Encoding,
    Format,
    LinePattern,
    TimeFormat,
    Zone
);

stored_fields!(Position {
    copied: [bytes, has_partitions],
    converted: [
        next,
        section,
        line_state,
        options,
        layout,
        tracker,
        converted_from
    ]
});
stored_fields!(TextOffset {
    copied: [offset, lines],
    converted: []
});
stored_variants!(LineState {
    AtStart,
    AfterReturn,
    MidLine
});
stored_fields!(Options {
    copied: [skip_rows, header, unit_rows, newest_first, day_per_row],
    converted: [
        format,
        compression,
        encoding,
        delimiter,
        time,
        key,
        key_from_file,
        values,
        decimal,
        missing,
        time_format,
        date_order,
        timezone,
        rate,
        sheet,
        pattern,
        year
    ]
});
stored_fields!(Layout {
    copied: [missing, prefix],
    converted: [shape, time]
});
stored_fields!(DaySlots {
    copied: [offsets, are_elapsed],
    converted: []
});
stored_fields!(Table {
    copied: [width, time, key, header, preamble, extents],
    converted: [delimiter, values, slots]
});
stored_fields!(Fields {
    copied: [time, key, whole_series, measurement, open, left_out],
    converted: [values]
});
stored_fields!(ValueColumn {
    copied: [column, name, suffix],
    converted: [style]
});
stored_fields!(NumberStyle {
    copied: [unit],
    converted: [decimal]
});
stored_fields!(TimeRules {
    copied: [near_day],
    converted: [format, date_order, zone, sequence, parts]
});

stored_variants!(Sequence { Rows(rate), Days, Folds { newest_first }, Years });
stored_variants!(TimePart { Text, OptionalClock, RangeStart, LoneYear, LoneMonth, YearMonth, ShortDate, SerialDate, DayOfYear, PackedClock(digits), SinceMidnight { step, first } });

impl Stored for Shape {
    type Form = schema::Shape;

    fn store(&self) -> Self::Form {
        let (syntax, fields) = match self {
            Self::Table(table) => return schema::Shape::Table(table.store()),
            Self::Records(syntax, fields) => (syntax, fields.store()),
        };
        match syntax {
            Syntax::Json => schema::Shape::Json(fields),
            Syntax::Converted => schema::Shape::Converted(fields),
            Syntax::LineProtocol => schema::Shape::LineProtocol(fields),
            Syntax::KeyValue => schema::Shape::KeyValue(fields),
            Syntax::Pattern(pattern) => schema::Shape::Pattern(pattern.store(), fields),
        }
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        let (syntax, fields) = match form {
            schema::Shape::Table(table) => return Table::load(table).map(Self::Table),
            schema::Shape::Json(fields) => (Syntax::Json, fields),
            schema::Shape::Converted(fields) => (Syntax::Converted, fields),
            schema::Shape::LineProtocol(fields) => (Syntax::LineProtocol, fields),
            schema::Shape::KeyValue(fields) => (Syntax::KeyValue, fields),
            schema::Shape::Pattern(pattern, fields) => {
                (Syntax::Pattern(Stored::load(pattern)?), fields)
            }
        };
        Ok(Self::Records(syntax, Fields::load(fields)?))
    }
}

impl Stored for TimeTracker {
    type Form = schema::TimeTracker;

    fn store(&self) -> Self::Form {
        let track = |(name, &ChannelTime { time, step }): (&crate::Name, _)| {
            (name.to_string(), schema::ChannelTime { time, step })
        };
        schema::TimeTracker {
            rows: self.rows,
            last_row: self.last_row,
            tracks: self.tracks.iter().map(track).collect(),
        }
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        let track = |(name, schema::ChannelTime { time, step }): (String, _)| {
            (name.into(), ChannelTime { time, step })
        };
        Ok(Self {
            rows: form.rows,
            last_row: form.last_row,
            tracks: form.tracks.into_iter().map(track).collect(),
        })
    }
}

impl Stored for Rate {
    type Form = f64;

    fn store(&self) -> f64 {
        self.0
    }

    fn load(form: f64) -> Result<Self, String> {
        form.try_into()
    }
}

impl Stored for Year {
    type Form = i16;

    fn store(&self) -> i16 {
        self.0
    }

    fn load(form: i16) -> Result<Self, String> {
        form.try_into()
    }
}

impl Stored for Column {
    type Form = schema::Either<usize>;

    fn store(&self) -> Self::Form {
        match self {
            Self::Number(number) => schema::Either::Plain(*number),
            Self::Name(name) => schema::Either::Text(name.clone()),
        }
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        Ok(match form {
            schema::Either::Plain(number) => Self::Number(number),
            schema::Either::Text(name) => Self::Name(name),
        })
    }
}

impl Stored for Sentinel {
    type Form = schema::Either<f64>;

    fn store(&self) -> Self::Form {
        match self {
            Self::Number(number) => schema::Either::Plain(*number),
            Self::Text(text) => schema::Either::Text(text.clone()),
        }
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        Ok(match form {
            schema::Either::Plain(number) => Self::Number(number),
            schema::Either::Text(text) => Self::Text(text),
        })
    }
}

impl Stored for FileKey {
    type Form = schema::Either<bool>;

    fn store(&self) -> Self::Form {
        match &self.0 {
            SwitchOrPattern::Switch(on) => schema::Either::Plain(*on),
            SwitchOrPattern::Pattern(pattern) => schema::Either::Text(pattern.clone()),
        }
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        match form {
            schema::Either::Plain(on) => Ok(on.into()),
            schema::Either::Text(pattern) => {
                Self::try_from(SwitchOrPattern::Pattern(pattern)).map_err(|error| error.to_string())
            }
        }
    }
}
