//! Putting one channel's samples in time order.
//!
//! A sample passes two gates. The first holds it back if its time leaps far ahead, until the next
//! samples show whether the channel followed it; so one wild timestamp cannot make the rest late.
//! The second is a buffer as deep as the allowed lateness. Both depend only on the channel's own
//! samples, in the order they were read.

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::sample::{IndexedSample, Sample};
use super::spacing::Spacing;
use crate::stored::{self, stored_as};
use crate::time::{DAY, nanos};

/// How far a time may leap before it is doubted, while the channel's interval is unknown.
const FIRST_REACH: i64 = DAY;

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

stored_as!(enum Repeats => stored::channel::Repeats { Keep, First, Last });

/// How far out of order a channel's samples may come, and what a repeated time means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Order {
    lateness: i64,
    repeats: Repeats,
}

stored_as!(Order => stored::channel::Order { lateness, repeats });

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

/// Why a sample was rejected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reason {
    /// It came further out of order than the lateness allows.
    Late {
        /// The latest time that its channel had reached.
        behind: i64,
    },
    /// Its time is far ahead of the samples before and after it.
    Wild,
    /// Its channel already has a sample at this time.
    Repeated,
    /// A later sample at the same time took its place.
    Replaced,
    /// Its value is NaN or infinite.
    NotFinite,
    /// Its channel is new, and the limit on channels is reached.
    TooManyChannels,
}

/// Where a [`Sequencer`] sends its samples.
pub(crate) trait SampleSink {
    /// The next sample in time order. `spacing` has learnt from it already.
    fn accept(&mut self, sample: Sample, after_gap: bool, spacing: &Spacing);
    fn reject(&mut self, sample: Sample, reason: Reason);
}

/// How many later samples have been far behind a held one. At the third, it is wild.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Contradictions {
    None,
    One,
    Two,
}

stored_as!(enum Contradictions => stored::channel::Contradictions { None, One, Two });

#[derive(Clone, Debug)]
pub(crate) struct Sequencer {
    pub order: Order,
    spacing: Spacing,
    /// The latest time past the first gate, or `NEVER`.
    newest: i64,
    /// The latest time past the second gate, or `NEVER`.
    released: i64,
    /// Every channel's first sample is held, and a box for each would cost more than it saves.
    held: Option<(Sample, Contradictions)>,
    /// Never empty.
    #[expect(
        clippy::box_collection,
        reason = "most channels have none, and so pay one pointer"
    )]
    buffer: Option<Box<VecDeque<Sample>>>,
}

stored_as!(Sequencer => stored::channel::Sequencer {
    order, spacing, newest, released, held, buffer,
});

const NEVER: i64 = i64::MIN;

impl Sequencer {
    pub fn new(order: Order) -> Self {
        Self {
            order,
            spacing: Spacing::default(),
            newest: NEVER,
            released: NEVER,
            held: None,
            buffer: None,
        }
    }

    pub fn spacing(&self) -> &Spacing {
        &self.spacing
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
        Some(self.spacing.reach()?.saturating_add(self.order.lateness))
    }

    /// Passes the leading `samples` that need neither gate and follow no gap, and counts them.
    #[inline]
    pub fn pass_ordinary(&mut self, samples: &[IndexedSample]) -> usize {
        if self.held.is_some() || self.must_buffer() {
            return 0;
        }
        let shortest = i64::from(self.order.repeats == Repeats::First);
        let (mut spacing, mut last) = (self.spacing, self.released);
        let mut count = 0;
        // Samples at a steady step teach the spacing nothing.
        if let Some(step) = spacing.steady() {
            while let Some(sample) = samples.get(count)
                && last.checked_add(step) == Some(sample.time)
                && sample.value.abs() < f64::INFINITY
            {
                (last, count) = (sample.time, count + 1);
            }
        }
        for sample in &samples[count..] {
            let step = sample.time.saturating_sub(last);
            let is_gap = spacing.reach().is_none_or(|reach| step > reach);
            if !sample.value.is_finite() || step < shortest || is_gap {
                break;
            }
            spacing.observe(step);
            (last, count) = (sample.time, count + 1);
        }
        (self.spacing, self.released, self.newest) = (spacing, last, last);
        count
    }

    fn must_buffer(&self) -> bool {
        self.buffer.is_some() || self.order.lateness != 0 || self.order.repeats == Repeats::Last
    }

    /// Takes the next sample read.
    pub fn offer(&mut self, sample: Sample, sink: &mut impl SampleSink) {
        if !sample.value.is_finite() {
            return sink.reject(sample, Reason::NotFinite);
        }
        if let Some((held, contradictions)) = self.held.take() {
            match contradictions {
                _ if held.time.saturating_sub(sample.time) <= self.doubted_beyond() => {
                    self.enqueue(held, sink)
                }
                // A sample that is late in any case says nothing of where the channel is.
                _ if sample.time < self.released => self.held = Some((held, contradictions)),
                Contradictions::None if !self.leaps(&sample) => {
                    self.held = Some((held, Contradictions::One))
                }
                Contradictions::One if !self.leaps(&sample) => {
                    self.held = Some((held, Contradictions::Two))
                }
                _ => sink.reject(held, Reason::Wild),
            }
        }
        let first = self.newest == NEVER && self.held.is_none();
        if first || self.leaps(&sample) {
            self.held = Some((sample, Contradictions::None));
        } else {
            self.enqueue(sample, sink);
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
    pub fn trust_held(&mut self, sink: &mut impl SampleSink) {
        if let Some((held, _)) = self.held.take_if(|held| held.1 == Contradictions::None) {
            self.enqueue(held, sink);
        }
    }

    /// Empties both gates, as no more samples will come.
    pub fn flush(&mut self, sink: &mut impl SampleSink) {
        self.trust_held(sink);
        if let Some((held, _)) = self.held.take() {
            sink.reject(held, Reason::Wild);
        }
        for sample in self.buffer.take().into_iter().flat_map(|buffer| *buffer) {
            self.release(sample, sink);
        }
    }

    fn enqueue(&mut self, sample: Sample, sink: &mut impl SampleSink) {
        let Order { lateness, repeats } = self.order;
        if sample.time < self.released || sample.time == NEVER {
            return sink.reject(
                sample,
                Reason::Late {
                    behind: self.newest,
                },
            );
        }
        if repeats != Repeats::Keep && sample.time == self.released {
            return sink.reject(sample, Reason::Repeated);
        }
        self.newest = self.newest.max(sample.time);
        if !self.must_buffer() {
            return self.release(sample, sink);
        }
        let mut buffer = self.buffer.take().unwrap_or_default();
        let place = buffer.partition_point(|other| other.time <= sample.time);
        let twin = place
            .checked_sub(1)
            .filter(|&before| buffer[before].time == sample.time);
        match (twin, repeats) {
            (Some(_), Repeats::First) => sink.reject(sample, Reason::Repeated),
            (Some(twin), Repeats::Last) => sink.reject(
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
            self.release(sample, sink);
        }
        self.buffer = Some(buffer).filter(|buffer| !buffer.is_empty());
    }

    fn release(&mut self, sample: Sample, sink: &mut impl SampleSink) {
        let after_gap = self.released != NEVER
            && self
                .spacing
                .observe(sample.time.saturating_sub(self.released));
        self.released = sample.time;
        sink.accept(sample, after_gap, &self.spacing);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::SECOND;

    #[derive(Default, Debug, PartialEq)]
    struct Seen {
        /// The places in the input of the samples accepted.
        accepted: Vec<u64>,
        gaps: Vec<u64>,
        rejected: Vec<(u64, Reason)>,
    }

    impl SampleSink for Seen {
        fn accept(&mut self, sample: Sample, after_gap: bool, _: &Spacing) {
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
