//! A pipeline: read from a file or made from flags, and checked once, here.
//!
//! `file` has the tables as they are written, and the other modules the checked forms. The job sees
//! only those, so it never has to doubt a setting, and every mistake is shown at its line.

pub mod aggregate;
pub mod document;
mod explain;
pub mod file;
pub mod model;
pub mod sink;
pub mod source;
pub mod stream;
pub mod values;

use std::path::{Path, PathBuf};
use std::time::Duration;

use onsflow_connectors::kafka;
use onsflow_connectors::source::Location;

use self::aggregate::Aggregate;
use self::document::{Document, Mistake};
use self::model::ModelConfig;
use self::sink::{Destination, Sink};
use self::source::Source;
use self::stream::StreamId;
use crate::failure::{Failure, Result};

#[derive(Clone, Debug)]
pub struct Pipeline {
    pub document: Document,
    pub title: String,
    /// The folder that relative paths start from.
    pub base: PathBuf,
    pub sources: Vec<Source>,
    pub model: ModelConfig,
    pub aggregates: Vec<Aggregate>,
    pub sinks: Vec<Sink>,
    pub checkpoint: Option<Checkpointing>,
    pub cluster: Option<Cluster>,
}

#[derive(Clone, Debug)]
pub struct Checkpointing {
    pub dir: PathBuf,
    pub every: Duration,
}

#[derive(Clone, Debug)]
pub struct Cluster {
    pub hosts: Vec<String>,
    pub join_timeout: Duration,
    pub timeout: Duration,
}

impl Pipeline {
    pub fn read(path: &Path) -> Result<Self> {
        let (document, file) = Document::read(path)?;
        Self::new(document, file, path, path.parent().unwrap_or(Path::new("")))
    }

    /// Checks `file`. The pipeline takes its title from the path `named`.
    pub fn new(document: Document, file: file::File, named: &Path, base: &Path) -> Result<Self> {
        let title = named
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        Self::check(document.clone(), file, title, base).map_err(|mistake| document.blame(mistake))
    }

    fn check(
        document: Document,
        file: file::File,
        title: String,
        base: &Path,
    ) -> Result<Self, Mistake> {
        let sources = each("source", file.source, |source, table| {
            Source::check(source, table, base)
        })?;
        let aggregates = each("aggregate", file.aggregate, Aggregate::check)?;
        let sinks = each("sink", file.sink, |sink, table| {
            Sink::check(sink, table, base, &aggregates)
        })?;
        let checkpoint = file.checkpoint.map(|checkpoint| Checkpointing {
            dir: base.join(checkpoint.dir),
            every: checkpoint
                .every
                .map_or(Duration::from_secs(10), |every| every.0),
        });
        let pipeline = Self {
            document,
            title,
            base: base.to_owned(),
            model: ModelConfig::check(file.model, sources.iter().find_map(Source::timezone))?,
            sources,
            aggregates,
            sinks,
            checkpoint,
            cluster: file.cluster.map(check_cluster).transpose()?,
        };
        pipeline.check_whole().map(|()| pipeline)
    }

    fn check_whole(&self) -> Result<(), Mistake> {
        for (table, count) in [("source", self.sources.len()), ("sink", self.sinks.len())] {
            if count == 0 {
                return Err(Mistake::new(
                    table,
                    format!("a pipeline needs at least one [[{table}]]"),
                ));
            }
        }
        for (index, aggregate) in self.aggregates.iter().enumerate() {
            let name = &aggregate.definition.name;
            if name.is_empty()
                || StreamId::all(index)
                    .filter(|&stream| stream != StreamId::Incidents)
                    .any(|earlier| earlier.name(&self.aggregates) == name)
            {
                let cause = format!(
                    "an aggregate needs a name that no other stream has, and `{name}` is not one"
                );
                return Err(Mistake::new(format!("aggregate.{index}.name"), cause));
            }
        }
        let mut to_stdout = self
            .sinks
            .iter()
            .enumerate()
            .filter(|(_, sink)| matches!(sink.destination, Destination::Stdout));
        if let Some((index, _)) = to_stdout.nth(1) {
            return Err(Mistake::new(
                format!("sink.{index}.path"),
                "only one sink can write to standard output",
            ));
        }
        self.check_client_ids()?;
        self.check_processes()?;
        self.check_topics()?;
        match self
            .sources
            .iter()
            .position(|source| source.generate.is_some())
        {
            Some(index) if self.checkpoint.is_some() => {
                let cause = "a generated source cannot be resumed; write it to a file with `onsflow generate`";
                Err(Mistake::new(format!("source.{index}.generate"), cause))
            }
            _ => Ok(()),
        }
    }

    fn check_processes(&self) -> Result<(), Mistake> {
        let count = self.cluster.as_ref().map_or(1, |it| it.hosts.len());
        let is_absent = |source: &Source| source.feed.process().is_some_and(|it| it >= count);
        let Some(index) = self.sources.iter().position(is_absent) else {
            return Ok(());
        };
        let cause = match self.cluster {
            Some(_) => format!(
                "the cluster's processes are numbered from 0 to {}",
                count - 1
            ),
            None => "without a [cluster] there is only process 0".into(),
        };
        Err(Mistake::new(format!("source.{index}.process"), cause))
    }

    /// A broker drops a client when another connects under its name, so two would take turns for
    /// ever.
    fn check_client_ids(&self) -> Result<(), Mistake> {
        let mut clients = Vec::new();
        for (index, source) in self.sources.iter().enumerate() {
            if let Location::Mqtt(from) = &source.feed.location {
                clients.push(("source", index, &from.broker, from.client_id.clone()));
            }
        }
        for (index, sink) in self.sinks.iter().enumerate() {
            if let Destination::Mqtt(to) = &sink.destination {
                let id = match self.cluster {
                    Some(_) => to.for_process(0).client_id,
                    None => to.client_id.clone(),
                };
                clients.push(("sink", index, &to.broker, id));
            }
        }
        for (at, (table, index, broker, id)) in clients.iter().enumerate() {
            let mut earlier = clients[..at].iter();
            if let Some((other, number, ..)) =
                earlier.find(|it| id.is_some() && it.3 == *id && it.2.is_same(broker))
            {
                let cause = format!(
                    "{other} {} has this `client_id` at {broker} too, and a broker allows it only one connection; give each its own",
                    number + 1
                );
                return Err(Mistake::new(
                    format!("{table}.{index}.mqtt.client_id"),
                    cause,
                ));
            }
        }
        Ok(())
    }

    /// A topic that is read twice would count double, and one that is also written would feed on
    /// itself.
    fn check_topics(&self) -> Result<(), Mistake> {
        let mut read: Vec<(usize, &kafka::Subscription)> = Vec::new();
        let check = |read: &[(usize, &kafka::Subscription)], key: String, brokers, topic: &str| {
            let reads = |from: &kafka::Subscription| {
                from.brokers.overlap(brokers) && from.topic.names().any(|name| name == topic)
            };
            match read.iter().find(|(_, from)| reads(from)) {
                Some((index, _)) => Err(Mistake::new(
                    key + ".kafka.topic",
                    format!("source {} already reads the topic {topic}", index + 1),
                )),
                None => Ok(()),
            }
        };
        for (index, source) in self.sources.iter().enumerate() {
            if let Location::Kafka(from) = &source.feed.location {
                for topic in from.topic.names() {
                    check(&read, format!("source.{index}"), &from.brokers, topic)?;
                }
                read.push((index, from));
            }
        }
        for (index, sink) in self.sinks.iter().enumerate() {
            if let Destination::Kafka(to) = &sink.destination {
                check(
                    &read,
                    format!("sink.{index}"),
                    &to.brokers,
                    to.topic.as_str(),
                )?;
            }
        }
        Ok(())
    }

    pub fn is_live(&self) -> bool {
        self.sources.iter().any(|source| source.live == Some(true))
    }

    pub fn writes(&self, stream: StreamId) -> bool {
        self.sinks.iter().any(|sink| sink.stream == stream)
    }

    pub fn writes_stdout(&self) -> bool {
        self.sinks
            .iter()
            .any(|sink| matches!(sink.destination, Destination::Stdout))
    }

    /// A source's error, at the line of the key that would mend it if there is one.
    pub fn blame_source(&self, error: &onsflow_connectors::source::Error) -> Failure {
        self.blame_reading(error.source_index().unwrap_or(0), error.setting(), error)
    }

    /// The same for any error in reading the source `index`, which `setting` might mend.
    pub fn blame_reading(
        &self,
        index: usize,
        setting: Option<&str>,
        cause: impl std::fmt::Display,
    ) -> Failure {
        match setting {
            Some(key) => self
                .document
                .blame(Mistake::new(format!("source.{index}.{key}"), cause)),
            None => Failure::running(cause),
        }
    }
}

fn each<T, U>(
    name: &str,
    tables: Vec<T>,
    check: impl Fn(T, &str) -> Result<U, Mistake>,
) -> Result<Vec<U>, Mistake> {
    tables
        .into_iter()
        .enumerate()
        .map(|(index, table)| check(table, &format!("{name}.{index}")))
        .collect()
}

fn check_cluster(
    file::Cluster {
        hosts,
        join_timeout,
        timeout,
    }: file::Cluster,
) -> Result<Cluster, Mistake> {
    if hosts.is_empty() {
        return Err(Mistake::new(
            "cluster.hosts",
            "a cluster needs at least one host",
        ));
    }
    for (index, host) in hosts.iter().enumerate() {
        let port = host
            .rsplit_once(':')
            .and_then(|(_, port)| port.parse::<std::num::NonZeroU16>().ok());
        let cause = match port {
            None => "is not of the form host:port",
            Some(_) if hosts[..index].contains(host) => "is listed twice",
            Some(_) => continue,
        };
        return Err(Mistake::new(
            format!("cluster.hosts.{index}"),
            format!("{host:?} {cause}"),
        ));
    }
    Ok(Cluster {
        hosts,
        join_timeout: join_timeout.map_or(Duration::from_secs(30), |period| period.0),
        timeout: timeout.map_or(Duration::from_secs(10), |period| period.0),
    })
}
