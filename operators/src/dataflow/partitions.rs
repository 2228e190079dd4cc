//! The partitions of the input, each with its own clock, and the fleet's time that comes of them.
//!
//! Partitions are read side by side, each at its own pace. So a channel is silent or idle only by
//! the clock of its own partition, which depends on nothing but that partition's samples.
//!
//! Only what a live input does on a tick needs one time for the whole fleet. It is that of the
//! slowest partition among those that keep up with the front. One that is idle or far behind is not
//! waited for, and its rows revise the windows that have been written.

use hashbrown::HashMap;

use super::clock::Clock;
use super::watchdog::Watchdog;
use crate::stored::{self, Freeze};
use crate::time::{ClockReading, HOUR, MINUTE, SECOND};

/// A partition is idle after this long without samples, and behind if samples have come for this
/// long without a tick. Both are by the wall clock.
const PROMPT: i64 = 2 * SECOND;
/// One that gives neither samples nor ticks for this long is no longer thought to be behind.
const ABANDONED: i64 = HOUR;
/// One whose clock is this far ahead of the wall clock is not the front.
const AHEAD: i64 = 5 * MINUTE;

#[derive(Default)]
pub(crate) struct Partition {
    id: u64,
    pub clock: Clock,
    watchdog: Watchdog,
    /// Its clock before this epoch.
    before: ClockReading,
    /// The wall clock, if it was caught up at this epoch's end.
    pub tick: Option<i64>,
    /// Whether a tick could find anything that the one before did not.
    pub changed: bool,
    /// The elapsed time at the last search for idle channels, and at the last tick of any partition.
    swept: i64,
    counted: i64,
    pace: Pace,
}

/// How a partition keeps up, by the wall clock of all partitions' ticks.
#[derive(Default)]
struct Pace {
    /// Whether samples have come since the last tick of any partition.
    fed: bool,
    last_samples: Option<i64>,
    /// When the samples began that no tick of its own has followed.
    unticked: Option<i64>,
    /// Whether its last tick followed its samples promptly.
    prompt: bool,
    last_sign: Option<i64>,
}

impl Pace {
    fn tick(&mut self, wall: i64, own: bool) {
        let fed = std::mem::take(&mut self.fed);
        if fed {
            self.last_samples = Some(wall);
            self.unticked.get_or_insert(wall);
        }
        if own {
            self.prompt = !is_older(self.unticked.take(), wall, PROMPT);
        }
        if fed || own || self.last_sign.is_none() {
            self.last_sign = Some(wall);
        }
    }

    fn is_idle(&self, wall: i64) -> bool {
        self.last_samples.is_none() || is_older(self.last_samples, wall, PROMPT)
    }

    fn is_behind(&self, wall: i64) -> bool {
        let lags = !self.prompt || is_older(self.unticked, wall, PROMPT);
        lags && !is_older(self.last_sign, wall, ABANDONED)
    }
}

fn is_older(time: Option<i64>, wall: i64, age: i64) -> bool {
    time.is_some_and(|time| wall.saturating_sub(time) > age)
}

impl Partition {
    /// Notes that its clock has been shown samples.
    pub fn feed(&mut self) {
        self.watchdog.feed();
        (self.changed, self.pace.fed) = (true, true);
    }

    /// Its clock, or what that would read if a live input had not stopped.
    pub fn now_or_stopped(&self) -> ClockReading {
        self.watchdog.advance(self.clock.now())
    }
}

/// Every worker hears of every batch and tick, so each keeps all partitions, and all agree.
#[derive(Default)]
pub(crate) struct Partitions {
    all: Vec<Partition>,
    indices: HashMap<u64, u32>,
    /// The front's time at the last tick, and how long the fleet has been seen running.
    front: ClockReading,
}

impl Partitions {
    /// The index of the partition with this id, which may be new.
    pub fn index_of(&mut self, id: u64) -> u32 {
        *self.indices.entry(id).or_insert_with(|| {
            self.all.push(Partition {
                id,
                changed: true,
                ..Partition::default()
            });
            self.all.len() as u32 - 1
        })
    }

    pub fn id(&self, index: u32) -> u64 {
        self[index].id
    }

    pub fn begin_epoch(&mut self) {
        for partition in &mut self.all {
            (partition.before, partition.tick) = (partition.clock.now(), None);
        }
    }

    /// Acts on the epoch's ticks, and gives the latest. If the input is `live`, a partition whose
    /// clock has moved needs none.
    pub fn end_epoch(&mut self, live: bool) -> Option<i64> {
        for partition in &mut self.all {
            match partition.tick {
                Some(wall) => partition.changed |= partition.watchdog.tick(wall, &partition.clock),
                // The time before these samples stands in for the wall clock, so a wild one cannot
                // vouch for itself.
                None if live && partition.clock.now() != partition.before => {
                    partition.tick = Some(partition.before.time());
                }
                None => {}
            }
        }
        let wall = self.all.iter().filter_map(|it| it.tick).max()?;
        for partition in &mut self.all {
            partition.pace.tick(wall, partition.tick.is_some());
        }
        if let Some(front) = self.front(wall) {
            let now = front.clock.now();
            // The lead may have changed hands, and the same stretch must not count twice.
            let gained = (now.elapsed - front.counted).min(now.second - self.front.second);
            self.front = ClockReading {
                second: now.second,
                elapsed: self.front.elapsed + gained.max(0),
            };
        }
        for partition in &mut self.all {
            partition.counted = partition.clock.now().elapsed;
        }
        Some(wall)
    }

    /// For each partition, whether this epoch's tick may concern any of its channels.
    pub fn take_ticked(&mut self) -> Vec<bool> {
        let take = |it: &mut Partition| it.tick.is_some() && std::mem::take(&mut it.changed);
        self.all.iter_mut().map(take).collect()
    }

    /// Whether any partition has gone on for more than `period` since this last said so.
    pub fn is_due_a_sweep(&mut self, period: i64) -> bool {
        let waited = |it: &Partition| (it.clock.now().elapsed - it.swept).saturating_mul(SECOND);
        let due = self.all.iter().any(|it| waited(it) > period);
        if due {
            (self.all.iter_mut()).for_each(|it| it.swept = it.clock.now().elapsed);
        }
        due
    }

    fn running(&self) -> impl Iterator<Item = &Partition> + Clone {
        self.all.iter().filter(|it| it.clock.is_running())
    }

    fn front(&self, wall: i64) -> Option<&Partition> {
        let plausible = |it: &Partition| it.clock.now().time() <= wall.saturating_add(AHEAD);
        self.running()
            .max_by_key(|it| (plausible(it), it.clock.now().second, it.id))
    }

    /// The fleet's time, after a tick at `wall`.
    pub fn now(&self, wall: Option<i64>) -> ClockReading {
        let wall = wall.unwrap_or(i64::MAX);
        let Some(front) = self.front(wall) else {
            return self.front;
        };
        let seconds = (self.running())
            .filter(|it| !it.pace.is_idle(wall))
            .map(|it| it.clock.now().second)
            .filter(|&second| front.clock.is_near(second));
        ClockReading {
            second: seconds.fold(front.clock.now().second, i64::min),
            elapsed: self.front.elapsed,
        }
    }

    /// The partitions that have yet to read their way to `now`, each with the time it has reached.
    pub fn behind(&self, wall: i64, now: ClockReading) -> impl Iterator<Item = (u32, i64)> {
        let lags = move |it: &Partition| {
            it.clock.is_running() && it.pace.is_behind(wall) && it.clock.now().second < now.second
        };
        let behind = (0..).zip(&self.all).filter(move |(_, it)| lags(it));
        behind.map(|(index, it)| (index, it.clock.now().time()))
    }
}

impl std::ops::Index<u32> for Partitions {
    type Output = Partition;

    fn index(&self, index: u32) -> &Partition {
        &self.all[index as usize]
    }
}

impl std::ops::IndexMut<u32> for Partitions {
    fn index_mut(&mut self, index: u32) -> &mut Partition {
        &mut self.all[index as usize]
    }
}

impl Partitions {
    pub fn save(&self) -> stored::channel::Partitions {
        let clock = |it: &Partition| (it.id, it.clock.freeze());
        stored::channel::Partitions {
            clocks: self.all.iter().map(clock).collect(),
            front: self.front.freeze(),
        }
    }

    /// Indices that have been given out stay as they are.
    pub fn load(&mut self, stored: stored::channel::Partitions) {
        self.front = Freeze::thaw(stored.front);
        for (id, clock) in stored.clocks {
            let index = self.index_of(id);
            let partition = &mut self[index];
            partition.clock = Freeze::thaw(clock);
            partition.counted = partition.clock.now().elapsed;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: i64 = 1_000_000;

    /// One second of the wall clock, in which each `(id, time, caught up)` has a sample if it has a
    /// time. Gives the fleet's time, and the ids of the partitions that are behind.
    fn second(
        all: &mut Partitions,
        wall: i64,
        each: &[(u64, Option<i64>, bool)],
    ) -> (i64, Vec<u64>) {
        all.begin_epoch();
        for &(id, time, caught_up) in each {
            let index = all.index_of(id);
            if let Some(time) = time {
                all[index].clock.observe(time, 1);
                all[index].feed();
            }
            all[index].tick = caught_up.then_some(wall * SECOND);
        }
        let tick = all.end_epoch(false);
        let now = all.now(tick);
        let behind = all.behind(tick.unwrap(), now);
        (now.second, behind.map(|(index, _)| all.id(index)).collect())
    }

    #[test]
    fn the_fleet_waits_for_a_slower_partition_until_that_is_idle() {
        let mut all = Partitions::default();
        let times: Vec<_> = (NOON..NOON + 10)
            .map(|wall| {
                let slower = (wall < NOON + 4).then_some(wall - 20);
                second(&mut all, wall, &[(1, Some(wall), true), (2, slower, true)]).0 - NOON
            })
            .collect();
        assert_eq!(times, [-20, -19, -18, -17, -17, -17, 6, 7, 8, 9]);
    }

    #[test]
    fn a_backlog_is_behind_until_it_has_caught_up_and_holds_up_nothing() {
        let mut all = Partitions::default();
        for wall in NOON..NOON + 100 {
            // A tick that is merely overdue does not make it prompt.
            let backlog = (2, Some(wall - 9_000), wall == NOON + 50);
            let now = second(&mut all, wall, &[(1, Some(wall), true), backlog]);
            assert_eq!(now, (wall, vec![2]));
        }
        let mut tick = |wall| second(&mut all, wall, &[(1, Some(wall), true), (2, None, true)]).1;
        assert_eq!([tick(NOON + 100), tick(NOON + 101)], [vec![2], vec![]]);
    }

    #[test]
    fn a_partition_in_the_future_does_not_lead() {
        let mut all = Partitions::default();
        for wall in NOON..NOON + 10 {
            let each = [(1, Some(wall + 86_400), true), (2, Some(wall), true)];
            assert_eq!(second(&mut all, wall, &each), (wall, vec![]));
        }
    }

    #[test]
    fn time_elapses_once_however_many_take_the_lead_in_turn() {
        let mut all = Partitions::default();
        for wall in NOON..NOON + 1_000 {
            second(&mut all, wall, &[(wall as u64 % 10, Some(wall), true)]);
        }
        assert_eq!(all.now(None).elapsed, 990);
    }
}
