//! Messages that wait to be parsed by whichever worker has time.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Messages;
use crate::{Error, Options, SamplesBuilder, origin, recent::Recent};

/// Settings that messages are known to be readable with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct MessageOptions(Arc<Options>);

impl MessageOptions {
    /// # Errors
    /// As [`Messages::new`].
    pub fn new(options: Options) -> Result<Self, Error> {
        Messages::new(&options).map(|_| Self(Arc::new(options)))
    }
}

// Options leave out what is unset, which the encoding between processes cannot follow.
impl From<MessageOptions> for String {
    fn from(options: MessageOptions) -> String {
        serde_json::to_string(&options.0).expect("options are plain data")
    }
}

impl TryFrom<String> for MessageOptions {
    type Error = String;

    fn try_from(json: String) -> Result<Self, String> {
        let options = serde_json::from_str(&json).map_err(|error| error.to_string())?;
        Self::new(options).map_err(|error| error.to_string())
    }
}

/// Messages in their order, unparsed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct MessageBatch {
    keys: String,
    #[serde(with = "serde_bytes")]
    payloads: Vec<u8>,
    envelopes: Vec<Envelope>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Envelope {
    line: u64,
    received: i64,
    key_bytes: usize,
    payload_bytes: usize,
}

impl MessageBatch {
    /// Adds a message. `line` is its place in `rejected`; for the rest, see [`Messages::parse`].
    pub fn push(&mut self, key: &str, payload: &[u8], received: i64, line: u64) {
        self.keys.push_str(key);
        self.payloads.extend_from_slice(payload);
        self.envelopes.push(Envelope {
            line,
            received,
            key_bytes: key.len(),
            payload_bytes: payload.len(),
        });
    }

    /// Adds all the messages of another batch.
    pub fn append(&mut self, other: &Self) {
        self.keys.push_str(&other.keys);
        self.payloads.extend_from_slice(&other.payloads);
        self.envelopes.extend_from_slice(&other.envelopes);
    }

    /// Roughly the memory that it takes, in bytes.
    pub fn size(&self) -> usize {
        self.keys.len() + self.payloads.len() + size_of_val(&self.envelopes[..])
    }
}

/// One worker's parsers of messages.
#[derive(Default)]
pub(crate) struct BatchParser(Recent<(MessageOptions, Messages)>);

impl BatchParser {
    pub fn parse(
        &mut self,
        (options, batch): &(MessageOptions, MessageBatch),
        file_id: u32,
        label: &str,
        out: &mut SamplesBuilder,
    ) {
        let mut parser = match self.0.take(|(known, _)| known == options) {
            Some((_, parser)) => parser,
            None => Messages::new(&options.0).expect("the options were checked"),
        };
        let (mut keys, mut payloads) = (&batch.keys[..], &batch.payloads[..]);
        for envelope in &batch.envelopes {
            let (key, payload);
            (key, keys) = keys.split_at(envelope.key_bytes);
            (payload, payloads) = payloads.split_at(envelope.payload_bytes);
            let origin = origin(file_id, envelope.line % crate::samples::LINES);
            parser.parse(key, payload, envelope.received, label, origin, out);
        }
        self.0.keep((options.clone(), parser));
    }
}
