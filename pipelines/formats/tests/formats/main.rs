//! Inputs read through the public interface, as the job reads them.

mod binary;
mod layouts;
mod limits;
mod live;
mod messages;
mod numbers;
mod properties;
mod records;
mod stored;
mod support;
mod times;
