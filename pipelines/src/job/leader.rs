//! The thread on process 0 that decides when to checkpoint and when to stop.
//!
//! No input passes through it. For either, it has every feeder pause. Once none has an epoch in
//! flight, every worker and sink is at the same cut through all partitions, which is all that a
//! consistent checkpoint needs.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use onsflow_connectors::source::Positions;

use super::checkpointer::Checkpointer;
use super::control::{self, Instruction, News, Reply, Request, WorkerHandle};
use super::shared::Shared;
use crate::failure::{Failure, Result};

/// How long to wait for news before looking for a signal.
const QUIET_WAIT: Duration = Duration::from_millis(25);

struct Leader<'a> {
    workers: &'a WorkerHandle,
    checkpointer: Option<Checkpointer>,
}

/// Leads until the dataflow has ended, and says whether the input did too.
pub fn run(shared: &Arc<Shared>, workers: &WorkerHandle, news: &Receiver<News>) -> Result<bool> {
    let mut leader = Leader {
        workers,
        checkpointer: Checkpointer::new(shared, workers),
    };
    if shared.starts_with_a_checkpoint() {
        let (positions, _) = leader.pause()?;
        leader.save(positions)?;
        leader.wait_until_durable();
        leader.tell(Instruction::Resume);
    }
    let (mut reading, mut fed) = (shared.process.count, false);
    while reading > 0 && !shared.stop.load(Ordering::Relaxed) {
        let checkpointer = leader.checkpointer.as_ref().filter(|_| fed);
        let wait = checkpointer.map_or(QUIET_WAIT, |it| it.until_due().min(QUIET_WAIT));
        let mut due = wait.is_zero();
        match news.recv_timeout(wait) {
            Ok(News::Fed) => fed = true,
            Ok(News::WantsCheckpoint) => due = fed,
            Ok(News::Exhausted) => reading -= 1,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Err(control::stopped()),
        }
        if due && reading > 0 {
            let (positions, _) = leader.pause()?;
            // What came before the pause is in this checkpoint.
            let exhausted = news.try_iter().filter(|it| matches!(it, News::Exhausted));
            (reading, fed) = (reading - exhausted.count(), false);
            leader.save(positions)?;
            leader.tell(Instruction::Resume);
        }
    }
    leader.close(reading == 0).map(|()| reading == 0)
}

impl Leader<'_> {
    fn tell(&self, instruction: Instruction) {
        self.workers.ask(Request::Feeder(instruction));
    }

    fn wait_until_durable(&mut self) {
        self.checkpointer.iter_mut().for_each(Checkpointer::wait);
    }

    /// Where every partition stands, and whether any has moved since the last pause.
    fn pause(&mut self) -> Result<(Positions, bool)> {
        self.wait_until_durable();
        let (mut all, mut fed) = (None::<Positions>, false);
        for reply in self.workers.call(Request::Feeder(Instruction::Pause))? {
            if let Reply::Paused(paused) = reply {
                let own = serde_json::from_str(&paused.positions).map_err(Failure::running)?;
                match &mut all {
                    Some(all) => all.merge(own),
                    None => all = Some(own),
                }
                fed |= paused.fed;
            }
        }
        Ok((all.unwrap_or_default(), fed))
    }

    fn save(&mut self, positions: Positions) -> Result<()> {
        let checkpointer = self.checkpointer.as_mut();
        checkpointer.map_or(Ok(()), |checkpointer| checkpointer.save(positions))
    }

    /// Ends the dataflow. The last checkpoint comes before the rows that only the end of the input
    /// brings out, so a later run with more input takes those back and goes on as if undisturbed.
    fn close(&mut self, exhausted: bool) -> Result<()> {
        if self.checkpointer.is_some() {
            let (positions, fed) = self.pause()?;
            if fed {
                self.save(positions)?;
            }
            if !exhausted {
                self.workers.call(Request::Suspend)?;
            }
        }
        self.workers.call(Request::Feeder(Instruction::Close))?;
        self.wait_until_durable();
        self.workers.call(Request::Feeder(Instruction::Leave))?;
        Ok(())
    }
}
