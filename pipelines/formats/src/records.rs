//! Records whose fields have names: JSON, InfluxDB line protocol, and the lines of text logs.
//!
//! A scanner for each syntax flattens a line into a [`FlatRecord`]. What follows is the same for all.
//! Most lines are never scanned, since they fit one of the [`Templates`] that earlier lines gave.

mod flat;
pub(crate) mod json;
pub(crate) mod key_value;
pub(crate) mod line_protocol;
mod pair;
mod parser;
mod syntax;
mod template;
mod templates;

pub(crate) use flat::{FieldKind, FlatRecord, SERIES, ScanError, TIME};
pub(crate) use line_protocol::MEASUREMENT;
pub(crate) use pair::Fit;
pub(crate) use parser::RecordParser;
pub(crate) use syntax::UNCONVERTED;
pub(crate) use templates::Templates;
