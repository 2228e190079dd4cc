//! Adaptive mode: any channel, whatever its level, unit and outliers, with nothing to tune.
//!
//! The filter sees *changes* between values, in units of a running [`Scale`] and clipped. Its
//! output is one estimate of the next change. A [`Blend`] adds what a linear filter cannot know,
//! and a [`Selector`] picks whichever has lately been best, or no change at all.

mod blend;
mod scale;
mod selector;

use bytemuck::{Pod, Zeroable};

use self::blend::Blend;
use self::scale::Scale;
use self::selector::Selector;
use super::forecast::{self, Recursion};
use super::rule::{Rule, Update};
use crate::channel::simd::{Block, Isa, Mask, Vector};
use crate::stored::{self, stored_as};

/// The largest change that enters the taps, in scales.
const CLIP: f64 = 8.0;
/// The largest distance that is reckoned with at all, in scales.
const FAR: f64 = 1e9;
/// A step of 1 gives least squares over all samples since the restart. This one weighs each in
/// proportion to its lateness, and is the largest that never increases an error.
const STEP: f64 = 2.0;
/// Errors below this many scales teach nothing, so weights never dwindle to subnormal numbers.
const DEAD_ZONE: f64 = 1e-12;
/// Added to whatever decays, so that it comes to rest above the subnormal numbers.
const FLOOR: f64 = 1e-30;
/// The gain restarts after this many samples for each tap, and no sooner than `LEAST_PERIOD`.
const PERIOD_PER_TAP: usize = 64;
const LEAST_PERIOD: usize = 2048;
/// `alpha` for each tap at a restart. It is 1 at the start, when there are no weights to protect.
const RESTART_ALPHA: f64 = 4.0;
const DRIFT_KEEP: f64 = 1.0 - 1.0 / 1024.0;
const REACH_KEEP: f64 = 1.0 - 1.0 / 4096.0;
/// A forecast stays within this many reaches of its first step. Crest to trough is two.
const REACHES: f64 = 2.5;
/// A model that foresees less than `FULL_SKILL` of a change is mostly noise a few steps on. Its
/// forecast's changes fade, by up to `MOST_DAMPING` a step.
const FULL_SKILL: f64 = 0.25;
const MOST_DAMPING: f64 = 1.0 / 16.0;

#[derive(Clone, Copy)]
pub(super) struct Adaptive {
    pub order: usize,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Scalars {
    /// The last value, and NaN before the first.
    last: Block,
    /// 1 if the next value has no neighbour to be compared with.
    gap: Block,
    /// Samples until the gain restarts.
    countdown: Block,
    /// A leaky sum of the clipped changes: how far the channel is from where it used to be.
    drift: Block,
    /// The slowly fading peak of the drift: how far the channel is known to move.
    reach: Block,
    scale: Scale,
    blend: Blend,
    selector: Selector,
}

stored_as!(Scalars => stored::predictor::Adaptive {
    last, gap, countdown, drift, reach, scale, blend, selector,
});

impl Scalars {
    /// [`Rule::observe`], given the lanes that follow no gap, and those that have a scale.
    #[inline(always)]
    fn step<I: Isa>(
        &mut self,
        isa: I,
        output: Vector<I>,
        value: Vector<I>,
        joined: Mask<I>,
        settled: Mask<I>,
    ) -> Update<I> {
        let (last, unit) = (isa.load(&self.last), self.scale.unit(isa));

        let features = self.blend.features(isa, output, last, unit);
        let candidates = self.selector.candidates(output, features.blended, unit);
        let leader = self.selector.leader(isa, &candidates);
        let prediction = self.selector.allow(isa, leader).mul_add(unit.size, last);
        let prediction = (joined & prediction.is_finite()).select(prediction, last);

        let change = self
            .scale
            .measure(isa, joined.select(value - last, 0.0), unit, settled);
        // Across a gap the filter is told that it was right, which keeps a trend going.
        let sample = joined.select(change.scaled, output).clip(CLIP);
        let error = sample - output;
        let step = (joined & error.abs().gt(DEAD_ZONE)).select(error * STEP, 0.0);

        let learning = joined & settled;
        self.selector
            .score(isa, &candidates, leader, &change, learning);
        self.blend.learn(isa, &features, change.scaled, learning);
        let anchor = joined.select(last, value);
        self.blend.anchor(anchor, change.seeded | !joined);
        self.blend
            .follow(isa, anchor, value, sample, self.scale.size(isa));

        let drift = isa
            .load(&self.drift)
            .mul_add(DRIFT_KEEP, (sample + FLOOR) * unit.size);
        let drift = change.seeded.select(sample * change.distance, drift);
        let reach = change
            .seeded
            .select(0.0, isa.load(&self.reach) * REACH_KEEP);
        (self.drift, self.reach) = (drift.block(), reach.max(drift.abs()).block());
        let countdown = isa.load(&self.countdown) - 1.0;
        (self.countdown, self.last, self.gap) = (countdown.block(), value.block(), Block::ZERO);
        Update {
            prediction,
            sample,
            step,
            restart: (change.lost | countdown.le(0.0)).bits(),
        }
    }
}

impl Rule for Adaptive {
    type Scalars = Scalars;
    type Stored = stored::predictor::Adaptive;

    fn start(self, s: &mut Scalars, lane: usize) -> f64 {
        s.last[lane] = f64::NAN;
        s.scale.start(lane);
        s.blend.start(lane);
        s.selector.start(lane);
        self.mark_gap(s, lane);
        self.restart(s, lane) / RESTART_ALPHA
    }

    #[inline(always)]
    fn mark_gap(self, s: &mut Scalars, lane: usize) {
        s.gap[lane] = 1.0;
    }

    #[inline(always)]
    fn observe<I: Isa>(
        self,
        isa: I,
        s: &mut Scalars,
        output: Vector<I>,
        value: Vector<I>,
        idle: u8,
    ) -> Update<I> {
        let (joined, settled) = (isa.load(&s.gap).eq(0.0), s.scale.is_settled(isa));
        if (joined & settled).bits() | idle == u8::MAX {
            // Nearly always so, and this copy of the step is compiled without a fifth of its work.
            let all = isa.splat(0.0).eq(0.0);
            return s.step(isa, output, value, all, all);
        }
        s.step(isa, output, value, joined, settled)
    }

    fn restart(self, s: &mut Scalars, lane: usize) -> f64 {
        s.countdown[lane] = (PERIOD_PER_TAP * self.order).max(LEAST_PERIOD) as f64;
        RESTART_ALPHA * self.order as f64
    }

    #[inline(always)]
    fn forecast<I: Isa>(
        self,
        isa: I,
        s: &Scalars,
        mut filter: Recursion,
        path: &mut [f64],
        spread: &mut [f64],
    ) {
        let (origin, unit) = (isa.load(&s.last), s.scale.unit(isa));
        let reach = (unit.inverse * s.reach).min(FAR).block()[0];
        let levels = filter.response(CLIP).scan(0.0, |level, change| {
            *level = forecast::clip(*level + change, reach.max(1.0));
            Some(*level)
        });
        forecast::accumulate(levels, spread);

        let doubt = (1.0 - s.selector.skill() / FULL_SKILL).max(0.0);
        let (mut first, mut trust) = (None, 1.0);
        let (mut blend, mut level) = (s.blend, origin);
        let (mut by_filter, mut by_blend) = (isa.splat(0.0), isa.splat(0.0));
        for value in path {
            let output = isa.splat(filter.output());
            let mut blended = blend.features(isa, output, level, unit).blended;
            if first.is_some() {
                // The blend has learnt from single steps alone, and overreaches when fed itself.
                blended = (blended + output) * 0.5;
            }
            by_filter = output.mul_add(trust, by_filter);
            by_blend = blended.mul_add(trust, by_blend);
            trust *= 1.0 - doubt * MOST_DAMPING;

            // The whole way from the origin is rounded, since each step's share would round to zero.
            let candidates = s.selector.candidates(by_filter, by_blend, unit);
            let way = s.selector.allow(isa, s.selector.leader(isa, &candidates));
            let first = *first.get_or_insert(way);
            let expected = (first + (way - first).clip(REACHES * reach)).mul_add(unit.size, origin);
            *value = expected.is_finite().select(expected, origin).block()[0];

            let sample = s
                .selector
                .leader(isa, &[output, blended, blended])
                .clip(CLIP);
            let next = blended.mul_add(unit.size, level);
            blend.follow(isa, level, next, sample, unit.size);
            filter.push(sample.block()[0]);
            level = next;
        }
    }
}
