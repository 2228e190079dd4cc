//! How two processes agree on keys, and prove to each other that they belong to one job.
//!
//! After a greeting that names the protocol, they run the Noise handshake `NNpsk0`, whose shared key
//! is a digest of the secret. The connection's keys come from that and from a fresh key pair at each
//! end, so a recording stays unreadable even to one who later learns the secret. Only under those
//! keys does the dialler give its [`Identity`], and only if that holds does the listener give its own.

use std::io;
use std::net::TcpStream;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use snow::resolvers::{DefaultResolver, FallbackResolver, RingResolver};

use super::records::{self, ALTERED, Receiver, Sender, TAG};

/// The product's name, and the number of its protocol.
const GREETING: &[u8; 8] = b"onsflow2";
const NOISE: &str = "Noise_NNpsk0_25519_AESGCM_SHA256";
/// Each of the two messages is a public key and a tag.
const MESSAGE: usize = 32 + TAG;
/// Sent in place of the second message, to tell the dialler that it is refused and nothing else.
const REFUSED: [u8; MESSAGE] = [0xff; MESSAGE];
const TIME_LIMIT: Duration = Duration::from_secs(5);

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
        match error.kind() {
            io::ErrorKind::InvalidData => Self::Mismatch(ALTERED),
            _ => Self::Stray(error),
        }
    }
}

impl From<snow::Error> for Refusal {
    fn from(error: snow::Error) -> Self {
        match error {
            snow::Error::Decrypt => WRONG_SECRET,
            error => Self::Stray(io::Error::other(error.to_string())),
        }
    }
}

const WRONG_SECRET: Refusal = Refusal::Mismatch(
    "its secret differs, or its handshake was altered; give every process the same ONSFLOW_SECRET",
);
const WRONG_VERSION: &str = "its version of onsflow differs; install the same one everywhere";

impl Identity {
    fn agree(&self, other: Self) -> Result<Self, Refusal> {
        Err(Refusal::Mismatch(if self.version != other.version {
            WRONG_VERSION
        } else if self.pipeline != other.pipeline {
            "its pipeline differs; give every process the same pipeline file"
        } else if self.checkpoint != other.checkpoint {
            "it sees another checkpoint; all processes must share the checkpoint folder"
        } else {
            return Ok(other);
        }))
    }
}

#[derive(Clone, Copy)]
pub enum Role {
    Dialler,
    Listener,
}

/// A connection to a process of this job.
pub struct Connection {
    pub identity: Identity,
    pub sender: Sender,
    pub receiver: Receiver,
}

fn read<const LENGTH: usize>(stream: &TcpStream) -> io::Result<[u8; LENGTH]> {
    let mut bytes = [0; LENGTH];
    records::fill(stream, &mut bytes, TIME_LIMIT).map(|()| bytes)
}

fn greet(stream: &TcpStream) -> Result<(), Refusal> {
    records::send(stream, GREETING)?;
    match read::<8>(stream)? {
        greeting if greeting == *GREETING => Ok(()),
        [name @ .., _] if GREETING.starts_with(&name) => Err(Refusal::Mismatch(WRONG_VERSION)),
        _ => Err(io::Error::other("it is not onsflow").into()),
    }
}

pub fn agree_on_keys(
    stream: TcpStream,
    secret: &[u8],
    role: Role,
) -> Result<(Sender, Receiver), Refusal> {
    stream.set_nonblocking(false)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(TIME_LIMIT))?;
    greet(&stream)?;
    let key = Sha256::digest([GREETING, secret].concat()).into();
    // ring has the fast cipher, but lends snow no key exchange.
    let resolver = FallbackResolver::new(Box::new(RingResolver), Box::new(DefaultResolver));
    let builder = snow::Builder::with_resolver(NOISE.parse()?, Box::new(resolver))
        .prologue(GREETING)?
        .psk(0, &key)?;
    let mut noise = match role {
        Role::Dialler => builder.build_initiator()?,
        Role::Listener => builder.build_responder()?,
    };
    let mut buffer = [0; MESSAGE];
    while !noise.is_handshake_finished() {
        if noise.is_my_turn() {
            noise.write_message(&[], &mut buffer)?;
            records::send(&stream, &buffer)?;
        } else if let Err(error) = noise.read_message(&read::<MESSAGE>(&stream)?, &mut buffer) {
            if let Role::Listener = role {
                _ = records::send(&stream, &REFUSED);
            }
            return Err(error.into());
        }
    }
    Ok(records::split(
        stream,
        noise.into_stateless_transport_mode()?,
    )?)
}

pub fn shake(
    stream: TcpStream,
    secret: &[u8],
    own: &Identity,
    role: Role,
) -> Result<Connection, Refusal> {
    let (mut sender, mut receiver) = agree_on_keys(stream, secret, role)?;
    let mut introduce = || sender.send(&serde_json::to_vec(own)?);
    if let Role::Dialler = role {
        introduce()?;
    }
    let other = serde_json::from_slice(receiver.receive()?);
    if let Role::Listener = role {
        introduce()?;
    }
    Ok(Connection {
        identity: own.agree(other.map_err(|_| Refusal::Mismatch(WRONG_VERSION))?)?,
        sender,
        receiver,
    })
}
