//! Reading one process's share of a job's inputs as one sequence of chunks.
//!
//! A [`Feed`] does only the part of reading that must be sequential: it finds files, follows them
//! and cuts them into chunks, which any worker can then parse. Its [`Positions`] always stand at
//! the end of the last chunk handed out.

mod context;
mod error;
mod feed;
mod files;
#[cfg(feature = "kafka")]
mod kafka;
#[cfg(feature = "mqtt")]
mod mqtt;
mod numbering;
mod open;
mod pipe;
mod probe;
mod reader;
mod share;
mod sort;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use onsflow_formats::{Chunk, Name, Options};

use self::context::{Context, Waker};
pub use self::context::{Interrupter, Labels};
pub use self::error::Error;
pub use self::feed::{Feed, Offset};
use self::files::Pattern;
pub use self::probe::needs_sort;
pub use self::share::{FIRST_PARTITION, Placement, Share};
use crate::mqtt::Subscription;
pub use crate::stored::Positions;

/// Where a source's rows come from.
#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "there is one for each source")]
pub enum Location {
    /// A file, a FIFO or a glob, already joined to the pipeline's folder.
    Files(PathBuf),
    /// Files or globs that are read, or sorted, as one source, in this order.
    List(Vec<PathBuf>),
    /// Standard input.
    Stdin,
    /// An MQTT broker.
    Mqtt(Subscription),
    /// Topics of a Kafka cluster.
    Kafka(crate::kafka::Subscription),
}

impl Location {
    /// Whether it has partitions of its own, which the processes share out unless it is pinned.
    pub fn is_spread(&self) -> bool {
        match self {
            Location::Files(_) | Location::List(_) | Location::Stdin | Location::Mqtt(_) => false,
            Location::Kafka(_) => true,
        }
    }

    fn pattern(&self) -> Option<Pattern> {
        match self {
            Location::Files(path) => Some(Pattern::new(vec![path.clone()])),
            Location::List(paths) => Some(Pattern::new(paths.clone())),
            Location::Stdin | Location::Mqtt(_) | Location::Kafka(_) => None,
        }
    }
}

/// One input of a job.
#[derive(Clone, Debug)]
pub struct Source {
    /// Where it is.
    pub location: Location,
    /// How its rows are read.
    pub options: Options,
    /// Whether to keep reading as its files grow and rotate.
    pub follow: bool,
    /// Whether to put it in time order first.
    pub sort: bool,
    /// Which processes read it.
    pub placement: Placement,
    /// Its path as the pipeline has it, which unlike its location is the same on every host.
    pub written: Option<String>,
}

impl Source {
    /// Whether it has partitions of its own.
    fn is_partitioned(&self) -> bool {
        self.placement == Placement::Files || self.location.is_spread()
    }

    /// The one process whose feed it is in, or `None` if it is in that of each.
    pub fn process(&self) -> Option<usize> {
        match self.placement {
            Placement::Process(process) => Some(process),
            _ => (!self.is_partitioned()).then_some(0),
        }
    }

    /// Whether its chunks are for the workers of all processes, and not just those of its reader.
    pub fn is_dealt_out(&self) -> bool {
        !matches!(self.placement, Placement::Process(_)) && !self.is_partitioned()
    }

    /// The folder that its files' names start from.
    pub fn folder(&self) -> Option<PathBuf> {
        Some(self.location.pattern()?.folder().to_owned())
    }
}

/// What a feed has next.
#[allow(
    clippy::large_enum_variant,
    reason = "it is matched at once, and never stored"
)]
pub enum Item {
    /// More input.
    Chunk {
        /// The index of its source.
        source: usize,
        /// The id of its partition.
        partition: u64,
        /// Whole records, for any worker to parse.
        chunk: Chunk,
    },
    /// Nothing for now.
    Idle,
    /// Nothing ever again.
    End,
}

/// Something that the user should be told.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notice {
    /// What was detected in a file. Not repeated while the next files are the same.
    Assumed {
        /// The file's label.
        file: Name,
        /// A plain line for each choice.
        lines: Vec<String>,
    },
    /// Data may be missing, or soon will be.
    Warning(String),
    /// An ordinary event, such as a rotation.
    Info(String),
}

/// Those parts of a message's topic or key, between slashes, that `key_levels` asks for.
fn choose_levels(key: &str, levels: &[NonZeroUsize]) -> String {
    let chosen = levels
        .iter()
        .filter_map(|level| key.split('/').nth(level.get() - 1));
    chosen.collect::<Vec<_>>().join("/")
}

/// The files that a source matches now, in reading order.
pub fn files(source: &Source) -> Result<Vec<PathBuf>, Error> {
    let Some(pattern) = source.location.pattern() else {
        return Ok(Vec::new());
    };
    match pattern.pipe() {
        Some(path) => Ok(vec![path.to_owned()]),
        None => Ok(pattern
            .list()?
            .into_iter()
            .map(|found| found.path)
            .collect()),
    }
}
