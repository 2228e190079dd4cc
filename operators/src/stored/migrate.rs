//! Every part's version, and how each earlier one becomes it.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::error::{SnapshotError, StateError, damaged};
use super::framing::{Decoder, Encoder, Part};
use super::freeze::Finite;
use super::predictor::Predictor;
use super::{alarm, channel, incidents, monitor, season, windows};

macro_rules! first_version {
    ($($part:ty),*) => {$(
        impl Part for $part {
            const VERSION: u8 = 1;
        }
    )*};
}

first_version!(channel::Totals, season::Context);
first_version!(windows::Retention, windows::Written);
first_version!(incidents::Track, incidents::Change);

impl<K: Serialize + DeserializeOwned> Part for incidents::Groups<K> {
    const VERSION: u8 = 1;
}

impl Part for channel::Partitions {
    const VERSION: u8 = 2;

    /// Version 1 is the clock of the only partition.
    fn migrate(_: u8, record: &mut Decoder) -> Result<Self, SnapshotError> {
        let clock: channel::Clock = record.value()?;
        Ok(Self {
            front: channel::ClockReading { ..clock.now },
            clocks: vec![(0, clock)],
        })
    }
}

impl Part for windows::Current {
    const VERSION: u8 = 2;

    /// Version 1 lacks the last field.
    fn migrate(_: u8, record: &mut Decoder) -> Result<Self, SnapshotError> {
        let (start, fold, counted) = record.value()?;
        Ok(Self {
            start,
            fold,
            counted,
            weigher: None,
        })
    }
}

impl<K: Serialize + DeserializeOwned> Part for windows::Summary<K> {
    const VERSION: u8 = 2;

    /// Version 1 lacks the last field.
    fn migrate(_: u8, record: &mut Decoder) -> Result<Self, SnapshotError> {
        let (channels, count, predicted, alerts) = record.value()?;
        let (sum, error, squared_error, min, max, top, closing) = record.value()?;
        Ok(Self {
            channels,
            count,
            predicted,
            alerts,
            sum,
            error,
            squared_error,
            min,
            max,
            top,
            closing,
            means: None,
        })
    }
}

#[derive(Deserialize)]
struct ChannelV1 {
    sequencer: channel::Sequencer,
    silence: channel::Silence,
    accuracy: channel::Accuracy,
    alerts: u32,
    unforecast: bool,
}

impl Part for channel::Channel {
    const VERSION: u8 = 2;

    fn migrate(_: u8, record: &mut Decoder) -> Result<Self, SnapshotError> {
        let old: ChannelV1 = record.value()?;
        Ok(Self {
            negative: old.accuracy.last < 0.0,
            sequencer: old.sequencer,
            silence: old.silence,
            accuracy: old.accuracy,
            alerts: old.alerts,
            unforecast: old.unforecast,
            absences: None,
        })
    }
}

/// Reads the id that follows a channel's key. Before format 3 there was only one partition.
pub(crate) fn decode_partition(record: &mut Decoder) -> Result<u64, SnapshotError> {
    if record.format < 3 {
        return Ok(0);
    }
    record.value()
}

/// Reads the parts between a channel's partition and its model. In format 1 it had no history, and only
/// its monitor tells whether it was ever negative, and which alerts are raised.
pub(crate) fn decode_channel(
    record: &mut Decoder,
) -> Result<(channel::Channel, monitor::Detectors, season::Context), SnapshotError> {
    let (mut channel, detectors): (channel::Channel, monitor::Detectors) =
        (record.part()?, record.part()?);
    if record.format > 1 {
        return Ok((channel, detectors, record.part()?));
    }
    let (anchor, low) = (detectors.baseline.anchor.0, detectors.ranges.lows[0].0);
    channel.negative |= anchor + low < -1e-9 * anchor.abs();
    let (anomaly, stuck) = (detectors.debouncer.raised, detectors.flatness.stuck);
    let alarm = || alarm::Alarm {
        by_monitor: anomaly,
        anomaly,
        stuck,
        ..Default::default()
    };
    let context = season::Context {
        memory: season::LongMemory::Young(0, 0, 0),
        scorecard: None,
        alarm: (anomaly || stuck).then(alarm),
        transform: None,
    };
    Ok((channel, detectors, context))
}

/// After their length.
#[derive(Deserialize)]
struct DetectorsV1 {
    _length: u32,
    /// Its fourth block held what each range had lately gained, and so has in it already.
    ranges: monitor::Ranges,
    baseline: monitor::Baseline,
    interval: monitor::Interval,
    surprise: monitor::Surprise,
    flatness: monitor::Flatness,
    debouncer: monitor::Debouncer,
    last: Finite,
    phase: u8,
    muted: u8,
    frozen: bool,
    started: bool,
}

impl Part for monitor::Detectors {
    const VERSION: u8 = 2;

    fn migrate(_: u8, record: &mut Decoder) -> Result<Self, SnapshotError> {
        let old: DetectorsV1 = record.value()?;
        Ok(Self {
            ranges: monitor::Ranges {
                excess: [Finite(0.0); 8],
                ..old.ranges
            },
            baseline: old.baseline,
            interval: old.interval,
            surprise: old.surprise,
            flatness: old.flatness,
            debouncer: old.debouncer,
            last: old.last,
            phase: old.phase,
            muted: old.muted,
            frozen: old.frozen,
            started: old.started,
            episode: monitor::Episode::default(),
        })
    }
}

impl<R: Serialize + DeserializeOwned, F: Serialize + DeserializeOwned> Part for Predictor<R, F> {
    const VERSION: u8 = 2;
}

/// A model's bytes reach it without the snapshot's version, and users may keep them on their own.
/// So a predictor follows this mark. Version 1 has none and starts with a number, which is never
/// this one: a signalling NaN.
const PREDICTOR_MARK: [u8; 8] = *b"onsflo\xf4\x7f";

pub(crate) fn encode_predictor<R, F>(predictor: &Predictor<R, F>, out: &mut Vec<u8>)
where
    Predictor<R, F>: Part,
{
    out.extend(PREDICTOR_MARK);
    let written = Encoder(out).part(predictor);
    written.expect("numbers can be serialised");
}

/// Reads a predictor of any version, whose vectors must hold `numbers` in all.
pub(crate) fn decode_predictor<R: DeserializeOwned, F: DeserializeOwned>(
    bytes: &[u8],
    numbers: usize,
) -> Result<Predictor<R, F>, StateError>
where
    Predictor<R, F>: Part,
{
    let marked = |bytes| {
        let mut record = Decoder::new(bytes);
        let predictor: Predictor<R, F> = record.part()?;
        let fits = record.rest.is_empty() && predictor.vectors.len() == numbers;
        fits.then_some(predictor)
            .ok_or_else(|| damaged("its length"))
    };
    match bytes.strip_prefix(&PREDICTOR_MARK) {
        Some(bytes) => marked(bytes),
        None => predictor_v1(bytes, numbers),
    }
    .map_err(|error| match error {
        SnapshotError::Version(_) => StateError::new(error.to_string()),
        _ => StateError::new(format!("{} bytes are no such predictor", bytes.len())),
    })
}

/// Version 1 is bare numbers: the scalars in use, zeros up to a multiple of eight, and the vectors.
/// The fast filter without an offset leaves out its last three scalars.
fn predictor_v1<R: DeserializeOwned, F: DeserializeOwned>(
    bytes: &[u8],
    numbers: usize,
) -> Result<Predictor<R, F>, SnapshotError> {
    const NUMBER: usize = size_of::<f64>();
    let whole = size_of::<(R, F)>();
    let lengths = [whole, whole.saturating_sub(3 * NUMBER)].map(|n| n.next_multiple_of(8 * NUMBER));
    let length = bytes.len().checked_sub(numbers * NUMBER);
    let length = length.filter(|length| *length > 0 && lengths.contains(length));
    let (scalars, vectors) = bytes.split_at(length.ok_or_else(|| damaged("its length"))?);
    let (rule, filter) = Decoder::new(&[scalars, &[0; 3 * NUMBER]].concat()).value()?;
    let vectors = vectors.as_chunks().0.iter();
    Ok(Predictor {
        rule,
        filter,
        vectors: vectors.map(|number| f64::from_le_bytes(*number)).collect(),
    })
}
