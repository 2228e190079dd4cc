//! Taking a reader's surveys of a file to the workers of all processes.

use std::sync::Arc;

use onsflow_connectors::source::{Feed, Placement};
use onsflow_formats::{Answer, Survey, Surveyor};

use crate::job::control::{Reply, Request, WorkerHandle};
use crate::job::shared::Shared;

struct Workers {
    source: usize,
    count: usize,
    /// Worker 0, since only process 0 hands out ranges.
    first: WorkerHandle,
}

impl Surveyor for Workers {
    fn workers(&self) -> usize {
        self.count
    }

    fn survey(&self, survey: Survey) -> Answer {
        let replies = self.first.ask(Request::Survey(self.source, survey));
        let range = |reply| match reply {
            Reply::Surveyed(range) => Some(range),
            _ => None,
        };
        Box::new(move || replies.into_iter().flatten().filter_map(range).collect())
    }
}

/// Offers the workers to each source that is to be read in ranges.
pub fn offer(feed: &mut Feed, shared: &Shared, first: &WorkerHandle) {
    for (source, settings) in shared.pipeline.sources.iter().enumerate() {
        if settings.feed.placement == Placement::Ranges && shared.peers > 1 {
            let (count, first) = (shared.peers, first.clone());
            feed.spread(
                source,
                Arc::new(Workers {
                    source,
                    count,
                    first,
                }),
            );
        }
    }
}
