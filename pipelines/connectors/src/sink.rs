//! Writing a stream's rows to a file, standard output, a broker or an HTTP receiver.
//!
//! A process has one [`Sink`] for each output, and each of its workers an [`Encoder`] into it. A
//! checkpoint stores a [`Savepoint`]; opening the sink there drops whatever was written later, so
//! that the resumed job can write it again.

mod bytes;
mod encoder;
mod error;
mod http;
#[cfg(feature = "kafka")]
mod kafka;
#[cfg(feature = "mqtt")]
mod mqtt;
#[cfg(feature = "parquet")]
mod parquet;
mod parts;
mod table;
mod text;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::bytes::ByteSink;
pub use self::encoder::Encoder;
pub use self::error::Error;
#[cfg(feature = "http")]
use self::http::Poster;
pub use self::http::{Api, Delivery, Endpoint, Url};
#[cfg(feature = "kafka")]
use self::kafka::Producer;
#[cfg(feature = "mqtt")]
use self::mqtt::Publisher;
pub(crate) use self::parts::is_part_of;
pub use self::table::{Cell, Encoding, Format, Kind, Table, TimeUnit};
use self::text::Text;
use crate::Health;
use crate::mqtt::Publication;
use crate::stored;
pub use crate::stored::Savepoint;

/// Where rows go.
#[derive(Clone, Debug)]
pub enum Target {
    /// A file, a device or a FIFO.
    File(PathBuf),
    /// Standard output.
    Stdout,
    /// An MQTT broker, which gets a message for each row.
    Mqtt(Publication),
    /// A Kafka topic, which gets a message for each row.
    Kafka(crate::kafka::Publication),
    /// An HTTP receiver, which gets rows in batches.
    Http(Delivery),
}

/// How a sink stands to the job's checkpoints.
#[derive(Clone, Debug)]
pub enum Resume {
    /// The job takes none.
    No,
    /// It takes them, but has none to resume.
    Fresh,
    /// It resumes the one that holds this savepoint.
    At(Savepoint),
}

fn check_format(savepoint: &Savepoint, path: &Path, format: Format) -> Result<(), Error> {
    if savepoint.format != format.into() && path.is_file() {
        return Err(bytes::cannot_resume(
            path,
            "it was written in another format",
        ));
    }
    Ok(())
}

/// One output of a process, shared by its workers.
pub struct Sink {
    format: Format,
    table: Table,
    output: Output,
}

enum Output {
    Bytes(ByteSink),
    #[cfg(feature = "parquet")]
    Parquet(Box<parquet::ParquetSink>),
    #[cfg(feature = "mqtt")]
    Mqtt(Publisher),
    #[cfg(feature = "kafka")]
    Kafka(Producer),
    #[cfg(feature = "http")]
    Http(Poster),
}

impl Sink {
    /// Opens the target, making its folders, and writes the header unless it is there already.
    pub fn open(
        target: Target,
        encoding: impl Into<Encoding>,
        table: Table,
        resume: Resume,
    ) -> Result<Sink, Error> {
        let Encoding { format, time_unit } = encoding.into();
        if let (Target::File(path), Resume::At(savepoint)) = (&target, &resume) {
            check_format(savepoint, path, format)?;
        }
        let output = match (&target, format) {
            #[cfg(feature = "mqtt")]
            (Target::Mqtt(publication), _) => {
                Output::Mqtt(Publisher::connect(publication, format, &table)?)
            }
            #[cfg(feature = "kafka")]
            (Target::Kafka(to), _) => Output::Kafka(Producer::connect(to, format)?),
            (Target::Http(delivery), _) if format != delivery.endpoint.format() => {
                return Err(Error::new(
                    &delivery.endpoint.url,
                    "its `api` takes another format",
                ));
            }
            #[cfg(feature = "http")]
            (Target::Http(delivery), _) => {
                let saved = match resume {
                    Resume::At(savepoint) => savepoint.http,
                    Resume::No | Resume::Fresh => None,
                };
                Output::Http(Poster::open(
                    delivery.clone(),
                    &table,
                    &saved.unwrap_or_default(),
                )?)
            }
            #[cfg(not(feature = "http"))]
            (Target::Http(_), _) => return Err(left_out("http", &table)),
            #[cfg(not(feature = "kafka"))]
            (Target::Kafka(_), _) => return Err(left_out("kafka", &table)),
            #[cfg(not(feature = "mqtt"))]
            (Target::Mqtt(_), _) => return Err(left_out("mqtt", &table)),
            (Target::File(path), Format::Parquet) => {
                open_parquet(Some(path), &table, time_unit, &resume)?
            }
            (Target::Stdout, Format::Parquet) => open_parquet(None, &table, time_unit, &resume)?,
            (Target::File(path), _) => Output::Bytes(open_text(path, &resume)?),
            (Target::Stdout, _) => Output::Bytes(ByteSink::stdout()),
        };
        if let Output::Bytes(output) = &output {
            output.start_with(&Text::header(format, &table))?;
        }
        Ok(Sink {
            format,
            table,
            output,
        })
    }

    /// A new way in, for one worker.
    pub fn encoder(self: &Arc<Self>) -> Encoder {
        Encoder::new(Arc::clone(self))
    }

    /// The state of its connection, if it has one.
    pub fn health(&self) -> Option<&Health> {
        match &self.output {
            #[cfg(feature = "mqtt")]
            Output::Mqtt(publisher) => Some(&publisher.health),
            #[cfg(feature = "kafka")]
            Output::Kafka(producer) => Some(&producer.health),
            #[cfg(feature = "http")]
            Output::Http(poster) => Some(poster.health()),
            _ => None,
        }
    }

    /// The place reached. Every encoder must be flushed and idle.
    pub fn savepoint(&self) -> Result<Savepoint, Error> {
        let mut savepoint = self.blank_savepoint();
        match &self.output {
            Output::Bytes(output) => savepoint.written = output.written()?.map(Into::into),
            #[cfg(feature = "parquet")]
            Output::Parquet(output) => savepoint.parts = output.close_part()?,
            #[cfg(feature = "mqtt")]
            Output::Mqtt(publisher) => publisher.savepoint(),
            #[cfg(feature = "kafka")]
            Output::Kafka(_) => {}
            #[cfg(feature = "http")]
            Output::Http(poster) => poster.savepoint(),
        }
        Ok(savepoint)
    }

    fn blank_savepoint(&self) -> Savepoint {
        Savepoint {
            format: self.format.into(),
            written: None,
            parts: 0,
            http: None,
        }
    }

    /// Makes all up to the latest savepoint durable. Writing may go on meanwhile.
    ///
    /// An HTTP sink returns a savepoint to store in place of that one, since it knows only now what
    /// its receiver has taken.
    pub fn sync(&self) -> Result<Option<Savepoint>, Error> {
        match &self.output {
            Output::Bytes(output) => output.sync()?,
            #[cfg(feature = "parquet")]
            Output::Parquet(output) => output.sync()?,
            #[cfg(feature = "mqtt")]
            Output::Mqtt(publisher) => publisher.sync()?,
            #[cfg(feature = "kafka")]
            Output::Kafka(producer) => producer.sync()?,
            #[cfg(feature = "http")]
            Output::Http(poster) => {
                let http = Some(poster.sync()?);
                return Ok(Some(Savepoint {
                    http,
                    ..self.blank_savepoint()
                }));
            }
        }
        Ok(None)
    }

    /// Completes the output. Every encoder must be flushed, and write no more.
    pub fn finish(&self) -> Result<(), Error> {
        match &self.output {
            Output::Bytes(output) => output.written().map(drop),
            #[cfg(feature = "parquet")]
            Output::Parquet(output) => output.finish(),
            #[cfg(feature = "mqtt")]
            Output::Mqtt(publisher) => publisher.finish(),
            #[cfg(feature = "kafka")]
            Output::Kafka(producer) => producer.sync(),
            #[cfg(feature = "http")]
            Output::Http(poster) => poster.finish(),
        }
    }
}

fn open_text(path: &Path, resume: &Resume) -> Result<ByteSink, Error> {
    let output = match resume {
        Resume::No => return ByteSink::open(path, None),
        Resume::Fresh => ByteSink::open(path, None)?,
        Resume::At(savepoint) => ByteSink::open(path, savepoint.written.map(Into::into).as_ref())?,
    };
    bytes::sync_name(path)?;
    Ok(output)
}

#[cfg(feature = "parquet")]
fn open_parquet(
    path: Option<&Path>,
    table: &Table,
    unit: TimeUnit,
    resume: &Resume,
) -> Result<Output, Error> {
    Ok(Output::Parquet(Box::new(parquet::ParquetSink::open(
        path, table, unit, resume,
    )?)))
}

#[cfg(not(feature = "parquet"))]
fn open_parquet(_: Option<&Path>, table: &Table, _: TimeUnit, _: &Resume) -> Result<Output, Error> {
    Err(left_out("parquet", table))
}

#[cfg(not(all(
    feature = "http",
    feature = "kafka",
    feature = "mqtt",
    feature = "parquet"
)))]
fn left_out(feature: &str, table: &Table) -> Error {
    let place = format_args!("the sink of `{}`", table.name);
    Error::new(place, crate::left_out(feature))
}

/// Cuts the output of a process that no longer runs back to its savepoint.
pub fn rewind(path: &Path, savepoint: &Savepoint) -> Result<(), Error> {
    match (savepoint.format, savepoint.written) {
        (stored::Format::Parquet, _) => parts::remove_after(path, savepoint.parts),
        (_, Some(written)) => bytes::cut_back(path, &written.into()),
        (_, None) => Ok(()),
    }
}
