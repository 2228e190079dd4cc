//! An external merge sort of samples, in bounded memory and descriptors.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

const BUFFER_BYTES: usize = 64 << 10;

/// Time, then place in the input. No two samples have the same.
pub(super) type Key = (i64, u64);

#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Sample {
    pub time: i64,
    pub place: u64,
    pub origin: u64,
    pub channel: u64,
    pub value: f64,
}

impl Sample {
    pub fn key(&self) -> Key {
        (self.time, self.place)
    }
}

pub(super) struct Sorter {
    memory: Vec<Sample>,
    capacity: usize,
    fan_in: usize,
    /// A run of level `n` is `fan_in` runs of level `n - 1`, merged.
    levels: Vec<Vec<Run>>,
}

impl Default for Sorter {
    /// Sorts 40 MiB at a time.
    fn default() -> Self {
        Self::new(1 << 20, 64)
    }
}

impl Sorter {
    fn new(capacity: usize, fan_in: usize) -> Self {
        Self {
            memory: Vec::new(),
            capacity,
            fan_in,
            levels: Vec::new(),
        }
    }

    pub fn push(&mut self, sample: Sample) -> io::Result<()> {
        if self.memory.len() == self.capacity {
            self.spill()?;
        }
        self.memory.push(sample);
        Ok(())
    }

    fn spill(&mut self) -> io::Result<()> {
        self.memory.sort_unstable_by_key(Sample::key);
        let mut run = Run::write(self.memory.drain(..).map(Ok))?;
        for runs in &mut self.levels {
            runs.push(run);
            if runs.len() < self.fan_in {
                return Ok(());
            }
            run = Run::write(Merge::new(std::mem::take(runs))?)?;
        }
        self.levels.push(vec![run]);
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Merge> {
        self.memory.sort_unstable_by_key(Sample::key);
        let on_disk = self.levels.into_iter().flatten();
        Merge::new(
            on_disk
                .chain([Run::Memory(self.memory.into_iter())])
                .collect(),
        )
    }
}

/// Samples in order.
enum Run {
    Memory(std::vec::IntoIter<Sample>),
    /// The file has no name, so it goes with the process however that ends.
    Disk {
        file: BufReader<File>,
        left: u64,
    },
}

impl Run {
    fn write(samples: impl Iterator<Item = io::Result<Sample>>) -> io::Result<Run> {
        let (mut writer, mut left) = (
            BufWriter::with_capacity(BUFFER_BYTES, tempfile::tempfile()?),
            0,
        );
        for sample in samples {
            writer.write_all(bytemuck::bytes_of(&sample?))?;
            left += 1;
        }
        let mut file = writer.into_inner()?;
        file.rewind()?;
        Ok(Run::Disk {
            file: BufReader::with_capacity(BUFFER_BYTES, file),
            left,
        })
    }

    fn next(&mut self) -> io::Result<Option<Sample>> {
        match self {
            Run::Memory(samples) => Ok(samples.next()),
            Run::Disk { left: 0, .. } => Ok(None),
            Run::Disk { file, left } => {
                let mut bytes = [0; size_of::<Sample>()];
                file.read_exact(&mut bytes)?;
                *left -= 1;
                Ok(Some(bytemuck::pod_read_unaligned(&bytes)))
            }
        }
    }
}

/// The samples of several runs, in order.
pub(super) struct Merge {
    /// Each run with its first sample.
    runs: Vec<(Run, Sample)>,
    heap: BinaryHeap<Reverse<(Key, usize)>>,
}

impl Merge {
    fn new(runs: Vec<Run>) -> io::Result<Self> {
        let mut merge = Self {
            runs: Vec::new(),
            heap: BinaryHeap::new(),
        };
        for mut run in runs {
            if let Some(first) = run.next()? {
                merge.heap.push(Reverse((first.key(), merge.runs.len())));
                merge.runs.push((run, first));
            }
        }
        Ok(merge)
    }
}

impl Iterator for Merge {
    type Item = io::Result<Sample>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut least = self.heap.peek_mut()?;
        let Reverse((_, index)) = *least;
        let (run, first) = &mut self.runs[index];
        let sample = *first;
        match run.next() {
            Ok(Some(next)) => (*first, *least) = (next, Reverse((next.key(), index))),
            Ok(None) => _ = PeekMut::pop(least),
            Err(error) => return Some(Err(error)),
        }
        Some(Ok(sample))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_levels_gives_a_stable_sort_from_few_files() {
        let mut rng = fastrand::Rng::with_seed(4);
        for count in [0, 1, 7, 8, 21, 22, 64, 1000] {
            let sample = |place| Sample {
                time: rng.i64(-9..9),
                place,
                origin: place,
                channel: 0,
                value: rng.f64(),
            };
            let mut samples: Vec<_> = (0..count).map(sample).collect();
            let mut sorter = Sorter::new(7, 3);
            samples
                .iter()
                .for_each(|&sample| sorter.push(sample).unwrap());
            assert!(sorter.levels.iter().all(|runs| runs.len() < 3));
            samples.sort_by_key(|sample| sample.time);
            assert_eq!(
                sorter
                    .finish()
                    .unwrap()
                    .map(Result::unwrap)
                    .collect::<Vec<_>>(),
                samples
            );
        }
    }
}
