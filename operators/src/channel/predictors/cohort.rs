//! Fast ONS for eight channels that have about as many samples each, with their vectors transposed.
//!
//! A sweep along one channel's taps stores five vectors, shuffles two, and leaves partial sums to be
//! added. With a channel in each lane of every *row*, the taps and the gain shift by a moving index,
//! the taps are never stored again, and a dot product is whole at once. That repays transposing the
//! records when a run has a few samples. The operations and their order are those of the
//! [`kernel`](super::kernel), so it changes no bit which of the two takes a sample.

use std::cmp::Reverse;
use std::hint::black_box;
use std::ops::Range;

use bytemuck::Zeroable;

use super::Run;
use super::fast::{BACKWARD, FORWARD, Fast, GAIN, Plan, is_adrift};
use super::filter::{Filter, TAPS, WEIGHTS};
use super::kernel::Workload;
use super::learner::{Lanes, Learner};
use super::rule::Rule;
use super::store::Store;
use crate::channel::simd::{self, Block, Isa, LANES, Task, Vector};

/// Up to this order, the rows fit a first-level cache.
pub(super) const MOST_ORDER: usize = 64;
/// A shorter run does not repay the transposes.
const LEAST_LEN: u32 = 6;
/// The most steps before the moving rows are put back.
const STINT: usize = 32;
const STRIP: usize = 5;

/// What cohorts have left of a workload, and their number of breakdowns.
pub(super) struct Left {
    pub runs: Vec<Run>,
    pub breakdowns: u64,
}

/// Takes what part of a workload it can, if any.
pub(super) struct Cohorts<'a, 'b, R, const FIXED: usize> {
    pub learner: Learner<R, Fast<STRIP, FIXED>>,
    pub work: &'a mut Workload<'b>,
}

impl<R: Rule, const FIXED: usize> Task for Cohorts<'_, '_, R, FIXED> {
    type Output = Option<Left>;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> Self::Output {
        let Self { learner, work } = self;
        let is_long = |run: &Run| run.len >= LEAST_LEN;
        // Without vector registers there are no shuffles to save.
        if I::F64_LANES == 1 {
            return None;
        }
        work.runs.iter().copied().filter(is_long).nth(LANES - 1)?;
        let (mut long, mut left): (Vec<_>, Vec<_>) = work.runs.iter().copied().partition(is_long);
        long.sort_by_key(|run| Reverse(run.len));

        let mut cohort = Cohort {
            isa,
            learner,
            lanes: Lanes::new(),
            rows: Zeroable::zeroed(),
            breakdowns: 0,
        };
        let (cohorts, odd) = long.as_chunks::<LANES>();
        for (at, runs) in cohorts.iter().enumerate() {
            let shared = runs[LANES - 1].len;
            let coming = cohorts.get(at + 1).unwrap_or(runs);
            cohort.advance(runs, shared as usize, coming, work);
            left.extend(runs.iter().filter(|run| run.len > shared).map(|run| Run {
                start: run.start + shared,
                len: run.len - shared,
                after_gap: false,
                ..*run
            }));
        }
        left.extend(odd);
        Some(Left {
            runs: left,
            breakdowns: cohort.breakdowns,
        })
    }
}

/// The vectors of eight channels, a block for each entry.
#[derive(Clone, Copy, Zeroable)]
struct Rows {
    weights: [Block; MOST_ORDER],
    forward: [Block; MOST_ORDER],
    backward: [Block; MOST_ORDER],
    /// These two start at `STINT`, and a row lower after each step.
    taps: [Block; STINT + MOST_ORDER],
    gain: [Block; STINT + MOST_ORDER],
    /// A stint's values, each of which its step replaces with its prediction.
    samples: [Block; STINT],
}

struct Cohort<I, R: Rule, const FIXED: usize> {
    isa: I,
    learner: Learner<R, Fast<STRIP, FIXED>>,
    lanes: Lanes<R, Fast<STRIP, FIXED>>,
    rows: Rows,
    breakdowns: u64,
}

impl<I: Isa, R: Rule, const FIXED: usize> Cohort<I, R, FIXED> {
    const SCALARS: usize = Lanes::<R, Fast<STRIP, FIXED>>::BLOCKS;

    /// Takes the first `len` samples of each run, and meanwhile asks for the state of `coming`.
    #[inline(always)]
    fn advance(
        &mut self,
        runs: &[Run; LANES],
        len: usize,
        coming: &[Run; LANES],
        work: &mut Workload,
    ) {
        let mut done = 0;
        while done < len {
            self.enter(runs, work.store);
            for lane in (0..LANES).filter(|&lane| done == 0 && runs[lane].after_gap) {
                self.learner.rule.mark_gap(&mut self.lanes.rule, lane);
            }
            let (steps, restarts) = loop {
                let stint = done..len.min(done + STINT);
                for (lane, run) in runs.iter().enumerate() {
                    let values = &work.values[run.range()][stint.clone()];
                    for (row, &value) in self.rows.samples.iter_mut().zip(values) {
                        row[lane] = value;
                    }
                }
                let (steps, restarts) = self.stint(stint, len, coming, work);
                for (lane, run) in runs.iter().enumerate() {
                    let predictions = &mut work.predictions[run.range()][done..done + steps];
                    for (row, prediction) in self.rows.samples.iter().zip(predictions) {
                        *prediction = row[lane];
                    }
                }
                done += steps;
                if done == len || restarts != 0 {
                    break (steps, restarts);
                }
                let moved = 0..self.learner.filter.strips() * LANES;
                self.rows.taps.copy_within(moved.clone(), STINT);
                self.rows.gain.copy_within(moved, STINT);
            };
            self.leave(runs, STINT - steps, work.store);
            for lane in (0..LANES).filter(|lane| restarts >> lane & 1 == 1) {
                let record = work.store.record_mut(runs[lane].channel);
                self.learner.restart(record, &mut self.lanes, lane);
                self.lanes.store(lane, record);
            }
        }
    }

    /// Takes these of each run's `len` samples, or stops at one after which some gain must restart.
    /// Gives the steps made, and a bit for each such lane.
    #[inline(always)]
    fn stint(
        &mut self,
        samples: Range<usize>,
        len: usize,
        coming: &[Run; LANES],
        work: &Workload,
    ) -> (usize, u8) {
        let (isa, Learner { rule, filter }) = (self.isa, self.learner);
        let records = coming.each_ref().map(|run| work.store.record(run.channel));
        let fetches = records[0].len().div_ceil(len);
        for step in 0..samples.len() {
            // Spread over the steps, the fetches overlap the arithmetic.
            let done = samples.start + step;
            for block in (done * fetches..records[0].len()).take(fetches) {
                records
                    .iter()
                    .for_each(|record| simd::prefetch_line(record, block));
            }
            let sample = coming[done % LANES].start as usize + done / LANES * LANES;
            simd::prefetch_line(work.values, sample);
            simd::prefetch_line(work.predictions, sample);

            let (lanes, row) = (&mut self.lanes, &mut self.rows.samples[step % STINT]);
            let output = isa.load(Fast::<STRIP, FIXED>::output(&lanes.filter));
            let update = rule.observe(isa, &mut lanes.rule, output, isa.load(row), 0);
            let (plan, damaged) = filter.plan(isa, &mut lanes.filter, update.sample, update.step);
            let damaged = damaged.bits();
            *row = update.prediction.block();

            let [output, forward, backward] = self.sweep(&plan, STINT - 1 - step % STINT);
            filter.collect(&mut self.lanes.filter, [output, forward, backward, output]);
            let pivots = isa.load(&self.rows.backward[filter.order() - 1]);
            let broken = damaged | (is_adrift(pivots) | !output.is_finite()).bits();
            if broken | update.restart != 0 {
                self.breakdowns += u64::from(broken.count_ones());
                return (step + 1, broken | update.restart);
            }
        }
        (samples.len(), 0)
    }

    /// Carries out a plan, which moves the taps and the gain down to `first`. Gives the dot products.
    ///
    /// It takes one register's lanes at a time, as all eight would not leave registers enough.
    #[inline(always)]
    fn sweep(&mut self, plan: &Plan, first: usize) -> [Vector<I>; 3] {
        let (isa, filter, rows) = (self.isa, self.learner.filter, &mut self.rows);
        let strips = filter.strips().min(MOST_ORDER / LANES);
        (rows.taps[first], rows.gain[first]) = (plan.sample, plan.gain_head);
        let (taps, gain) = (
            &rows.taps[first..][..MOST_ORDER],
            &mut rows.gain[first + 1..][..MOST_ORDER],
        );
        let mut dots = [Block::ZERO; 3];
        for part in 0..I::REGISTERS {
            let of = I::part;
            let weights_from_gain = of(&plan.weights_from_gain, part);
            let gain_from_forward = of(&plan.gain_from_forward, part);
            let forward_from_gain = of(&plan.forward_from_gain, part);
            let gain_from_backward = of(&plan.gain_from_backward, part);
            let backward_from_gain = of(&plan.backward_from_gain, part);
            let mut totals = [isa.splat_f64s(-0.0); 3];
            // Each turn does what one lane of a sweep along the taps does. Unrolled, the turns would
            // be mixed until the registers ran out, so the compiler must not know their number.
            for from in 0..black_box(LANES).min(LANES) {
                let mut sums = [isa.splat_f64s(0.0); 3];
                for strip in 0..strips {
                    let at = strip * LANES + from;
                    let (old, tap) = (of(&gain[at], part), of(&taps[at], part));
                    let (forward, backward) =
                        (of(&rows.forward[at], part), of(&rows.backward[at], part));
                    let weight = of(&rows.weights[at], part);
                    let weight = isa.add_f64s(isa.mul_f64s(weights_from_gain, old), weight);
                    let widened = isa.add_f64s(isa.mul_f64s(gain_from_forward, forward), old);
                    let forward = isa.add_f64s(isa.mul_f64s(forward_from_gain, old), forward);
                    let new = isa.mul_add_e_f64s(gain_from_backward, backward, widened);
                    let backward = isa.add_f64s(isa.mul_f64s(backward_from_gain, new), backward);
                    for (sum, entry) in sums.iter_mut().zip([weight, forward, backward]) {
                        *sum = isa.mul_add_e_f64s(entry, tap, *sum);
                    }
                    *I::part_mut(&mut rows.weights[at], part) = weight;
                    *I::part_mut(&mut rows.forward[at], part) = forward;
                    *I::part_mut(&mut gain[at], part) = new;
                    *I::part_mut(&mut rows.backward[at], part) = backward;
                }
                for (total, sum) in totals.iter_mut().zip(sums) {
                    *total = isa.add_f64s(*total, sum);
                }
            }
            for (dot, total) in dots.iter_mut().zip(totals) {
                *I::part_mut(dot, part) = total;
            }
        }
        gain[filter.order() - 1..strips * LANES - 1].fill(Block::ZERO);
        [isa.load(&dots[0]), isa.load(&dots[1]), isa.load(&dots[2])]
    }

    /// Each vector's rows, if the moving ones start at `first`, by its place in a strip.
    #[inline(always)]
    fn vectors(rows: &mut Rows, first: usize) -> [(usize, &mut [Block]); STRIP] {
        [
            (WEIGHTS, &mut rows.weights[..]),
            (TAPS, &mut rows.taps[first..]),
            (GAIN, &mut rows.gain[first..]),
            (FORWARD, &mut rows.forward[..]),
            (BACKWARD, &mut rows.backward[..]),
        ]
    }

    #[inline(always)]
    fn enter(&mut self, runs: &[Run; LANES], store: &Store) {
        let (isa, strips) = (self.isa, self.learner.filter.strips());
        let mut records: [&[Block]; LANES] = [&[]; LANES];
        for (record, run) in records.iter_mut().zip(runs) {
            *record = &store.record(run.channel)[..Self::SCALARS + strips * STRIP];
        }
        for at in 0..Self::SCALARS {
            isa.transpose(blocks(&records, at), self.lanes.columns(at));
        }
        for (vector, rows) in Self::vectors(&mut self.rows, STINT) {
            for (strip, rows) in rows.as_chunks_mut().0[..strips].iter_mut().enumerate() {
                let at = Self::SCALARS + strip * STRIP + vector;
                isa.transpose(blocks(&records, at), rows.each_mut());
            }
        }
    }

    #[inline(always)]
    fn leave(&mut self, runs: &[Run; LANES], first: usize, store: &mut Store) {
        let (isa, strips) = (self.isa, self.learner.filter.strips());
        let records = store.records_mut(runs.map(|run| run.channel));
        let mut records = records.map(|record| &mut record[..Self::SCALARS + strips * STRIP]);
        for at in 0..Self::SCALARS {
            let columns = self.lanes.columns(at).map(|column| &*column);
            isa.transpose(columns, blocks_mut(&mut records, at));
        }
        for (vector, rows) in Self::vectors(&mut self.rows, first) {
            for (strip, rows) in rows.as_chunks().0[..strips].iter().enumerate() {
                let at = Self::SCALARS + strip * STRIP + vector;
                isa.transpose(rows.each_ref(), blocks_mut(&mut records, at));
            }
        }
    }
}

/// One block of each record. `array::map` would be left as a call, for every transpose.
#[inline(always)]
fn blocks<'a>([a, b, c, d, e, f, g, h]: &[&'a [Block]; LANES], at: usize) -> [&'a Block; LANES] {
    [
        &a[at], &b[at], &c[at], &d[at], &e[at], &f[at], &g[at], &h[at],
    ]
}

#[inline(always)]
fn blocks_mut<'a>(records: &'a mut [&mut [Block]; LANES], at: usize) -> [&'a mut Block; LANES] {
    let [a, b, c, d, e, f, g, h] = records;
    [
        &mut a[at], &mut b[at], &mut c[at], &mut d[at], &mut e[at], &mut f[at], &mut g[at],
        &mut h[at],
    ]
}
