//! Which HTTP sink takes over what one of an earlier run had left to do.
//!
//! A receiver that is down is often brought back under another URL, and a cluster may come back
//! with fewer processes. Neither should lose the rows that were waiting.

use onsflow_connectors::sink::Savepoint;

use crate::checkpoint::manifest::Output;
use crate::console::{self, counted};
use crate::pipeline::Pipeline;
use crate::pipeline::sink::Destination;

/// The sink of `output`'s stream that has its URL, or else a new one with its `api`.
fn successor(pipeline: &Pipeline, output: &Output, saved: &[Output]) -> Option<usize> {
    let sinks = pipeline.sinks.iter().enumerate();
    let mut candidates = sinks.filter_map(|(index, sink)| match &sink.destination {
        Destination::Http(endpoint) if sink.stream.name(&pipeline.aggregates) == output.stream => {
            Some((index, endpoint))
        }
        _ => None,
    });
    let same = candidates
        .clone()
        .find(|(_, endpoint)| endpoint.made(&output.savepoint));
    let new = candidates.find(|(_, endpoint)| {
        let known =
            |other: &Output| other.stream == output.stream && endpoint.made(&other.savepoint);
        endpoint.can_resume(&output.savepoint) && !saved.iter().any(known)
    });
    same.or(new).map(|(index, _)| index)
}

/// What the sink at `index` starts from in one `process`.
pub fn savepoint(
    pipeline: &Pipeline,
    index: usize,
    process: usize,
    saved: &[Output],
) -> Option<Savepoint> {
    let processes = pipeline
        .cluster
        .as_ref()
        .map_or(1, |cluster| cluster.hosts.len());
    let mut own = saved.iter().filter(|output| {
        output.process.unwrap_or(0) % processes == process
            && successor(pipeline, output, saved) == Some(index)
    });
    let mut savepoint = own.next()?.savepoint.clone();
    own.for_each(|other| savepoint.absorb(&other.savepoint));
    Some(savepoint)
}

pub fn warn_of_orphans(pipeline: &Pipeline, saved: &[Output]) {
    for output in saved {
        let rows = output.savepoint.undelivered();
        if rows > 0 && successor(pipeline, output, saved).is_none() {
            console::warn(format_args!(
                "dropping {} of `{}` that waited for an HTTP sink which the pipeline no longer has",
                counted(rows as u64, "row"),
                output.stream
            ));
        }
    }
}
