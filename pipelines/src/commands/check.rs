//! `onsflow check`: validates a pipeline, and shows how its first rows are read. It writes no file.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use onsflow_connectors::source::{self, Feed, Location, Placement, Share};
use onsflow_formats::{Samples, split_origin};

use super::preview::{Preview, preview};
use super::print;
use crate::checkpoint::Checkpoint;
use crate::console::{self, counted, printable};
use crate::failure::{Failure, Result};
use crate::job::{self, overwrite};
use crate::pipeline::Pipeline;

const SHOWN: usize = 10;

pub fn run(path: &Path) -> Result<()> {
    let mut pipeline = Pipeline::read(path)?;
    job::check_sinks(&pipeline)?;
    let checkpoint = Checkpoint::of(&pipeline)?;
    let manifest = checkpoint
        .as_ref()
        .map(|checkpoint| &checkpoint.manifest)
        .filter(|manifest| !manifest.is_blank());
    let outputs = overwrite::check(&pipeline, &[], manifest)?;
    let _scratch = job::generate_sources(&mut pipeline, None)?;

    // Opening the feed finds missing and replaced files. Brokers and pipes are left undisturbed.
    let feeds: Vec<_> = pipeline
        .sources
        .iter()
        .map(|source| source.feed.clone())
        .collect();
    let listed = feeds
        .iter()
        .map(source::files)
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| pipeline.blame_source(&error))?;
    let on_disk = |(feed, files): (&source::Source, &Vec<PathBuf>)| {
        matches!(feed.location, Location::Files(_)) && files.iter().all(|file| file.is_file())
    };
    // A source that is pinned to a process may have its files on that host alone.
    let count = pipeline.cluster.as_ref().map_or(1, |it| it.hosts.len());
    let pinned = |(feed, files): (&source::Source, &Vec<PathBuf>)| match feed.placement {
        Placement::Process(process) if count > 1 && files.is_empty() => Some(process),
        _ => None,
    };
    let elsewhere: Vec<_> = feeds.iter().zip(&listed).map(pinned).collect();
    if feeds.iter().zip(&listed).all(on_disk) {
        for index in (0..count).filter(|&index| !elsewhere.contains(&Some(index))) {
            let (share, positions) = (
                Share { index, count },
                manifest.map(|it| it.positions.clone()),
            );
            Feed::open_share(share, feeds.clone(), positions, false, outputs.clone())
                .map_err(|error| pipeline.blame_source(&error))?;
        }
    }

    for (index, mut files) in listed.into_iter().enumerate() {
        files.retain(|file| !outputs.contains(file));
        let (about, first) = match (&pipeline.sources[index].feed.location, files.first()) {
            (Location::Mqtt(subscription), _) => {
                (format!("{}, not contacted", subscription.broker), None)
            }
            (Location::Kafka(from), _) => (
                format!("{} at {}, not contacted", from.topic, from.brokers),
                None,
            ),
            (Location::Stdin, _) => (
                "standard input".into(),
                (!std::io::stdin().is_terminal()).then_some(None),
            ),
            (_, None) => match elsewhere[index] {
                Some(process) => (format!("no files here; process {process} reads it"), None),
                None => ("no files yet".into(), None),
            },
            (_, Some(file)) => (
                format!(
                    "{}, from {}",
                    counted(files.len() as u64, "file"),
                    file.display()
                ),
                Some(Some(file.as_path())),
            ),
        };
        let mut found = first.map(|path| preview(&pipeline, index, path));
        // A followed source passes over a stray file, as long as some other can be read.
        if let Some(Err(failure)) = &found
            && pipeline.sources[index].feed.follow
            && let Some(other) =
                (files.iter().skip(1)).find_map(|file| preview(&pipeline, index, Some(file)).ok())
        {
            console::warn(failure.message().unwrap_or_default());
            found = Some(Ok(other));
        }
        let found = found.transpose()?;
        print(printable(&format!(
            "source {}: {about}\n{}",
            index + 1,
            found.as_ref().map(describe).unwrap_or_default()
        )))?;
        if let Some(Samples {
            values, rejected, ..
        }) = found.map(|found| found.samples)
            && let Some(row) = rejected.first().filter(|_| values.is_empty())
        {
            return Err(Failure::Running(format!(
                "none of the first rows can be read: {}, line {}: {}",
                row.source, row.line, row.reason
            )));
        }
    }
    if let Some(manifest) = manifest {
        console::note(format_args!(
            "a run would resume after {}",
            counted(manifest.counts.rows, "row")
        ));
    }
    console::note(format_args!("{} is valid", path.display()));
    Ok(())
}

fn describe(
    Preview {
        assumptions,
        samples,
        ..
    }: &Preview,
) -> String {
    let mut text: String = assumptions
        .iter()
        .map(|line| format!("  {line}\n"))
        .collect();
    let name = |row: usize| &samples.names[samples.channels[row] as usize];
    let rows = 0..samples.values.len().min(SHOWN);
    let width = rows
        .clone()
        .map(|row| name(row).chars().count())
        .max()
        .unwrap_or(0);
    for row in rows {
        let (line, time) = (
            split_origin(samples.origins[row]).1,
            console::time(samples.times[row]),
        );
        text += &format!(
            "  line {line:<4} {time}  {:width$}  {:?}\n",
            name(row),
            samples.values[row]
        );
    }
    for row in samples.rejected.iter().take(SHOWN) {
        text += &format!("  line {:<4} rejected: {}\n", row.line, row.reason);
    }
    let (rows, channels) = (
        counted(samples.rows, "row"),
        counted(samples.names.len() as u64, "channel"),
    );
    let (missing, rejected) = (samples.missing, samples.rejected.len());
    text + &format!("  the first {rows}: {channels}, {missing} missing, {rejected} rejected\n")
}
