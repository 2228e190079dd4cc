//! Choosing the reader for a source.

use super::files::Files;
#[cfg(feature = "kafka")]
use super::kafka::Consumer;
#[cfg(feature = "mqtt")]
use super::mqtt::Subscriber;
use super::pipe::Pipe;
use super::reader::SourceReader;
use super::sort::Sorted;
use super::{Context, Error, Location, Source};
use crate::stored;

pub(super) fn open(
    source: Source,
    saved: stored::Source,
    context: &mut Context,
) -> Result<Box<dyn SourceReader>, Error> {
    let Source {
        location,
        options,
        follow,
        sort,
        placement,
        ..
    } = source;
    if sort && (follow || matches!(location, Location::Mqtt(_) | Location::Kafka(_))) {
        let cause = "`sort` needs an input that ends; a live one is put in order by `lateness`";
        return Err(Error::of_setting("sort", cause));
    }
    if saved.sort.is_some() && !sort {
        let cause = "the checkpoint was taken in the middle of a sort; set `sort = true` until \
            one run has finished, or delete the checkpoint folder to start over";
        return Err(Error::of_setting("sort", cause));
    }
    if let Location::Mqtt(subscription) = location {
        #[cfg(feature = "mqtt")]
        return Ok(Box::new(Subscriber::open(
            subscription,
            &options,
            saved.mqtt,
            context,
        )?));
        #[cfg(not(feature = "mqtt"))]
        return Err(Error::of_setting("mqtt", crate::left_out("mqtt")));
    }
    if let Location::Kafka(subscription) = location {
        #[cfg(feature = "kafka")]
        return Ok(Box::new(Consumer::open(
            subscription,
            options,
            saved.kafka,
            context,
        )?));
        #[cfg(not(feature = "kafka"))]
        return Err(Error::of_setting("kafka", crate::left_out("kafka")));
    }
    Ok(match location.pattern() {
        Some(pattern) if pattern.pipe().is_none() => {
            let files = Files::open(pattern, options, follow, placement, saved.files, context)?;
            if sort {
                Box::new(Sorted::of_files(files, saved.sort.unwrap_or_default()))
            } else {
                Box::new(files)
            }
        }
        pattern => {
            let path = pattern.and_then(|pattern| Some(pattern.pipe()?.to_owned()));
            let pipe = Box::new(Pipe::new(path, options, context));
            if sort {
                Box::new(Sorted::new(pipe))
            } else {
                pipe
            }
        }
    })
}
