//! A rule with a filter, and the record in which they keep a channel.
//!
//! A record is the rule's scalars, then the filter's, padded to a whole block, then the filter's
//! vectors.

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

use super::filter::{Filter, entry};
use super::rule::Rule;
use crate::channel::simd::{Block, LANES};

#[derive(Clone, Copy)]
pub(super) struct Learner<R, F> {
    pub rule: R,
    pub filter: F,
}

impl<R: Rule, F: Filter> Learner<R, F> {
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

    pub fn vector(self, record: &[Block], vector: usize) -> Vec<f64> {
        let vectors = &record[Lanes::<R, F>::BLOCKS..];
        let entries = (0..self.filter.order()).map(|i| entry::<F>(vectors, vector, i));
        entries.collect()
    }

    pub fn bias(self, record: &[Block], lanes: &Lanes<R, F>) -> Option<f64> {
        let vectors = &record[Lanes::<R, F>::BLOCKS..];
        self.filter.bias(vectors, &lanes.filter, 0)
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
    pub fn of(record: &[Block]) -> Self {
        let mut lanes = Self::new();
        lanes.load(0, record);
        lanes
    }

    /// The scalars that make up this block of a record. The filter's must reach to its end.
    #[inline(always)]
    pub fn columns(&mut self, block: usize) -> [&mut Block; LANES] {
        let (rule, filter) = (columns_mut(&mut self.rule), columns_mut(&mut self.filter));
        let mut columns = rule.iter_mut().chain(filter).skip(block * LANES);
        std::array::from_fn(|_| columns.next().expect("scalars to the end of the block"))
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
