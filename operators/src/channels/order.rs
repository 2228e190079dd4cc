//! Putting one channel's samples in time order.
//!
//! A sample passes two gates. The first holds it back if its time leaps far ahead, until the next
//! samples show whether the channel followed it; so one wild timestamp cannot make the rest late.
//! The second is a buffer as deep as the allowed lateness. Both depend only on the channel's own
//! samples, in the order they were read.

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::pace::Pace;
use crate::batch::Record;
use crate::output::Reason;
use crate::time::{SECOND, nanos};

/// How far a time may leap before it is doubted, while the channel's interval is unknown.
const FIRST_REACH: i64 = 86_400 * SECOND;

/// What a time that a channel has already had means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Repeats {
    /// Another sample, as in a 100 Hz log stamped in whole seconds.
    #[default]
    Keep,
    /// A duplicate, which is rejected.
    First,
    /// A correction: the earlier sample is rejected. Each sample then waits for a later time.
    Last,
}

/// How far out of order a channel's samples may come, and what a repeated time means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Order {
    lateness: i64,
    repeats: Repeats,
}

impl Order {
    /// Holds each sample until its channel has one that is `lateness` newer.
    #[must_use]
    pub fn with_lateness(self, lateness: Duration) -> Self {
        Self {
            lateness: nanos(lateness),
            ..self
        }
    }

    /// Sets what a repeated time means.
    #[must_use]
    pub fn with_repeats(self, repeats: Repeats) -> Self {
        Self { repeats, ..self }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Sample {
    pub time: i64,
    pub value: f64,
    pub tag: u64,
}

/// Where a [`Sequencer`] sends its samples.
pub(super) trait Outlet {
    /// The next sample in time order. `pace` has learnt from it already.
    fn accept(&mut self, sample: Sample, after_gap: bool, pace: &Pace);
    fn reject(&mut self, sample: Sample, reason: Reason);
}

/// How many later samples have been far behind a held one. At the third, it is wild.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Doubts {
    None,
    One,
    Two,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Sequencer {
    pub order: Order,
    pace: Pace,
    /// The latest time past the first gate, or `NEVER`.
    newest: i64,
    /// The latest time past the second gate, or `NEVER`.
    released: i64,
    held: Option<(Sample, Doubts)>,
    /// Never empty.
    #[expect(
        clippy::box_collection,
        reason = "most channels have none, and so pay one pointer"
    )]
    buffer: Option<Box<VecDeque<Sample>>>,
}

const NEVER: i64 = i64::MIN;

impl Sequencer {
    pub fn new(order: Order) -> Self {
        Self {
            order,
            pace: Pace::default(),
            newest: NEVER,
            released: NEVER,
            held: None,
            buffer: None,
        }
    }

    pub fn pace(&self) -> &Pace {
        &self.pace
    }

    pub fn newest(&self) -> i64 {
        self.newest
    }

    pub fn released(&self) -> Option<i64> {
        (self.released != NEVER).then_some(self.released)
    }

    pub fn held(&self) -> Option<&Sample> {
        self.held.as_ref().map(|(sample, _)| sample)
    }

    pub fn waiting(&self) -> usize {
        self.buffer.as_ref().map_or(0, |buffer| buffer.len()) + usize::from(self.held.is_some())
    }

    /// How far past `newest` a time may be without a gap before it, once that is known.
    pub fn reach(&self) -> Option<i64> {
        Some(self.pace.reach()?.saturating_add(self.order.lateness))
    }

    /// Passes the leading `samples` that need neither gate and follow no gap, and counts them.
    #[inline]
    pub fn pass_ordinary(&mut self, samples: &[Record]) -> usize {
        if self.held.is_some() || self.must_buffer() {
            return 0;
        }
        let shortest = i64::from(self.order.repeats == Repeats::First);
        let (mut pace, mut last) = (self.pace, self.released);
        let mut steady = pace.steady();
        let mut count = 0;
        for sample in samples {
            let step = sample.time.saturating_sub(last);
            if !sample.value.is_finite() {
                break;
            }
            if Some(step) != steady {
                if step < shortest || pace.reach().is_none_or(|reach| step > reach) {
                    break;
                }
                pace.observe(step);
                steady = None;
            }
            last = sample.time;
            count += 1;
        }
        (self.pace, self.released, self.newest) = (pace, last, last);
        count
    }

    fn must_buffer(&self) -> bool {
        self.buffer.is_some() || self.order.lateness != 0 || self.order.repeats == Repeats::Last
    }

    /// Takes the next sample read.
    pub fn offer(&mut self, sample: Sample, outlet: &mut impl Outlet) {
        if !sample.value.is_finite() {
            return outlet.reject(sample, Reason::NotFinite);
        }
        if let Some((held, doubts)) = self.held.take() {
            match doubts {
                _ if held.time.saturating_sub(sample.time) <= self.doubted_beyond() => {
                    self.enqueue(held, outlet)
                }
                // A sample that is late in any case says nothing of where the channel is.
                _ if sample.time < self.released => self.held = Some((held, doubts)),
                Doubts::None if !self.leaps(&sample) => self.held = Some((held, Doubts::One)),
                Doubts::One if !self.leaps(&sample) => self.held = Some((held, Doubts::Two)),
                _ => outlet.reject(held, Reason::Wild),
            }
        }
        let first = self.newest == NEVER && self.held.is_none();
        if first || self.leaps(&sample) {
            self.held = Some((sample, Doubts::None));
        } else {
            self.enqueue(sample, outlet);
        }
    }

    fn leaps(&self, sample: &Sample) -> bool {
        self.newest != NEVER && sample.time.saturating_sub(self.newest) > self.doubted_beyond()
    }

    fn doubted_beyond(&self) -> i64 {
        self.reach()
            .unwrap_or(FIRST_REACH.saturating_add(self.order.lateness))
    }

    /// Lets the held sample through the first gate, unless later samples have spoken against it.
    pub fn trust_held(&mut self, outlet: &mut impl Outlet) {
        if let Some((held, _)) = self.held.take_if(|(_, doubts)| *doubts == Doubts::None) {
            self.enqueue(held, outlet);
        }
    }

    /// Empties both gates, as no more samples will come.
    pub fn flush(&mut self, outlet: &mut impl Outlet) {
        self.trust_held(outlet);
        if let Some((held, _)) = self.held.take() {
            outlet.reject(held, Reason::Wild);
        }
        for sample in self.buffer.take().into_iter().flat_map(|buffer| *buffer) {
            self.release(sample, outlet);
        }
    }

    fn enqueue(&mut self, sample: Sample, outlet: &mut impl Outlet) {
        let Order { lateness, repeats } = self.order;
        if sample.time < self.released || sample.time == NEVER {
            return outlet.reject(
                sample,
                Reason::Late {
                    behind: self.newest,
                },
            );
        }
        if repeats != Repeats::Keep && sample.time == self.released {
            return outlet.reject(sample, Reason::Repeated);
        }
        self.newest = self.newest.max(sample.time);
        if !self.must_buffer() {
            return self.release(sample, outlet);
        }
        let mut buffer = self.buffer.take().unwrap_or_default();
        let place = buffer.partition_point(|other| other.time <= sample.time);
        let twin = place
            .checked_sub(1)
            .filter(|&before| buffer[before].time == sample.time);
        match (twin, repeats) {
            (Some(_), Repeats::First) => outlet.reject(sample, Reason::Repeated),
            (Some(twin), Repeats::Last) => outlet.reject(
                std::mem::replace(&mut buffer[twin], sample),
                Reason::Replaced,
            ),
            _ => buffer.insert(place, sample),
        }
        let ripe = self
            .newest
            .saturating_sub(lateness)
            .saturating_sub(i64::from(repeats == Repeats::Last));
        while let Some(sample) = buffer.pop_front_if(|sample| sample.time <= ripe) {
            self.release(sample, outlet);
        }
        self.buffer = Some(buffer).filter(|buffer| !buffer.is_empty());
    }

    fn release(&mut self, sample: Sample, outlet: &mut impl Outlet) {
        let after_gap =
            self.released != NEVER && self.pace.observe(sample.time.saturating_sub(self.released));
        self.released = sample.time;
        outlet.accept(sample, after_gap, &self.pace);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default, Debug, PartialEq)]
    struct Seen {
        /// The places in the input of the samples accepted.
        accepted: Vec<u64>,
        gaps: Vec<u64>,
        rejected: Vec<(u64, Reason)>,
    }

    impl Outlet for Seen {
        fn accept(&mut self, sample: Sample, after_gap: bool, _: &Pace) {
            self.accepted.push(sample.tag);
            self.gaps.extend(after_gap.then_some(sample.tag));
        }

        fn reject(&mut self, sample: Sample, reason: Reason) {
            self.rejected.push((sample.tag, reason));
        }
    }

    fn run(order: Order, seconds: &[i64]) -> Seen {
        let (mut sequencer, mut seen) = (Sequencer::new(order), Seen::default());
        for (tag, second) in (0..).zip(seconds) {
            sequencer.offer(
                Sample {
                    time: second * SECOND,
                    value: 0.0,
                    tag,
                },
                &mut seen,
            );
        }
        sequencer.flush(&mut seen);
        seen
    }

    #[test]
    fn a_wild_time_is_rejected_alone_wherever_it_stands() {
        for lateness in [0, 3] {
            for place in 0..10 {
                let mut seconds: Vec<i64> = (0..10).collect();
                seconds.insert(place, 999_999_999);
                let seen = run(
                    Order::default().with_lateness(Duration::from_secs(lateness)),
                    &seconds,
                );
                assert_eq!(seen.rejected, [(place as u64, Reason::Wild)]);
                assert_eq!((seen.accepted.len(), seen.gaps.len()), (10, 0));
            }
        }
    }

    #[test]
    fn a_real_gap_is_accepted_and_marked() {
        let seen = run(Order::default(), &[0, 1, 2, 3, 4, 5, 900, 901, 5000]);
        assert_eq!(
            seen,
            Seen {
                accepted: (0..9).collect(),
                gaps: vec![6, 8],
                rejected: vec![]
            }
        );
    }

    #[test]
    fn stragglers_do_not_condemn_the_sample_after_a_gap() {
        let seen = run(Order::default(), &[0, 1, 2, 3, 4, 5, 900, 1, 2, 3, 901]);
        assert_eq!(seen.accepted, [0, 1, 2, 3, 4, 5, 6, 10]);
    }

    #[test]
    fn lateness_reorders_and_what_is_later_still_is_rejected() {
        let seen = run(
            Order::default().with_lateness(Duration::from_secs(2)),
            &[2, 1, 0, 3, 5, 4, 6, 1],
        );
        assert_eq!(seen.accepted, [2, 1, 0, 3, 5, 4, 6]);
        assert_eq!(seen.rejected, [(7, Reason::Late { behind: 6 * SECOND })]);
    }

    #[test]
    fn a_repeated_time_means_what_the_setting_says() {
        let with = |repeats| run(Order::default().with_repeats(repeats), &[0, 1, 1, 2]);
        assert_eq!(with(Repeats::Keep).accepted, [0, 1, 2, 3]);
        assert_eq!(with(Repeats::First).rejected, [(2, Reason::Repeated)]);
        assert_eq!(with(Repeats::Last).accepted, [0, 2, 3]);
        assert_eq!(with(Repeats::Last).rejected, [(1, Reason::Replaced)]);
    }
}
