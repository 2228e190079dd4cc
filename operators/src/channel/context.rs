//! What stands around each channel's model and monitor, by its profile.
//!
//! Before the model, a counter or an angle is [transformed](super::transform). After it, the long
//! memory corrects the predictions. After the monitor, the [alarm](super::alarm) decides what to
//! tell ([`results`]). And a forecast is joined with the long memory's.

mod results;

use std::collections::VecDeque;
use std::rc::Rc;

pub(crate) use self::results::{Inputs, Notice, Results};
use super::alarm::Alarm;
use super::estimate::Estimate;
use super::monitor::CLEAR;
use super::profile::{Kind, Profile, Setup};
use super::sample::Run;
use super::scorecard::Scorecard;
use super::season::{Columns, LongMemory, Seasonality};
use super::simd::prefetch;
use super::transform::Transform;
use crate::stored::{self, Freeze, StateError};

/// The distinct settings that a new channel's are compared with, so as to share them.
const SHARED: usize = 32;

struct Context {
    setup: Rc<Setup>,
    memory: LongMemory,
    /// Once there has been any evidence.
    alarm: Option<Box<Alarm>>,
}

/// Which features any channel has had. What none has costs nothing.
#[derive(Default)]
struct Used {
    memory: bool,
    range: bool,
    /// Or an alert from limits that it had before a resume.
    limits: bool,
    transform: bool,
}

/// A model's own forecast, and what its one-step errors have been like.
pub(crate) struct Short<'a> {
    pub path: &'a [f64],
    /// How much wider than the first the model expects each step's interval to be.
    pub spread: &'a [f64],
    /// The latest size of those errors, and the reach of the next interval.
    pub scale: f64,
    pub margin: f64,
    /// The share of values that intervals should hold.
    pub level: f64,
    /// Whether to go by the record of trial forecasts, which not every job keeps.
    pub on_record: bool,
}

/// The contexts of many channels, indexed from 0.
#[derive(Default)]
pub(crate) struct Contexts {
    channels: Vec<Context>,
    /// Empty unless forecasts are made.
    scorecards: Vec<Scorecard>,
    setups: VecDeque<Rc<Setup>>,
    /// Empty unless there are counters or angles.
    transforms: Vec<Option<Transform>>,
    used: Used,
}

impl Contexts {
    /// Starts `channel` afresh. It is one that was open, or the next.
    pub fn open(&mut self, channel: u32, profile: Profile, join: bool, threshold: f64) {
        self.used.memory |= profile.has_memory();
        self.used.range |= profile.range().is_some();
        self.used.limits |= profile.limits().is_some();
        self.used.transform |= profile.kind() != Kind::Gauge;
        let wanted = Setup {
            profile,
            join,
            caution: (threshold / CLEAR) as f32,
        };
        let shared = self.setups.iter().find(|setup| ***setup == wanted).cloned();
        let setup = shared.unwrap_or_else(|| {
            self.setups.truncate(SHARED - 1);
            self.setups.push_front(Rc::new(wanted));
            Rc::clone(&self.setups[0])
        });
        let memory = LongMemory::NEW;
        super::model::set_or_push(
            &mut self.channels,
            channel,
            Context {
                setup,
                memory,
                alarm: None,
            },
        );
        if self.used.transform {
            self.transforms.resize(self.channels.len(), None);
            self.transforms[channel as usize] = None;
        }
        if let Some(scorecard) = self.scorecards.get_mut(channel as usize) {
            *scorecard = Scorecard::default();
        }
    }

    pub fn profile(&self, channel: u32) -> &Profile {
        &self.channels[channel as usize].setup.profile
    }

    pub fn is_circular(&self, channel: u32) -> bool {
        self.used.transform && self.profile(channel).kind() == Kind::Angle
    }

    pub fn has_limits(&self, channel: u32) -> bool {
        self.used.limits && self.profile(channel).limits().is_some()
    }

    /// Learns from the samples of `runs`, and improves their predictions.
    pub fn observe(&mut self, runs: &[Run], columns: &mut Columns) {
        if !(self.used.memory || self.used.range) {
            return;
        }
        for (position, &run) in runs.iter().enumerate() {
            let coming = |ahead: usize| {
                let run: &Run = runs.get(position + ahead)?;
                Some((self.channels[run.channel as usize].memory.grown()?, run.len))
            };
            coming(3).inspect(|(memory, _)| prefetch(std::slice::from_ref(*memory)));
            coming(1).inspect(|(memory, samples)| memory.prefetch_bins(*samples));
            let Context { setup, memory, .. } = &mut self.channels[run.channel as usize];
            if setup.profile.has_memory() {
                memory.observe(setup, run, columns);
            }
            if let (Some((low, high)), Kind::Gauge) = (setup.profile.range(), setup.profile.kind())
            {
                columns.predictions[run.range()]
                    .iter_mut()
                    .for_each(|x| *x = x.clamp(low, high));
            }
        }
    }

    fn transform(&self, channel: u32) -> Option<&Transform> {
        self.transforms.get(channel as usize)?.as_ref()
    }

    pub fn scorecard(&mut self, channel: u32) -> &mut Scorecard {
        if self.scorecards.len() <= channel as usize {
            self.scorecards
                .resize(self.channels.len(), Scorecard::default());
        }
        &mut self.scorecards[channel as usize]
    }

    /// Gives each step's lower bound, value and upper bound. `times` are the steps', if known.
    pub fn forecast(
        &self,
        channel: u32,
        short: &Short,
        times: Option<&[i64]>,
        negative: bool,
    ) -> Vec<[f64; 3]> {
        let Context { setup, memory, .. } = &self.channels[channel as usize];
        let (blank, memory) = (Scorecard::default(), memory.grown().filter(|_| setup.join));
        let scorecard = self
            .scorecards
            .get(channel as usize)
            .filter(|_| short.on_record)
            .unwrap_or(&blank);
        let usual = memory.map_or(0.0, |memory| memory.step_error());
        let mut steps =
            scorecard.estimates(short.path, short.spread, short.scale, usual, short.level);
        (steps[0].below, steps[0].above) = (short.margin, short.margin);
        if let (Some(memory), Some(times)) = (memory, times) {
            let long = memory.outlook(&setup.profile, short.level, times);
            for (step, long) in steps.iter_mut().zip(long) {
                *step = long.map_or(*step, |long| step.join(long));
            }
        }
        let never_negative = setup.join && !negative && setup.profile.kind() != Kind::Angle;
        let (low, high) = setup
            .profile
            .range()
            .unwrap_or((if never_negative { 0.0 } else { f64::MIN }, f64::MAX));
        let transform = self.transform(channel);
        let bounds = |Estimate {
                          value,
                          below,
                          above,
                          ..
                      }: Estimate<f64>| {
            let value = if transform.is_none() {
                value.clamp(low, high)
            } else {
                value
            };
            [value - below, value, value + above]
        };
        let mut steps: Vec<_> = steps.into_iter().map(bounds).collect();
        transform.inspect(|transform| transform.forecast(&mut steps, times));
        steps
            .as_flattened_mut()
            .iter_mut()
            .for_each(|x| *x = x.clamp(low, high));
        steps
    }

    pub fn seasonality(&self, channel: u32) -> Seasonality {
        let Context { setup, memory, .. } = &self.channels[channel as usize];
        memory
            .grown()
            .map(|memory| memory.seasonality(&setup.profile))
            .unwrap_or_default()
    }

    pub fn save(&self, channel: u32) -> stored::season::Context {
        stored::season::Context {
            memory: self.channels[channel as usize].memory.freeze(),
            scorecard: self.scorecards.get(channel as usize).map(Freeze::freeze),
            alarm: self.channels[channel as usize].alarm.freeze(),
            transform: self.transform(channel).map(Freeze::freeze),
        }
    }

    /// Restores an open channel, which keeps its profile. It drops its history if it now has no
    /// season, or is of another kind.
    pub fn load(
        &mut self,
        channel: u32,
        stored: stored::season::Context,
    ) -> Result<(), StateError> {
        let memory = LongMemory::thaw(stored.memory);
        let scorecard: Option<Scorecard> = Freeze::thaw(stored.scorecard);
        if !(memory.grown().is_none_or(|memory| memory.is_sound())
            && scorecard.iter().all(Scorecard::is_sound))
        {
            return Err(StateError::new(
                "the history holds a number that is out of range",
            ));
        }
        let alarm: Option<Box<Alarm>> = Freeze::thaw(stored.alarm);
        self.used.limits |= alarm.as_deref().is_some_and(Alarm::is_at_limit);
        self.channels[channel as usize].alarm = alarm;
        let (profile, transform): (_, Option<Transform>) =
            (self.profile(channel), Freeze::thaw(stored.transform));
        let kind = transform.map_or(Kind::Gauge, |old| {
            if old.counter {
                Kind::Counter
            } else {
                Kind::Angle
            }
        });
        if kind != profile.kind() {
            return Ok(());
        }
        if profile.has_memory() {
            self.channels[channel as usize].memory = memory;
        }
        if transform.is_some() {
            self.transforms[channel as usize] = transform;
        }
        if let Some(scorecard) = scorecard {
            *self.scorecard(channel) = scorecard;
        }
        Ok(())
    }
}
