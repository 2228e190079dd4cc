//! Takes a batch through a rule and a filter, eight channels at a time.

use super::Run;
use super::filter::{Filter, MOST_DOTS, Partials};
use super::model::{Lanes, Model};
use super::rule::Rule;
use super::store::{Place, Store};
use crate::simd::{self, Block, Flight, Isa, LANES, LaneKernel, Task};

/// The channels in flight should fit a second-level cache together. A sweep is bound by its
/// stores, and gains nothing from the first level.
const CACHE_BYTES: usize = 256 << 10;

/// One call's work. Running it returns the number of breakdowns.
pub(super) struct Batch<'a> {
    pub store: &'a mut Store,
    pub runs: &'a [Run],
    pub values: &'a [f64],
    pub predictions: &'a mut [f64],
}

impl<R: Rule, F: Filter> Task for (Model<R, F>, Batch<'_>) {
    type Output = u64;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> u64 {
        let (model, batch) = self;
        let (runs, width) = (batch.runs, CACHE_BYTES / batch.store.record_bytes());
        let mut kernel = Kernel {
            isa,
            model,
            batch,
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
    model: Model<R, F>,
    batch: Batch<'a>,
    lanes: &'b mut Lanes<R, F>,
    places: [Place; LANES],
    partials: &'b mut Partials,
    breakdowns: u64,
}

impl<I: Isa, R: Rule, F: Filter> LaneKernel for Kernel<'_, '_, I, R, F> {
    #[inline(always)]
    fn prefetch(&self, channel: u32) {
        // The CPU follows a longer record by itself.
        let record = self.batch.store.record(channel);
        simd::prefetch(&record[..record.len().min(32)]);
    }

    #[inline(always)]
    fn enter(&mut self, lane: usize, run: Run) {
        let store = &mut *self.batch.store;
        self.places[lane] = store.place(run.channel);
        self.lanes.load(lane, store.at(self.places[lane]));
        if run.after_gap {
            self.model.rule.mark_gap(&mut self.lanes.rule, lane);
        }
    }

    #[inline(always)]
    fn step(&mut self, flight: &Flight) {
        let (isa, Model { rule, filter }) = (self.isa, self.model);
        let (lanes, batch) = (&mut *self.lanes, &mut self.batch);

        let output = isa.load(F::output(&lanes.filter));
        let value = flight.gather(isa, batch.values);
        let lesson = rule.observe(isa, &mut lanes.rule, output, value);
        let (plan, damaged) = filter.plan(isa, &mut lanes.filter, lesson.sample, lesson.step);
        flight.scatter(lesson.prediction, batch.predictions);

        let mut damaged = damaged.bits();
        for lane in 0..flight.busy() {
            let vectors = &mut batch.store.at(self.places[lane])[Lanes::<R, F>::BLOCKS..];
            damaged |= u8::from(filter.sweep(isa, vectors, &plan, lane, self.partials)) << lane;
        }
        let mut dots = [isa.splat(0.0); MOST_DOTS];
        for (dot, partials) in dots.iter_mut().zip(&self.partials[..F::DOTS]) {
            let sums = match flight.busy() {
                1 => isa.splat(partials[0].sum()),
                _ => isa.sums(partials),
            };
            // Idle lanes then behave as idle channels, whose numbers stay normal.
            *dot = flight.mask(isa).select(sums, 0.0);
        }
        filter.collect(&mut lanes.filter, dots);

        let overflowed = !isa.load(F::output(&lanes.filter)).is_finite().bits();
        let broken = (damaged | overflowed) & flight.bits();
        let restarts = broken | lesson.restart & flight.bits();
        if restarts != 0 {
            self.breakdowns += u64::from(broken.count_ones());
            for lane in (0..LANES).filter(|lane| restarts >> lane & 1 == 1) {
                let record = batch.store.at(self.places[lane]);
                self.model.restart(record, lanes, lane);
            }
        }
    }

    #[inline(always)]
    fn leave(&mut self, lane: usize, _: u32) {
        self.lanes
            .store(lane, self.batch.store.at(self.places[lane]));
    }
}
