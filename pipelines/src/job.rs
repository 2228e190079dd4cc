//! Running a pipeline.
//!
//! A process has timely's workers (`worker`, each with a `dataflow`), and a main thread that waits
//! for the end. Process 0 also has the `feeder`, which reads the sources and leads the rest.

mod dataflow;
mod dealer;
mod ending;
mod feeder;
pub mod guard;
mod launch;
mod limit;
mod outputs;
mod pacing;
mod post;
mod prepare;
mod rejects;
mod saver;
mod summary;
mod watch;
mod worker;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use onsflow_connectors::source::Labels;
use signal_hook::consts::{SIGINT, SIGTERM};
use timely_ons::predictors::Simd;
use timely_ons::timely::{self, WorkerConfig};

pub use self::ending::Ending;
pub use self::launch::Launch;
pub use self::prepare::generate_sources;
pub use self::summary::Counts;

use self::dealer::Dealer;
use self::ending::End;
use self::limit::Limit;
use self::outputs::Outputs;
use self::post::{Inbox, Mail, Note, Request};
use self::prepare::{Held, Prepared};
use self::summary::{Tally, Verdict};
use self::watch::{Gauges, Watch};
use self::worker::Seat;
use crate::checkpoint::{Checkpoint, Store};
use crate::console;
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;

/// What the threads of one process share.
pub struct Shared {
    pipeline: Pipeline,
    outputs: Outputs,
    /// The names of input files. Only process 0 knows them.
    labels: Option<Labels>,
    store: Option<Store>,
    resumed: Option<Checkpoint>,
    simd: Simd,
    limit: Limit,
    dealer: Dealer,
    /// The workers of this process, and of all.
    workers: usize,
    peers: usize,
    /// Whether a report or a live view is wanted.
    watched: bool,
    began: Instant,
    ending: Ending,
    /// The channels of this process.
    channels: AtomicUsize,
    /// Tells the feeder to read no more.
    stop: AtomicBool,
    gauges: Mutex<Gauges>,
}

impl Shared {
    /// What the runs before this one had read.
    fn earlier_counts(&self) -> Counts {
        self.resumed
            .as_ref()
            .map(|checkpoint| checkpoint.manifest.counts)
            .unwrap_or_default()
    }

    fn gauges(&self) -> MutexGuard<'_, Gauges> {
        self.gauges.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Nanoseconds since 1970.
fn wall_clock() -> i64 {
    i64::try_from(jiff::Timestamp::now().as_nanosecond()).unwrap_or(i64::MAX)
}

fn write_file(path: &Path, contents: &str) -> Result<()> {
    let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    folder
        .and_then(|()| std::fs::write(path, contents))
        .map_err(Failure::cannot("write", path))
}

pub fn run(pipeline: Pipeline, launch: &Launch, process: Option<usize>) -> Result<()> {
    let process = prepare::process_of(&pipeline, process)?;
    let (ending, ends) = Ending::new();
    ending.catch_panics();
    let (first_worker, notes) = Inbox::new();
    let mut held = Held::default();
    let verdict = prepare::prepare(pipeline, launch, process, &ending, &mut held, || {
        stop_on_signals(first_worker.clone())
    })
    .and_then(|prepared| start(prepared, launch.report.clone(), first_worker, notes))
    .and_then(|()| wait(&ends));
    console::end_progress();
    let Verdict { summary, failure } = verdict.inspect_err(|failure| {
        held.farewell
            .say(failure.message().unwrap_or("its output was closed"));
    })?;
    console::note(&summary);
    if let Some(path) = &launch.summary {
        write_file(
            path,
            &(serde_json::to_string_pretty(&summary).map_err(Failure::running)? + "\n"),
        )?;
    }
    failure.map_or(Ok(()), Err)
}

/// The first signal drains the job, and the second abandons it.
fn stop_on_signals(worker: Inbox) -> Result<()> {
    let mut signals =
        signal_hook::iterator::Signals::new([SIGINT, SIGTERM]).map_err(Failure::running)?;
    thread::spawn(move || {
        let mut signals = signals.forever();
        signals.next();
        console::note("stopping once what has been read is written; a second signal stops at once");
        worker.send(Note::ToLeader(Mail::Stop));
        _ = signals
            .next()
            .map(signal_hook::low_level::emulate_default_handler);
    });
    Ok(())
}

fn start(
    prepared: Prepared,
    report: Option<PathBuf>,
    first_worker: Inbox,
    notes: Receiver<Note>,
) -> Result<()> {
    let Prepared {
        shared,
        network,
        primed,
        server,
    } = prepared;
    let shared = Arc::new(shared);
    let (done, finished) = mpsc::channel();
    let others = (1..shared.workers).map(|_| {
        let (inbox, notes) = Inbox::new();
        Seat {
            inbox,
            notes,
            done: mpsc::channel().0,
        }
    });
    let seats = [Seat {
        inbox: first_worker.clone(),
        notes,
        done,
    }]
    .into_iter()
    .chain(others);
    let seats: Vec<_> = seats.map(|seat| Mutex::new(Some(seat))).collect();
    let (ending, for_workers) = (shared.ending.clone(), Arc::clone(&shared));
    let workers = timely::execute::execute_from(
        network.allocators,
        network.guard,
        WorkerConfig::default(),
        move |timely| {
            let seat = seats[timely.index() % seats.len()]
                .lock()
                .ok()
                .and_then(|mut seat| seat.take());
            worker::run(
                timely,
                Arc::clone(&for_workers),
                seat.expect("a seat for each worker"),
            );
        },
    );
    let workers =
        workers.map_err(|cause| Failure::Running(format!("cannot start the workers: {cause}")))?;
    thread::spawn(move || {
        drop(workers);
        ending.send(End::Joined);
    });

    let Some(primed) = primed else { return Ok(()) };
    let watch = Arc::new(Watch {
        shared,
        leader: first_worker,
    });
    if let Some(server) = server {
        console::note(format_args!("listening on http://{}/", server.local_addr()));
        server.serve(watch.clone());
    }
    console::start_progress(watch.shared.pipeline.writes_stdout());
    thread::spawn(move || {
        let Watch { shared, leader } = &*watch;
        let exhausted = shared
            .ending
            .check(feeder::run(shared, leader, primed, finished));
        let tally = Tally::of(shared.ending.check(leader.call(Request::Finish)));
        let mut verdict = Verdict::new(&tally, shared, exhausted);
        let unwritten = report.and_then(|path| watch.write_report(&path, &verdict.summary).err());
        verdict.failure = verdict.failure.or(unwritten);
        leader.send(Note::ToAll(Mail::Quit(Box::new(verdict))));
    });
    Ok(())
}

fn wait(ends: &Receiver<End>) -> Result<Verdict> {
    match ends.recv() {
        Ok(End::Settled(verdict)) => {
            // Peers may still need this process's last messages. Losing one now changes nothing.
            let deadline = Instant::now() + Duration::from_secs(5);
            while let Ok(End::Failed(_)) =
                ends.recv_timeout(deadline.saturating_duration_since(Instant::now()))
            {}
            Ok(*verdict)
        }
        Ok(End::Failed(failure)) => Err(failure),
        Ok(End::Joined) | Err(_) => Err(Failure::running("the workers have stopped")),
    }
}
