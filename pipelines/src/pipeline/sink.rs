//! A checked `[[sink]]`.

use std::path::{Path, PathBuf};

use onsflow_connectors::kafka;
use onsflow_connectors::mqtt::Publication;
use onsflow_connectors::sink::{Api, Encoding, Endpoint, Format};

use super::aggregate::Aggregate;
use super::document::Mistake;
use super::file;
use super::stream::StreamId;
use crate::console::nearest;

#[derive(Clone, Debug)]
pub enum Destination {
    /// A path as the pipeline file has it.
    File(PathBuf),
    Stdout,
    Mqtt(Box<Publication>),
    Kafka(Box<kafka::Publication>),
    Http(Box<Endpoint>),
}

#[derive(Clone, Debug)]
pub struct Sink {
    pub stream: StreamId,
    pub destination: Destination,
    pub encoding: Encoding,
}

impl Sink {
    /// Whether it keeps what is raised, and so must see all of its stream in one process.
    pub fn is_stateful(&self) -> bool {
        matches!(&self.destination, Destination::Http(to) if to.api == Api::Alertmanager)
    }

    pub fn check(
        sink: file::Sink,
        table: &str,
        base: &Path,
        aggregates: &[Aggregate],
    ) -> Result<Self, Mistake> {
        let streams = || StreamId::all(aggregates.len());
        let Some(stream) = streams().find(|stream| stream.name(aggregates) == sink.stream) else {
            let names: Vec<_> = streams().map(|stream| stream.name(aggregates)).collect();
            let near = nearest(&sink.stream, names.iter().copied()).unwrap_or_default();
            let cause = format!(
                "there is no stream `{}`; did you mean `{near}`?\nThe streams are {}.",
                sink.stream,
                names.join(", ")
            );
            return Err(Mistake::new(format!("{table}.stream"), cause));
        };
        let (destination, usual) = match (sink.path, sink.mqtt, sink.kafka, sink.http) {
            (Some(path), None, None, None) if path == Path::new("-") => {
                (Destination::Stdout, Format::Csv)
            }
            (Some(path), None, None, None) => {
                if path
                    .extension()
                    .is_some_and(|extension| extension == "gz" || extension == "zst")
                {
                    let cause =
                        "sinks do not compress; write Parquet, or write to \"-\" and pipe that on";
                    return Err(Mistake::new(format!("{table}.path"), cause));
                }
                let format = Format::of(&path).unwrap_or(Format::Csv);
                (Destination::File(path), format)
            }
            (None, Some(mut publication), None, None) => {
                Mistake::unless_built(cfg!(feature = "mqtt"), "mqtt", format!("{table}.mqtt"))?;
                publication.resolve(base);
                (Destination::Mqtt(Box::new(publication)), Format::Jsonl)
            }
            (None, None, Some(mut publication), None) => {
                Mistake::unless_built(cfg!(feature = "kafka"), "kafka", format!("{table}.kafka"))?;
                publication.resolve(base);
                (Destination::Kafka(Box::new(publication)), Format::Jsonl)
            }
            (None, None, None, Some(mut endpoint)) => {
                Mistake::unless_built(cfg!(feature = "http"), "http", format!("{table}.http"))?;
                endpoint.resolve(base);
                let format = endpoint.format();
                if sink.format.is_some_and(|set| set != format) {
                    let cause = "over HTTP, `api` decides the format: \"webhook\" and \"alertmanager\" send JSON, and \"influxdb\" line protocol";
                    return Err(Mistake::new(format!("{table}.format"), cause));
                }
                (Destination::Http(Box::new(endpoint)), format)
            }
            _ => {
                return Err(Mistake::new(
                    table,
                    "a sink needs one of `path`, `mqtt`, `kafka` and `http`",
                ));
            }
        };
        let format = sink.format.unwrap_or(usual);
        if sink.time_unit.is_some() && format != Format::Parquet {
            let cause = "only a Parquet output has a choice of time unit";
            return Err(Mistake::new(format!("{table}.time_unit"), cause));
        }
        if format == Format::Parquet {
            Mistake::unless_built(
                cfg!(feature = "parquet"),
                "parquet",
                format!("{table}.path"),
            )?;
        }
        let time_unit = sink.time_unit.unwrap_or_default();
        Ok(Self {
            stream,
            destination,
            encoding: Encoding { format, time_unit },
        })
    }
}
