//! The built-in model: a [`Bank`] for each distinct choice of settings.
//!
//! Only channels with equal settings can share the kernel's lanes, so a batch is first sorted into
//! these pools.

use super::model::{Model, set_or_push};
use super::predictors::{Bank, Mode, Run, Settings, Simd};
use crate::stored::SnapshotError;

/// The built-in [`Model`]: the vectorised [`predictors`](crate::predictors). The default is the
/// fast Online Newton Step in adaptive mode, which needs no tuning.
pub struct Ons<K> {
    choose: Box<dyn Fn(&K) -> Settings>,
    simd: Simd,
    /// One for each distinct choice of settings.
    pools: Vec<Pool>,
    /// Each channel's pool, and its number there.
    places: Vec<(u32, u32)>,
}

struct Pool {
    bank: Bank,
    free: Vec<u32>,
    runs: Vec<Run>,
}

impl<K> Default for Ons<K> {
    fn default() -> Self {
        Self::new(Settings::default())
    }
}

impl<K> Ons<K> {
    /// The same settings for every channel.
    pub fn new(settings: Settings) -> Self {
        Self::by_key(move |_| settings.clone())
    }

    /// Chooses each new channel's settings, from a few. Channels run together if theirs are equal.
    pub fn by_key(choose: impl Fn(&K) -> Settings + 'static) -> Self {
        Self {
            choose: Box::new(choose),
            simd: Simd::detect(),
            pools: Vec::new(),
            places: Vec::new(),
        }
    }

    /// Uses these instructions, if the CPU has them, in place of the best that it has.
    #[must_use]
    pub fn simd(self, simd: Simd) -> Self {
        Self { simd, ..self }
    }

    fn place(&self, channel: u32) -> (&Bank, u32) {
        let (pool, number) = self.places[channel as usize];
        (&self.pools[pool as usize].bank, number)
    }
}

impl<K: 'static> Model<K> for Ons<K> {
    fn open(&mut self, channel: u32, key: &K) {
        if let Some(&(pool, number)) = self.places.get(channel as usize) {
            self.pools[pool as usize].free.push(number);
        }
        let settings = (self.choose)(key);
        let existing = self
            .pools
            .iter()
            .position(|pool| *pool.bank.settings() == settings);
        let pool = existing.unwrap_or_else(|| {
            let bank =
                Bank::with_simd(settings.clone(), self.simd).unwrap_or_else(|| Bank::new(settings));
            self.pools.push(Pool {
                bank,
                free: Vec::new(),
                runs: Vec::new(),
            });
            self.pools.len() - 1
        });
        let Pool { bank, free, .. } = &mut self.pools[pool];
        let number = free
            .pop()
            .inspect(|&number| bank.reset(number))
            .unwrap_or_else(|| bank.push());
        set_or_push(&mut self.places, channel, (pool as u32, number));
    }

    fn advance(&mut self, runs: &[Run], values: &[f64], predictions: &mut [f64]) {
        for run in runs {
            let (pool, channel) = self.places[run.channel as usize];
            self.pools[pool as usize].runs.push(Run { channel, ..*run });
        }
        for Pool { bank, runs, .. } in &mut self.pools {
            bank.advance(runs, values, predictions);
            runs.clear();
        }
    }

    fn forecast(&self, channel: u32, path: &mut [f64], spread: &mut [f64]) {
        let (bank, number) = self.place(channel);
        bank.forecast(number, path, spread);
    }

    fn save(&self, channel: u32, out: &mut Vec<u8>) -> Result<(), SnapshotError> {
        let (bank, number) = self.place(channel);
        bank.save(number, out);
        Ok(())
    }

    fn load(&mut self, channel: u32, bytes: &[u8]) -> Result<(), SnapshotError> {
        let (pool, number) = self.places[channel as usize];
        Ok(self.pools[pool as usize].bank.load(number, bytes)?)
    }

    fn is_adaptive(&self, channel: u32) -> bool {
        self.place(channel).0.settings().mode() == Mode::Adaptive
    }

    fn weights(&self, channel: u32) -> Vec<f64> {
        let (bank, number) = self.place(channel);
        bank.weights(number)
    }

    fn breakdowns(&self) -> u64 {
        self.pools.iter().map(|pool| pool.bank.breakdowns()).sum()
    }
}
