//! Running a pipeline.
//!
//! A process has timely's workers (`worker`, each with a `dataflow`), a `feeder` that reads its
//! partitions, and a main thread that waits for the end. Process 0 also has the `leader`, which
//! directs the rest through `control`. With one leader, no two processes ever have to agree on when
//! to checkpoint or stop.

mod checkpointer;
mod control;
mod dataflow;
mod feeder;
mod gather;
mod gauges;
mod launch;
mod leader;
mod limit;
mod outputs;
pub mod overwrite;
mod pacing;
mod prepare;
mod rejects;
mod scheduler;
mod shared;
mod ticker;
mod view;
mod worker;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use timely_ons::timely::{self, WorkerConfig};

pub use self::launch::Launch;
pub use self::limit::Limit;
pub use self::outputs::check_sinks;
pub use self::prepare::generate_sources;

use self::control::{Command, Message, News, Request, WorkerHandle};
use self::feeder::FeederHandle;
use self::prepare::{Prepared, Resources};
use self::shared::Shared;
use self::view::JobView;
use self::worker::Endpoint;
use crate::cluster::Network;
use crate::console;
use crate::exit::{End, Exit};
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;
use crate::summary::Outcome;

fn write_file(path: &Path, contents: &str) -> Result<()> {
    let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    folder
        .and_then(|()| std::fs::write(path, contents))
        .map_err(Failure::cannot("write", path))
}

pub fn run(pipeline: Pipeline, launch: &Launch, process: Option<usize>) -> Result<()> {
    let process = prepare::process_of(&pipeline, process)?;
    let (exit, ends) = Exit::new();
    exit.catch_panics();
    let (first_worker, commands) = WorkerHandle::new();
    let mut resources = Resources::default();
    let outcome = prepare::prepare(pipeline, launch, process, &exit, &mut resources, |stop| {
        stop_on_signals(stop, first_worker.clone())
    })
    .and_then(|prepared| start(prepared, launch.report.clone(), first_worker, commands))
    .and_then(|()| wait(&ends));
    console::end_progress();
    let Outcome {
        mut summary,
        failure,
    } = outcome.inspect_err(|failure| {
        resources
            .notifier
            .notify(failure.message().unwrap_or("its output was closed"));
    })?;
    summary.sent_bytes = crate::cluster::sent_bytes();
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
fn stop_on_signals(stop: Arc<AtomicBool>, worker: WorkerHandle) -> Result<()> {
    let mut signals =
        signal_hook::iterator::Signals::new([SIGINT, SIGTERM]).map_err(Failure::running)?;
    thread::spawn(move || {
        let mut signals = signals.forever();
        signals.next();
        console::note("stopping once what has been read is written; a second signal stops at once");
        // The worker may be waiting for a sink, and the leader in another process.
        stop.store(true, Ordering::Relaxed);
        worker.send(Command::ToAll(Message::Stop));
        _ = signals
            .next()
            .map(signal_hook::low_level::emulate_default_handler);
    });
    Ok(())
}

fn start(
    prepared: Prepared,
    report: Option<PathBuf>,
    first_worker: WorkerHandle,
    commands: Receiver<Command>,
) -> Result<()> {
    let shared = Arc::new(prepared.shared);
    let (feeder, events) = FeederHandle::new(&prepared.input.feed);
    let (leader, news) = mpsc::channel();
    let first = Endpoint {
        handle: first_worker.clone(),
        commands,
        feeder: Some(feeder),
        leader: Some(leader),
    };
    start_workers(&shared, prepared.network, first)?;

    if shared.reads() {
        console::start_progress(shared.pipeline.writes_stdout());
    }
    let (job, worker) = (Arc::clone(&shared), first_worker.clone());
    thread::spawn(move || {
        job.exit
            .check(feeder::run(&job, &worker, prepared.input, events))
    });
    if shared.process.index > 0 {
        return Ok(());
    }
    let view = Arc::new(JobView::new(shared, first_worker));
    if let Some(server) = prepared.server {
        console::note(format_args!("listening on http://{}/", server.local_addr()));
        server.serve(view.clone());
    }
    thread::spawn(move || lead(&view, &news, report.as_deref()));
    Ok(())
}

fn start_workers(shared: &Arc<Shared>, network: Network, first: Endpoint) -> Result<()> {
    let others = (1..shared.workers).map(|_| {
        let (handle, commands) = WorkerHandle::new();
        Endpoint {
            handle,
            commands,
            feeder: None,
            leader: None,
        }
    });
    let endpoints = [first].into_iter().chain(others);
    let endpoints: Vec<_> = endpoints.map(|it| Mutex::new(Some(it))).collect();
    let (exit, shared) = (shared.exit.clone(), Arc::clone(shared));
    let workers = timely::execute::execute_from(
        network.allocators,
        network.guard,
        WorkerConfig::default(),
        move |timely| {
            let slot = endpoints[timely.index() % endpoints.len()].lock();
            let endpoint = slot.ok().and_then(|mut slot| slot.take());
            worker::run(timely, &shared, endpoint.expect("one for each worker"));
        },
    );
    let workers =
        workers.map_err(|cause| Failure::Running(format!("cannot start the workers: {cause}")))?;
    thread::spawn(move || {
        drop(workers);
        exit.send(End::Joined);
    });
    Ok(())
}

/// Leads the job until the input ends or a stop is asked for, and then tells all how it went.
fn lead(view: &JobView, news: &Receiver<News>, report: Option<&Path>) {
    let JobView {
        shared, workers, ..
    } = view;
    let exhausted = shared.exit.check(leader::run(shared, workers, news));
    let (stats, _) = control::total(shared.exit.check(workers.call(Request::Finish)));
    let mut outcome = Outcome::new(&stats, &shared.run(), exhausted);
    let unwritten = report.and_then(|path| {
        let page = view.report(&outcome.summary);
        page.and_then(|page| write_file(path, &page)).err()
    });
    outcome.failure = outcome.failure.or(unwritten);
    workers.send(Command::ToAll(Message::Quit(Box::new(outcome))));
}

fn wait(ends: &Receiver<End>) -> Result<Outcome> {
    match ends.recv() {
        Ok(End::Finished(outcome)) => {
            // Peers may still need this process's last messages. Losing one now changes nothing.
            let deadline = Instant::now() + Duration::from_secs(5);
            while let Ok(End::Failed(_)) =
                ends.recv_timeout(deadline.saturating_duration_since(Instant::now()))
            {}
            Ok(*outcome)
        }
        Ok(End::Failed(failure)) => Err(failure),
        Ok(End::Joined) | Err(_) => Err(control::stopped()),
    }
}
