//! Which process reads what, and the ids of partitions.

/// The partition of the sources that say nothing of where they are read.
pub const FIRST_PARTITION: u64 = 0;

/// Which processes read a source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Placement {
    /// Process 0, unless it has partitions of its own, which all processes then share out.
    #[default]
    Usual,
    /// One process, as a partition of its own.
    Process(usize),
    /// All: each file or folder right under its fixed folder is a partition.
    Files,
    /// All, in ranges of each file that process 0 hands out in order.
    Ranges,
}

/// One process's place among those of a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share {
    /// This process, counted from 0.
    pub index: usize,
    /// How many there are.
    pub count: usize,
}

impl Default for Share {
    /// The only process.
    fn default() -> Self {
        Self { index: 0, count: 1 }
    }
}

impl Share {
    /// The process that the thing with this number falls to.
    pub fn owner(self, number: u64) -> usize {
        (number % self.count as u64) as usize
    }

    /// Whether that is this one.
    pub fn owns(self, number: u64) -> bool {
        self.owner(number) == self.index
    }
}

/// The id of the partition with this name. Checkpoints hold it, so it can never change.
pub(super) fn partition_id(name: &str) -> u64 {
    // FNV-1a.
    name.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}
