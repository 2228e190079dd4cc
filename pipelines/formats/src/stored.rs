//! The form in which a [`Position`] rests in a checkpoint, as JSON.
//!
//! Every later release must resume from what this one wrote. So what is stored has types of its
//! own, in [`schema`], which never change their meaning, and the live types are free to. This file
//! is the one place where the two meet, and so the place for any migration.

mod schema;

use std::{fmt::Display, str::FromStr, sync::Arc};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{
    Column, FileKey, Options, Position, Rate, Sentinel,
    layout::{Fields, Layout, Shape, Table, ValueColumn},
    number::NumberStyle,
    options::SwitchOrPattern,
    position::{LineState, TextOffset},
    time::{ChannelTime, Sequence, TimeRules, TimeTracker},
};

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

/// A live type that has a stored form.
trait Stored: Sized {
    type Form;

    fn store(&self) -> Self::Form;
    fn load(form: Self::Form) -> Result<Self, String>;
}

impl<T: Stored> Stored for Option<T> {
    type Form = Option<T::Form>;

    fn store(&self) -> Self::Form {
        self.as_ref().map(T::store)
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        form.map(T::load).transpose()
    }
}

impl<T: Stored> Stored for Vec<T> {
    type Form = Vec<T::Form>;

    fn store(&self) -> Self::Form {
        self.iter().map(T::store).collect()
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        form.into_iter().map(T::load).collect()
    }
}

impl<T: Stored> Stored for Arc<T> {
    type Form = T::Form;

    fn store(&self) -> Self::Form {
        T::store(self)
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        T::load(form).map(Arc::new)
    }
}

fn parse<T: FromStr<Err: Display>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: T::Err| error.to_string())
}

/// Settings are stored as a pipeline file spells them, which a release may not change either.
macro_rules! stored_as_text {
    ($($live:ident),+) => {$(
        impl Stored for crate::$live {
            type Form = String;

            fn store(&self) -> String {
                self.to_string()
            }

            fn load(form: String) -> Result<Self, String> {
                parse(&form)
            }
        }
    )+};
}

stored_as_text!(
    Compression,
    DateOrder,
    Decimal,
    Delimiter,
    Encoding,
    Format,
    TimeFormat,
    Zone
);

/// Maps a struct field by field. Each is listed, so a new live field does not compile until it
/// has a stored form. Those that are `converted` have one of their own.
macro_rules! stored_fields {
    ($live:ident { copied: [$($copied:ident),*], converted: [$($converted:ident),*] }) => {
        impl Stored for $live {
            type Form = schema::$live;

            fn store(&self) -> Self::Form {
                schema::$live {
                    $($copied: Clone::clone(&self.$copied),)*
                    $($converted: self.$converted.store(),)*
                }
            }

            fn load(form: Self::Form) -> Result<Self, String> {
                Ok(Self {
                    $($copied: form.$copied,)*
                    $($converted: Stored::load(form.$converted)?,)*
                })
            }
        }
    };
}

/// Maps an enum whose variants have nothing or one stored value in them.
macro_rules! stored_variants {
    ($live:ident { $($variant:ident $(($inner:ident))?),+ }) => {
        impl Stored for $live {
            type Form = schema::$live;

            fn store(&self) -> Self::Form {
                match self {
                    $(Self::$variant $(($inner))? => schema::$live::$variant $(($inner.store()))?,)+
                }
            }

            fn load(form: Self::Form) -> Result<Self, String> {
                Ok(match form {
                    $(schema::$live::$variant $(($inner))? => Self::$variant $((Stored::load($inner)?))?,)+
                })
            }
        }
    };
}

stored_fields!(Position {
    copied: [bytes],
    converted: [next, section, line_state, options, layout, tracker]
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
    copied: [skip_rows, header, unit_rows, newest_first],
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
        rate
    ]
});
stored_fields!(Layout {
    copied: [missing, prefix],
    converted: [shape, time]
});
stored_variants!(Shape { Table(table), Json(fields), LineProtocol(fields) });
stored_fields!(Table {
    copied: [width, time, key, header, preamble, extents],
    converted: [delimiter, values]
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
    copied: [],
    converted: [format, date_order, zone, sequence]
});

impl Stored for Sequence {
    type Form = schema::Sequence;

    fn store(&self) -> Self::Form {
        match *self {
            Self::Rows(rate) => schema::Sequence::Rows(rate.store()),
            Self::Days => schema::Sequence::Days,
            Self::Folds { newest_first } => schema::Sequence::Folds { newest_first },
        }
    }

    fn load(form: Self::Form) -> Result<Self, String> {
        Ok(match form {
            schema::Sequence::Rows(rate) => Self::Rows(Rate::load(rate)?),
            schema::Sequence::Days => Self::Days,
            schema::Sequence::Folds { newest_first } => Self::Folds { newest_first },
        })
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
