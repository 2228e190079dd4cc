//! One channel's long memory. [`intake`] has a sample's way into it.

mod intake;

use super::correction::Correction;
use super::departure::Departure;
use super::detail::Detail;
use super::grid::Grid;
use super::history::History;
use super::usual::Usual;
use crate::channel::calendar::Offset;
use crate::channel::evidence::Evidence;
use crate::channel::profile::Profile;
use crate::stored::{self, stored_as};

/// Eight weeks of hours, and some six hours of minutes.
pub(super) const BIN_BLOCKS: usize = 56;
pub(super) const CELL_BLOCKS: usize = 15;
/// So many more steps that do not fit the grid than do are a new interval.
const MISFITS: i8 = 64;

/// A batch's samples, their predictions, and where findings go.
pub(crate) struct Columns<'a> {
    pub times: &'a [i64],
    pub values: &'a [f64],
    pub predictions: &'a mut [f64],
    pub evidence: &'a mut Vec<Evidence>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Mean {
    sum: f64,
    count: u32,
}

stored_as!(Mean => stored::season::Mean { sum, count });

impl Mean {
    #[inline]
    pub fn value(self) -> f32 {
        match self.count {
            1 => self.sum as f32,
            count => (self.sum / f64::from(count)) as f32,
        }
    }

    #[inline]
    fn with(self, value: f64) -> Self {
        Self {
            sum: self.sum + value,
            count: self.count.saturating_add(1),
        }
    }
}

/// What a channel keeps if it reports several times in a bin.
#[derive(Clone)]
pub(super) struct Fine {
    pub cells: History<CELL_BLOCKS>,
    /// Of the cells that the open bin has had.
    bin: Mean,
    /// From the second day on.
    detail: Option<Box<Detail>>,
    /// How far a sample usually is from its cell's mean, and a cell from the curve of the bins.
    pub sample_noise: f32,
    pub cell_noise: f32,
}

stored_as!(Fine => stored::season::Fine { cells, bin, detail, sample_noise, cell_noise });

#[derive(Clone)]
pub(crate) struct Memory {
    /// When the open cell ends.
    edge: i64,
    pub(super) open: Mean,
    pub(super) last_time: i64,
    last: f64,
    pub(super) grid: Grid,
    /// The open bin, and which of its cells is open.
    pub(super) bin: i64,
    cell_in_bin: u8,
    misfits: i8,
    /// The step before the open cell's first sample.
    pub(super) step: i64,
    offset: Offset,
    pub(super) fine: Option<Box<Fine>>,
    pub(super) usual: Usual,
    pub(super) correction: Correction,
    departure: Departure,
    pub(super) bins: History<BIN_BLOCKS>,
}

stored_as!(Memory => stored::season::Memory {
    edge, open, last_time, last, grid, bin, cell_in_bin, misfits, step, fine, usual, correction, departure, bins,
} unstored { offset });

impl Memory {
    /// Starts with the sample at `time`, which it is then to be shown.
    pub fn new(profile: &Profile, time: i64, interval: i64) -> Self {
        let mut offset = Offset::default();
        let local = offset.local(profile.timezone(), time);
        let grid = Grid::new(interval, local);
        let (cell, per_bin) = (grid.cell_at(local), i64::from(grid.per_bin));
        let fine = || Fine {
            cells: History::starting_at(cell),
            bin: Mean::default(),
            detail: None,
            sample_noise: 0.0,
            cell_noise: 0.0,
        };
        Self {
            edge: grid.start_of(cell + 1).saturating_sub(local - time),
            open: Mean::default(),
            last_time: time,
            last: f64::NAN,
            grid,
            bin: cell.div_euclid(per_bin),
            cell_in_bin: cell.rem_euclid(per_bin) as u8,
            misfits: 0,
            step: interval,
            offset,
            fine: (per_bin > 1).then(|| Box::new(fine())),
            usual: Usual::NEW,
            correction: Correction::default(),
            departure: Departure::default(),
            bins: History::starting_at(cell.div_euclid(per_bin)),
        }
    }

    /// Whether loaded fields are such that nothing overflows or is out of range.
    pub fn is_sound(&self) -> bool {
        let cells = |fine: &Fine| fine.cells.is_sound(self.cell());
        self.grid.is_sound()
            && self.bin.unsigned_abs() <= (i64::MAX / self.grid.bin()) as u64 + 1
            && self.cell_in_bin < self.grid.per_bin
            && self.misfits.unsigned_abs() < MISFITS as u8
            && self.bins.is_sound(self.bin)
            && self.fine.as_deref().map_or(self.grid.per_bin == 1, cells)
    }

    #[inline]
    pub(super) fn cell(&self) -> i64 {
        self.bin * i64::from(self.grid.per_bin) + i64::from(self.cell_in_bin)
    }

    /// The mean of the open cell, if no more samples are due in it.
    pub(super) fn full_cell(&self) -> Option<f32> {
        let full = self.last_time.saturating_add(self.step.min(self.grid.cell)) >= self.edge;
        full.then(|| self.open.value())
            .filter(|mean| mean.is_finite())
    }

    /// The same for the open bin.
    pub(super) fn full_bin(&self) -> Option<f32> {
        let cell = self
            .full_cell()
            .filter(|_| self.cell_in_bin + 1 == self.grid.per_bin)?;
        let mean = self
            .fine
            .as_ref()
            .map_or(cell, |fine| fine.bin.with(cell.into()).value());
        mean.is_finite().then_some(mean)
    }

    /// Asks for the history ahead of a run of so many samples, if that will end several bins.
    pub fn prefetch_bins(&self, samples: u32) {
        if samples > 2 * u32::from(self.grid.per_bin) {
            self.bins.prefetch();
        }
    }

    /// The usual size of the model's one-step error.
    pub fn step_error(&self) -> f64 {
        self.correction.scale.into()
    }
}

impl Fine {
    #[inline]
    pub fn detail_at(&self, bin: i64, slot: usize) -> f32 {
        self.detail
            .as_ref()
            .map_or(0.0, |detail| detail.at(bin, slot))
    }
}
