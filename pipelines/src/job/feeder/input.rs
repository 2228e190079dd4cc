//! Taking items from a feed, and telling the user what it has noticed.

use std::time::Duration;

use onsflow_connectors::source::{Feed, Item, Notice, Positions};

use crate::console;
use crate::failure::Result;
use crate::pipeline::Pipeline;

/// A feed whose first chunk has been read, so that a wrong column is found before any sink of the
/// process is opened, and so emptied.
pub struct Prefetched {
    pub feed: Feed,
    pub(super) start: Positions,
    pub(super) first: Item,
}

impl Prefetched {
    pub fn new(mut feed: Feed, pipeline: &Pipeline) -> Result<Self> {
        let start = feed.positions();
        let first = next(&mut feed, pipeline, 1 << 16, Duration::ZERO)?;
        Ok(Self { feed, start, first })
    }
}

pub fn next(feed: &mut Feed, pipeline: &Pipeline, bytes: usize, wait: Duration) -> Result<Item> {
    let item = feed.next(bytes, wait);
    for notice in feed.notices() {
        match notice {
            Notice::Assumed { lines, .. } if lines.is_empty() => {}
            Notice::Assumed { file, lines } => {
                console::note(format_args!("{file}: assuming\n  {}", lines.join("\n  ")))
            }
            Notice::Warning(text) => console::warn(text),
            Notice::Info(text) => console::detail(text),
        }
    }
    item.map_err(|error| pipeline.blame_source(&error))
}
