//! Chooses the [`Learner`] for some settings, and hides its types.
//!
//! Each rule and filter is compiled into a kernel of its own, so the only dynamic call is the one
//! that starts a whole batch.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};

use super::adaptive::Adaptive;
use super::dense::Dense;
use super::fast::Fast;
use super::filter::{Filter, TAPS, WEIGHTS};
use super::forecast::Recursion;
use super::gradient::Gradient;
use super::kernel::Workload;
use super::learner::{Lanes, Learner};
use super::rule::{Plain, Rule};
use super::settings::DEFAULT_ORDER;
use super::{Algorithm, Settings, Simd};
use crate::channel::simd::{Block, Isa, Task};
use crate::stored::predictor::Predictor;
use crate::stored::{Freeze, StateError, decode_predictor, encode_predictor};

/// A [`Learner`] with its types erased.
pub(super) trait AnyLearner: Send + Sync {
    fn record_blocks(&self) -> usize;
    /// Sets up a new channel in a record of zeros.
    fn start(&self, record: &mut [Block]);
    /// Returns the number of breakdowns.
    fn advance(&self, simd: Simd, work: Workload) -> u64;
    fn forecast(&self, simd: Simd, record: &[Block], path: &mut [f64], spread: &mut [f64]);
    fn weights(&self, record: &[Block]) -> Vec<f64>;
    fn save(&self, record: &[Block], out: &mut Vec<u8>);
    fn load(&self, record: &mut [Block], bytes: &[u8]) -> Result<(), StateError>;
}

pub(super) fn choose(settings: &Settings) -> Arc<dyn AnyLearner> {
    fn erase(rule: impl Rule, filter: impl Filter) -> Arc<dyn AnyLearner> {
        Arc::new(Learner { rule, filter })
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

impl<R: Rule, F: Filter> AnyLearner for Learner<R, F> {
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

    fn advance(&self, simd: Simd, mut work: Workload) -> u64 {
        let left = self.filter.advance_cohorts(self.rule, simd, &mut work);
        let (runs, breakdowns) = left
            .as_ref()
            .map_or((work.runs, 0), |left| (&left.runs, left.breakdowns));
        breakdowns + simd.dispatch((*self, Workload { runs, ..work }))
    }

    fn forecast(&self, simd: Simd, record: &[Block], path: &mut [f64], spread: &mut [f64]) {
        let lanes = Lanes::<R, F>::of(record);
        let filter = Recursion::new(
            self.vector(record, WEIGHTS),
            self.vector(record, TAPS),
            self.bias(record, &lanes).unwrap_or(0.0),
            F::output(&lanes.filter)[0],
        );
        simd.dispatch(ForecastTask {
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

    fn save(&self, record: &[Block], out: &mut Vec<u8>) {
        let lanes = Lanes::<R, F>::of(record);
        let predictor: Predictor<R::Stored, F::Stored> = Predictor {
            rule: lanes.rule.freeze(),
            filter: lanes.filter.freeze(),
            vectors: cast_slice(&record[Lanes::<R, F>::BLOCKS..]).to_vec(),
        };
        encode_predictor(&predictor, out);
    }

    fn load(&self, record: &mut [Block], bytes: &[u8]) -> Result<(), StateError> {
        let vectors: &mut [f64] = cast_slice_mut(&mut record[Lanes::<R, F>::BLOCKS..]);
        let stored = decode_predictor::<R::Stored, F::Stored>(bytes, vectors.len())?;
        vectors.copy_from_slice(&stored.vectors);
        let mut lanes = Lanes::<R, F> {
            rule: Freeze::thaw(stored.rule),
            filter: Freeze::thaw(stored.filter),
        };
        lanes.store(0, record);
        match F::output(&lanes.filter)[0].is_finite() {
            true => Ok(()),
            false => Err(StateError::new("its next prediction is not a number")),
        }
    }
}

/// A forecast, made with the kernel's instructions so that its first step is the next prediction.
struct ForecastTask<'a, R: Rule> {
    rule: R,
    scalars: &'a R::Scalars,
    filter: Recursion,
    path: &'a mut [f64],
    spread: &'a mut [f64],
}

impl<R: Rule> Task for ForecastTask<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        self.rule
            .forecast(isa, self.scalars, self.filter, self.path, self.spread);
    }
}
