//! Decides which of a channel's [evidence](super::evidence) people are told of.
//!
//! The detectors say what is unusual. An alert also has to matter, by the channel's profile, and to
//! be none of its [habits](super::habits). Whichever detectors see a fault, it is one alert, raised
//! with the first of them and cleared with the last.

use super::evidence::{AlertKind, AlertState, Evidence, Source};
use super::habits::{Habits, Tolerance};
use super::profile::{Direction, Kind, Profile, Season};
use crate::stored::{self, stored_as};
use crate::time::{HOUR, MINUTE};

const TOLERANCE: Tolerance = Tolerance {
    time: 20 * MINUTE,
    size: 3.0,
};
/// The samples within its limits, or the forecasts, that clear a limit's alert. Each relapse soon
/// after multiplies that by `RELAPSE`, up to `MOST_CALM`, so that a value which hovers there does
/// not flap.
const CALM: u32 = 3;
const RELAPSE: u32 = 4;
const MOST_CALM: u32 = 192;

/// An alert that follows a condition, with hysteresis.
#[derive(Clone, Copy, Default)]
struct Latch {
    raised: bool,
    /// The checks since the condition last held, and those that it takes to clear.
    calm: u32,
    needed: u32,
}

stored_as!(Latch => stored::alarm::Latch { raised, calm, needed });

impl Latch {
    fn check(&mut self, holds: bool) -> Option<AlertState> {
        if holds && !self.raised {
            let relapse = self.calm < self.needed.saturating_mul(8);
            self.needed = if relapse {
                self.needed.saturating_mul(RELAPSE).min(MOST_CALM)
            } else {
                CALM
            };
        }
        self.calm = if holds {
            0
        } else {
            self.calm.saturating_add(1)
        };
        let raised = holds || self.raised && self.calm < self.needed;
        change(&mut self.raised, raised)
    }
}

fn change(raised: &mut bool, now: bool) -> Option<AlertState> {
    let state = if now {
        AlertState::Raised
    } else {
        AlertState::Cleared
    };
    (std::mem::replace(raised, now) != now).then_some(state)
}

#[derive(Clone, Default)]
pub(crate) struct Alarm {
    /// Whether the monitor finds the channel anomalous, and whether its routine does.
    by_monitor: bool,
    by_routine: bool,
    /// When the monitor last had its say in an alert.
    ended: Option<i64>,
    /// The size of the habit that excuses what they find, or zero.
    excused: f32,
    anomaly: bool,
    stuck: bool,
    limit: Latch,
    approaching: Latch,
    habits: Habits,
}

stored_as!(Alarm => stored::alarm::Alarm {
    by_monitor, by_routine, ended, excused, anomaly, stuck, limit, approaching, habits,
});

impl Alarm {
    pub fn raised(&self) -> impl Iterator<Item = AlertKind> {
        let kinds = [
            (self.anomaly, AlertKind::Anomaly),
            (self.stuck, AlertKind::Stuck),
            (self.limit.raised, AlertKind::Limit),
            (self.approaching.raised, AlertKind::Approaching),
        ];
        kinds
            .into_iter()
            .filter_map(|(raised, kind)| raised.then_some(kind))
    }

    /// Takes in evidence from a sample at `time`, with its departure in the readings' unit.
    pub fn weigh(
        &mut self,
        profile: &Profile,
        evidence: &Evidence,
        time: i64,
    ) -> Option<(AlertKind, AlertState)> {
        let (found, departure) = (evidence.state == AlertState::Raised, evidence.departure);
        match evidence.source {
            Source::Flatness => return Some((AlertKind::Stuck, change(&mut self.stuck, found)?)),
            // A wind that goes round once has left no range.
            Source::Range if found && profile.kind() == Kind::Angle => return None,
            // The hour's mean tells again of what has been seen and is over.
            Source::Routine
                if found
                    && !self.is_busy()
                    && self.ended.is_some_and(|at| time.saturating_sub(at) <= HOUR) =>
            {
                return None;
            }
            _ => {}
        }
        let known_to_source = match evidence.source {
            Source::Routine => self.by_routine,
            _ => self.by_monitor,
        };
        let starts_event = found && !known_to_source && !self.anomaly;
        let size = departure.abs().min(1e36) as f32;
        if evidence.source == Source::Routine {
            self.by_routine = found;
        } else {
            (self.by_monitor, self.ended) = (found, self.anomaly.then_some(time));
        }
        if starts_event && *profile.season() != Season::Off {
            let local = profile.timezone().local(time);
            // As the routine is learnt, the error that it leaves may go either way.
            self.excused = self.habits.usual(local, TOLERANCE).fold(0.0, f32::max);
            self.habits.note(local, size, TOLERANCE);
        }
        let matters = departure.abs() >= profile.min_change()
            && (self.excused == 0.0 || size > TOLERANCE.size * self.excused)
            && match profile.direction() {
                Direction::Both => true,
                Direction::Up => departure > 0.0,
                Direction::Down => departure < 0.0,
            };
        let raised = found && matters || self.anomaly && self.is_busy();
        Some((AlertKind::Anomaly, change(&mut self.anomaly, raised)?))
    }

    fn is_busy(&self) -> bool {
        self.by_monitor || self.by_routine
    }

    /// Forgets all about limits, as the channel has none now, and gives the alerts that this clears.
    pub fn drop_limits(&mut self) -> impl Iterator<Item = AlertKind> {
        let latches = [
            (&mut self.limit, AlertKind::Limit),
            (&mut self.approaching, AlertKind::Approaching),
        ];
        let cleared = latches.map(|(latch, kind)| std::mem::take(latch).raised.then_some(kind));
        cleared.into_iter().flatten()
    }

    /// Whether a limit is passed or approached.
    pub fn is_at_limit(&self) -> bool {
        self.limit.raised || self.approaching.raised
    }

    /// Takes in whether a sample is outside the limits.
    pub fn check_limits(&mut self, outside: bool) -> Option<AlertState> {
        self.limit.check(outside)
    }

    /// Takes in whether a forecast leaves the limits. Once they are passed, that is no more news.
    pub fn check_forecast(&mut self, leaves: bool) -> Option<AlertState> {
        match self.limit.raised {
            true => change(&mut self.approaching.raised, false),
            false => self.approaching.check(leaves),
        }
    }
}
