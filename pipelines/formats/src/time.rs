//! From the text of a time to nanoseconds since 1970 UTC.
//!
//! Most times can be read from their own row, by a [`TimeParser`] on any worker. The few that depend
//! on the rows before them, such as those of the hour that comes twice in autumn, are then put right
//! by the reader's [`TimeTracker`], so that only these inputs give up parallel parsing.

pub(crate) mod calendar;
mod count;
mod cursor;
mod fault;
mod parser;
mod parts;
mod rules;
mod sequence;
mod zone;

pub use calendar::DateOrder;
pub use count::TimeUnit;
pub(crate) use count::{DAY, EARLIEST_UNIX, HOUR, SECOND, is_recent_unix};
pub(crate) use cursor::StatedZone;
pub(crate) use fault::TimeFault;
pub(crate) use parser::TimeParser;
pub(crate) use parts::{TimePart, join};
pub use rules::{Rate, TimeFormat, Year};
pub(crate) use rules::{Sequence, TimeRules};
pub(crate) use sequence::{ChannelTime, TimeTracker, nearest_pass};
pub use zone::Zone;
pub(crate) use zone::abbreviated_zone;
