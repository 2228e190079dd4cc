//! One process's open sinks, and their places in checkpoints.

mod receivers;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use onsflow_connectors::Health;
use onsflow_connectors::sink::{self, Delivery, Encoder, Resume, Savepoint, Sink, Target};

use crate::checkpoint::manifest::{Manifest, Output};
use crate::console;
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;
use crate::pipeline::document::Mistake;
use crate::pipeline::sink::Destination;
use crate::pipeline::stream::StreamId;
use crate::streams;

/// The file that a process writes for a sink's `path`: `out.csv` becomes `out.p1.csv` in a cluster.
/// A device or a FIFO keeps its name.
pub fn file_of(pipeline: &Pipeline, path: &Path, process: Option<usize>) -> PathBuf {
    let path = pipeline.base.join(path);
    match process.filter(|_| path.is_file() || !path.exists()) {
        None => path,
        Some(process) => {
            let mut extension = std::ffi::OsString::from(format!("p{process}"));
            path.extension()
                .into_iter()
                .for_each(|own| extension.extend([".".as_ref(), own]));
            path.with_extension(extension)
        }
    }
}

/// What each process of the pipeline adds to its files' names.
pub fn processes(pipeline: &Pipeline) -> Vec<Option<usize>> {
    pipeline.cluster.as_ref().map_or(vec![None], |cluster| {
        (0..cluster.hosts.len()).map(Some).collect()
    })
}

/// The pipeline's file sinks: their indices, and their paths as written.
pub fn file_sinks(pipeline: &Pipeline) -> impl Iterator<Item = (usize, &Path)> {
    pipeline
        .sinks
        .iter()
        .enumerate()
        .filter_map(|(index, sink)| match &sink.destination {
            Destination::File(path) => Some((index, path.as_path())),
            _ => None,
        })
}

/// Finds what is wrong with the sinks' settings for their streams, and touches nothing.
pub fn check_sinks(pipeline: &Pipeline) -> Result<()> {
    for (index, sink) in pipeline.sinks.iter().enumerate() {
        if let Destination::Http(endpoint) = &sink.destination
            && let Err((key, cause)) =
                endpoint.check(&streams::table(sink.stream, &pipeline.aggregates))
        {
            return Err(pipeline
                .document
                .blame(Mistake::new(format!("sink.{index}.http.{key}"), cause)));
        }
    }
    Ok(())
}

struct Open {
    stream: StreamId,
    name: String,
    sink: Arc<Sink>,
    /// A file's path, as the pipeline has it.
    path: Option<PathBuf>,
    gathers: bool,
}

impl Open {
    /// Opens the sink at `index` for one `process`.
    fn new(
        pipeline: &Pipeline,
        index: usize,
        process: usize,
        saved: &[Output],
        stop: &Arc<AtomicBool>,
    ) -> Result<Self> {
        let (sink, own) = (&pipeline.sinks[index], processes(pipeline)[process]);
        let name = sink.stream.name(&pipeline.aggregates);
        let (target, path, savepoint) = match &sink.destination {
            Destination::Stdout => (Target::Stdout, None, None),
            Destination::Mqtt(to) => {
                let to = own.map_or_else(|| (**to).clone(), |own| to.for_process(own));
                (Target::Mqtt(to), None, None)
            }
            Destination::Kafka(to) => (Target::Kafka((**to).clone()), None, None),
            Destination::Http(endpoint) => {
                let target = Target::Http(Delivery {
                    endpoint: (**endpoint).clone(),
                    stopping: pipeline.is_live().then(|| Arc::clone(stop)),
                    warn: |warning| console::warn(warning),
                });
                (
                    target,
                    None,
                    receivers::savepoint(pipeline, index, process, saved),
                )
            }
            Destination::File(path) => {
                let (file, saved) = (file_of(pipeline, path, own), find(saved, path, own));
                saved.map_or(Ok(()), |output| check_stream(output, name, &file))?;
                let savepoint = saved.map(|output| output.savepoint.clone());
                (Target::File(file), Some(path.clone()), savepoint)
            }
        };
        let resume = match savepoint {
            Some(savepoint) => Resume::At(savepoint),
            None if pipeline.checkpoint.is_some() => Resume::Fresh,
            None => Resume::No,
        };
        let table = streams::table(sink.stream, &pipeline.aggregates);
        Ok(Self {
            stream: sink.stream,
            name: name.to_owned(),
            sink: Arc::new(Sink::open(target, sink.encoding, table, resume)?),
            path,
            gathers: sink.is_stateful() && sink.stream == StreamId::Alerts,
        })
    }
}

fn find<'a>(saved: &'a [Output], path: &Path, process: Option<usize>) -> Option<&'a Output> {
    (saved.iter()).find(|output| output.path.as_deref() == Some(path) && output.process == process)
}

pub struct Outputs {
    open: Vec<Open>,
    process: Option<usize>,
    dormant: Vec<Output>,
    has_new_files: bool,
}

impl Outputs {
    /// Opens the sinks, cutting each back to where `resumed` left it. `stop` is set on a signal.
    pub fn open(
        pipeline: &Pipeline,
        process: usize,
        resumed: Option<&Manifest>,
        stop: &Arc<AtomicBool>,
    ) -> Result<Self> {
        let (running, saved) = (
            processes(pipeline),
            resumed.map_or(&[][..], |manifest| &manifest.outputs),
        );
        let written = if resumed.is_some_and(Manifest::is_blank) {
            &[]
        } else {
            saved
        };
        let open = |index| Open::new(pipeline, index, process, written, stop);
        let open = (0..pipeline.sinks.len()).map(open).collect::<Result<_>>()?;
        if process == 0 {
            receivers::warn_of_orphans(pipeline, written);
        }

        let mut dormant = Vec::new();
        for output in saved {
            let Some(path) = &output.path else { continue };
            let declared = file_sinks(pipeline).any(|(_, declared)| declared == path);
            if declared && running.contains(&output.process) {
                continue;
            }
            if declared && process == 0 {
                sink::rewind(&file_of(pipeline, path, output.process), &output.savepoint)?;
            }
            dormant.push(output.clone());
        }
        let has_new_files = file_sinks(pipeline).any(|(_, path)| {
            running
                .iter()
                .any(|&process| find(saved, path, process).is_none())
        });
        Ok(Self {
            open,
            process: running[process],
            dormant,
            has_new_files,
        })
    }

    /// The files that earlier runs wrote and this one does not. A later one may take them up again.
    pub fn dormant(&self) -> &[Output] {
        &self.dormant
    }

    /// Whether any process writes a file that the resumed checkpoint does not know.
    pub fn has_new_files(&self) -> bool {
        self.has_new_files
    }

    /// The state of each sink's connection, if it has one.
    pub fn health(&self) -> impl Iterator<Item = Option<&Health>> {
        self.open.iter().map(|open| open.sink.health())
    }

    /// A way into each sink of `stream`, other than those of [`gathered`](Self::gathered).
    pub fn encoders(&self, stream: StreamId) -> Vec<Encoder> {
        let own = self
            .open
            .iter()
            .filter(|open| open.stream == stream && !open.gathers);
        own.map(|open| open.sink.encoder()).collect()
    }

    /// A way into each sink that must get the alerts of all workers on worker 0.
    pub fn gathered(&self) -> Vec<Encoder> {
        let gathering = self.open.iter().filter(|open| open.gathers);
        gathering.map(|open| open.sink.encoder()).collect()
    }

    fn entry(&self, open: &Open, savepoint: Savepoint) -> Output {
        Output {
            path: open.path.clone(),
            process: self.process,
            stream: open.name.clone(),
            savepoint,
        }
    }

    /// Takes every sink's savepoint, and returns those of the files.
    pub fn savepoints(&self) -> Result<Vec<Output>> {
        let mut outputs = Vec::new();
        for open in &self.open {
            let savepoint = open.sink.savepoint()?;
            outputs.extend(open.path.is_some().then(|| self.entry(open, savepoint)));
        }
        Ok(outputs)
    }

    /// Makes those savepoints durable, and returns the ones of the HTTP sinks.
    pub fn sync(&self) -> Result<Vec<Output>> {
        let mut outputs = Vec::new();
        for open in &self.open {
            outputs.extend(
                open.sink
                    .sync()?
                    .map(|savepoint| self.entry(open, savepoint)),
            );
        }
        Ok(outputs)
    }

    pub fn finish(&self) -> Result<()> {
        Ok(self.open.iter().try_for_each(|open| open.sink.finish())?)
    }
}

fn check_stream(saved: &Output, stream: &str, file: &Path) -> Result<()> {
    if saved.stream == stream {
        return Ok(());
    }
    let (file, old) = (file.display(), &saved.stream);
    Err(Failure::Usage(format!(
        "{file} holds the stream `{old}` of earlier runs; give the sink of `{stream}` another path"
    )))
}
