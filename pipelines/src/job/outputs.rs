//! One process's open sinks, and their places in checkpoints.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use onsflow_connectors::Health;
use onsflow_connectors::sink::{self, Delivery, Encoder, Resume, Sink, Target};

use crate::checkpoint::manifest::{Manifest, Output};
use crate::console;
use crate::failure::{Failure, Result};
use crate::pipeline::document::Mistake;
use crate::pipeline::sink::Destination;
use crate::pipeline::stream::StreamId;
use crate::pipeline::{self, Pipeline};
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
    kept: Kept,
    gathers: bool,
}

/// What a checkpoint keeps of a sink.
enum Kept {
    Nothing,
    /// How much it had written of the file that the pipeline names so.
    File(PathBuf),
    /// The alerts that it must go on repeating.
    RaisedAlerts,
}

impl Open {
    /// `own` is what this process adds to its files' names.
    fn new(
        pipeline: &Pipeline,
        sink: &pipeline::sink::Sink,
        own: Option<usize>,
        saved: &[Output],
        stop: &Arc<AtomicBool>,
    ) -> Result<Self> {
        let name = sink.stream.name(&pipeline.aggregates);
        let (target, kept, saved) = match &sink.destination {
            Destination::Stdout => (Target::Stdout, Kept::Nothing, None),
            Destination::Mqtt(to) => {
                let to = own.map_or_else(|| (**to).clone(), |own| to.for_process(own));
                (Target::Mqtt(to), Kept::Nothing, None)
            }
            Destination::Http(endpoint) => {
                let target = Target::Http(Delivery {
                    endpoint: (**endpoint).clone(),
                    stopping: pipeline.is_live().then(|| Arc::clone(stop)),
                    warn: |warning| console::warn(warning),
                });
                if sink.is_stateful() && own.unwrap_or(0) == 0 {
                    let saved = saved
                        .iter()
                        .find(|it| it.path.is_none() && it.stream == name);
                    (target, Kept::RaisedAlerts, saved)
                } else {
                    (target, Kept::Nothing, None)
                }
            }
            Destination::File(path) => {
                let (file, saved) = (file_of(pipeline, path, own), find(saved, path, own));
                saved.map_or(Ok(()), |output| check_stream(output, name, &file))?;
                (Target::File(file), Kept::File(path.clone()), saved)
            }
        };
        let resume = match saved {
            Some(output) => Resume::At(output.savepoint.clone()),
            None if pipeline.checkpoint.is_some() => Resume::Fresh,
            None => Resume::No,
        };
        let table = streams::table(sink.stream, &pipeline.aggregates);
        Ok(Self {
            stream: sink.stream,
            name: name.to_owned(),
            sink: Arc::new(Sink::open(target, sink.encoding, table, resume)?),
            kept,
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
        let open = |sink| Open::new(pipeline, sink, running[process], written, stop);
        let open = pipeline.sinks.iter().map(open).collect::<Result<_>>()?;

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

    pub fn savepoints(&self) -> Result<Vec<Output>> {
        let mut outputs = Vec::new();
        for open in &self.open {
            let savepoint = open.sink.savepoint()?;
            let path = match &open.kept {
                Kept::Nothing => continue,
                Kept::File(path) => Some(path.clone()),
                Kept::RaisedAlerts => None,
            };
            outputs.push(Output {
                path,
                process: self.process,
                stream: open.name.clone(),
                savepoint,
            });
        }
        Ok(outputs)
    }

    pub fn sync(&self) -> Result<()> {
        Ok(self.open.iter().try_for_each(|open| open.sink.sync())?)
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
