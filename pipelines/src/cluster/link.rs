//! Watching over the connections to a peer, so that their loss ends the job with a plain message.

use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::sync::{Arc, Mutex, MutexGuard, mpsc};
use std::thread;
use std::time::Duration;

use timely_ons::timely::communication::allocator::zero_copy::stream::Stream;

use super::handshake::Connection;
use super::records::{self, ALTERED, Sender};
use crate::duration::HumanDuration;
use crate::exit::Exit;
use crate::failure::Failure;

type SharedSender = Arc<Mutex<Sender>>;

fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().expect("no holder panics")
}

/// The connections on which a failing process tells its peers why.
#[derive(Default)]
pub struct FailureNotifier(Vec<SharedSender>);

impl FailureNotifier {
    pub(super) fn add(&mut self, sender: SharedSender) {
        self.0.push(sender);
    }

    /// A peer that does not take the message soon goes without it.
    pub fn notify(&self, message: &str) {
        let (sending, all_sent) = mpsc::channel::<()>();
        for sender in &self.0 {
            let (sender, message, sending) = (sender.clone(), message.to_owned(), sending.clone());
            thread::spawn(move || {
                _ = lock(&sender).send(message.as_bytes());
                drop(sending);
            });
        }
        drop(sending);
        _ = all_sent.recv_timeout(Duration::from_millis(500));
    }
}

pub struct Peer {
    pub name: String,
    pub exit: Exit,
    pub timeout: Duration,
}

impl Peer {
    fn lose(&self, cause: &str) {
        self.exit
            .fail(Failure::Running(format!("lost {}: {cause}", self.name)));
    }

    fn explain(&self, error: &io::Error) -> String {
        match error.kind() {
            ErrorKind::InvalidData => ALTERED.into(),
            ErrorKind::TimedOut => format!(
                "nothing was heard from it for {}",
                HumanDuration(self.timeout)
            ),
            _ => "it ended, or closed the connection".into(),
        }
    }

    /// Sends heartbeats on a thread that does nothing else, so that a process that is merely busy is
    /// never taken for lost.
    fn beat(&self, sender: &SharedSender) {
        let (pause, sender) = (self.timeout / 10, Arc::clone(sender));
        thread::spawn(move || {
            while lock(&sender).send(&[]).is_ok() {
                thread::sleep(pause);
            }
        });
    }

    /// Exchanges heartbeats. Any other record on this connection is the text of why its sender failed.
    pub fn watch(self: Arc<Self>, connection: Connection) -> io::Result<SharedSender> {
        let (sender, mut receiver) = (Arc::new(Mutex::new(connection.sender)), connection.receiver);
        receiver.set_timeout(self.timeout)?;
        self.beat(&sender);
        thread::spawn(move || {
            let cause = loop {
                match receiver.receive() {
                    Ok([]) => {}
                    Ok(words) => break format!("it failed: {}", String::from_utf8_lossy(words)),
                    Err(error) => break self.explain(&error),
                }
            };
            self.lose(&cause);
        });
        Ok(sender)
    }
}

/// The connection that timely uses. Timely panics on an error, so it is never shown one.
#[derive(Clone)]
pub struct Link {
    sender: SharedSender,
    input: Arc<Mutex<dyn Read + Send>>,
    sealed: bool,
    peer: Arc<Peer>,
}

impl Link {
    pub fn new(connection: Connection, peer: Arc<Peer>, sealed: bool) -> io::Result<Self> {
        let (sender, mut receiver) = (Arc::new(Mutex::new(connection.sender)), connection.receiver);
        let input: Arc<Mutex<dyn Read + Send>> = if sealed {
            receiver.set_timeout(peer.timeout)?;
            peer.beat(&sender);
            Arc::new(Mutex::new(receiver))
        } else {
            Arc::new(Mutex::new(receiver.into_plain()?))
        };
        Ok(Self {
            sender,
            input,
            sealed,
            peer,
        })
    }

    fn guard<T>(&self, mut operation: impl FnMut() -> io::Result<T>) -> io::Result<T> {
        let error = loop {
            match operation() {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => break error,
                done => return done,
            }
        };
        if error.kind() != ErrorKind::InvalidData {
            // The heartbeat connection may yet bring the peer's own account, which says more.
            thread::sleep(Duration::from_millis(300));
        }
        self.peer.lose(&self.peer.explain(&error));
        loop {
            thread::park();
        }
    }
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.guard(|| {
            let read = lock(&self.input).read(buffer).and_then(|read| match read {
                0 => Err(ErrorKind::UnexpectedEof.into()),
                read => Ok(read),
            });
            match read {
                Err(end)
                    if end.kind() == ErrorKind::UnexpectedEof && self.peer.exit.is_finished() =>
                {
                    Ok(0)
                }
                read => read,
            }
        })
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.guard(|| {
            let mut sender = lock(&self.sender);
            if self.sealed {
                sender.send(bytes)
            } else {
                records::send(sender.stream(), bytes).map(|()| bytes.len())
            }
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Link {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(self.clone())
    }

    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        lock(&self.sender).stream().set_nonblocking(nonblocking)
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        self.guard(|| lock(&self.sender).stream().shutdown(how))
    }
}
