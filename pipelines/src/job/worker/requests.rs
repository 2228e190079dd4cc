//! What a worker does for each request: its share of a checkpoint, of a query, or of the end.

use std::sync::Arc;

use timely_ons::Totals;

use crate::failure::{Failure, Result};
use crate::job::control::{Command, Message, Reply, Request, RequestId, WorkerHandle};
use crate::job::dataflow::Handles;
use crate::job::shared::Shared;
use crate::summary::Stats;

pub struct Responder {
    worker: usize,
    shared: Arc<Shared>,
    handle: WorkerHandle,
    /// The totals that this worker took over from a checkpoint.
    restored: Totals,
    /// Syncs the part that was written last.
    unsynced: Option<Box<dyn FnOnce() -> Result<()> + Send>>,
}

impl Responder {
    pub fn new(worker: usize, shared: Arc<Shared>, handle: WorkerHandle, restored: Totals) -> Self {
        Self {
            restored,
            worker,
            shared,
            handle,
            unsynced: None,
        }
    }

    /// That worker acts for what a process has only one of, such as its sinks.
    pub fn is_first_of_process(&self) -> bool {
        self.worker.is_multiple_of(self.shared.workers)
    }

    /// The reply, unless it will be sent later.
    pub fn serve(
        &mut self,
        id: RequestId,
        request: Request,
        handles: &Handles,
    ) -> Result<Option<Message>> {
        let reply = match request {
            Request::Stats => self.stats(handles),
            Request::Feeder(_) => Reply::Done,
            Request::Survey(source, survey) => {
                let range = survey.run(self.worker, &self.shared.folders[source]);
                Reply::Surveyed(range.map_err(Failure::running)?)
            }
            Request::Save(number) => self.save(number, handles)?,
            Request::Sync => {
                self.sync_in_background(id);
                return Ok(None);
            }
            Request::Suspend => {
                handles.channels.suspend();
                Reply::Done
            }
            Request::Finish => {
                if self.is_first_of_process() {
                    self.shared.outputs.finish()?;
                }
                self.stats(handles)
            }
            Request::Query(question) => handles.collector.as_ref().map_or(Reply::Done, |it| {
                Reply::Answer(Box::new(
                    it.borrow_mut().answer(&question, &handles.channels),
                ))
            }),
        };
        let worker = self.worker;
        Ok(Some(Message::Reply { id, worker, reply }))
    }

    fn stats(&self, handles: &Handles) -> Reply {
        let input = self
            .is_first_of_process()
            .then(|| self.shared.gauges().input());
        Reply::Stats(
            Box::new(Stats {
                counts: handles.counts.get(),
                totals: handles.channels.totals(),
                restored: self.restored,
                expired: handles.windows.iter().map(|open| open.expired()).sum(),
                examples: handles.rejects.borrow().examples.clone(),
            }),
            input,
        )
    }

    fn save(&mut self, number: u64, handles: &Handles) -> Result<Reply> {
        let store = self.shared.store.as_ref();
        let store =
            store.ok_or_else(|| Failure::running("this process has no checkpoint folder"))?;
        let (part, sync) = store.write_part(
            number,
            self.worker,
            &handles.channels,
            &handles.windows,
            handles.incidents.as_ref(),
        )?;
        self.unsynced = Some(Box::new(sync));
        let outputs = if self.is_first_of_process() {
            self.shared.outputs.savepoints()?
        } else {
            Vec::new()
        };
        Ok(Reply::Saved {
            part,
            counts: handles.counts.get(),
            outputs,
        })
    }

    fn sync_in_background(&mut self, id: RequestId) {
        let (shared, handle) = (Arc::clone(&self.shared), self.handle.clone());
        let (part, sinks, worker) = (
            self.unsynced.take(),
            self.is_first_of_process(),
            self.worker,
        );
        std::thread::spawn(move || {
            shared.exit.check(part.map_or(Ok(()), |sync| sync()));
            let outputs = sinks.then(|| shared.exit.check(shared.outputs.sync()));
            let reply = Reply::Synced(outputs.unwrap_or_default());
            handle.send(Command::ToLeader(Message::Reply { id, worker, reply }));
        });
    }
}
