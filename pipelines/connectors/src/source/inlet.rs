//! One open source, of whichever kind.

use onsflow_formats::Chunk;
use serde::{Deserialize, Serialize};

use super::files::{Catalogue, Files};
use super::sort::{Interrupted, Sorted};
use super::stream::Stream;
use super::{Context, Error, Location, Source};
use crate::mqtt::{Session, Subscriber};

/// What a source has right now.
#[allow(
    clippy::large_enum_variant,
    reason = "it is matched at once, and never stored"
)]
pub(crate) enum Poll {
    Chunk(Chunk),
    Pending,
    End,
}

/// What a checkpoint keeps of a source. A stream leaves nothing: it cannot be read again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Saved {
    /// Tells the source from the others if they are listed in another order.
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files: Option<Catalogue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sort: Option<Interrupted>,
    #[serde(skip_serializing_if = "Option::is_none")]
    mqtt: Option<Session>,
}

pub(super) enum Inlet {
    Files(Box<Files>),
    Stream(Box<Stream>),
    Mqtt(Box<Subscriber>),
    Sorted(Box<Sorted>),
}

impl Inlet {
    pub fn open(source: Source, saved: Saved, context: &mut Context) -> Result<Self, Error> {
        let Source {
            location,
            options,
            follow,
            sort,
        } = source;
        if sort && (follow || matches!(location, Location::Mqtt(_))) {
            let cause = "`sort` needs an input that ends; a live one is put in order by `lateness`";
            return Err(Error::of_setting("sort", cause));
        }
        if saved.sort.is_some() && !sort {
            let cause = "the checkpoint was taken in the middle of a sort; set `sort = true` until \
                one run has finished, or delete the checkpoint folder to start over";
            return Err(Error::of_setting("sort", cause));
        }
        let inlet = match (location.pattern(), location) {
            (_, Location::Mqtt(subscription)) => Inlet::Mqtt(Box::new(Subscriber::open(
                subscription,
                &options,
                saved.mqtt,
                context,
            )?)),
            (None, _) => Inlet::Stream(Box::new(Stream::new(None, options, context))),
            (Some(pattern), _) => match pattern.stream() {
                Some(path) => Inlet::Stream(Box::new(Stream::new(
                    Some(path.to_owned()),
                    options,
                    context,
                ))),
                None => Inlet::Files(Box::new(Files::open(
                    pattern,
                    options,
                    follow,
                    saved.files,
                    context,
                )?)),
            },
        };
        Ok(if sort {
            Inlet::Sorted(Box::new(Sorted::new(inlet, saved.sort)))
        } else {
            inlet
        })
    }

    /// Whether it may have nothing now, and more later.
    pub fn is_live(&self) -> bool {
        match self {
            Inlet::Files(files) => files.follows(),
            Inlet::Stream(_) | Inlet::Mqtt(_) => true,
            Inlet::Sorted(sorted) => sorted.unsorted().is_live(),
        }
    }

    /// Never waits for input.
    pub fn poll(&mut self, target_bytes: usize, context: &mut Context) -> Result<Poll, Error> {
        match self {
            Inlet::Files(files) => files.poll(target_bytes, context),
            Inlet::Stream(stream) => stream.poll(target_bytes, context),
            Inlet::Mqtt(subscriber) => subscriber.poll(target_bytes, context),
            Inlet::Sorted(sorted) => sorted.poll(target_bytes, context),
        }
    }

    pub fn save(&self) -> Saved {
        match self {
            Inlet::Files(files) => Saved {
                files: Some(files.save()),
                ..Saved::default()
            },
            Inlet::Stream(_) => Saved::default(),
            Inlet::Mqtt(subscriber) => Saved {
                mqtt: Some(subscriber.save()),
                ..Saved::default()
            },
            Inlet::Sorted(sorted) => Saved {
                sort: sorted.save(),
                ..sorted.unsorted().save()
            },
        }
    }

    /// Bytes done, and in all if that is known.
    pub fn progress(&self) -> (u64, Option<u64>) {
        match self {
            Inlet::Files(files) => files.progress(),
            Inlet::Stream(stream) => (stream.bytes(), None),
            Inlet::Mqtt(_) => (0, None),
            Inlet::Sorted(sorted) => sorted.progress(),
        }
    }
}
