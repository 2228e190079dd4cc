//! Events that come at the same time of day or week, and so are a channel's routine and no news.
//!
//! A nightly job, a midnight reset and an inverter's sleep all look like faults the first time. A
//! habit is a time of day, a size, and the days on which such an event came then. An event that
//! matches a habit of two recent days, or of this weekday in two recent weeks, is excused.

use crate::stored::{self, stored_as};
use crate::time::{DAY, MINUTE};

/// The most habits that a channel keeps: enough for a job each hour.
const MOST: usize = 32;
/// Bit `i` stands for `i` days ago.
const LAST_WEEK: u32 = 0b1111_1110;
const SAME_WEEKDAY: u32 = 1 << 7 | 1 << 14 | 1 << 21 | 1 << 28;
const MINUTES: i64 = DAY / MINUTE;

#[derive(Clone, Copy, Debug)]
struct Habit {
    /// When it last came, in minutes of the local clock since 1970, and on which days before that.
    minute: i32,
    days: u32,
    size: f32,
}

stored_as!(Habit => stored::alarm::Habit { minute, days, size });

/// How alike two events must be.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance {
    pub time: i64,
    /// The factor by which sizes may differ.
    pub size: f32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Habits {
    known: Vec<Habit>,
}

stored_as!(Habits => stored::alarm::Habits { known });

impl Habit {
    /// Its days as seen from `local`, if that is its time of day.
    fn days_at(&self, local: i64, tolerance: Tolerance) -> Option<u32> {
        let since = local.div_euclid(MINUTE) - i64::from(self.minute);
        let days = (since + MINUTES / 2).div_euclid(MINUTES);
        let on_time = (since - days * MINUTES).abs() <= tolerance.time / MINUTE;
        self.days
            .checked_shl(u32::try_from(days).ok()?)
            .filter(|_| on_time)
    }
}

impl Habits {
    /// The sizes of the events that are usual at this local time.
    pub fn usual(&self, local: i64, tolerance: Tolerance) -> impl Iterator<Item = f32> {
        let routine = |days: u32| {
            [LAST_WEEK, SAME_WEEKDAY]
                .iter()
                .any(|when| (days & when).count_ones() >= 2)
        };
        let due = self
            .known
            .iter()
            .filter(move |habit| habit.days_at(local, tolerance).is_some_and(routine));
        due.map(|habit| habit.size)
    }

    /// Learns that an event of this size came at this local time.
    pub fn note(&mut self, local: i64, size: f32, tolerance: Tolerance) {
        let minute = local.div_euclid(MINUTE) as i32;
        for habit in &mut self.known {
            let alike = (1.0 / tolerance.size..=tolerance.size).contains(&(size / habit.size));
            if let Some(days) = habit.days_at(local, tolerance).filter(|_| alike) {
                // It follows the latest, as sunset moves through the year.
                *habit = Habit {
                    minute,
                    days: days | 1,
                    size: habit.size / 2.0 + size / 2.0,
                };
                return;
            }
        }
        // Each day on which it came keeps a habit for another week.
        let expiry = |habit: &Habit| {
            i64::from(habit.minute) + i64::from(habit.days.count_ones()) * 7 * MINUTES
        };
        self.known
            .retain(|habit| expiry(habit) + MINUTES > minute.into());
        if self.known.len() >= MOST {
            self.known.sort_by_key(expiry);
            self.known.remove(0);
        }
        self.known.reserve_exact(1);
        self.known.push(Habit {
            minute,
            days: 1,
            size,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TOLERANCE: Tolerance = Tolerance {
        time: 20 * MINUTE,
        size: 2.0,
    };

    /// The days on which an event at about midnight was not excused.
    fn news(days: impl Iterator<Item = i64>) -> Vec<i64> {
        let mut habits = Habits::default();
        let new = |&day: &i64| {
            let local = day * DAY + (day % 3 - 1) * 5 * MINUTE;
            let new = habits.usual(local, TOLERANCE).count() == 0;
            habits.note(local, 1.0, TOLERANCE);
            new
        };
        days.filter(new).collect()
    }

    #[test]
    fn a_daily_or_weekly_event_is_news_twice_and_an_irregular_one_always() {
        assert_eq!(news(0..60), [0, 1]);
        assert_eq!(news((0..60).filter(|day| day % 7 < 5)), [0, 1]);
        assert_eq!(news((0..60).step_by(7)), [0, 7]);
        assert_eq!(news((0..60).step_by(11)).len(), 6);
    }
}
