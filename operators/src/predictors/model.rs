//! A rule with a filter, and the record in which they keep a channel.
//!
//! A record is the rule's scalars, then the filter's, padded to a whole block, then the filter's
//! vectors. Saved state is that record, so its layout is part of every checkpoint.

use std::sync::Arc;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

use super::adaptive::Adaptive;
use super::dense::Dense;
use super::fast::Fast;
use super::filter::{Filter, TAPS, WEIGHTS, entry};
use super::forecast::Recursion;
use super::gradient::Gradient;
use super::kernel::Batch;
use super::rule::{Plain, Rule};
use super::settings::DEFAULT_ORDER;
use super::{Algorithm, Settings, Simd};
use crate::simd::{Block, Isa, LANES, Task};

/// A [`Model`] with its types erased.
pub(super) trait AnyModel: Send + Sync {
    fn record_blocks(&self) -> usize;
    /// Sets up a new channel in a record of zeros.
    fn start(&self, record: &mut [Block]);
    /// Returns the number of breakdowns.
    fn advance(&self, simd: Simd, batch: Batch) -> u64;
    fn forecast(&self, simd: Simd, record: &[Block], path: &mut [f64], spread: &mut [f64]);
    fn weights(&self, record: &[Block]) -> Vec<f64>;
    /// Whether the next prediction is a number, as it is in every record that was saved.
    fn is_sound(&self, record: &[Block]) -> bool;
}

pub(super) fn choose(settings: &Settings) -> Arc<dyn AnyModel> {
    fn erase(rule: impl Rule, filter: impl Filter) -> Arc<dyn AnyModel> {
        Arc::new(Model { rule, filter })
    }

    let (order, offset) = (settings.order(), settings.offset());
    let plain = (settings.alpha(), settings.step(), settings.epsilon());
    if let (Some(alpha), Some(step), Some(epsilon)) = plain {
        let rule = Plain {
            alpha,
            step,
            epsilon,
        };
        match settings.algorithm() {
            Algorithm::FastOns if offset => erase(rule, Fast::<6> { order }),
            Algorithm::FastOns if order == DEFAULT_ORDER => {
                erase(rule, Fast::<5, DEFAULT_ORDER> { order })
            }
            Algorithm::FastOns => erase(rule, Fast::<5> { order }),
            Algorithm::Ons => erase(rule, Dense { order, offset }),
            Algorithm::Ogd => erase(rule, Gradient::<false> { order, offset }),
        }
    } else {
        let rule = Adaptive { order };
        match settings.algorithm() {
            Algorithm::FastOns if order == DEFAULT_ORDER => {
                erase(rule, Fast::<5, DEFAULT_ORDER> { order })
            }
            Algorithm::FastOns => erase(rule, Fast::<5> { order }),
            Algorithm::Ons => erase(rule, Dense { order, offset }),
            Algorithm::Ogd => erase(rule, Gradient::<true> { order, offset }),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Model<R, F> {
    pub rule: R,
    pub filter: F,
}

impl<R: Rule, F: Filter> Model<R, F> {
    /// Restarts a lane's gain, and its whole filter if the weights have overflowed.
    #[cold]
    pub fn restart(self, record: &mut [Block], lanes: &mut Lanes<R, F>, lane: usize) {
        let vectors = &mut record[Lanes::<R, F>::BLOCKS..];
        if !F::output(&lanes.filter)[lane].is_finite() {
            vectors.fill(Block::ZERO);
            for scalar in columns_mut(&mut lanes.filter) {
                scalar[lane] = 0.0;
            }
        }
        let alpha = self.rule.restart(&mut lanes.rule, lane);
        self.filter.restart(vectors, &mut lanes.filter, lane, alpha);
    }

    fn vector(self, record: &[Block], vector: usize) -> Vec<f64> {
        let vectors = &record[Lanes::<R, F>::BLOCKS..];
        let entries = (0..self.filter.order()).map(|i| entry::<F>(vectors, vector, i));
        entries.collect()
    }

    fn bias(self, record: &[Block], lanes: &Lanes<R, F>) -> Option<f64> {
        let vectors = &record[Lanes::<R, F>::BLOCKS..];
        self.filter.bias(vectors, &lanes.filter, 0)
    }
}

impl<R: Rule, F: Filter> AnyModel for Model<R, F> {
    fn record_blocks(&self) -> usize {
        Lanes::<R, F>::BLOCKS + self.filter.blocks()
    }

    fn start(&self, record: &mut [Block]) {
        let mut lanes = Lanes::<R, F>::new();
        let alpha = self.rule.start(&mut lanes.rule, 0);
        let vectors = &mut record[Lanes::<R, F>::BLOCKS..];
        self.filter.restart(vectors, &mut lanes.filter, 0, alpha);
        lanes.store(0, record);
    }

    fn advance(&self, simd: Simd, batch: Batch) -> u64 {
        simd.dispatch((*self, batch))
    }

    fn forecast(&self, simd: Simd, record: &[Block], path: &mut [f64], spread: &mut [f64]) {
        let lanes = Lanes::<R, F>::of(record);
        let filter = Recursion::new(
            self.vector(record, WEIGHTS),
            self.vector(record, TAPS),
            self.bias(record, &lanes).unwrap_or(0.0),
            F::output(&lanes.filter)[0],
        );
        simd.dispatch(Outlook {
            rule: self.rule,
            scalars: &lanes.rule,
            filter,
            path,
            spread,
        });
    }

    fn weights(&self, record: &[Block]) -> Vec<f64> {
        let mut weights = self.vector(record, WEIGHTS);
        weights.extend(self.bias(record, &Lanes::of(record)));
        weights
    }

    fn is_sound(&self, record: &[Block]) -> bool {
        F::output(&Lanes::<R, F>::of(record).filter)[0].is_finite()
    }
}

/// A forecast, made with the kernel's instructions so that its first step is the next prediction.
struct Outlook<'a, R: Rule> {
    rule: R,
    scalars: &'a R::Scalars,
    filter: Recursion,
    path: &'a mut [f64],
    spread: &'a mut [f64],
}

impl<R: Rule> Task for Outlook<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        self.rule
            .forecast(isa, self.scalars, self.filter, self.path, self.spread);
    }
}

/// The scalars of the channels in flight.
pub(super) struct Lanes<R: Rule, F: Filter> {
    pub rule: R::Scalars,
    pub filter: F::Scalars,
}

impl<R: Rule, F: Filter> Lanes<R, F> {
    const RULE: usize = size_of::<R::Scalars>() / size_of::<Block>();
    /// How much of a record the scalars take.
    pub const BLOCKS: usize = (Self::RULE + F::SCALARS).div_ceil(LANES);

    #[inline(always)]
    pub fn new() -> Self {
        Self {
            rule: Zeroable::zeroed(),
            filter: Zeroable::zeroed(),
        }
    }

    /// One channel, in lane 0.
    fn of(record: &[Block]) -> Self {
        let mut lanes = Self::new();
        lanes.load(0, record);
        lanes
    }

    #[inline(always)]
    pub fn load(&mut self, lane: usize, record: &[Block]) {
        let (rule, filter) = cast_slice::<_, f64>(&record[..Self::BLOCKS]).split_at(Self::RULE);
        for (column, scalar) in columns_mut(&mut self.rule).iter_mut().zip(rule) {
            column[lane] = *scalar;
        }
        for (column, scalar) in columns_mut(&mut self.filter)
            .iter_mut()
            .zip(&filter[..F::SCALARS])
        {
            column[lane] = *scalar;
        }
    }

    #[inline(always)]
    pub fn store(&mut self, lane: usize, record: &mut [Block]) {
        let scalars = cast_slice_mut::<_, f64>(&mut record[..Self::BLOCKS]);
        let (rule, filter) = scalars.split_at_mut(Self::RULE);
        for (scalar, column) in rule.iter_mut().zip(columns_mut(&mut self.rule)) {
            *scalar = column[lane];
        }
        for (scalar, column) in filter[..F::SCALARS]
            .iter_mut()
            .zip(columns_mut(&mut self.filter))
        {
            *scalar = column[lane];
        }
    }
}

#[inline(always)]
fn columns_mut<T: bytemuck::Pod>(scalars: &mut T) -> &mut [Block] {
    cast_slice_mut(std::slice::from_mut(scalars))
}
