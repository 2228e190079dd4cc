//! Inputs read through the public interface, as the job reads them.

mod binary;
mod documents;
mod encodings;
mod exports;
mod layouts;
mod limits;
mod live;
mod messages;
mod mutations;
mod numbers;
#[cfg(feature = "parquet")]
mod pages;
mod plausibility;
mod properties;
mod ranges;
mod records;
mod refusals;
mod reports;
mod stored;
mod support;
mod templates;
mod text_logs;
mod time_columns;
mod times;
#[cfg(feature = "xlsx")]
mod workbooks;
