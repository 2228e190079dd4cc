//! The Kafka sink: each row is a message, keyed so that a channel stays in one partition.

use std::ops::Range;
use std::sync::{Arc, OnceLock, mpsc as blocking};
use std::time::Duration;

use bytes::Bytes;
use krafka::producer::{DeliveryHandle, Producer as Library};
use krafka::{KrafkaError, Record};
use tokio::sync::mpsc;

use super::{Cell, Error, Format, Kind, Table};
use crate::Health;
use crate::kafka::client::{self, Client};
use crate::kafka::{Compression, Publication};

const DEFAULT_TIMEOUT_SECONDS: u16 = 60;
/// Pieces that may await acknowledgement before the workers have to wait.
const WINDOW: usize = 32;
/// Well under the megabyte that brokers take by default.
const BATCH_BYTES: usize = 256 << 10;
const LINGER: Duration = Duration::from_millis(5);

/// Rows that one worker has formatted.
pub(super) struct Messages {
    key_column: Option<usize>,
    piece: Piece,
}

#[derive(Default)]
struct Piece {
    /// Each message's key, and then its payload.
    bytes: Vec<u8>,
    payloads: Vec<Range<usize>>,
}

impl Messages {
    /// The key is a row's first tag: its channel, group, incident or source.
    pub fn new(table: &Table) -> Self {
        let mut kinds = table.columns.iter().map(|(_, kind)| kind);
        Self {
            key_column: kinds.position(|kind| *kind == Kind::Tag),
            piece: Piece::default(),
        }
    }

    /// Adds a row, which `write` formats as a line.
    pub fn push(&mut self, cells: &[Cell], write: impl FnOnce(&mut Vec<u8>)) {
        let Piece { bytes, payloads } = &mut self.piece;
        if let Some(Cell::Text(key)) = self.key_column.map(|column| &cells[column]) {
            bytes.extend_from_slice(key.as_bytes());
        }
        let start = bytes.len();
        write(bytes);
        bytes.pop();
        payloads.push(start..bytes.len());
    }

    pub fn size(&self) -> usize {
        self.piece.bytes.len()
    }
}

enum Request<T> {
    Send(T),
    /// Answer once the brokers have all that came before.
    Sync(blocking::Sender<()>),
}

pub(super) struct Producer {
    place: String,
    requests: mpsc::Sender<Request<Piece>>,
    /// Set before the client's thread hangs up.
    failure: Arc<OnceLock<String>>,
    pub health: Health,
}

impl Producer {
    /// Fails unless the first attempt to connect succeeds, and the topic is there.
    pub fn connect(to: &Publication, format: Format) -> Result<Self, Error> {
        let place = format!("{} at {}", to.topic.as_str(), to.brokers);
        if format == Format::Parquet {
            let cause = "a message cannot be Parquet; set `format` to \"jsonl\"";
            return Err(Error::new(place, cause));
        }
        let client = Client::new(&to.access()).map_err(|cause| Error::new(&place, cause))?;
        let (requests, received) = mpsc::channel(2);
        let producer = Self {
            place,
            requests,
            failure: Arc::default(),
            health: Health::default(),
        };
        let (to, failure) = (to.clone(), Arc::clone(&producer.failure));
        let health = producer.health.clone();
        client::spawn(async move {
            let (mut received, mut awaited) = (received, mpsc::channel(WINDOW));
            if let Err(error) = run(&client, &to, &mut received, &mut awaited, &health).await {
                health.fail();
                failure.get_or_init(|| explain(&error, &to));
            }
        })
        .map_err(|error| Error::new(&producer.place, error))?;
        producer.sync().map(|()| producer)
    }

    /// Takes the messages. Waits while the window is full, so that slow brokers slow the job.
    pub fn send(&self, messages: &mut Messages) -> Result<(), Error> {
        if messages.piece.payloads.is_empty() {
            return Ok(());
        }
        self.request(Request::Send(std::mem::take(&mut messages.piece)))
    }

    /// Waits until the brokers have all that was sent before.
    pub fn sync(&self) -> Result<(), Error> {
        let (answer, answered) = blocking::channel();
        self.request(Request::Sync(answer))?;
        answered.recv().map_err(|_| self.error())
    }

    fn request(&self, request: Request<Piece>) -> Result<(), Error> {
        let sent = self.requests.blocking_send(request);
        sent.map_err(|_| self.error())
    }

    fn error(&self) -> Error {
        let cause = self.failure.get().map(String::as_str);
        Error::new(&self.place, cause.unwrap_or("the client has stopped"))
    }
}

type Awaited = Request<Vec<DeliveryHandle>>;

/// Runs until the sink is dropped, or a message fails. The queues are only borrowed, so that no
/// one who waits in them is woken before the cause is known.
async fn run(
    client: &Client,
    to: &Publication,
    requests: &mut mpsc::Receiver<Request<Piece>>,
    (awaiting, awaited): &mut (mpsc::Sender<Awaited>, mpsc::Receiver<Awaited>),
    health: &Health,
) -> Result<(), KrafkaError> {
    let (producer, topic) = (connect(client, to).await?, to.topic.as_str());
    health.succeed();
    let send = async {
        while let Some(request) = requests.recv().await {
            let next = match request {
                Request::Send(piece) => Request::Send(enqueue(&producer, topic, piece).await?),
                Request::Sync(answer) => Request::Sync(answer),
            };
            let _ = awaiting.send(next).await;
        }
        Ok(())
    };
    let confirm = async {
        while let Some(request) = awaited.recv().await {
            match request {
                Request::Send(deliveries) => {
                    for delivery in deliveries {
                        _ = delivery.await?;
                    }
                }
                Request::Sync(answer) => _ = answer.send(()),
            }
        }
        Ok(())
    };
    tokio::select! {
        outcome = send => outcome,
        outcome = confirm => outcome,
    }
}

fn timeout(to: &Publication) -> Duration {
    let seconds = to.timeout_seconds;
    Duration::from_secs(seconds.map_or(DEFAULT_TIMEOUT_SECONDS, Into::into).into())
}

async fn connect(client: &Client, to: &Publication) -> Result<Library, KrafkaError> {
    // A request that is lost leaves time for another.
    let (timeout, attempt) = (timeout(to), timeout(to) / 2);
    let builder = client.builder().allow_auto_create_topics(true);
    let builder = builder.connect_timeout(attempt.min(Duration::from_secs(10)));
    let kafka = builder.request_timeout(attempt).connect().await?;
    let compression = match to.compression {
        Compression::None => krafka::Compression::None,
        Compression::Gzip => krafka::Compression::Gzip,
        Compression::Snappy => krafka::Compression::Snappy,
        Compression::Lz4 => krafka::Compression::Lz4,
        Compression::Zstd => krafka::Compression::Zstd,
    };
    let builder = kafka
        .producer()
        .compression(compression)
        .batch_size(BATCH_BYTES)
        .linger(LINGER)
        .delivery_timeout(timeout)
        .max_block(timeout)
        .metrics_push(false);
    let producer = builder.build().await?;
    producer.partitions_for(to.topic.as_str()).await?;
    Ok(producer)
}

async fn enqueue(
    producer: &Library,
    topic: &str,
    Piece { bytes, payloads }: Piece,
) -> Result<Vec<DeliveryHandle>, KrafkaError> {
    let (bytes, mut start) = (Bytes::from(bytes), 0);
    let mut deliveries = Vec::with_capacity(payloads.len());
    for payload in payloads {
        let key = bytes.slice(start..payload.start);
        start = payload.end;
        let record = Record::new(topic, bytes.slice(payload)).key(key);
        deliveries.push(producer.enqueue(record).await?);
    }
    Ok(deliveries)
}

fn explain(error: &KrafkaError, to: &Publication) -> String {
    match error {
        KrafkaError::DeliveryTimeout { message, .. } => {
            let seconds = timeout(to).as_secs();
            format!("a row was not acknowledged in {seconds} s: {message}")
        }
        error => client::explain(error),
    }
}
