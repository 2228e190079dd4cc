//! Picks the prediction that has lately been best, and repeats the last value when none is better.

use bytemuck::{Pod, Zeroable};

use super::scale::{Change, Unit};
use super::{FAR, FLOOR};
use crate::channel::simd::{Block, Isa, Mask, Vector};
use crate::stored::{self, stored_as};

/// The filter's output, the blend, and the blend rounded to the sensor's resolution.
pub(super) type Candidates<I> = [Vector<I>; 3];

/// A lead is a leaky sum of the error saved over repeating the last value, in scales. It is short
/// and tightly clipped, to tell the candidates apart quickly.
const LEAD_KEEP: f64 = 1.0 - 1.0 / 256.0;
const LEAD_CLIP: f64 = 4.0;
/// The credit is the same for whichever candidate led at the time, but long and loosely clipped:
/// it catches the rare large losses that a lead overlooks.
const CREDIT_KEEP: f64 = 1.0 - 1.0 / 2048.0;
const CREDIT_CLIP: f64 = 64.0;
/// Each new scale starts in debt: the taps and weights of the old one may be wild in it.
const FIRST_CREDIT: f64 = -2.0;
/// The resolution creeps up at each move, so that one odd reading does not spoil it for good.
const RESOLUTION_CREEP: f64 = 1.0 + 1.0 / 1024.0;
/// Adding this and taking it away again rounds to a whole number.
const ROUNDER: f64 = (3u64 << 51) as f64;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Selector {
    /// The smallest recent move, in the channel's own unit: the sensor's resolution, if it has one.
    resolution: Block,
    leads: [Block; 3],
    credit: Block,
}

stored_as!(Selector => stored::predictor::Selector { resolution, leads, credit });

impl Selector {
    pub fn start(&mut self, lane: usize) {
        self.resolution[lane] = 1.0;
        self.credit[lane] = FIRST_CREDIT;
    }

    #[inline(always)]
    pub fn candidates<I: Isa>(
        &self,
        output: Vector<I>,
        blended: Vector<I>,
        unit: Unit<I>,
    ) -> Candidates<I> {
        let resolution = (unit.inverse * self.resolution).max(FAR.recip());
        [
            output,
            blended,
            (blended / resolution + ROUNDER - ROUNDER) * resolution,
        ]
    }

    /// The candidate with the largest lead, or no change if none has a lead.
    #[inline(always)]
    pub fn leader<I: Isa>(&self, isa: I, candidates: &Candidates<I>) -> Vector<I> {
        let (mut leader, mut best) = (isa.splat(0.0), isa.splat(0.0));
        for (&candidate, lead) in candidates.iter().zip(&self.leads) {
            let lead = isa.load(lead);
            leader = lead.gt(best).select(candidate, leader);
            best = lead.max(best);
        }
        leader
    }

    /// `leader` while following the leader has paid, and otherwise no change.
    #[inline(always)]
    pub fn allow<I: Isa>(&self, isa: I, leader: Vector<I>) -> Vector<I> {
        isa.load(&self.credit).gt(0.0).select(leader, 0.0)
    }

    /// The share of a usual change that the leader has lately foreseen in lane 0.
    pub fn skill(&self) -> f64 {
        let leads = self.leads.iter().map(|lead| lead[0]);
        leads.fold(0.0, f64::max) * (1.0 - LEAD_KEEP)
    }

    /// Compares the candidates with what happened, in the lanes that were `learning`.
    #[inline(always)]
    pub fn score<I: Isa>(
        &mut self,
        isa: I,
        candidates: &Candidates<I>,
        leader: Vector<I>,
        change: &Change<I>,
        learning: Mask<I>,
    ) {
        let unaided = change.scaled.abs();
        for (lead, &candidate) in self.leads.iter_mut().zip(candidates) {
            let saved = (unaided - (change.scaled - candidate).abs()).clip(LEAD_CLIP);
            let next = isa.load(lead).mul_add(LEAD_KEEP, saved - FLOOR);
            let next = learning.select(next, *lead);
            *lead = change.seeded.select(0.0, next).block();
        }
        let saved = (unaided - (change.scaled - leader).abs()).clip(CREDIT_CLIP);
        let credit = isa.load(&self.credit).mul_add(CREDIT_KEEP, saved - FLOOR);
        let credit = learning.select(credit, self.credit);
        self.credit = change.seeded.select(FIRST_CREDIT, credit).block();

        let resolution = isa.load(&self.resolution);
        let moved = change.moved.select(
            change.distance.min(resolution * RESOLUTION_CREEP),
            resolution,
        );
        self.resolution = change.seeded.select(change.distance, moved).block();
    }
}
