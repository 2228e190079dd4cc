//! One pass over a finite log, with the sources and the parser that a job uses.

use std::time::Duration;

use onsflow_connectors::source::{Feed, Item, Notice};
use onsflow_formats::{Parser, Samples};

use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;

const CHUNK_BYTES: usize = 1 << 18;
const WAIT: Duration = Duration::from_millis(25);

pub struct Log<'a> {
    pipeline: &'a Pipeline,
    feed: Feed,
    parser: Parser,
    /// What the user could be told of the latest chunk.
    pub notices: Vec<Notice>,
}

impl<'a> Log<'a> {
    pub fn open(pipeline: &'a Pipeline) -> Result<Self> {
        let sources = pipeline.sources.iter().map(|source| source.feed.clone());
        let feed = Feed::open(sources.collect(), None, false, Vec::new());
        Ok(Self {
            pipeline,
            feed: feed.map_err(|error| pipeline.blame_source(&error))?,
            parser: Parser::default(),
            notices: Vec::new(),
        })
    }

    pub fn next(&mut self) -> Result<Option<Samples>> {
        self.notices.clear();
        loop {
            let item = self.feed.next(CHUNK_BYTES, WAIT);
            self.notices.extend(self.feed.notices());
            match item.map_err(|error| self.pipeline.blame_source(&error))? {
                Item::Chunk { chunk, .. } => {
                    let samples = self.parser.parse(&chunk);
                    samples.check().map_err(Failure::running)?;
                    return Ok(Some(samples));
                }
                Item::Idle => {}
                Item::End => return Ok(None),
            }
        }
    }
}
