//! What a model is given in place of a counter's or an angle's readings, and the way back.
//!
//! A counter becomes its rate, and an angle a number that goes on past 360. Either way a prediction
//! is off by the same amount in both forms, times a known scale, so the way back is from the
//! reading itself and needs no state.

use super::profile::Kind;
use crate::stored::{self, stored_as};
use crate::time::SECOND;

/// The turn from one angle to another the short way round, in degrees.
#[inline]
pub(crate) fn turn(from: f64, to: f64) -> f64 {
    (to - from + 180.0).rem_euclid(360.0) - 180.0
}

#[derive(Clone, Copy)]
pub(crate) struct Transform {
    /// The last reading, and what the model was given for it.
    time: i64,
    value: f64,
    input: f64,
    pub counter: bool,
    /// Whether its angles run from -180 and not from 0.
    signed: bool,
}

stored_as!(Transform => stored::alarm::Transform { time, value, input, counter, signed });

impl Transform {
    pub fn new(kind: Kind, time: i64, value: f64) -> Self {
        let counter = kind == Kind::Counter;
        Self {
            time,
            value,
            input: if counter { 0.0 } else { value % 360.0 },
            counter,
            signed: false,
        }
    }

    /// The model's input for a reading, and what a unit of it is in the reading's.
    #[inline]
    pub fn input(&mut self, time: i64, value: f64) -> (f64, f64) {
        let mut scale = 1.0;
        if self.counter {
            scale = time.saturating_sub(self.time) as f64 / SECOND as f64;
            // Across a reset or a wrap the count is not known, so the rate is taken to have held.
            let rate = (value - self.value) / scale;
            self.input = if rate >= 0.0 && rate.is_finite() {
                rate
            } else {
                self.input
            };
            // A repeated time leaves its count to the next.
            self.value = if scale > 0.0 || value < self.value {
                value
            } else {
                self.value
            };
        } else {
            self.input += turn(self.value % 360.0, value % 360.0);
            (self.value, self.signed) = (value, self.signed || value < 0.0);
        }
        self.time = time;
        (self.input, scale)
    }

    /// Brings an angle into the range that its readings have.
    #[inline]
    pub fn wrap(&self, value: f64) -> f64 {
        match (self.counter, self.signed) {
            (true, _) => value,
            (false, true) => turn(0.0, value),
            (false, false) => value.rem_euclid(360.0),
        }
    }

    /// Turns a forecast of inputs, each a lower bound, a value and an upper bound, into readings.
    /// A counter's bounds add up as if its errors never cancelled.
    pub fn forecast(&self, steps: &mut [[f64; 3]], times: Option<&[i64]>) {
        let (mut totals, mut time) = ([self.value; 3], self.time);
        for (at, step) in steps.iter_mut().enumerate() {
            if !self.counter {
                let reach = step.map(|x| (x - step[1]).clamp(-179.5, 179.5));
                *step = reach.map(|reach| self.wrap(step[1] + reach));
                continue;
            }
            let elapsed = times.map_or(0, |times| {
                times[at].saturating_sub(std::mem::replace(&mut time, times[at]))
            });
            (0..3).for_each(|i| {
                totals[i] += step[i].clamp(0.0, f64::MAX) * (elapsed as f64 / SECOND as f64)
            });
            *step = totals;
        }
    }
}
