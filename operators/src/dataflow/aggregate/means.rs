//! The means that a plain sum cannot give: over time, and of angles.
//!
//! Over time, a value weighs as long as it holds. The mean of angles is the direction of the sum of
//! their unit vectors. Both are sums, so they merge as exactly as the rest. A channel or a window
//! that needs neither has none of this.

use serde::{Deserialize, Serialize};

use crate::dataflow::exact::ExactSum;
use crate::stored::{self, stored_as};
use crate::time::SECOND;

/// One channel's weighted values, summed in time order.
#[derive(Clone, Copy, Default)]
struct Terms {
    /// In nanoseconds. A sample weighs a second.
    weight: i128,
    /// How much of that is of angles.
    angular: i128,
    linear: f64,
    east: f64,
    north: f64,
}

stored_as!(Terms => stored::windows::Terms { weight, angular, linear, east, north });

impl Terms {
    fn add(&mut self, value: f64, weight: i64, circular: bool) {
        let seconds = weight as f64 / SECOND as f64;
        self.weight += i128::from(weight);
        self.linear += value * seconds;
        if circular {
            let (east, north) = value.to_radians().sin_cos();
            self.angular += i128::from(weight);
            self.east += east * seconds;
            self.north += north * seconds;
        }
    }
}

/// What a channel has added to its window since that was last flushed, and the value that it holds.
#[derive(Clone, Default)]
pub(super) struct Weigher {
    circular: bool,
    /// The time up to which the latest value has been weighed, and that value.
    pub held: Option<(i64, f64)>,
    by_sample: Terms,
    by_time: Terms,
}

stored_as!(Weigher => stored::windows::Weigher { circular, held, by_sample, by_time });

impl Weigher {
    /// Adds samples of one window.
    pub fn add(&mut self, times: &[i64], values: &[f64], circular: bool, by_time: bool) {
        self.circular = circular;
        for (&time, &value) in times.iter().zip(values) {
            if circular {
                self.by_sample.add(value, SECOND, true);
            }
            if by_time {
                self.hold(time);
                self.held = Some((time, value));
            }
        }
    }

    /// Lets the latest value hold until `time`, and gives it if that adds to its weight.
    ///
    /// A live window is closed as if the value held to its end. A sample that comes after all takes
    /// back the excess, as a negative weight.
    pub fn hold(&mut self, time: i64) -> Option<f64> {
        let (until, value) = self.held.as_mut()?;
        let weight = time.saturating_sub(std::mem::replace(until, time));
        self.by_time.add(*value, weight, self.circular);
        (weight > 0).then_some(*value)
    }

    pub fn has_weight(&self) -> bool {
        self.by_time.weight != 0
    }

    pub fn clear(&mut self) {
        (self.by_sample, self.by_time) = Default::default();
    }
}

/// The [`Terms`] of many channels.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Sums {
    weight: i128,
    angular: i128,
    linear: ExactSum,
    east: ExactSum,
    north: ExactSum,
}

stored_as!(Sums => stored::windows::Sums { weight, angular, linear, east, north });

impl Sums {
    fn add(&mut self, terms: &Terms) {
        self.weight += terms.weight;
        self.angular += terms.angular;
        self.linear.add(terms.linear);
        self.east.add(terms.east);
        self.north.add(terms.north);
    }

    fn merge(&mut self, other: &Self) {
        self.weight += other.weight;
        self.angular += other.angular;
        self.linear.merge(&other.linear);
        self.east.merge(&other.east);
        self.north.merge(&other.north);
    }

    fn mean(&self, sum: &ExactSum) -> Option<f64> {
        Some(sum.mean(1)? / (self.weight as f64 / SECOND as f64))
    }

    /// From 0 up to 360. Angles that cancel have none.
    fn direction(&self) -> Option<f64> {
        // Rounding keeps due north from coming out as 359.99999999999994.
        const FINEST: f64 = 1e9;
        let (east, north) = (self.mean(&self.east)?, self.mean(&self.north)?);
        let degrees = east.atan2(north).to_degrees() + 360.0;
        let degrees = (degrees * FINEST).round() % (360.0 * FINEST) / FINEST;
        (east.hypot(north) * FINEST > 1.0).then_some(degrees)
    }
}

/// One group's window.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Means {
    by_sample: Sums,
    by_time: Sums,
    /// How often a held value has added to it with no sample.
    pub holds: u64,
}

stored_as!(Means => stored::windows::Means { by_sample, by_time, holds });

impl Means {
    pub fn add(&mut self, weigher: &Weigher, samples: u64) {
        self.by_sample.add(&weigher.by_sample);
        self.by_time.add(&weigher.by_time);
        self.holds += u64::from(samples == 0);
    }

    pub fn merge(&mut self, other: &Self) {
        self.by_sample.merge(&other.by_sample);
        self.by_time.merge(&other.by_time);
        self.holds += other.holds;
    }

    /// The mean of a window that has `count` samples, whose `plain` mean is given, and whose values
    /// are from `min` to `max`. It is circular only if all of them are angles.
    pub fn mean(&self, count: u64, plain: Option<f64>, (min, max): (f64, f64)) -> Option<f64> {
        let Self {
            by_sample, by_time, ..
        } = self;
        if by_time.weight > 0 && by_time.angular == by_time.weight {
            by_time.direction()
        } else if by_time.weight > 0 {
            Some(by_time.mean(&by_time.linear)?.max(min).min(max))
        } else if by_sample.angular == i128::from(count) * i128::from(SECOND) {
            by_sample.direction()
        } else {
            plain
        }
    }
}
