//! A batch's times to the second, in a form that is short for the usual orders of a log.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::time::SECOND;

/// A shard can be sliced only between stretches, so none is longer than this.
const LONGEST: usize = 1024;

/// Consecutive rows that are stamped within one second, as in a log that goes round its channels, or
/// at even steps, as in one that is ordered by channel. Every worker hears all of them, whichever
/// worker the samples go to, and so all keep the same [`Clock`](crate::dataflow::clock::Clock).
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub(crate) struct Stretch {
    /// Of the first row.
    pub second: i64,
    pub row: u32,
    pub count: u16,
    /// The seconds from each row to the next.
    pub step: u16,
}

impl Stretch {
    /// The stretches that make up `times`.
    pub fn all(times: &[i64]) -> Vec<Self> {
        let mut stretches = Vec::new();
        let mut row = 0;
        while let Some(first) = times.get(row) {
            let second = first.div_euclid(SECOND);
            let step = |next: &i64| u16::try_from(next.div_euclid(SECOND) - second).ok();
            let step = times.get(row + 1).and_then(step).unwrap_or(0);
            let mut due = second.wrapping_mul(SECOND);
            let is_due = |time: &&i64| {
                let offset = time.wrapping_sub(due) as u64;
                due = due.wrapping_add(i64::from(step) * SECOND);
                offset < SECOND as u64
            };
            let rows = &times[row..times.len().min(row + LONGEST)];
            let count = rows.iter().take_while(is_due).count();
            stretches.push(Self {
                second,
                row: row as u32,
                count: count as u16,
                step,
            });
            row += count;
        }
        stretches
    }

    pub fn last_second(&self) -> i64 {
        self.second + (i64::from(self.count) - 1) * i64::from(self.step)
    }

    /// The same rows as stretches of one second each.
    pub fn by_second(&self) -> impl Iterator<Item = Self> {
        let (seconds, count) = match self.step {
            0 => (1, self.count),
            _ => (self.count, 1),
        };
        (0..seconds).map(move |index| Self {
            second: self.second + i64::from(index) * i64::from(self.step),
            row: self.row + u32::from(index),
            count,
            step: 0,
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn stretches_give_back_the_second_of_every_row() {
        let mut rng = SmallRng::seed_from_u64(4);
        let (mut times, mut second) = (vec![i64::MIN, 0, i64::MAX], -5_000);
        for _ in 0..300 {
            let step = *[0, 0, 1, 60, -7, 86_400].choose(&mut rng).unwrap();
            for _ in 0..*[1, 2, 30, 2_500].choose(&mut rng).unwrap() {
                second += step;
                times.push(second * SECOND + rng.random_range(0..SECOND));
            }
        }
        let mut seconds = Vec::new();
        for stretch in Stretch::all(&times) {
            for part in stretch.by_second() {
                assert_eq!(part.row as usize, seconds.len());
                seconds.resize(seconds.len() + usize::from(part.count), part.second);
            }
            assert_eq!(seconds.last(), Some(&stretch.last_second()));
        }
        let wanted = times.iter().map(|time| time.div_euclid(SECOND));
        assert!(seconds.into_iter().eq(wanted));
    }

    #[test]
    fn a_log_takes_few_in_order_of_time_or_of_channel() {
        let by_time: Vec<_> = (0..600).map(|row| row / 20 * 60 * SECOND).collect();
        let by_channel: Vec<_> = (0..600).map(|row| row % 30 * 60 * SECOND).collect();
        assert_eq!(Stretch::all(&by_time).len(), 30);
        assert_eq!(Stretch::all(&by_channel).len(), 20);
    }
}
