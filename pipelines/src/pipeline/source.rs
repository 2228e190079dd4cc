//! A checked `[[source]]`.

use std::path::Path;
use std::time::Duration;

use onsflow_connectors::source::{self, Location, Placement};
use onsflow_formats::Zone;
use timely_ons::{Order, Repeats};

use super::document::Mistake;
use super::file;
use crate::synthetic::Fleet;

#[derive(Clone, Debug)]
pub struct Source {
    pub feed: source::Source,
    /// The fleet to write to a file first, whose path then becomes the location.
    pub generate: Option<Fleet>,
    pub lateness: Duration,
    pub order: Order,
    /// Whether it never ends. A pipe may or may not, unless `follow` says.
    pub live: Option<bool>,
}

impl Source {
    /// The zone that its times are in, if it names one.
    pub fn timezone(&self) -> Option<&Zone> {
        self.feed.options.timezone.as_ref()
    }

    pub fn check(source: file::Source, table: &str, base: &Path) -> Result<Self, Mistake> {
        let file::Source {
            path,
            mqtt,
            kafka,
            generate,
            process,
            spread,
            follow,
            sort,
            lateness,
            repeats,
            reading,
        } = source;
        let written = path.as_ref().map(|path| path.display().to_string());
        let (location, live) = match (path, mqtt, kafka, &generate) {
            (Some(path), None, None, None) if path == Path::new("-") => (Location::Stdin, follow),
            (Some(path), None, None, None) => {
                let path = base.join(path);
                let is_pipe = path.exists() && !path.is_file();
                (
                    Location::Files(path),
                    follow.or((!is_pipe).then_some(false)),
                )
            }
            (None, None, None, Some(_)) => (Location::List(Vec::new()), Some(false)),
            (None, Some(mut subscription), None, None) => {
                Mistake::unless_built(cfg!(feature = "mqtt"), "mqtt", format!("{table}.mqtt"))?;
                subscription.resolve(base);
                (Location::Mqtt(subscription), Some(true))
            }
            (None, None, Some(mut subscription), None) => {
                Mistake::unless_built(cfg!(feature = "kafka"), "kafka", format!("{table}.kafka"))?;
                subscription.resolve(base);
                (Location::Kafka(subscription), Some(true))
            }
            (None, None, None, None) => {
                return Err(Mistake::new(
                    table,
                    "a source needs a `path` (or `mqtt`, `kafka` or `generate`)",
                ));
            }
            _ => {
                return Err(Mistake::new(
                    table,
                    "a source takes only one of `path`, `mqtt`, `kafka` and `generate`",
                ));
            }
        };
        if sort && live == Some(true) {
            let cause = "a live source has no end, so it cannot be sorted; set `lateness` instead";
            return Err(Mistake::new(format!("{table}.sort"), cause));
        }
        let on_disk = matches!(location, Location::Files(_)) && live.is_some();
        let placement = placement(process, spread, on_disk, sort)
            .map_err(|cause| Mistake::new(format!("{table}.spread"), cause))?;
        let repeats = match repeats {
            None | Some(file::Repeats::Keep) => Repeats::Keep,
            Some(file::Repeats::First) => Repeats::First,
            Some(file::Repeats::Last) => Repeats::Last,
        };
        let lateness = lateness.unwrap_or_default().0;
        let follow = live == Some(true) && matches!(location, Location::Files(_));
        Ok(Self {
            feed: source::Source {
                location,
                options: reading,
                follow,
                sort,
                placement,
                written,
            },
            generate,
            lateness,
            order: Order::default()
                .with_lateness(lateness)
                .with_repeats(repeats),
            live,
        })
    }
}

fn placement(
    process: Option<usize>,
    spread: Option<file::Spread>,
    on_disk: bool,
    sort: bool,
) -> Result<Placement, &'static str> {
    match (process, spread) {
        (None, None) => Ok(Placement::Usual),
        (Some(process), None) => Ok(Placement::Process(process)),
        (Some(_), Some(_)) => Err("a source is either read by one `process` or `spread` over all"),
        _ if !on_disk => Err("only a `path` to files can be spread"),
        _ if sort => Err("a sorted source is read by one process, so it cannot be spread"),
        (None, Some(file::Spread::Files)) => Ok(Placement::Files),
        (None, Some(file::Spread::Ranges)) => Ok(Placement::Ranges),
    }
}
