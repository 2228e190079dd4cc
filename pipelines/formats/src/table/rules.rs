//! What the general path and the fast one both read a row by.

use crate::{layout::Table, number::Missing, time::TimeParser};

pub(super) struct RowRules {
    pub table: Table,
    pub prefix: String,
    pub time_parser: TimeParser,
    pub missing: Missing,
    /// Room to build a channel's name in.
    pub name: String,
}
