//! Watching over a connection to a peer, so that its loss ends the job with a plain message.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use timely_ons::timely::communication::allocator::zero_copy::stream::Stream;

use crate::exit::Exit;
use crate::failure::Failure;

/// A heartbeat is a zero byte. Any other byte starts the text of why the peer failed.
const HEARTBEAT: u8 = 0;

pub struct Peer {
    pub name: String,
    pub exit: Exit,
    pub timeout: Duration,
}

impl Peer {
    fn lose(&self, cause: impl std::fmt::Display) {
        self.exit
            .fail(Failure::Running(format!("lost {}: {cause}", self.name)));
    }

    /// Sends heartbeats and listens for the peer's, on threads that do nothing else. A peer that is
    /// merely busy is therefore never taken for lost.
    pub fn watch(self: &Arc<Self>, stream: &Arc<TcpStream>) {
        let (pause, out) = (self.timeout / 10, Arc::clone(stream));
        thread::spawn(move || {
            while (&*out).write_all(&[HEARTBEAT]).is_ok() {
                thread::sleep(pause);
            }
        });
        let (peer, input) = (Arc::clone(self), Arc::clone(stream));
        thread::spawn(move || peer.lose(peer.listen(&input)));
    }

    /// Returns why no more heartbeats come.
    fn listen(&self, mut stream: &TcpStream) -> String {
        let mut words = Vec::new();
        let mut buffer = [0; 512];
        let mut outcome = stream.set_read_timeout(Some(self.timeout));
        while outcome.is_ok() && words.len() < 4096 {
            outcome = match stream.read(&mut buffer) {
                Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
                Ok(read) => {
                    words.extend(buffer[..read].iter().filter(|&&byte| byte != HEARTBEAT));
                    Ok(())
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => Ok(()),
                Err(error) => Err(error),
            };
        }
        match outcome.map_err(|error| error.kind()) {
            _ if !words.is_empty() => format!("it failed: {}", String::from_utf8_lossy(&words)),
            Err(ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                format!(
                    "nothing was heard from it for {}",
                    crate::duration::HumanDuration(self.timeout)
                )
            }
            _ => "it ended, or closed the connection".into(),
        }
    }
}

/// The connection that timely uses. Timely panics on an error, so it is never shown one.
pub struct Link {
    pub stream: TcpStream,
    pub peer: Arc<Peer>,
}

impl Link {
    fn guard<T>(&self, mut operation: impl FnMut(&TcpStream) -> io::Result<T>) -> io::Result<T> {
        let error = loop {
            match operation(&self.stream) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => break error,
                done => return done,
            }
        };
        // The heartbeat connection may yet bring the peer's own account, which says more.
        thread::sleep(Duration::from_millis(300));
        self.peer.lose(error);
        loop {
            thread::park();
        }
    }
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.guard(|mut stream| match stream.read(buffer)? {
            0 if !self.peer.exit.is_finished() => Err(io::Error::other("it closed the connection")),
            read => Ok(read),
        })
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.guard(|mut stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Link {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(Self {
            stream: self.stream.try_clone()?,
            peer: Arc::clone(&self.peer),
        })
    }

    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        self.stream.set_nonblocking(nonblocking)
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        self.guard(|stream| stream.shutdown(how))
    }
}
