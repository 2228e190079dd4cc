//! A finite source, put in time order.
//!
//! While the source is read, its samples go to the sorter, and its counts and rejected rows go
//! straight on. Then the samples follow. A resumed sort reads the same files again and leaves out
//! what was handed out before, which it knows by counts and keys and not by chunks: the files may
//! have grown, and may be cut elsewhere.

mod merge;
mod progress;

use std::collections::BTreeMap;
use std::io;

use onsflow_formats::{Chunk, Parser, Samples, origin};

use self::merge::{Merge, Sample, Sorter};
use self::progress::{Attempt, Progress, RowCounts};
use super::files::Files;
use super::numbering::ChannelNumbers;
use super::reader::{Poll, SourceReader};
use super::{Context, Error};
use crate::stored;

/// What `Chunk::size` counts for a parsed sample.
const SAMPLE_BYTES: usize = 32;

pub(super) struct Sorted {
    unsorted: Box<dyn SourceReader>,
    state: Progress,
    parser: Parser,
    channels: ChannelNumbers,
    /// What this run has read of each file: the counts, and the number of samples.
    read: BTreeMap<u32, (RowCounts, u64)>,
    sorter: Sorter,
    merge: Option<Merge>,
    /// For each channel, its index in the chunk being built.
    indices: Vec<Option<u32>>,
    sorted: u64,
    handed: u64,
    ended: bool,
}

impl Sorted {
    /// Only a sort of files can be resumed, since it reads them again.
    pub fn of_files(mut files: Files, saved: stored::Sort) -> Self {
        let mut state = Progress::from(saved);
        files.reread(state.starts.clone());
        state.starts.extend(files.starts());
        Self {
            state,
            ..Self::new(Box::new(files))
        }
    }

    pub fn new(unsorted: Box<dyn SourceReader>) -> Self {
        Self {
            unsorted,
            state: Progress::default(),
            parser: Parser::default(),
            channels: ChannelNumbers::default(),
            read: BTreeMap::new(),
            sorter: Sorter::default(),
            merge: None,
            indices: Vec::new(),
            sorted: 0,
            handed: 0,
            ended: false,
        }
    }

    /// Keeps the chunk's samples, and returns the rest.
    fn take_in(&mut self, chunk: &Chunk) -> io::Result<Samples> {
        let (id, mut samples) = (chunk.file_id(), self.parser.parse(chunk));
        let (counts, count) = self.read.entry(id).or_default();
        let numbers = self.channels.number(&samples.names);
        let attempts = self.state.attempts.iter();
        let handed: Vec<_> = attempts
            .filter_map(|at| Some((*at.samples.get(&id)?, at.last?)))
            .collect();
        for (index, &time) in samples.times.iter().enumerate() {
            let sample = Sample {
                time,
                place: origin(id, *count),
                origin: samples.origins[index],
                channel: numbers[samples.channels[index] as usize] as u64,
                value: samples.values[index],
            };
            if !handed
                .iter()
                .any(|&(among, last)| *count < among && sample.key() <= last)
            {
                self.sorter.push(sample)?;
                self.sorted += 1;
            }
            *count += 1;
        }
        let passed = self.state.passed.entry(id).or_default();
        let rows = advance(&mut counts.rows, samples.rows, &mut passed.rows);
        let missing = advance(&mut counts.missing, samples.missing, &mut passed.missing);
        let all = samples.rejected.len();
        let new = advance(&mut counts.rejected, all as u64, &mut passed.rejected);
        Ok(Samples {
            rows,
            missing,
            rejected: samples.rejected.split_off(all - new as usize),
            remarks: samples.remarks,
            damage: samples.damage,
            ..Samples::default()
        })
    }

    fn begin_merge(&mut self) -> io::Result<()> {
        self.merge = Some(std::mem::take(&mut self.sorter).finish()?);
        self.indices = vec![None; self.channels.names.len()];
        let samples = self
            .read
            .iter()
            .map(|(&id, &(_, count))| (id, count))
            .collect();
        if self
            .state
            .attempts
            .last()
            .is_none_or(|attempt| attempt.samples != samples)
        {
            self.state.attempts.push(Attempt {
                samples,
                last: None,
            });
        }
        Ok(())
    }

    fn hand_out(&mut self, count: usize) -> io::Result<Samples> {
        let (mut samples, mut used) = (Samples::default(), Vec::new());
        let attempt = self.state.attempts.last_mut().expect("the merge began one");
        for sample in self.merge.iter_mut().flatten().take(count) {
            let sample = sample?;
            let channel = sample.channel as usize;
            samples
                .channels
                .push(*self.indices[channel].get_or_insert_with(|| {
                    used.push(channel);
                    used.len() as u32 - 1
                }));
            samples.times.push(sample.time);
            samples.values.push(sample.value);
            samples.origins.push(sample.origin);
            attempt.last = Some(sample.key());
        }
        for channel in used {
            samples.names.push(self.channels.names[channel].clone());
            self.indices[channel] = None;
        }
        self.handed += samples.times.len() as u64;
        Ok(samples)
    }
}

impl SourceReader for Sorted {
    fn is_live(&self) -> bool {
        self.unsorted.is_live()
    }

    fn poll(&mut self, target_bytes: usize, context: &mut Context) -> Result<Poll, Error> {
        if self.ended {
            return Ok(Poll::End);
        }
        if self.merge.is_none() {
            match self.unsorted.poll(target_bytes, context)? {
                Poll::Chunk(chunk) => {
                    let rest = self.take_in(&chunk).map_err(no_room)?;
                    return Ok(Poll::Chunk(Chunk::from_samples(rest)));
                }
                Poll::Pending => return Ok(Poll::Pending),
                Poll::End => self.begin_merge().map_err(no_room)?,
            }
        }
        let samples = self
            .hand_out(target_bytes.div_ceil(SAMPLE_BYTES).max(1))
            .map_err(no_room)?;
        if self.handed == self.sorted {
            // A checkpoint that follows the last chunk must not show the sort as unfinished.
            (self.ended, self.merge, self.channels) = (true, None, ChannelNumbers::default());
        }
        if samples.times.is_empty() {
            return Ok(Poll::End);
        }
        Ok(Poll::Chunk(Chunk::from_samples(samples)))
    }

    fn save(&self) -> stored::Source {
        let unfinished = !self.ended && !self.state.starts.is_empty();
        stored::Source {
            sort: unfinished.then(|| self.state.save()),
            ..self.unsorted.save()
        }
    }

    /// Reading counts for half, and handing out for the other.
    fn progress(&self) -> (u64, Option<u64>) {
        let (read, all) = self.unsorted.progress();
        let handed = if self.ended {
            1.0
        } else {
            self.handed as f64 / self.sorted.max(1) as f64
        };
        ((read as f64 * (1.0 + handed) / 2.0) as u64, all)
    }
}

/// Adds `more` to a count, and returns how much of that was not passed on before.
fn advance(count: &mut u64, more: u64, passed: &mut u64) -> u64 {
    *count += more;
    let new = count.saturating_sub(*passed);
    *passed += new;
    new
}

fn no_room(cause: io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::new(format!(
        "cannot sort in {}: {cause}; set TMPDIR to a folder with room",
        folder.display()
    ))
}
