//! Taking a timestamp in slices, when it brings many keys that a ttl may soon drop.
//!
//! A channel's slot is freed only once its epoch has run. So an epoch through which keys pass would
//! hold them all at once, however few are alive together.

use super::ChannelSet;
use crate::dataflow::batch::Shard;
use crate::dataflow::key::Key;

/// An epoch may open this many channels, or half as many as there are if that is more.
const OPENED: usize = 4_096;

impl<K: Key> ChannelSet<K> {
    /// Divides a timestamp's shards into those of one epoch or more, all in input order.
    ///
    /// Each worker cuts by its own keys. Ticks come in the last epoch, where all workers' clocks
    /// agree again. A live input without ticks has one in every epoch, and so is never cut.
    pub fn slices(&self, shards: Vec<Shard<K>>) -> Vec<Vec<Shard<K>>> {
        if self.options.ttl.is_none() || self.options.live {
            return vec![shards];
        }
        let most = OPENED.max(self.directory.len() / 2);
        let is_new = |(key, _): &&(K, u32)| self.directory.find(key).is_none();
        let new = |shard: &Shard<K>| shard.keys.iter().filter(is_new).count();
        let (ticks, samples): (Vec<_>, Vec<_>) =
            (shards.into_iter()).partition(|shard| shard.header.tick.is_some());
        let (mut epochs, mut last, mut opened) = (Vec::new(), Vec::new(), 0);
        for shard in samples {
            let new = new(&shard);
            let count = new.div_ceil(most).max(1);
            for slice in cut(shard, count) {
                opened += new / count;
                if opened > most {
                    epochs.push(std::mem::take(&mut last));
                    opened = new / count;
                }
                last.push(slice);
            }
        }
        last.extend(ticks);
        epochs.push(last);
        epochs
    }
}

/// Cuts a shard into at most `count` of about as many rows each, between its stretches.
fn cut<K: Key>(shard: Shard<K>, count: usize) -> Vec<Shard<K>> {
    let Some(last) = shard.stretches.last().filter(|_| count > 1) else {
        return vec![shard];
    };
    let rows = last.row / count as u32 + 1;
    let slice = |stretches: &[_]| Shard {
        header: shard.header,
        stretches: stretches.to_vec(),
        ..Shard::default()
    };
    let stretches = shard
        .stretches
        .chunk_by(|a, b| a.row / rows == b.row / rows);
    let mut slices: Vec<_> = stretches.map(slice).collect();
    let starts = slices[1..]
        .iter()
        .map(|slice| slice.stretches[0].row.into());
    let starts: Vec<u64> = starts.collect();
    let place = |row: u64| starts.partition_point(|&start| start <= row);
    for (key, run) in shard.runs() {
        for records in shard.records[run].chunk_by(|a, b| place(a.row) == place(b.row)) {
            let slice = &mut slices[place(records[0].row)];
            slice.records.extend(records);
            slice.keys.push((key.clone(), slice.records.len() as u32));
        }
    }
    slices
}
