//! What stands around each channel's model: its profile, its long memory and its scorecard.
//!
//! The model predicts from the last few samples. This corrects its predictions by the channel's
//! routine, joins its forecasts with the long memory's, and keeps both within what is possible.

use std::collections::VecDeque;
use std::rc::Rc;

use super::estimate::Estimate;
use super::profile::{Profile, Season};
use super::sample::Run;
use super::scorecard::Scorecard;
use super::season::{LongMemory, Seasonality};
use crate::stored::{self, Freeze, StateError};

/// The distinct settings that a new channel's are compared with, so as to share them.
const SHARED: usize = 32;

#[derive(PartialEq)]
struct Setup {
    profile: Profile,
    /// Whether the model lets its numbers be improved on.
    join: bool,
}

struct Context {
    setup: Rc<Setup>,
    memory: LongMemory,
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
}

/// The contexts of many channels, indexed from 0.
#[derive(Default)]
pub(crate) struct Contexts {
    channels: Vec<Context>,
    /// Empty unless forecasts are made.
    scorecards: Vec<Scorecard>,
    setups: VecDeque<Rc<Setup>>,
    /// Whether any channel has had a season, and a range. What none has costs nothing.
    seasonal: bool,
    bounded: bool,
}

impl Contexts {
    /// Starts `channel` afresh. It is one that was open, or the next.
    pub fn open(&mut self, channel: u32, profile: Profile, join: bool) {
        self.seasonal |= *profile.season() != Season::Off;
        self.bounded |= profile.range().is_some();
        let wanted = Setup { profile, join };
        let shared = self.setups.iter().find(|setup| ***setup == wanted).cloned();
        let setup = shared.unwrap_or_else(|| {
            self.setups.truncate(SHARED - 1);
            self.setups.push_front(Rc::new(wanted));
            Rc::clone(&self.setups[0])
        });
        let memory = LongMemory::NEW;
        super::model::set_or_push(&mut self.channels, channel, Context { setup, memory });
        if let Some(scorecard) = self.scorecards.get_mut(channel as usize) {
            *scorecard = Scorecard::default();
        }
    }

    pub fn profile(&self, channel: u32) -> &Profile {
        &self.channels[channel as usize].setup.profile
    }

    /// Learns from the samples of `runs`, and improves their predictions.
    pub fn observe(
        &mut self,
        runs: &[Run],
        times: &[i64],
        values: &[f64],
        predictions: &mut [f64],
    ) {
        for run in runs.iter().filter(|_| self.seasonal) {
            let (Context { setup, memory }, at) =
                (&mut self.channels[run.channel as usize], run.range());
            if !matches!(setup.profile.season(), Season::Off) {
                memory.observe(
                    &setup.profile,
                    setup.join,
                    &times[at.clone()],
                    &values[at.clone()],
                    &mut predictions[at],
                );
            }
        }
        self.confine(runs, predictions);
    }

    /// Brings the numbers of `runs` into their channels' ranges.
    pub fn confine(&self, runs: &[Run], column: &mut [f64]) {
        for run in runs.iter().filter(|_| self.bounded) {
            if let Some((low, high)) = self.profile(run.channel).range() {
                column[run.range()]
                    .iter_mut()
                    .for_each(|x| *x = x.clamp(low, high));
            }
        }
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
        let Context { setup, memory } = &self.channels[channel as usize];
        let (blank, memory) = (Scorecard::default(), memory.grown().filter(|_| setup.join));
        let scorecard = self.scorecards.get(channel as usize).unwrap_or(&blank);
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
        let floor = if setup.join && !negative {
            0.0
        } else {
            f64::MIN
        };
        let (low, high) = setup.profile.range().unwrap_or((floor, f64::MAX));
        let bounds = |Estimate {
                          value,
                          below,
                          above,
                          ..
                      }: Estimate<f64>| {
            let value = value.clamp(low, high);
            [value - below, value, value + above].map(|x| x.clamp(low, high))
        };
        steps.into_iter().map(bounds).collect()
    }

    pub fn seasonality(&self, channel: u32) -> Seasonality {
        let Context { setup, memory } = &self.channels[channel as usize];
        memory
            .grown()
            .map(|memory| memory.seasonality(&setup.profile))
            .unwrap_or_default()
    }

    pub fn save(&self, channel: u32) -> stored::season::Context {
        stored::season::Context {
            memory: self.channels[channel as usize].memory.freeze(),
            scorecard: self.scorecards.get(channel as usize).map(Freeze::freeze),
        }
    }

    /// Restores an open channel, which keeps its profile. With no season, it drops its history.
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
        if *self.profile(channel).season() != Season::Off {
            self.channels[channel as usize].memory = memory;
        }
        if let Some(scorecard) = scorecard {
            *self.scorecard(channel) = scorecard;
        }
        Ok(())
    }
}
