//! Making sure that no output overwrites an input, or another output.

use std::fs::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

use onsflow_connectors::source::{self, Location};
use same_file::Handle;

use super::outputs::{file_of, file_sinks, processes};
use crate::checkpoint::manifest::Manifest;
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;
use crate::pipeline::document::{Document, Mistake};
use crate::streams;

/// One name for a path whether or not it exists yet, with links and `..` resolved.
fn real(path: &Path) -> PathBuf {
    let mut real = PathBuf::new();
    for part in std::path::absolute(path)
        .unwrap_or_else(|_| path.to_owned())
        .components()
    {
        match part {
            Component::ParentDir => _ = real.pop(),
            part => real.push(part),
        }
        real = real.canonicalize().unwrap_or(real);
    }
    real
}

/// A regular file's identity. Opening anything else might block, and writing to it destroys
/// nothing.
fn identity(path: &Path) -> Option<Handle> {
    // A sink makes its folders, after which `new/../log.csv` exists too.
    let path = if path.exists() {
        path.to_owned()
    } else {
        real(path)
    };
    Handle::from_path(path.is_file().then_some(path)?).ok()
}

fn regular(stream: std::io::Result<Handle>) -> Option<Handle> {
    stream.ok().filter(|handle| {
        handle
            .as_file()
            .metadata()
            .is_ok_and(|metadata| metadata.is_file())
    })
}

struct Written {
    path: PathBuf,
    /// The key that names it. The command line's files have none.
    key: Option<String>,
    identity: Option<Handle>,
    /// Whether it is plainly what an earlier run wrote, which a glob may match without harm.
    ours: bool,
}

/// Checks the pipeline's outputs and `extra` ones, and returns what the sources must not read.
pub fn check(
    pipeline: &Pipeline,
    extra: &[&Path],
    resumed: Option<&Manifest>,
) -> Result<Vec<PathBuf>> {
    let refuse = |output: &Written, clash: &str| {
        let cause = format!("{} {clash}; write to another path", output.path.display());
        match &output.key {
            Some(key) => pipeline.document.blame(Mistake::new(key, cause)),
            None => Failure::Usage(cause),
        }
    };
    let outputs = written(pipeline, extra, resumed);
    let names: Vec<_> = outputs.iter().map(|output| real(&output.path)).collect();
    for (index, output) in outputs
        .iter()
        .enumerate()
        .filter(|(_, output)| output.path.is_file() || !output.path.exists())
    {
        let same = |(other, name): (&Written, &PathBuf)| {
            *name == names[index] || (other.identity.is_some() && other.identity == output.identity)
        };
        if outputs.iter().zip(&names).take(index).any(same) {
            return Err(refuse(output, "would be written twice"));
        }
    }

    let check_input = |input: Option<Handle>, named: Option<&Path>| {
        let clashes = |(output, name): &(&Written, &PathBuf)| {
            let same = input.is_some() && input == output.identity;
            named.map_or(same && !output.ours, |named| same || real(named) == **name)
        };
        outputs
            .iter()
            .zip(&names)
            .find(clashes)
            .map_or(Ok(()), |(output, _)| {
                Err(refuse(output, "is an input, and would be overwritten"))
            })
    };
    if let Document::File { path, .. } = &pipeline.document {
        check_input(identity(path), Some(path))?;
    }
    for source in &pipeline.sources {
        let named = match &source.feed.location {
            Location::Files(path) => std::slice::from_ref(path),
            Location::List(paths) => paths,
            Location::Stdin => &[PathBuf::from("/dev/stdin")][..],
            Location::Mqtt(_) | Location::Kafka(_) => &[],
        };
        named
            .iter()
            .filter(|path| path.is_file() || !path.exists())
            .try_for_each(|path| check_input(identity(path), Some(path)))?;
        // A glob that cannot be listed is reported when the source is opened.
        source::files(&source.feed)
            .unwrap_or_default()
            .iter()
            .try_for_each(|path| check_input(identity(path), None))?;
    }
    let state = pipeline
        .checkpoint
        .iter()
        .map(|checkpoint| checkpoint.dir.clone());
    Ok(outputs
        .into_iter()
        .map(|output| output.path)
        .chain(state)
        .collect())
}

fn written(pipeline: &Pipeline, extra: &[&Path], resumed: Option<&Manifest>) -> Vec<Written> {
    let mut outputs = Vec::new();
    for (index, declared) in file_sinks(pipeline) {
        let columns = streams::table(pipeline.sinks[index].stream, &pipeline.aggregates).columns;
        let header = columns
            .iter()
            .map(|(name, _)| *name)
            .collect::<Vec<_>>()
            .join(",")
            + "\n";
        let known = resumed.is_some_and(|manifest| {
            manifest
                .outputs
                .iter()
                .any(|output| output.path.as_deref() == Some(declared))
        });
        for process in processes(pipeline) {
            let path = file_of(pipeline, declared, process);
            let ours = known || starts_with(&path, &header);
            outputs.push(Written {
                identity: identity(&path),
                key: Some(format!("sink.{index}.path")),
                ours,
                path,
            });
        }
    }
    outputs.extend(extra.iter().map(|&path| Written {
        path: path.to_owned(),
        key: None,
        identity: identity(path),
        ours: false,
    }));
    if let Some(stdout) = regular(Handle::stdout()).filter(|_| pipeline.writes_stdout()) {
        outputs.push(Written {
            path: "/dev/stdout".into(),
            key: None,
            identity: Some(stdout),
            ours: false,
        });
    }
    outputs
}

fn starts_with(path: &Path, header: &str) -> bool {
    let mut head = vec![0; header.len()];
    path.is_file()
        && File::open(path)
            .and_then(|mut file| file.read_exact(&mut head))
            .is_ok()
        && head == header.as_bytes()
}
