//! Takes a batch through a rule and a filter, eight channels at a time.
//!
//! It serves any load, and is given whatever [cohorts](super::cohort) leave.

use super::Run;
use super::filter::{Filter, MOST_DOTS, Partials};
use super::learner::{Lanes, Learner};
use super::rule::Rule;
use super::store::{Place, Store};
use crate::channel::simd::{self, ActiveLanes, Block, Isa, LANES, LaneKernel, Task};

/// The channels in flight should fit a second-level cache together. A sweep is bound by its
/// stores, and gains nothing from the first level.
const CACHE_BYTES: usize = 256 << 10;

/// One call's work. Running it returns the number of breakdowns.
pub(super) struct Workload<'a> {
    pub store: &'a mut Store,
    pub runs: &'a [Run],
    pub values: &'a [f64],
    pub predictions: &'a mut [f64],
}

impl<R: Rule, F: Filter> Task for (Learner<R, F>, Workload<'_>) {
    type Output = u64;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> u64 {
        let (learner, work) = self;
        let (runs, width) = (work.runs, CACHE_BYTES / work.store.record_bytes());
        let mut kernel = Kernel {
            isa,
            learner,
            work,
            lanes: &mut Lanes::new(),
            places: [Place::default(); LANES],
            partials: &mut [[Block::ZERO; LANES]; _],
            breakdowns: 0,
        };
        simd::schedule(runs, width, &mut kernel);
        kernel.breakdowns
    }
}

struct Kernel<'a, 'b, I, R: Rule, F: Filter> {
    isa: I,
    learner: Learner<R, F>,
    work: Workload<'a>,
    lanes: &'b mut Lanes<R, F>,
    places: [Place; LANES],
    partials: &'b mut Partials,
    breakdowns: u64,
}

impl<I: Isa, R: Rule, F: Filter> LaneKernel for Kernel<'_, '_, I, R, F> {
    #[inline(always)]
    fn prefetch(&self, channel: u32) {
        // The CPU follows a longer record by itself.
        let record = self.work.store.record(channel);
        simd::prefetch(&record[..record.len().min(32)]);
    }

    #[inline(always)]
    fn enter(&mut self, lane: usize, run: Run) {
        let store = &mut *self.work.store;
        self.places[lane] = store.place(run.channel);
        self.lanes.load(lane, store.at(self.places[lane]));
        if run.after_gap {
            self.learner.rule.mark_gap(&mut self.lanes.rule, lane);
        }
    }

    #[inline(always)]
    fn step(&mut self, active: &ActiveLanes) {
        let (isa, Learner { rule, filter }) = (self.isa, self.learner);
        let (lanes, work) = (&mut *self.lanes, &mut self.work);

        let output = isa.load(F::output(&lanes.filter));
        let value = active.gather(isa, work.values);
        let update = rule.observe(isa, &mut lanes.rule, output, value, !active.bits());
        let (plan, damaged) = filter.plan(isa, &mut lanes.filter, update.sample, update.step);
        active.scatter(update.prediction, work.predictions);

        let mut damaged = damaged.bits();
        for lane in 0..active.busy() {
            let vectors = &mut work.store.at(self.places[lane])[Lanes::<R, F>::BLOCKS..];
            damaged |= u8::from(filter.sweep(isa, vectors, &plan, lane, self.partials)) << lane;
        }
        let mut dots = [isa.splat(0.0); MOST_DOTS];
        for (dot, partials) in dots.iter_mut().zip(&self.partials[..F::DOTS]) {
            let sums = match active.busy() {
                1 => isa.splat(partials[0].0.iter().sum()),
                _ => isa.sums(partials),
            };
            // Idle lanes then behave as idle channels, whose numbers stay normal.
            *dot = active.mask(isa).select(sums, 0.0);
        }
        filter.collect(&mut lanes.filter, dots);

        let overflowed = !isa.load(F::output(&lanes.filter)).is_finite().bits();
        let broken = (damaged | overflowed) & active.bits();
        let restarts = broken | update.restart & active.bits();
        if restarts != 0 {
            self.breakdowns += u64::from(broken.count_ones());
            for lane in (0..LANES).filter(|lane| restarts >> lane & 1 == 1) {
                let record = work.store.at(self.places[lane]);
                self.learner.restart(record, lanes, lane);
            }
        }
    }

    #[inline(always)]
    fn leave(&mut self, lane: usize, _: u32) {
        self.lanes
            .store(lane, self.work.store.at(self.places[lane]));
    }
}
