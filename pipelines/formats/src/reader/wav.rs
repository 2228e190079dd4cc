//! WAV audio: a channel for each track.
//!
//! hound, which the tests hold this against, reads neither 64-bit floats, nor RF64, nor the open
//! length of a recording that is piped or still going on, nor a chunk of odd length.

use super::{buffer::Buffer, provenance::Provenance, source::Filled};
use crate::{
    Error, Name, Next, Options, Position, Rate, Refusal, SamplesBuilder,
    detect::{findings::Findings, grid::Grid},
    limits, naming,
    number::Missing,
    origin,
    samples::SourceRow,
};

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xfffe;

#[derive(Clone, Copy)]
struct WavHeader {
    is_float: bool,
    tracks: usize,
    sample_bytes: usize,
    rate: u32,
    /// Where the frames start.
    start: usize,
    /// How many there are, unless they go on to the end of the input.
    frames: Option<u64>,
}

impl WavHeader {
    /// Reads the chunks before the frames, or gives nothing if `bytes` end among them.
    fn read(bytes: &[u8]) -> Result<Option<Self>, Error> {
        let number = |at: usize, size: usize| {
            let digits = bytes.get(at..at + size)?.iter().rev();
            Some(digits.fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
        };
        let Some(riff) = bytes.first_chunk::<12>() else {
            return Ok(None);
        };
        if !matches!(&riff[..4], b"RIFF" | b"RF64") || &riff[8..] != b"WAVE" {
            return Err(Error::new("this is not a WAV file"));
        }
        let (mut at, mut format, mut long_length) = (12, None, None);
        while let Some(length) = number(at + 4, 4) {
            let body = at + 8;
            match &bytes[at..at + 4] {
                b"fmt " => format = Some(body).filter(|_| length >= 16),
                b"ds64" => long_length = number(body + 8, 8),
                b"data" => {
                    let format =
                        format.ok_or_else(|| Error::new("the WAV file states no format"))?;
                    let field = |offset, size| number(format + offset, size).unwrap_or(0);
                    let tag = field(
                        if field(0, 2) as u16 == EXTENSIBLE {
                            24
                        } else {
                            0
                        },
                        2,
                    ) as u16;
                    let (tracks, frame_bytes) = (field(2, 2), field(12, 2));
                    let sample_bytes = frame_bytes
                        .checked_div(tracks)
                        .filter(|size| size * tracks == frame_bytes);
                    let ((Some(sample_bytes @ 1..=4), PCM) | (Some(sample_bytes @ (4 | 8)), FLOAT)) =
                        (sample_bytes, tag)
                    else {
                        return Err(Error::new(
                            "the WAV file holds neither PCM of up to 32 bits nor floats",
                        ));
                    };
                    // A writer that cannot go back leaves the length at nothing or at its most.
                    let is_last = number(4, 4).is_some_and(|all| all <= body as u64);
                    let is_open = (length == 0 && is_last)
                        || length == 0xffff_ffff
                        || (0x7fff_f000..=0x8000_0000).contains(&length);
                    let length = if is_open {
                        long_length.filter(|&length| length > 0)
                    } else {
                        Some(length)
                    };
                    return Ok(Some(Self {
                        is_float: tag == FLOAT,
                        tracks: tracks as usize,
                        sample_bytes: sample_bytes as usize,
                        rate: field(4, 4) as u32,
                        start: body,
                        frames: length.map(|length| length / frame_bytes),
                    }));
                }
                _ => {}
            }
            at = body + (length + length % 2).min(limits::LINE_BYTES as u64) as usize;
        }
        Ok(None)
    }

    /// Integers are scaled to lie between -1 and 1, as floats do.
    fn value(&self, sample: &[u8]) -> f64 {
        let mut word = [0; 8];
        word[8 - sample.len()..].copy_from_slice(sample);
        let bits = u64::from_le_bytes(word);
        match (self.is_float, sample.len()) {
            (true, 4) => f32::from_bits((bits >> 32) as u32).into(),
            (true, _) => f64::from_bits(bits),
            (false, 1) => (f64::from(sample[0]) - 128.0) / 128.0,
            (false, _) => bits as i64 as f64 / -(i64::MIN as f64),
        }
    }
}

pub(super) struct WavReader {
    buffer: Buffer,
    pub position: Position,
    layout: Option<(WavHeader, Rate)>,
    /// The tracks that are read, with their channels.
    channels: Vec<(usize, Name)>,
    missing: Missing,
    builder: SamplesBuilder,
    is_done: bool,
}

impl WavReader {
    pub fn new(buffer: Buffer, position: Position, options: &Options) -> Self {
        let missing = Missing::new(&options.sentinels());
        let builder = SamplesBuilder::default();
        Self {
            buffer,
            position,
            layout: None,
            channels: Vec::new(),
            missing,
            builder,
            is_done: false,
        }
    }

    /// Reads the header, if it is all there, and moves to the first frame that is still to be read.
    pub fn start(
        &mut self,
        provenance: &Provenance,
        findings: &mut Findings,
    ) -> Result<bool, Error> {
        let mut size = 4096;
        let header = loop {
            self.buffer.fill(size);
            self.buffer.check()?;
            match (WavHeader::read(self.buffer.text())?, self.buffer.state) {
                (Some(header), _) => break header,
                (None, Filled::Pending) => return Ok(false),
                (None, state) if state == Filled::End || size > limits::LINE_BYTES => {
                    return Err(Error::new("the WAV file has no audio data"));
                }
                (None, _) => size = size.max(self.buffer.text().len() * 2),
            }
        };
        let rate = findings
            .options
            .rate
            .map_or_else(|| Rate::try_from(f64::from(header.rate)), Ok);
        let rate = rate.map_err(|cause| Error::refused(Refusal::NoRate, cause))?;
        findings.note(format!(
            "WAV, {rate} samples a second counted from 1970, full scale as 1"
        ));

        let names = (1..=header.tracks)
            .map(|track| format!("track{track}"))
            .collect();
        let grid = Grid::new(names, std::iter::empty(), &self.missing);
        let tracks = match &findings.options.values {
            Some(wanted) => grid.resolve(Refusal::NoSuchValue, wanted)?,
            None => grid.columns().collect(),
        };
        let channel = |&track: &usize| {
            let mut name = provenance.prefix.clone();
            if tracks.len() > 1 || name.is_empty() {
                naming::push_suffix(&mut name, &grid.names[track]);
            }
            (track, name.into())
        };
        self.channels = tracks.iter().map(channel).collect();
        self.position.next.offset = self.position.next.offset.max(header.start as u64);
        self.buffer.pass_over(self.position.next.offset)?;
        self.layout = Some((header, rate));
        Ok(true)
    }

    pub fn has_started(&self) -> bool {
        self.layout.is_some()
    }

    pub fn stored_bytes(&self) -> u64 {
        self.buffer.stored_bytes(self.position.next.offset)
    }

    pub fn next(&mut self, target: usize, provenance: &Provenance) -> Result<Next, Error> {
        let Some((header, rate)) = self.layout.filter(|_| !self.is_done) else {
            return Ok(Next::End);
        };
        let (frame_bytes, first) = (
            header.tracks * header.sample_bytes,
            self.position.next.lines,
        );
        let left = header
            .frames
            .map_or(u64::MAX, |frames| frames.saturating_sub(first));
        let wanted = left.min((target / 32 / header.tracks).clamp(1, 1 << 18) as u64) as usize;
        if wanted == 0 {
            return Ok(Next::End);
        }
        self.buffer.fill(wanted * frame_bytes);
        while self.buffer.text().len() < frame_bytes
            && !matches!(self.buffer.state, Filled::Pending | Filled::End)
        {
            self.buffer.fill(wanted * frame_bytes);
        }

        let out = &mut self.builder;
        let ids: Vec<_> = self
            .channels
            .iter()
            .map(|(track, name)| (*track, out.intern(name)))
            .collect();
        for (frame, number) in self
            .buffer
            .text()
            .chunks_exact(frame_bytes)
            .take(wanted)
            .zip(first..)
        {
            let (time, origin) = (rate.time_of(number), origin(provenance.file_id, number + 1));
            for &(track, id) in &ids {
                match header.value(&frame[track * header.sample_bytes..][..header.sample_bytes]) {
                    value if self.missing.has_number(value) => out.samples.missing += 1,
                    value => out.push_interned(id, time, value, origin),
                }
            }
            out.samples.rows += 1;
        }
        let frames = out.samples.rows;
        self.buffer.skip(frames as usize * frame_bytes);
        self.position.next.offset += frames * frame_bytes as u64;
        self.position.next.lines += frames;
        if frames == 0 {
            self.buffer.check()?;
            match (self.buffer.state, header.frames) {
                (Filled::Pending, _) => return Ok(Next::Pending),
                (_, None) => return Ok(Next::End),
                (_, Some(_)) => {
                    let place = SourceRow {
                        source: &provenance.label,
                        origin: first + 1,
                        record: b"",
                    };
                    out.reject(place.rejected(
                        format!("the file ends {left} frames before its header says"),
                        1,
                    ));
                    (out.samples.rows, self.is_done) = (1, true);
                }
            }
        }
        Ok(Next::Chunk(provenance.chunk(out.take())))
    }
}
