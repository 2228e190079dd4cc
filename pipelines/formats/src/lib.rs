//! The log formats that the onsflow job reads.
//!
//! Reading has two halves. A [`Reader`] is sequential and does as little as it can: it
//! decompresses, decodes, detects the layout from the head of the input, and cuts the rest into
//! [`Chunk`]s at record ends. A chunk carries its layout, so the [`Parser`] of any worker can turn
//! it into [`Samples`]. Where the cuts fall never changes the result.
//!
//! ```
//! use onsflow_formats::{Input, Next, Options, Parser, Reader};
//!
//! let log = "Zeit;Sensor;Wert\n31.01.2026 12:00;boiler;61,5\n";
//! let input = Input::Stream(Box::new(log.as_bytes()));
//! let mut reader = Reader::open(input, "log.csv", 0, &Options::default(), None)?;
//! let Next::Chunk(chunk) = reader.next(1 << 20)? else { panic!("the log has a row") };
//!
//! let samples = Parser::default().parse(&chunk);
//! assert_eq!((samples.names[0].as_str(), samples.values[0]), ("boiler", 61.5));
//! # Ok::<(), onsflow_formats::Error>(())
//! ```

mod chunk;
#[cfg(feature = "parquet")]
mod columns;
mod convert;
mod detect;
mod error;
mod json;
mod keys;
mod layout;
mod limits;
mod messages;
mod naming;
mod number;
mod options;
mod panics;
mod parser;
mod position;
mod ranges;
mod reader;
mod recent;
mod records;
mod refusal;
mod samples;
mod spelling;
mod stored;
mod table;
mod text;
mod time;
mod words;

pub use chunk::{Chunk, Next};
pub use error::Error;
pub use messages::{MessageBatch, MessageOptions, Messages};
pub use number::Decimal;
pub use options::{
    Column, Compression, Delimiter, Encoding, FileKey, Format, LinePattern, Options, Sentinel,
};
pub use panics::is_containing_panics;
pub use parser::Parser;
pub use position::Position;
pub use ranges::{Answer, Range, Survey, Surveyor};
pub use reader::{Input, Reader};
pub use refusal::Refusal;
pub use samples::{Name, Rejected, Remark, Samples, SamplesBuilder, origin, split_origin};
pub use time::{DateOrder, Rate, TimeFormat, TimeUnit, Year, Zone};
