//! Finding out whether an input is in order.

use std::time::Duration;

use onsflow_formats::Parser;

use super::numbering::ChannelNumbers;
use super::{Error, Feed, Item, Source};

const CHUNK_BYTES: usize = 1 << 20;

/// Whether any channel goes back in time, reading the sources' files one after another.
///
/// Pipes and brokers are left out, as they cannot be read twice.
pub fn needs_sort(sources: &[Source]) -> Result<bool, Error> {
    let (mut parser, mut channels, mut latest) =
        (Parser::default(), ChannelNumbers::default(), Vec::new());
    for (index, source) in sources.iter().enumerate() {
        if source
            .location
            .pattern()
            .is_none_or(|pattern| pattern.pipe().is_some())
        {
            continue;
        }
        let blame = |error: Error| error.in_source(index);
        let once = Source {
            follow: false,
            sort: false,
            ..source.clone()
        };
        let mut feed = Feed::open(vec![once], None, false, Vec::new()).map_err(blame)?;
        while let Item::Chunk { chunk, .. } =
            feed.next(CHUNK_BYTES, Duration::ZERO).map_err(blame)?
        {
            let samples = parser.parse(&chunk);
            let numbers = channels.number(&samples.names);
            latest.resize(channels.names.len(), i64::MIN);
            for (&channel, &time) in samples.channels.iter().zip(&samples.times) {
                if time < std::mem::replace(&mut latest[numbers[channel as usize]], time) {
                    return Ok(true);
                }
            }
        }
    }
    Ok(false)
}
