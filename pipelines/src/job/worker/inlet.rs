//! Where a process's feeder meets the dataflow.
//!
//! An epoch is complete only when every reading process has closed it. Each closes one for every
//! epoch of its feeder, so busy processes fill the same epochs. One whose feeder has nothing in
//! flight closes at once all that any other has. So no process waits for another's input.

use std::collections::VecDeque;

use timely_ons::timely::dataflow::InputHandleVec;

use crate::job::control::Assignment;

pub struct Inlet {
    /// `None` once it is closed, and in a worker that reads nothing.
    input: Option<InputHandleVec<u64, Assignment>>,
    /// The feeder's epochs that are in flight.
    in_flight: VecDeque<u64>,
    /// The first epoch that no process is known to have closed.
    open: u64,
}

impl Inlet {
    pub fn new(input: Option<InputHandleVec<u64, Assignment>>) -> Self {
        Self {
            input,
            in_flight: VecDeque::new(),
            open: 0,
        }
    }

    /// The epoch that the feeder's next work will be in.
    pub fn epoch(&self) -> Option<u64> {
        self.input.as_ref().map(|input| *input.time())
    }

    /// Closes an epoch with this work in it. Gives the next if the other readers must be told.
    pub fn send(&mut self, mut work: Vec<Assignment>) -> Option<u64> {
        let input = self.input.as_mut()?;
        let next = input.time() + 1;
        self.in_flight.push_back(*input.time());
        input.send_batch(&mut work);
        input.advance_to(next);
        let is_first = next > self.open;
        self.hear(next);
        is_first.then_some(next)
    }

    /// Hears that some process has closed all epochs before `open`.
    pub fn hear(&mut self, open: u64) {
        self.open = self.open.max(open);
    }

    /// Hears that all epochs before `reached` are written, and says how many were the feeder's.
    pub fn written(&mut self, reached: u64) -> usize {
        let count = self.in_flight.partition_point(|&epoch| epoch < reached);
        self.in_flight.drain(..count).count()
    }

    /// Closes the epochs that only this process would hold up.
    pub fn follow(&mut self) {
        if let Some(input) = &mut self.input
            && self.in_flight.is_empty()
            && *input.time() < self.open
        {
            input.advance_to(self.open);
        }
    }

    pub fn close(&mut self) {
        self.input = None;
    }
}
