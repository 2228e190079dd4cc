//! The usual day within its hours: what a smooth curve through the hourly means leaves out.
//!
//! It holds a job that runs for ten minutes at 06:20, or a shift that starts at half past. Noise
//! ends up here too, so the shape is used only as far as it has lately come true.

use super::grid::SLOTS;
use crate::stored::{self, stored_as};

/// The weight of the newest day.
const RATE: f32 = 0.25;
/// A departure of this many usual ones counts as no more, until it comes `STREAK` days running.
const CLIP: f32 = 4.0;
const STREAK: u8 = 3;
/// The weight of the newest hour in the figures of all hours.
const HOURLY_RATE: f32 = 1.0 / 96.0;

#[derive(Clone, Copy)]
struct Hour {
    /// NaN until the hour has been seen.
    step: f32,
    codes: [i8; SLOTS],
    /// The slot of the last large departure, from 1 and with its sign, and the days it has come.
    odd_slot: i8,
    streak: u8,
}

stored_as!(Hour => stored::season::Hour { step, codes, odd_slot, streak });

#[derive(Clone)]
pub(super) struct Detail {
    hours: [Hour; 24],
    /// The usual size of a departure from the shape.
    scale: f32,
    /// Running means of the shape times what came, and times itself, in squared scales.
    came_true: f32,
    claimed: f32,
}

stored_as!(Detail => stored::season::Detail { hours, scale, came_true, claimed });

impl Detail {
    pub const NEW: Self = Self {
        hours: [Hour {
            step: f32::NAN,
            codes: [0; SLOTS],
            odd_slot: 0,
            streak: 0,
        }; 24],
        scale: 0.0,
        came_true: 0.0,
        claimed: 0.0,
    };

    #[inline]
    pub fn at(&self, bin: i64, slot: usize) -> f32 {
        let hour = &self.hours[bin.rem_euclid(24) as usize];
        let share = (self.came_true / self.claimed).min(1.0);
        match self.came_true > 0.0 && hour.step > 0.0 {
            true => share * hour.step * f32::from(hour.codes[slot]),
            false => 0.0,
        }
    }

    /// Takes in how each slot of a bin departed from the curve, with NaN for one that was empty.
    pub fn learn(&mut self, bin: i64, departures: &[f32]) {
        let hour = &mut self.hours[bin.rem_euclid(24) as usize];
        let seen = !hour.step.is_nan();
        let step = if seen { hour.step } else { 0.0 };
        let mut shape = hour.codes.map(|code| step * f32::from(code));
        let (mut news, mut size, mut largest) = ([0.0_f32; SLOTS], 0.0, 0);
        for (slot, &departure) in departures.iter().enumerate().filter(|(_, x)| x.is_finite()) {
            news[slot] = departure - shape[slot];
            size += news[slot].abs() / departures.len() as f32;
            largest = if news[slot].abs() > news[largest].abs() {
                slot
            } else {
                largest
            };
        }
        let peak = shape.iter().fold(0.0, |peak: f32, x| peak.max(x.abs()));
        // A shape that is exactly right leaves no departures to measure by.
        let unit = self.scale.max(peak / 100.0);
        if peak > 0.0 && unit > 0.0 {
            let (mut came_true, mut claimed) = (0.0, 0.0);
            for (shape, news) in shape.iter().zip(&news) {
                came_true += shape / unit * ((shape + news.clamp(-2.0 * peak, 2.0 * peak)) / unit);
                claimed += shape / unit * (shape / unit);
            }
            self.came_true += HOURLY_RATE * (came_true - self.came_true);
            self.claimed += HOURLY_RATE * (claimed - self.claimed);
        }

        let limit = CLIP * self.scale;
        let odd_slot = (largest as i8 + 1) * if news[largest] < 0.0 { -1 } else { 1 };
        // A jump that lasts a few slots has its largest departure in any of them.
        let last = news.get(usize::from(hour.odd_slot.unsigned_abs()).wrapping_sub(1));
        let again = last.is_some_and(|last| last * f32::from(hour.odd_slot.signum()) > limit);
        hour.streak = if again {
            hour.streak.saturating_add(1)
        } else {
            1
        };
        hour.odd_slot = match news[largest].abs() > limit {
            true if again => hour.odd_slot,
            true => odd_slot,
            false => 0,
        };
        for (shape, news) in shape.iter_mut().zip(news) {
            *shape += match !seen || hour.streak == STREAK {
                true => news,
                false => RATE * news.min(limit).max(-limit),
            };
        }
        hour.streak %= STREAK;
        hour.step = shape.iter().fold(0.0, |peak: f32, x| peak.max(x.abs())) / f32::from(i8::MAX);
        hour.codes = shape.map(|x| (x / hour.step + 0.5_f32.copysign(x)) as i8);
        self.scale = super::stats::follow(self.scale, size, HOURLY_RATE);
    }
}
