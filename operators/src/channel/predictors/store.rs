//! Fixed-size records, one for each channel.

use crate::channel::simd::Block;

/// Slabs are about this large, so that growth never copies and never doubles the memory held.
const SLAB_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub(super) struct Store {
    slabs: Vec<Vec<Block>>,
    record_blocks: usize,
    /// A slab holds `1 << slab_bits` records.
    slab_bits: u32,
    len: u32,
}

/// Where a record starts.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    slab: usize,
    block: usize,
}

impl Store {
    pub fn new(record_blocks: usize) -> Self {
        let records = SLAB_BYTES / (record_blocks * size_of::<Block>());
        Self {
            slabs: Vec::new(),
            record_blocks,
            slab_bits: records.max(1).ilog2(),
            len: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn record_bytes(&self) -> usize {
        self.record_blocks * size_of::<Block>()
    }

    /// Adds a record of zeros and returns its channel.
    pub fn push(&mut self) -> u32 {
        let channel = self.len;
        self.len = channel.checked_add(1).expect("fewer than 2^32 channels");
        let place = self.place(channel);
        if place.slab == self.slabs.len() {
            let blocks = self.record_blocks << self.slab_bits;
            self.slabs.push(Vec::with_capacity(blocks));
        }
        self.slabs[place.slab].resize(place.block + self.record_blocks, Block::ZERO);
        channel
    }

    #[inline(always)]
    pub fn place(&self, channel: u32) -> Place {
        assert!(channel < self.len, "the bank has no channel {channel}");
        Place {
            slab: (channel >> self.slab_bits) as usize,
            block: (channel & ((1 << self.slab_bits) - 1)) as usize * self.record_blocks,
        }
    }

    #[inline(always)]
    pub fn at(&mut self, place: Place) -> &mut [Block] {
        &mut self.slabs[place.slab][place.block..][..self.record_blocks]
    }

    #[inline(always)]
    pub fn record(&self, channel: u32) -> &[Block] {
        let place = self.place(channel);
        &self.slabs[place.slab][place.block..][..self.record_blocks]
    }

    /// The records of distinct channels.
    #[inline]
    pub fn records_mut<const N: usize>(&mut self, channels: [u32; N]) -> [&mut [Block]; N] {
        let places = channels.map(|channel| self.place(channel));
        let mut order: [usize; N] = std::array::from_fn(|at| at);
        order.sort_unstable_by_key(|&at| channels[at]);
        let mut records: [&mut [Block]; N] = std::array::from_fn(|_| Default::default());
        // What follows the last record taken: in its slab, and the slabs after that.
        let (mut rest, mut slabs): (&mut [Block], _) = (&mut [], self.slabs.iter_mut());
        let (mut block, mut slab) = (0, 0);
        for at in order {
            if let Some(skipped) = places[at].slab.checked_sub(slab) {
                rest = slabs.nth(skipped).expect("a slab for each place");
                (block, slab) = (0, places[at].slab + 1);
            }
            let skipped = places[at]
                .block
                .checked_sub(block)
                .expect("a channel in one run at most");
            (records[at], rest) = rest[skipped..].split_at_mut(self.record_blocks);
            block = places[at].block + self.record_blocks;
        }
        records
    }

    #[inline(always)]
    pub fn record_mut(&mut self, channel: u32) -> &mut [Block] {
        self.at(self.place(channel))
    }
}
