//! Connecting every process to every other. Each dials those before it, and listens for the rest.

use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use super::handshake::{self, Connection, Identity, Refusal, Role};
use crate::console;
use crate::duration::HumanDuration;
use crate::failure::{Failure, Result};
use crate::pipeline::Cluster;

const SECRET: &str = "ONSFLOW_SECRET";
const RETRY: Duration = Duration::from_millis(20);
/// Handshakes under way at once. Further connections wait in the listener's queue.
const MOST_CALLERS: usize = 128;

/// Connections by process, and by whether they are for heartbeats.
pub type Connections = BTreeMap<(usize, bool), Connection>;

pub fn name(cluster: &Cluster, process: usize) -> String {
    format!("process {process} at {}", cluster.hosts[process])
}

fn resolve(host: &str) -> std::io::Result<Vec<SocketAddr>> {
    Ok(host.to_socket_addrs()?.collect())
}

/// The shared secret, which only a cluster wholly on loopback may do without.
pub fn secret(cluster: &Cluster) -> Result<Vec<u8>> {
    let secret = std::env::var_os(SECRET)
        .unwrap_or_default()
        .into_encoded_bytes();
    let local = |host: &&String| {
        host.parse::<SocketAddr>().map_or_else(
            |_| host.starts_with("localhost:"),
            |address| address.ip().is_loopback(),
        )
    };
    match cluster.hosts.iter().find(|host| !local(host)) {
        Some(host) if secret.is_empty() => Err(Failure::Usage(format!(
            "{host} is not a loopback address, so the cluster needs a secret: \
             set {SECRET} to the same long random text for every process"
        ))),
        _ => Ok(secret),
    }
}

pub fn connect(cluster: &Cluster, secret: Vec<u8>, own: &Identity) -> Result<Connections> {
    let deadline = Instant::now() + cluster.join_timeout;
    let address = &cluster.hosts[own.process];
    let listener = TcpListener::bind(address)
        .and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
    let listener = listener
        .map_err(|error| Failure::Running(format!("cannot listen on {address}: {error}")))?;
    let mut connections = Connections::new();
    for process in 0..own.process {
        for heartbeat in [false, true] {
            let own = Identity {
                heartbeat,
                ..own.clone()
            };
            connections.insert(
                (process, heartbeat),
                dial(cluster, process, &secret, &own, deadline)?,
            );
        }
    }
    listen(
        cluster,
        &listener,
        Arc::new((secret, own.clone())),
        deadline,
        &mut connections,
    )?;
    Ok(connections)
}

fn missing(cluster: &Cluster, process: usize, clue: &str) -> Failure {
    Failure::Running(format!(
        "{} did not join within {}{clue}",
        name(cluster, process),
        HumanDuration(cluster.join_timeout)
    ))
}

fn dial(
    cluster: &Cluster,
    process: usize,
    secret: &[u8],
    own: &Identity,
    deadline: Instant,
) -> Result<Connection> {
    let attempt = || {
        let mut stream = Err(std::io::Error::other("its name has no address"));
        for address in resolve(&cluster.hosts[process])? {
            stream =
                stream.or_else(|_| TcpStream::connect_timeout(&address, Duration::from_secs(2)));
        }
        let connection = handshake::shake(stream?, secret, own, Role::Dialler)?;
        if connection.identity.process == process {
            Ok(connection)
        } else {
            Err(Refusal::Mismatch("another process answers there"))
        }
    };
    loop {
        match attempt() {
            Ok(connection) => return Ok(connection),
            Err(Refusal::Mismatch(cause)) => {
                return Err(Failure::Running(format!(
                    "cannot join {}: {cause}",
                    name(cluster, process)
                )));
            }
            Err(Refusal::Stray(error)) if Instant::now() >= deadline => {
                return Err(missing(cluster, process, &format!(": {error}")));
            }
            Err(Refusal::Stray(_)) => thread::sleep(RETRY),
        }
    }
}

fn listen(
    cluster: &Cluster,
    listener: &TcpListener,
    credentials: Arc<(Vec<u8>, Identity)>,
    deadline: Instant,
    connections: &mut Connections,
) -> Result<()> {
    let awaited = credentials.1.process + 1..cluster.hosts.len();
    let (done, results) = mpsc::channel();
    let (mut callers, mut clue, mut warned) = (0, String::new(), None);
    while let Some(process) = awaited.clone().find(|&process| {
        [false, true]
            .iter()
            .any(|&kind| !connections.contains_key(&(process, kind)))
    }) {
        if Instant::now() >= deadline {
            return Err(missing(cluster, process, &clue));
        }
        while callers < MOST_CALLERS
            && let Ok((stream, from)) = listener.accept()
        {
            let (done, credentials) = (done.clone(), Arc::clone(&credentials));
            callers += 1;
            thread::spawn(move || {
                let (secret, own) = &*credentials;
                _ = done.send((from, handshake::shake(stream, secret, own, Role::Listener)));
            });
        }
        let Ok((from, result)) = results.recv_timeout(RETRY) else {
            continue;
        };
        callers -= 1;
        match result {
            // A process that was restarted while the rest were awaited replaces its old self.
            Ok(other) if awaited.contains(&other.identity.process) => {
                _ = connections.insert((other.identity.process, other.identity.heartbeat), other)
            }
            Ok(other) => console::warn(format_args!(
                "turned away {from}: process {} is not awaited here",
                other.identity.process
            )),
            Err(Refusal::Stray(error)) => {
                console::detail(format_args!("turned away {from}: {error}"))
            }
            Err(Refusal::Mismatch(cause)) => {
                // A release that does not know the greeting calls again and again.
                if warned.replace((from.ip(), cause)) != Some((from.ip(), cause)) {
                    console::warn(format_args!("turned away {from}: {cause}"));
                }
                clue = format!("; a caller was turned away because {cause}");
            }
        }
    }
    Ok(())
}
