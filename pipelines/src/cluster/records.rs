//! A connection's bytes as sealed records, under the keys that its handshake gave.
//!
//! A record is two Noise messages: its length, and then its bytes. Since the length is sealed too,
//! a changed one is found at once, and never waited for. Each message's nonce is its number, so one
//! that is dropped, repeated or moved fails like one that is changed. A record of no length is a
//! heartbeat, which also brings to light the loss of whatever was sent last.

use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, RwLock};
use std::time::{Duration, Instant};

use snow::StatelessTransportState;

/// What sealing adds to a message.
pub const TAG: usize = 16;
const HEADER: usize = size_of::<u16>() + TAG;
/// The most bytes in a record, by Noise's limit on a message.
const LONGEST: usize = u16::MAX as usize - TAG;
/// A key thus seals 2 GiB at most, far within the limits of AES-GCM, however long the job runs.
const MESSAGES_PER_KEY: u64 = 1 << 16;

/// What [`ErrorKind::InvalidData`] means here.
pub const ALTERED: &str = "what it sent was altered on the way; check the network between the two";

static SENT: AtomicU64 = AtomicU64::new(0);

/// The bytes that this process has sent to its peers.
pub fn sent_bytes() -> u64 {
    SENT.load(Ordering::Relaxed)
}

/// Sends bytes as they are, and counts them.
pub fn send(mut stream: &TcpStream, bytes: &[u8]) -> io::Result<()> {
    stream.write_all(bytes)?;
    SENT.fetch_add(bytes.len() as u64, Ordering::Relaxed);
    Ok(())
}

/// Fills `buffer` within `limit`, or twice that at worst, however slowly the bytes trickle in. The
/// input's own timeout must be `limit`.
pub fn fill(mut input: impl Read, mut buffer: &mut [u8], limit: Duration) -> io::Result<()> {
    let mut began = Instant::now();
    while !buffer.is_empty() {
        match input.read(buffer) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok(read) if read < buffer.len() && began.elapsed() > limit => {
                return Err(ErrorKind::TimedOut.into());
            }
            Ok(read) => buffer = &mut buffer[read..],
            // This process was suspended, which is no fault of the peer's.
            Err(error) if error.kind() == ErrorKind::Interrupted => began = Instant::now(),
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                return Err(ErrorKind::TimedOut.into());
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// The two directions of a connection, which different threads may use.
pub fn split(stream: TcpStream, keys: StatelessTransportState) -> io::Result<(Sender, Receiver)> {
    let keys = Arc::new(RwLock::new(keys));
    let sender = Sender {
        stream: stream.try_clone()?,
        keys: Arc::clone(&keys),
        messages: 0,
        sealed: Vec::new(),
    };
    let receiver = Receiver {
        timeout: stream.read_timeout()?.unwrap_or(Duration::MAX),
        stream: BufReader::new(stream),
        keys,
        messages: 0,
        sealed: Vec::new(),
        opened: Vec::new(),
        unread: 0..0,
    };
    Ok((sender, receiver))
}

/// The first `length` bytes of a buffer that only grows, so that none is zeroed twice.
fn room(buffer: &mut Vec<u8>, length: usize) -> &mut [u8] {
    buffer.resize(buffer.len().max(length), 0);
    &mut buffer[..length]
}

pub struct Sender {
    stream: TcpStream,
    keys: Arc<RwLock<StatelessTransportState>>,
    messages: u64,
    sealed: Vec<u8>,
}

impl Sender {
    /// Sends as much of `bytes` as one record holds, and says how much that is.
    pub fn send(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(LONGEST)];
        let record = room(&mut self.sealed, HEADER + bytes.len() + TAG);
        let (header, body) = record.split_at_mut(HEADER);
        for (plain, sealed) in [
            (&(bytes.len() as u16).to_le_bytes()[..], header),
            (bytes, body),
        ] {
            let keys = self.keys.read().expect("no holder panics");
            keys.write_message(self.messages, plain, sealed)
                .map_err(io::Error::other)?;
            self.messages += 1;
        }
        if self.messages.is_multiple_of(MESSAGES_PER_KEY) {
            self.keys
                .write()
                .expect("no holder panics")
                .rekey_outgoing();
        }
        send(&self.stream, record).map(|()| bytes.len())
    }

    pub fn stream(&self) -> &TcpStream {
        &self.stream
    }
}

pub struct Receiver {
    stream: BufReader<TcpStream>,
    timeout: Duration,
    keys: Arc<RwLock<StatelessTransportState>>,
    messages: u64,
    sealed: Vec<u8>,
    opened: Vec<u8>,
    /// What `read` has yet to give of `opened`.
    unread: Range<usize>,
}

impl Receiver {
    pub fn set_timeout(&mut self, timeout: Duration) -> io::Result<()> {
        self.timeout = timeout;
        self.stream.get_ref().set_read_timeout(Some(timeout))
    }

    /// The next record. One that is not what the peer sent is [`ErrorKind::InvalidData`].
    pub fn receive(&mut self) -> io::Result<&[u8]> {
        self.open(size_of::<u16>())?;
        let length = usize::from(u16::from_le_bytes([self.opened[0], self.opened[1]]));
        self.open(length)?;
        if self.messages.is_multiple_of(MESSAGES_PER_KEY) {
            self.keys
                .write()
                .expect("no holder panics")
                .rekey_incoming();
        }
        Ok(&self.opened[..length])
    }

    fn open(&mut self, length: usize) -> io::Result<()> {
        let sealed = room(&mut self.sealed, length + TAG);
        fill(&mut self.stream, sealed, self.timeout)?;
        let keys = self.keys.read().expect("no holder panics");
        // With room for the tag as well, snow decrypts in place and allocates nothing.
        keys.read_message(self.messages, sealed, room(&mut self.opened, length + TAG))
            .map_err(|_| ErrorKind::InvalidData)?;
        self.messages += 1;
        Ok(())
    }

    /// The connection, for reading bytes that are not sealed.
    pub fn into_plain(self) -> io::Result<BufReader<TcpStream>> {
        self.stream.get_ref().set_read_timeout(None)?;
        Ok(self.stream)
    }
}

/// The records' bytes as one stream, without the heartbeats.
impl Read for Receiver {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            self.unread = 0..self.receive()?.len();
        }
        let read = (&self.opened[self.unread.clone()]).read(buffer)?;
        self.unread.start += read;
        Ok(read)
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;
    use crate::cluster::handshake::{Role, agree_on_keys};

    #[test]
    fn records_of_any_length_arrive_whole_across_changes_of_key() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let near = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let far = listener.accept().unwrap().0;
        let bytes: Vec<u8> = (0..2 * LONGEST).map(|at| (at % 251) as u8).collect();
        let lengths = || {
            let short = (0..MESSAGES_PER_KEY as usize).map(|record| record % 40);
            short.chain([LONGEST - 1, LONGEST, LONGEST + 1, 0])
        };
        let ends = |stream, role| agree_on_keys(stream, b"secret", role).ok().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let (mut sender, _) = ends(near, Role::Dialler);
                for length in lengths() {
                    assert_eq!(sender.send(&bytes[..length]).unwrap(), length.min(LONGEST));
                }
            });
            let (_, mut receiver) = ends(far, Role::Listener);
            receiver.set_timeout(Duration::from_secs(120)).unwrap();
            for length in lengths() {
                assert_eq!(receiver.receive().unwrap(), &bytes[..length.min(LONGEST)]);
            }
            let end = receiver.receive().unwrap_err();
            assert_eq!(end.kind(), ErrorKind::UnexpectedEof);
        });
    }
}
