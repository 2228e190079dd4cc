//! JSON that holds series: finding its records at any depth, and naming the series that each is of.
//!
//! Flattening `{"name": "weir", "values": [{…}, {…}]}` as one record would make a channel of each
//! point. Exports and APIs wrap their points in countless ways, but the points themselves have one
//! of a few shapes, so those are searched for, and the wrapping only gives their name.

mod contents;
mod labels;
mod node;
mod search;
mod senml;
mod series;
mod shapes;
mod unnest;

pub(crate) use contents::{own_numbers, own_time};
pub(crate) use labels::of_element;
pub(crate) use node::{Node, write_name, write_string};
pub(crate) use search::batch;
pub(crate) use senml::{Senml, is_senml};
pub(crate) use series::Series;
pub(crate) use unnest::{Unnester, are_named_apart, is_document};
