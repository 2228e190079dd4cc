//! A seeded, synthetic fleet of sensors, a few of which go wrong.

use std::f64::consts::TAU;
use std::io::{self, BufWriter, Write};
use std::num::NonZeroU32;

use fastrand::Rng;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::console;
use crate::duration::Period;

/// 2026-01-01T00:00:00Z.
const START: i64 = 1_767_225_600_000_000_000;
const MACHINES_AT_A_SITE: u32 = 25;

/// Each kind of sensor: its name, level, daily swing, noise, and the noise's two feedback terms.
const KINDS: [(&str, f64, f64, f64, [f64; 2]); 4] = [
    ("temperature", 60.0, 6.0, 0.03, [1.7, -0.72]),
    ("pressure", 101_325.0, 250.0, 3.0, [1.5, -0.6]),
    ("vibration", 4.0, 0.3, 0.06, [1.2, -0.9]),
    ("flow", 120.0, 25.0, 0.5, [1.6, -0.8]),
];

/// A synthetic fleet. The same settings always give the same log.
#[derive(Clone, Debug, Deserialize, JsonSchema, clap::Args)]
#[serde(default, deny_unknown_fields)]
#[command(about = None, long_about = None)]
pub struct Fleet {
    /// The number of channels
    #[arg(long, value_name = "N", default_value_t = Fleet::default().channels)]
    channels: NonZeroU32,
    /// The samples of each channel
    #[arg(long, value_name = "N", default_value_t = Fleet::default().samples)]
    samples: NonZeroU32,
    /// The time between a channel's samples; "1m" unless set
    #[arg(long, value_name = "PERIOD")]
    interval: Option<Period>,
    /// The share of channels that spike, shift, stick or stop
    #[arg(long, value_name = "SHARE", default_value_t = Fleet::default().faults)]
    faults: f64,
    /// The share of the daily swing that is lost at weekends
    #[arg(long, value_name = "SHARE", default_value_t = Fleet::default().weekend)]
    weekend: f64,
    /// The seed
    #[arg(long, default_value_t = Fleet::default().seed)]
    seed: u64,
}

impl Default for Fleet {
    fn default() -> Self {
        let count = |count| NonZeroU32::new(count).expect("not zero");
        Self {
            channels: count(1_000),
            samples: count(2_880),
            interval: None,
            faults: 0.02,
            weekend: 0.0,
            seed: 1,
        }
    }
}

#[derive(Clone, Copy)]
enum Fault {
    Spike,
    Shift,
    Stick,
    Stop,
}

struct Sensor {
    rng: Rng,
    kind: usize,
    phase: f64,
    gain: f64,
    noise: [f64; 2],
    value: f64,
    /// What goes wrong, from which sample to which.
    fault: Option<(Fault, u32, u32)>,
}

impl Sensor {
    fn new(channel: u32, fleet: &Fleet, mut rng: Rng) -> Self {
        let samples = fleet.samples.get();
        let fault = (rng.f64() < fleet.faults).then(|| {
            let from = rng.u32(samples / 4..=samples - samples / 8);
            let kind = [Fault::Spike, Fault::Shift, Fault::Stick, Fault::Stop][rng.usize(..4)];
            (
                kind,
                from,
                from.saturating_add(rng.u32(samples / 8..=samples)),
            )
        });
        let (phase, gain) = (rng.f64() / 8.0, 0.6 + 0.8 * rng.f64());
        Self {
            rng,
            kind: channel as usize % KINDS.len(),
            phase,
            gain,
            noise: [0.0; 2],
            value: 0.0,
            fault,
        }
    }

    /// `lull` is the share of its daily swing that is lost now.
    fn read(&mut self, sample: u32, day: f64, lull: f64) -> Option<f64> {
        let (_, level, swing, noise, [a, b]) = KINDS[self.kind];
        // The sum of three uniform numbers is near enough to Gaussian, with variance 1.
        let shock = 2.0 * (self.rng.f64() + self.rng.f64() + self.rng.f64()) - 3.0;
        self.noise = [a * self.noise[0] + b * self.noise[1] + shock, self.noise[0]];
        let wave = (TAU * (day + self.phase)).sin();
        let wave = wave - lull * (wave + 1.0);
        let healthy = level + self.gain * (swing * wave + noise * self.noise[0]);
        self.value = match self
            .fault
            .filter(|&(_, from, to)| (from..to).contains(&sample))
        {
            Some((Fault::Spike, from, _)) if sample == from => healthy + 60.0 * noise,
            Some((Fault::Shift, ..)) => healthy - 60.0 * noise,
            Some((Fault::Stick, ..)) => self.value,
            Some((Fault::Stop, ..)) => return None,
            _ => healthy,
        };
        Some(self.value)
    }
}

/// 1 at the weekend and 0 in the week, with twelve hours of easing at either end.
fn weekend_at(day: f64) -> f64 {
    // The log starts on a Thursday, three days before the middle of a weekend.
    let from_middle = ((day + 0.5).rem_euclid(7.0) - 3.5).abs();
    let ramp = (2.5 - 2.0 * from_middle).clamp(0.0, 1.0);
    ramp * ramp * (3.0 - 2.0 * ramp)
}

fn name(channel: u32) -> String {
    let machine = channel / KINDS.len() as u32;
    let kind = KINDS[channel as usize % KINDS.len()].0;
    format!(
        "site{:02}/m{:02}/{kind}",
        machine / MACHINES_AT_A_SITE + 1,
        machine % MACHINES_AT_A_SITE + 1
    )
}

impl Fleet {
    fn interval(&self) -> i64 {
        self.interval
            .map_or(60_000_000_000, |period| period.0.as_nanos() as i64)
    }

    /// What is wrong with the settings, if anything is.
    pub fn check(&self) -> Result<(), &'static str> {
        let length = self.interval().checked_mul(self.samples.get().into());
        if !(0.0..=1.0).contains(&self.faults) {
            Err("`faults` must be from 0 to 1")
        } else if !(0.0..=1.0).contains(&self.weekend) {
            Err("`weekend` must be from 0 to 1")
        } else if self.channels.get() > 10_000_000 {
            Err("`channels` must be at most 10,000,000")
        } else if length
            .and_then(|length| length.checked_add(START))
            .is_none()
        {
            Err("so many `samples` at this `interval` would run past the year 2262")
        } else {
            Ok(())
        }
    }

    /// Writes the log as CSV, with the channels in turn.
    pub fn write(&self, out: impl Write) -> io::Result<()> {
        let mut rng = Rng::with_seed(self.seed);
        let sensor = |channel| (name(channel), Sensor::new(channel, self, rng.fork()));
        let mut sensors: Vec<_> = (0..self.channels.get()).map(sensor).collect();
        let mut out = BufWriter::with_capacity(1 << 18, out);
        let mut digits = zmij::Buffer::new();
        out.write_all(b"time,channel,value\n")?;
        for sample in 0..self.samples.get() {
            let since = i64::from(sample) * self.interval();
            let time = console::time(START + since).to_string();
            let day = since as f64 / 86_400e9;
            let lull = self.weekend * weekend_at(day);
            for (name, sensor) in &mut sensors {
                if let Some(value) = sensor.read(sample, day, lull) {
                    let value = digits.format((value * 1e3).round() / 1e3);
                    [&time, ",", name, ",", value, "\n"]
                        .iter()
                        .try_for_each(|part| out.write_all(part.as_bytes()))?;
                }
            }
        }
        out.flush()
    }
}
