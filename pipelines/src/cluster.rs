//! Timely's networking, over connections that are authenticated, encrypted and watched.
//!
//! Left to itself, timely trusts whoever connects, waits for ever for a peer that hangs, and panics
//! when one dies. So the job makes the connections, and hands timely only wrapped sockets.

mod handshake;
mod join;
mod link;
mod records;

use std::any::Any;
use std::sync::Arc;

use sha2::{Digest, Sha256};
use timely_ons::timely::CommunicationConfig;
use timely_ons::timely::communication::allocator::ProcessBuilder;
use timely_ons::timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely_ons::timely::communication::{AllocatorBuilder, Hooks};

pub use self::join::secret;
pub use self::link::FailureNotifier;
pub use self::records::sent_bytes;

use self::handshake::Identity;
use self::link::{Link, Peer};
use crate::checkpoint::Checkpoint;
use crate::console;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;

/// What timely needs to start this process's workers.
pub struct Network {
    pub allocators: Vec<AllocatorBuilder>,
    pub guard: Box<dyn Any + Send>,
    /// Whether process 0 wants a report or a live view.
    pub reporting: bool,
}

/// What this process brings to the cluster.
pub struct Member<'a> {
    pub process: usize,
    pub workers: usize,
    pub reporting: bool,
    pub checkpoint: Option<&'a Checkpoint>,
}

/// Waits for the pipeline's other processes, if it has any.
pub fn join(
    pipeline: &Pipeline,
    member: &Member,
    exit: &Exit,
) -> Result<(Network, FailureNotifier)> {
    let &Member {
        process,
        workers,
        reporting,
        checkpoint,
    } = member;
    let Some(cluster) = pipeline
        .cluster
        .as_ref()
        .filter(|cluster| cluster.hosts.len() > 1)
    else {
        let config = if workers == 1 {
            CommunicationConfig::Thread
        } else {
            CommunicationConfig::Process(workers)
        };
        let (allocators, guard) = config.try_build().map_err(Failure::Running)?;
        return Ok((
            Network {
                allocators,
                guard,
                reporting,
            },
            FailureNotifier::default(),
        ));
    };
    let own = Identity {
        // Batches cross in native byte order, and keys are routed by a hash of native words.
        version: format!("{} {:?}", env!("CARGO_PKG_VERSION"), 1_usize.to_ne_bytes()),
        pipeline: Sha256::digest(pipeline.document.canonical()).into(),
        checkpoint: checkpoint.map(|checkpoint| (checkpoint.number, checkpoint.manifest.taken_at)),
        process,
        workers,
        reporting,
        heartbeat: false,
    };
    console::detail("waiting for the other processes");
    let secret = secret(cluster)?;
    let sealed = !secret.is_empty();
    let connections = join::connect(cluster, secret, &own)?;
    let identities = || {
        connections
            .values()
            .map(|connection| &connection.identity)
            .chain([&own])
    };
    let reporting = identities().any(|identity| identity.process == 0 && identity.reporting);
    let fewest = identities()
        .map(|identity| identity.workers)
        .min()
        .unwrap_or(workers);
    if fewest < workers {
        console::note(format_args!(
            "running {fewest} workers, since every process must run as many"
        ));
    }

    let mut links: Vec<Option<Link>> = cluster.hosts.iter().map(|_| None).collect();
    let mut notifier = FailureNotifier::default();
    for ((other, heartbeat), connection) in connections {
        let peer = Arc::new(Peer {
            name: join::name(cluster, other),
            exit: exit.clone(),
            timeout: cluster.timeout,
        });
        if heartbeat {
            notifier.add(peer.watch(connection).map_err(Failure::running)?);
        } else {
            links[other] = Some(Link::new(connection, peer, sealed).map_err(Failure::running)?);
        }
    }
    let hooks = Hooks::default();
    let local = ProcessBuilder::new_typed_vector(fewest, hooks.refill.clone(), None);
    let (builders, guard) =
        initialize_networking_from_sockets(local, links, process, fewest, hooks)
            .map_err(Failure::running)?;
    let allocators = builders.into_iter().map(AllocatorBuilder::Tcp).collect();
    Ok((
        Network {
            allocators,
            guard: Box::new(guard),
            reporting,
        },
        notifier,
    ))
}
