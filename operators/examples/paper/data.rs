//! The recordings, or generated signals like them.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use jiff::civil::DateTime;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

use crate::Result;

pub const DAY: i64 = 86_400;
/// The shortest speech and temperature series that the experiments can use.
const LEAST_SAMPLES: usize = 50_000;

pub struct Data {
    /// All utterances joined, scaled to ±1.
    pub speech: Vec<f64>,
    /// Scaled to ±1.
    pub temperature: Vec<f64>,
    /// Everything, as recorded.
    pub sets: Vec<Set>,
}

pub struct Set {
    pub name: &'static str,
    pub traces: Vec<Trace>,
    /// A sensor log, with times and a daily cycle.
    pub daily: bool,
}

#[derive(Default)]
pub struct Trace {
    /// In seconds.
    pub times: Vec<i64>,
    pub values: Vec<f64>,
}

/// Where things are in a log's rows, counting columns from 0.
struct Layout {
    header: bool,
    separator: char,
    time: Range<usize>,
    key: Option<usize>,
    values: Range<usize>,
}

const FALKENSEE: Layout = Layout {
    header: false,
    separator: ',',
    time: 0..1,
    key: None,
    values: 2..9,
};
/// Among Falkensee's traces.
const OUTDOOR_TEMPERATURE: usize = 3;
const SINGAPORE: Layout = Layout {
    header: true,
    time: 2..3,
    key: Some(0),
    values: 1..2,
    ..FALKENSEE
};
const INTEL_LAB: Layout = Layout {
    header: false,
    separator: ' ',
    time: 0..2,
    key: Some(3),
    values: 4..8,
};
const NAB: Layout = Layout {
    header: true,
    values: 1..2,
    ..FALKENSEE
};

impl Data {
    pub fn read(folder: &Path) -> Result<Self> {
        let recordings = entries(&folder.join("speech"), |name| name.ends_with(".wav"))?;
        let speech = recordings.iter().map(|path| about(path, read_wav(path)));
        let speech = Set {
            name: "Speech",
            traces: speech.collect::<Result<_>>()?,
            daily: false,
        };
        let path = folder.join("logs/falkensee.csv");
        let traces = about(&path, read_log(&path, &FALKENSEE))?;
        let weather = Set {
            name: "Falkensee",
            traces,
            daily: true,
        };
        let mut data = Self::new(speech, weather, OUTDOOR_TEMPERATURE)?;

        for (name, file, layout) in [
            ("Intel lab", "logs/intel-lab.txt", INTEL_LAB),
            ("Singapore", "logs/singapore.csv", SINGAPORE),
        ] {
            let path = folder.join(file);
            if path.exists() {
                let traces = about(&path, read_log(&path, &layout))?;
                data.sets.push(Set {
                    name,
                    traces,
                    daily: true,
                });
            }
        }
        if folder.join("nab").exists() {
            let mut traces = Vec::new();
            for group in entries(&folder.join("nab"), |name| name.starts_with("real"))? {
                for path in entries(&group, |name| name.ends_with(".csv"))? {
                    traces.extend(about(&path, read_log(&path, &NAB))?);
                }
            }
            data.sets.push(Set {
                name: "NAB",
                traces,
                daily: false,
            });
        }
        Ok(data)
    }

    pub fn generate() -> Self {
        let mut rng = SmallRng::seed_from_u64(1);
        let mut noise = move || rng.sample::<f64, _>(StandardNormal);

        // Pulses and breath through a resonance that glides, in syllables of a quarter second.
        let (mut voice, mut past) = (Trace::default(), (0.0, 0.0));
        for i in 0..180_000 {
            let syllable = f64::from(i) / 4_000.0;
            let source =
                (f64::from(i % 128 == 0) + 0.05 * noise()) * (1.1 - (TAU * syllable).cos());
            let formant = 0.3 + 0.15 * syllable.sin();
            past = (
                1.94 * formant.cos() * past.0 - 0.94 * past.1 + source,
                past.0,
            );
            voice.values.push(past.0);
        }

        // The year, the day and the weather, read to a tenth of a degree every three minutes.
        let (mut air, mut weather, mut trend) = (Trace::default(), 0.0, 0.0);
        for time in (0..730 * DAY).step_by(180) {
            let days = time as f64 / DAY as f64;
            trend = 0.9 * trend + 0.015 * noise();
            weather = 0.999 * weather + trend;
            let degrees = 10.0 - 9.0 * (TAU * days / 365.0).cos() - 4.0 * (TAU * days).cos();
            air.times.push(time);
            air.values.push(((degrees + weather) * 10.0).round() / 10.0);
        }
        let set = |name, trace, daily| Set {
            name,
            traces: vec![trace],
            daily,
        };
        let speech = set("Generated speech", voice, false);
        Self::new(speech, set("Generated temperature", air, true), 0).expect("both are long enough")
    }

    fn new(speech: Set, weather: Set, temperature: usize) -> Result<Self> {
        let joined = speech.traces.iter().flat_map(|trace| &trace.values);
        let temperature = weather
            .traces
            .get(temperature)
            .into_iter()
            .flat_map(|trace| &trace.values);
        Ok(Self {
            speech: scaled("speech", joined.copied().collect())?,
            temperature: scaled("temperature", temperature.copied().collect())?,
            sets: vec![speech, weather],
        })
    }
}

/// Maps the range of `values` to ±1, as the paper does.
fn scaled(name: &str, values: Vec<f64>) -> Result<Vec<f64>> {
    let low = values.iter().copied().fold(f64::MAX, f64::min);
    let high = values.iter().copied().fold(f64::MIN, f64::max);
    if values.len() < LEAST_SAMPLES || low == high {
        return Err(
            format!("the {name} needs {LEAST_SAMPLES} samples that are not all equal").into(),
        );
    }
    let scale = |value| (2.0 * value - low - high) / (high - low);
    Ok(values.into_iter().map(scale).collect())
}

fn about<T>(path: &Path, result: Result<T>) -> Result<T> {
    result.map_err(|error| format!("{}: {error}", path.display()).into())
}

fn entries(folder: &Path, wanted: fn(&str) -> bool) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in about(folder, fs::read_dir(folder).map_err(Into::into))? {
        let entry = entry?;
        if wanted(&entry.file_name().to_string_lossy()) {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

fn read_wav(path: &Path) -> Result<Trace> {
    let reader = hound::WavReader::open(path)?;
    if reader.spec().channels != 1 {
        return Err("a recording must have one track".into());
    }
    let mut trace = Trace::default();
    for sample in reader.into_samples::<i16>() {
        trace.values.push(f64::from(sample?) / 32_768.0);
    }
    Ok(trace)
}

fn read_log(path: &Path, layout: &Layout) -> Result<Vec<Trace>> {
    let text = fs::read_to_string(path)?;
    let mut traces: BTreeMap<(&str, usize), Trace> = BTreeMap::new();
    for (number, line) in (1..).zip(text.lines()).skip(usize::from(layout.header)) {
        let mut read_row = || -> Result<()> {
            let cells: Vec<&str> = line.split(layout.separator).collect();
            if cells.len() < layout.time.end.max(layout.values.end) {
                return Err("too few columns".into());
            }
            let time: DateTime = cells[layout.time.clone()].join(" ").parse()?;
            let key = layout.key.map_or("", |column| cells[column]);
            for column in layout
                .values
                .clone()
                .filter(|&column| !cells[column].is_empty())
            {
                let value: f64 = cells[column].parse()?;
                if value.is_finite() {
                    let trace = traces.entry((key, column)).or_default();
                    trace
                        .times
                        .push(time.duration_since(DateTime::ZERO).as_secs());
                    trace.values.push(value);
                }
            }
            Ok(())
        };
        read_row().map_err(|error| format!("line {number}: {error}"))?;
    }
    Ok(traces.into_values().collect())
}
