//! Standard input and FIFOs. A read of one can block for ever, so a thread does it.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::thread;

use onsflow_formats::{Chunk, Input, Name, Next, Options, Reader};

use super::reader::{Poll, SourceReader};
use super::{Context, Error};
use crate::stored;

/// Chunks read ahead. A pipe gives little at a time, and the feed should not find it empty.
const READ_AHEAD: usize = 8;

/// A chunk with, for the first, what was assumed. `None` is the end.
type Delivery = Result<Option<(Chunk, Vec<String>)>, Error>;

pub(super) struct Pipe {
    opening: Opening,
    /// `None` until the first poll, so that merely opening a feed consumes nothing.
    deliveries: Option<Receiver<Delivery>>,
    bytes: u64,
}

#[derive(Clone)]
struct Opening {
    /// `None` is standard input.
    path: Option<PathBuf>,
    label: Name,
    file_id: u32,
    options: Options,
    /// As of the latest poll.
    target_bytes: Arc<AtomicUsize>,
}

impl Pipe {
    pub fn new(path: Option<PathBuf>, options: Options, context: &mut Context) -> Self {
        let name = path.as_deref().and_then(|path| path.file_name());
        let label = Name::from(name.map_or("stdin".into(), |name| name.to_string_lossy()));
        let file_id = context.label(None, &label);
        Self {
            opening: Opening {
                path,
                label,
                file_id,
                options,
                target_bytes: Arc::default(),
            },
            deliveries: None,
            bytes: 0,
        }
    }
}

impl SourceReader for Pipe {
    fn is_live(&self) -> bool {
        true
    }

    fn save(&self) -> stored::Source {
        stored::Source::default()
    }

    fn progress(&self) -> (u64, Option<u64>) {
        (self.bytes, None)
    }

    fn poll(&mut self, target_bytes: usize, context: &mut Context) -> Result<Poll, Error> {
        self.opening.target_bytes.store(target_bytes, Relaxed);
        let deliveries = self.deliveries.get_or_insert_with(|| {
            let (sender, receiver) = mpsc::sync_channel(READ_AHEAD);
            let (opening, waker) = (self.opening.clone(), context.waker.clone());
            thread::spawn(move || {
                let deliver = |delivery| sender.send(delivery).inspect(|()| waker.wake()).is_ok();
                let outcome = opening.read(|chunk, assumed| deliver(Ok(Some((chunk, assumed)))));
                deliver(outcome.map(|()| None));
            });
            receiver
        });
        match deliveries.try_recv() {
            Ok(delivery) => Ok(delivery?.map_or(Poll::End, |(chunk, assumed)| {
                context.assume(self.opening.label.clone(), assumed);
                self.bytes += chunk.size() as u64;
                Poll::Chunk(chunk)
            })),
            Err(TryRecvError::Empty) => Ok(Poll::Pending),
            Err(TryRecvError::Disconnected) => Err(Error::new(format!(
                "reading {} stopped before its end",
                self.opening.label
            ))),
        }
    }
}

impl Opening {
    /// Reads to the end, or until `deliver` returns false.
    fn read(self, deliver: impl Fn(Chunk, Vec<String>) -> bool) -> Result<(), Error> {
        let stream: Box<dyn Read + Send> = match &self.path {
            Some(path) => {
                Box::new(File::open(path).map_err(|error| Error::unreadable(path, error))?)
            }
            None => Box::new(io::stdin()),
        };
        let mut reader = Reader::open(
            Input::Stream(stream),
            &self.label,
            self.file_id,
            &self.options,
            None,
        )?;
        let mut first = true;
        loop {
            match reader.next(self.target_bytes.load(Relaxed))? {
                Next::Chunk(chunk) => {
                    let assumed = if std::mem::take(&mut first) {
                        reader.assumptions()
                    } else {
                        Vec::new()
                    };
                    if !deliver(chunk, assumed) {
                        return Ok(());
                    }
                }
                // The reader's next read blocks, so this does not spin.
                Next::Pending => {}
                Next::End => return Ok(()),
            }
        }
    }
}
