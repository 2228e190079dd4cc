//! How two processes prove to each other that they belong to one job.
//!
//! Each sends a greeting with a fresh nonce. The dialler then sends its [`Identity`], signed with
//! HMAC-SHA-256 under the secret over its role and both nonces. Only if that holds does the listener
//! answer in kind. So the secret never crosses the wire, and a recorded handshake is of no use.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

const GREETING: &[u8; 8] = b"onsflow1";
const TIME_LIMIT: Duration = Duration::from_secs(5);
const LONGEST_IDENTITY: usize = 1024;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Identity {
    pub version: String,
    /// A digest of the pipeline's settings.
    pub pipeline: [u8; 32],
    /// The number and time of the checkpoint that it goes on from.
    pub checkpoint: Option<(u64, i64)>,
    pub process: usize,
    pub workers: usize,
    /// Whether a report or a live view is wanted.
    pub reporting: bool,
    /// Whether this connection is for heartbeats, and not for data.
    pub heartbeat: bool,
}

pub enum Refusal {
    /// The connection failed, or the other end is not onsflow. Another try may do better.
    Stray(io::Error),
    /// The other end is onsflow, but of another job.
    Mismatch(&'static str),
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self::Stray(error)
    }
}

const WRONG_SECRET: Refusal =
    Refusal::Mismatch("its secret differs; give every process the same ONSFLOW_SECRET");

impl Identity {
    fn agree(&self, other: Self) -> Result<Self, Refusal> {
        Err(Refusal::Mismatch(if self.version != other.version {
            "its version of onsflow differs; install the same one everywhere"
        } else if self.pipeline != other.pipeline {
            "its pipeline differs; give every process the same pipeline file"
        } else if self.checkpoint != other.checkpoint {
            "it sees another checkpoint; all processes must share the checkpoint folder"
        } else {
            return Ok(other);
        }))
    }
}

struct Exchange<'a> {
    stream: &'a TcpStream,
    secret: &'a [u8],
    deadline: Instant,
    /// The dialler's, then the listener's.
    nonces: [[u8; 32]; 2],
}

const DIALLER: usize = 0;
const LISTENER: usize = 1;

impl<'a> Exchange<'a> {
    fn greet(mut stream: &'a TcpStream, secret: &'a [u8], role: usize) -> io::Result<Self> {
        let mut exchange = Self {
            stream,
            secret,
            deadline: Instant::now() + TIME_LIMIT,
            nonces: [[0; 32]; 2],
        };
        getrandom::fill(&mut exchange.nonces[role])
            .map_err(|error| io::Error::other(error.to_string()))?;
        stream.set_nodelay(true)?;
        stream.write_all(&[GREETING.as_slice(), &exchange.nonces[role]].concat())?;
        let mut greeting = [0; 8];
        exchange.read(&mut greeting)?;
        if greeting != *GREETING {
            return Err(io::Error::other("it is not onsflow"));
        }
        let mut nonce = [0; 32];
        exchange.read(&mut nonce)?;
        exchange.nonces[1 - role] = nonce;
        Ok(exchange)
    }

    /// Fills `buffer` by the deadline, however slowly the bytes trickle in.
    fn read(&mut self, mut buffer: &mut [u8]) -> io::Result<()> {
        while !buffer.is_empty() {
            let left = self
                .deadline
                .checked_duration_since(Instant::now())
                .filter(|left| !left.is_zero());
            self.stream
                .set_read_timeout(Some(left.ok_or(io::ErrorKind::TimedOut)?))?;
            match self.stream.read(buffer)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                read => buffer = &mut buffer[read..],
            }
        }
        self.stream.set_read_timeout(None)
    }

    fn signature(&self, role: usize, identity: &[u8]) -> Hmac<Sha256> {
        let mac =
            Hmac::<Sha256>::new_from_slice(self.secret).expect("HMAC takes a key of any length");
        mac.chain_update([role as u8])
            .chain_update(self.nonces.as_flattened())
            .chain_update(identity)
    }

    fn send(&mut self, role: usize, identity: &Identity) -> io::Result<()> {
        let identity = serde_json::to_vec(identity)?;
        let signature = self.signature(role, &identity).finalize().into_bytes();
        self.stream.write_all(
            &[
                &(identity.len() as u16).to_le_bytes(),
                identity.as_slice(),
                &signature,
            ]
            .concat(),
        )
    }

    fn receive(&mut self, role: usize) -> Result<Identity, Refusal> {
        let mut length = [0; 2];
        self.read(&mut length)?;
        let length = usize::from(u16::from_le_bytes(length));
        if !(1..=LONGEST_IDENTITY).contains(&length) {
            return Err(WRONG_SECRET);
        }
        let mut message = vec![0; length + 32];
        self.read(&mut message)?;
        let (identity, signature) = message.split_at(length);
        self.signature(role, identity)
            .verify_slice(signature)
            .map_err(|_| WRONG_SECRET)?;
        serde_json::from_slice(identity)
            .map_err(|_| Refusal::Mismatch("its version of onsflow differs"))
    }
}

pub fn dial(stream: &TcpStream, secret: &[u8], own: &Identity) -> Result<Identity, Refusal> {
    let mut exchange = Exchange::greet(stream, secret, DIALLER)?;
    exchange.send(DIALLER, own)?;
    own.agree(exchange.receive(LISTENER)?)
}

pub fn answer(mut stream: &TcpStream, secret: &[u8], own: &Identity) -> Result<Identity, Refusal> {
    let mut exchange = Exchange::greet(stream, secret, LISTENER)?;
    // An identity of no length tells the dialler that it is refused, and nothing else.
    let other = exchange.receive(DIALLER).inspect_err(|refusal| {
        if matches!(refusal, Refusal::Mismatch(_)) {
            _ = stream.write_all(&[0; 2]);
        }
    })?;
    exchange.send(LISTENER, own)?;
    own.agree(other)
}
