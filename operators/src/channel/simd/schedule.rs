//! Keeps up to eight channels in flight, one in each lane, and refills a lane when its run ends.

use std::cmp::Reverse;

use super::{Block, Isa, LANES, Mask, Vector};
use crate::channel::sample::Run;

/// A run that holds more than this share of a call's samples starts ahead of the others, so that
/// it does not finish alone.
const LONG_SHARE: usize = 128;
/// Runs shorter than this are not worth sorting.
const LONG_LEAST: usize = 16;
/// How many runs ahead a channel's state is asked for.
const PREFETCH_AHEAD: usize = 8;

/// A computation that takes one sample from each channel in flight at a time.
///
/// Lanes must not affect each other, and `leave` followed by `enter` must lose nothing: a channel
/// may change lanes in the middle of its run. The methods must be `#[inline(always)]`.
pub(crate) trait LaneKernel {
    /// `channel` is about to enter.
    fn prefetch(&self, channel: u32);

    /// Loads a channel into `lane`. `run` is what remains of its run.
    fn enter(&mut self, lane: usize, run: Run);

    /// Takes one sample in each busy lane. The idle lanes hold whatever was last there.
    fn step(&mut self, active: &ActiveLanes);

    /// Stores the state in `lane` back to its channel.
    fn leave(&mut self, lane: usize, channel: u32);
}

/// The channels in flight. The busy lanes are the first `busy()`.
pub(crate) struct ActiveLanes {
    busy: usize,
    runs: [Run; LANES],
    /// An idle lane follows lane 0, so that gathers and scatters need no branch.
    indices: [usize; LANES],
}

impl ActiveLanes {
    #[inline(always)]
    pub fn busy(&self) -> usize {
        self.busy.min(LANES)
    }

    #[inline(always)]
    pub fn mask<I: Isa>(&self, isa: I) -> Mask<I> {
        isa.load(&Block::INDICES).lt(self.busy as i32 as f64)
    }

    /// The busy lanes as [`Mask::bits`] gives them.
    #[inline(always)]
    pub fn bits(&self) -> u8 {
        ((1u32 << self.busy()) - 1) as u8
    }

    #[inline(always)]
    pub fn channel(&self, lane: usize) -> u32 {
        self.runs[lane].channel
    }

    /// Where the lane's sample is in the call's columns.
    #[inline(always)]
    pub fn index(&self, lane: usize) -> usize {
        self.indices[lane]
    }

    /// Each busy lane's entry of `column`, and zero in the idle lanes.
    #[inline(always)]
    pub fn gather<I: Isa>(&self, isa: I, column: &[f64]) -> Vector<I> {
        let mut block = Block::ZERO;
        for lane in 0..LANES {
            block[lane] = column[self.index(lane)];
        }
        self.mask(isa).select(block, 0.0)
    }

    /// Writes the busy lanes to their entries of `column`.
    #[inline(always)]
    pub fn scatter<I: Isa>(&self, vector: Vector<I>, column: &mut [f64]) {
        let block = vector.block();
        // Lane 0 goes last, over whatever the idle lanes wrote.
        for lane in (0..LANES).rev() {
            column[self.index(lane)] = block[lane];
        }
    }

    #[inline(always)]
    fn admit(&mut self, lane: usize, run: Run, kernel: &mut impl LaneKernel) {
        self.runs[lane] = run;
        self.indices[lane] = run.start as usize;
        kernel.enter(lane, run);
    }

    #[inline(always)]
    fn left(&self, lane: usize) -> usize {
        self.runs[lane].range().end - self.indices[lane]
    }

    #[inline(always)]
    fn remainder(&self, lane: usize) -> Run {
        let (run, len) = (self.runs[lane], self.left(lane) as u32);
        Run {
            channel: run.channel,
            start: self.indices[lane] as u32,
            len,
            after_gap: run.after_gap && len == run.len,
        }
    }
}

/// Takes every sample of `runs` through `kernel`, with at most `width` channels in flight.
#[inline(always)]
pub(crate) fn schedule(runs: &[Run], width: usize, kernel: &mut impl LaneKernel) {
    let (long, least_long) = long_runs(runs);
    let short = runs.iter().enumerate();
    let short = short.filter(|(_, run)| (1..least_long).contains(&(run.len as usize)));
    let mut queue = long.into_iter().chain(short.map(|(position, _)| position));

    let mut active = ActiveLanes {
        busy: 0,
        runs: [Run::default(); LANES],
        indices: [0; LANES],
    };
    while active.busy < width.clamp(1, LANES)
        && let Some(position) = queue.next()
    {
        active.admit(active.busy, runs[position], kernel);
        active.busy += 1;
    }
    // The positions of the runs that are about to enter and have not been asked for.
    let mut due = 0..0;
    while active.busy > 0 {
        let mut steps = usize::MAX;
        for lane in 0..active.busy() {
            steps = steps.min(active.left(lane));
        }
        for lane in active.busy()..LANES {
            active.indices[lane] = active.indices[0];
        }
        // Spread over the steps, the fetches overlap the arithmetic. In one burst they stall it.
        let fetches = if steps < due.len() {
            due.len().div_ceil(steps)
        } else {
            1
        };
        for _ in 0..steps {
            for position in due.by_ref().take(fetches) {
                kernel.prefetch(runs[position].channel);
            }
            kernel.step(&active);
            for index in &mut active.indices {
                *index += 1;
            }
        }
        // From the top down, so that a lane that moves down has samples left.
        for lane in (0..active.busy()).rev() {
            if active.left(lane) > 0 {
                continue;
            }
            kernel.leave(lane, active.channel(lane));
            let run = if let Some(position) = queue.next() {
                let end = runs.len().min(position + 1 + PREFETCH_AHEAD);
                due = due.start.clamp(position + 1, end)..end;
                // Runs of one sample leave no steps to spread the fetches over.
                if runs[position].len == 1
                    && let Some(later) = due.next()
                {
                    kernel.prefetch(runs[later].channel);
                }
                runs[position]
            } else {
                active.busy -= 1;
                if lane == active.busy {
                    continue;
                }
                kernel.leave(active.busy, active.channel(active.busy));
                active.remainder(active.busy)
            };
            active.admit(lane, run, kernel);
        }
    }
}

/// The positions of the long runs, longest first, and the least length that counts as long.
fn long_runs(runs: &[Run]) -> (Vec<usize>, usize) {
    if runs.len() <= LANES {
        return (Vec::new(), usize::MAX);
    }
    let samples: usize = runs.iter().map(|run| run.len as usize).sum();
    let least = (samples / LONG_SHARE).max(LONG_LEAST);
    let is_long = |&position: &usize| runs[position].len as usize >= least;
    let mut long: Vec<usize> = (0..runs.len()).filter(is_long).collect();
    long.sort_by_key(|&position| Reverse(runs[position].len));
    (long, least)
}
