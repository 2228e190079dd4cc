//! One process's open sinks, and their places in checkpoints.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use onsflow_connectors::Health;
use onsflow_connectors::sink::{self, Encoder, Resume, Sink, Target};

use crate::checkpoint::manifest::{Manifest, Output};
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;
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

struct Open {
    stream: StreamId,
    sink: Arc<Sink>,
    /// What goes into a manifest with a savepoint, if this is a file.
    entry: Option<(PathBuf, String)>,
}

pub struct Outputs {
    open: Vec<Open>,
    process: Option<usize>,
    dormant: Vec<Output>,
    has_new_files: bool,
}

impl Outputs {
    /// Opens the sinks, cutting each back to where `resumed` left it.
    pub fn open(pipeline: &Pipeline, process: usize, resumed: Option<&Manifest>) -> Result<Self> {
        let (running, saved) = (
            processes(pipeline),
            resumed.map_or(&[][..], |manifest| &manifest.outputs),
        );
        let own = running[process];
        let find = |path: &Path, process| {
            saved
                .iter()
                .find(|output| output.path == path && output.process == process)
        };
        let open = pipeline.sinks.iter().map(|sink| {
            let name = sink.stream.name(&pipeline.aggregates);
            let mut resume = if pipeline.checkpoint.is_some() {
                Resume::Fresh
            } else {
                Resume::No
            };
            let (target, entry) = match &sink.destination {
                Destination::Stdout => (Target::Stdout, None),
                Destination::Mqtt(to) => (
                    Target::Mqtt(own.map_or_else(|| (**to).clone(), |own| to.for_process(own))),
                    None,
                ),
                Destination::File(path) => {
                    let file = file_of(pipeline, path, own);
                    if let Some(output) = find(path, own)
                        .filter(|_| resumed.is_some_and(|manifest| !manifest.is_blank()))
                    {
                        check_stream(output, name, &file)?;
                        resume = Resume::At(output.savepoint.clone());
                    }
                    (Target::File(file), Some((path.clone(), name.to_owned())))
                }
            };
            let opened = Sink::open(
                target,
                sink.encoding,
                streams::table(sink.stream, &pipeline.aggregates),
                resume,
            )?;
            Ok(Open {
                stream: sink.stream,
                sink: Arc::new(opened),
                entry,
            })
        });
        let open = open.collect::<Result<_>>()?;

        let in_use = |output: &&Output| {
            running.contains(&output.process)
                && file_sinks(pipeline).any(|(_, path)| path == output.path)
        };
        let dormant: Vec<_> = saved
            .iter()
            .filter(|output| !in_use(output))
            .cloned()
            .collect();
        for output in dormant.iter().filter(|output| {
            process == 0 && file_sinks(pipeline).any(|(_, path)| path == output.path)
        }) {
            sink::rewind(
                &file_of(pipeline, &output.path, output.process),
                &output.savepoint,
            )?;
        }
        let has_new_files = file_sinks(pipeline)
            .any(|(_, path)| running.iter().any(|&process| find(path, process).is_none()));
        Ok(Self {
            open,
            process: own,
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

    pub fn encoders(&self, stream: StreamId) -> Vec<Encoder> {
        self.open
            .iter()
            .filter(|open| open.stream == stream)
            .map(|open| open.sink.encoder())
            .collect()
    }

    pub fn savepoints(&self) -> Result<Vec<Output>> {
        let mut outputs = Vec::new();
        for Open { sink, entry, .. } in &self.open {
            let savepoint = sink.savepoint()?;
            outputs.extend(entry.clone().map(|(path, stream)| Output {
                path,
                process: self.process,
                stream,
                savepoint,
            }));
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
