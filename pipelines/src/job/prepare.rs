//! All that comes before the first row. Whatever can be refused is, before any sink is touched.

use std::fs::File;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use onsflow_connectors::source::{Feed, Location, Share};
use onsflow_report::{Address, Server};
use tempfile::TempDir;

use super::feeder::Prefetched;
use super::gauges::Gauges;
use super::limit::Limit;
use super::outputs::{Outputs, check_sinks, processes};
use super::scheduler::ChunkScheduler;
use super::shared::Shared;
use super::{Launch, launch, overwrite};
use crate::checkpoint::manifest::Manifest;
use crate::checkpoint::{Checkpoint, Store};
use crate::cluster::{self, FailureNotifier, Member, Network};
use crate::console;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;
use crate::pipeline::document::Mistake;

/// What must last for as long as the job runs.
#[derive(Default)]
pub struct Resources {
    lock: Option<File>,
    scratch: Option<TempDir>,
    pub notifier: FailureNotifier,
}

pub struct Prepared {
    pub shared: Shared,
    pub network: Network,
    pub input: Prefetched,
    /// Process 0 alone serves the live view.
    pub server: Option<Server>,
}

/// Which process this is.
pub fn process_of(pipeline: &Pipeline, flag: Option<usize>) -> Result<usize> {
    match (processes(pipeline).len(), flag) {
        (1, None) => Ok(0),
        (count, Some(process)) if process < count => Ok(process),
        _ if pipeline.cluster.is_none() => Err(Failure::Usage(
            "--process needs a [cluster] in the pipeline file".into(),
        )),
        (count, _) => Err(Failure::Usage(format!(
            "the cluster has {count} processes; say which this is with --process 0 to {}",
            count - 1
        ))),
    }
}

/// Writes each synthetic source to a file in the returned folder, and points the source at it.
/// If a `process` is given, it passes over those of the others.
pub fn generate_sources(
    pipeline: &mut Pipeline,
    process: Option<usize>,
) -> Result<Option<TempDir>> {
    let mut scratch = None;
    for (index, source) in pipeline.sources.iter_mut().enumerate() {
        let is_own = process.is_none() || process == source.feed.process();
        let Some(fleet) = source.generate.as_ref().filter(|_| is_own) else {
            continue;
        };
        fleet.check().map_err(|cause| {
            pipeline
                .document
                .blame(Mistake::new(format!("source.{index}.generate"), cause))
        })?;
        let folder = match &mut scratch {
            Some(folder) => folder,
            none => none.insert(
                TempDir::new().map_err(Failure::cannot("write in", &std::env::temp_dir()))?,
            ),
        };
        let path = folder.path().join(format!("generated-{}.csv", index + 1));
        File::create(&path)
            .and_then(|file| fleet.write(file))
            .map_err(Failure::cannot("write", &path))?;
        source.feed.location = Location::Files(path);
    }
    Ok(scratch)
}

/// `catch_signals` is called at once, or in a cluster when it is whole: a wait for peers should end
/// on the first signal.
pub fn prepare(
    mut pipeline: Pipeline,
    launch: &Launch,
    process: usize,
    exit: &Exit,
    resources: &mut Resources,
    catch_signals: impl Fn(Arc<AtomicBool>) -> Result<()>,
) -> Result<Prepared> {
    check_sinks(&pipeline)?;
    let stop = Arc::<AtomicBool>::default();
    let simd = launch::simd()?;
    match &pipeline.cluster {
        Some(cluster) => _ = cluster::secret(cluster)?,
        None => catch_signals(Arc::clone(&stop))?,
    }
    let store = pipeline
        .checkpoint
        .as_ref()
        .map(|checkpoint| Store::new(&checkpoint.dir));
    resources.lock = store
        .as_ref()
        .map(|store| store.lock(process))
        .transpose()?;
    let resumed = Checkpoint::of(&pipeline)?;
    let manifest = resumed.as_ref().map(|checkpoint| &checkpoint.manifest);
    let outputs = overwrite::check(&pipeline, &launch.files(), manifest)?;

    let address = launch.listen.as_ref().filter(|_| process == 0);
    let server = address.map(listen).transpose()?;
    let reporting = launch.listen.is_some() || launch.report.is_some();
    let member = Member {
        process,
        workers: launch.workers(),
        reporting,
        checkpoint: resumed.as_ref(),
    };
    let network;
    (network, resources.notifier) = cluster::join(&pipeline, &member, exit)?;
    if pipeline.cluster.is_some() {
        catch_signals(Arc::clone(&stop))?;
    }

    resources.scratch = generate_sources(&mut pipeline, Some(process))?;
    let began = Instant::now();
    let share = Share {
        index: process,
        count: processes(&pipeline).len(),
    };
    let input = open_input(&pipeline, share, manifest, outputs)?;
    let is_reader = |&process: &usize| {
        let mut owners = pipeline.sources.iter().map(|source| source.feed.process());
        owners.any(|owner| owner.is_none_or(|owner| owner == process))
    };
    resumed.iter().for_each(announce);

    let workers = network.allocators.len();
    let shared = Shared {
        scheduler: ChunkScheduler::new(workers, share),
        outputs: Outputs::open(&pipeline, process, manifest, &stop)?,
        labels: input.feed.labels(),
        folders: (pipeline.sources.iter())
            .map(|source| source.feed.folder().unwrap_or_default())
            .collect(),
        process: share,
        readers: (0..share.count).filter(is_reader).collect(),
        limit: Limit::of(&pipeline),
        gauges: Mutex::new(Gauges {
            checkpoint_at: manifest.map(|manifest| manifest.taken_at),
            connections: input.feed.health(),
            ..Gauges::default()
        }),
        peers: workers * share.count,
        reporting: network.reporting,
        exit: exit.clone(),
        channels: 0.into(),
        turnover: Default::default(),
        stop,
        pipeline,
        store,
        resumed,
        simd,
        workers,
        began,
    };
    Ok(Prepared {
        shared,
        network,
        input,
        server,
    })
}

fn listen(address: &Address) -> Result<Server> {
    Server::bind(address)
        .map_err(|error| Failure::Running(format!("cannot listen for --listen: {error}")))
}

/// Opens the sources where `resumed` left them. They never read the job's own `outputs`.
fn open_input(
    pipeline: &Pipeline,
    process: Share,
    resumed: Option<&Manifest>,
    outputs: Vec<PathBuf>,
) -> Result<Prefetched> {
    let sources = pipeline.sources.iter().map(|source| source.feed.clone());
    let positions = resumed.map(|manifest| {
        let mut positions = manifest.positions.clone();
        if manifest.is_blank() {
            positions.forget_files();
        }
        positions
    });
    let durable = pipeline.checkpoint.is_some();
    let feed = Feed::open_share(process, sources.collect(), positions, durable, outputs)
        .map_err(|error| pipeline.blame_source(&error))?;
    Prefetched::new(feed, pipeline)
}

fn announce(resumed: &Checkpoint) {
    if !resumed.manifest.is_blank() {
        console::note(format_args!(
            "resuming from checkpoint {}, after {}",
            resumed.number,
            console::counted(resumed.manifest.counts.rows, "row")
        ));
    }
}
