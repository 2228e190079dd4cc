//! One channel's long memory, and a sample's way into it.
//!
//! Most samples are only added to the open cell. All other work waits for the end of a cell, of a
//! slot or of a bin, and so is spread over the samples between.

use super::correction::Correction;
use super::departure::{Bin, Departure, Finding};
use super::detail::Detail;
use super::features::Periods;
use super::grid::{Grid, SLOTS};
use super::history::History;
use super::stats::{follow, within};
use super::usual::Usual;
use crate::channel::calendar::Offset;
use crate::channel::evidence::{Evidence, Source};
use crate::channel::monitor::CLEAR;
use crate::channel::profile::{Profile, Setup};
use crate::channel::sample::Run;
use crate::stored::{self, stored_as};
use crate::time::{HOUR, nanos};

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

    /// The usual size of the model's one-step error.
    pub fn step_error(&self) -> f64 {
        self.correction.scale.into()
    }

    /// Takes in the samples of `run`. It corrects the predictions of those that start a slot, and
    /// reports on the bins that they end.
    #[inline]
    pub fn observe(&mut self, setup: &Setup, run: Run, columns: &mut Columns) {
        let (times, values) = (
            &columns.times[..run.range().end],
            &columns.values[..run.range().end],
        );
        let mut at = run.start as usize;
        while let Some(&time) = times.get(at) {
            if time >= self.edge {
                let mut finding = None;
                let correction = self.open_cell(
                    setup,
                    time,
                    values[at],
                    columns.predictions[at],
                    &mut finding,
                );
                columns.predictions[at] += if setup.join {
                    f64::from(correction)
                } else {
                    0.0
                };
                if let Some(Finding {
                    state,
                    departure,
                    excess,
                }) = finding
                {
                    columns.evidence.push(Evidence {
                        channel: run.channel,
                        index: at as u32,
                        source: Source::Routine,
                        state,
                        departure: departure.into(),
                        score: f64::from(excess * setup.caution) * CLEAR,
                    });
                }
            }
            let (mut open, edge) = (self.open.with(values[at]), self.edge);
            at += 1;
            while at < times.len() && times[at] < edge {
                (open, at) = (open.with(values[at]), at + 1);
            }
            (self.open, self.last_time, self.last) = (open, times[at - 1], values[at - 1]);
        }
    }

    /// Moves on to the cell of a sample, and gives the correction to its prediction.
    #[inline]
    fn open_cell(
        &mut self,
        setup: &Setup,
        time: i64,
        value: f64,
        prediction: f64,
        finding: &mut Option<Finding>,
    ) -> f32 {
        let profile = &setup.profile;
        let step = time.saturating_sub(self.last_time);
        let misfit = self.grid.misfit(step);
        self.misfits += if misfit == 0 {
            -self.misfits.signum()
        } else {
            misfit
        };
        if self.misfits.abs() == MISFITS {
            self.regrid(profile, time, step.min(self.step));
            return 0.0;
        }
        self.step = step;

        let (grid, cell) = (self.grid, self.cell());
        let local = self.offset.local(profile.timezone(), time);
        let next = match (grid.start_of(cell + 1)..grid.start_of(cell + 2)).contains(&local) {
            true => cell + 1,
            // When the clocks go back, the open cell lasts until they have caught up.
            false => grid.cell_at(local).max(cell),
        };
        self.edge = grid.start_of(next + 1).saturating_sub(local - time);
        if next == cell {
            return 0.0;
        }
        let mut mean = std::mem::take(&mut self.open).value();
        if let Some(fine) = &mut self.fine {
            fine.cells.put(cell, mean);
            fine.bin = fine.bin.with(mean.into());
        }
        let in_bin = i64::from(self.cell_in_bin) + (next - cell);
        let same_bin = in_bin < grid.per_bin.into();
        if same_bin && in_bin as u8 / grid.per_slot == self.cell_in_bin / grid.per_slot {
            self.cell_in_bin = in_bin as u8;
            return 0.0;
        }

        let mut whole = true;
        let before = self.usual_at(local.saturating_sub(step));
        if let Some(fine) = &mut self.fine {
            let noise = (self.last as f32 - mean).abs();
            fine.sample_noise = follow(fine.sample_noise, noise, 1.0 / 128.0);
            if !same_bin {
                whole = 2 * fine.bin.count > grid.per_bin.into();
                mean = std::mem::take(&mut fine.bin).value();
            }
        }
        if same_bin {
            self.cell_in_bin = in_bin as u8;
        } else {
            *finding = self.judge_bin(setup, if whole { mean } else { f32::NAN });
            self.close_bin(profile, mean, next);
        }
        let now = self.usual_at(local);
        let change = now - before - (prediction - self.last) as f32;
        let level = (f64::from(now) - prediction) as f32;
        self.correction
            .correct(change, level, (value - prediction) as f32)
    }

    /// Holds the open bin's mean against its usual values.
    #[inline]
    fn judge_bin(&mut self, setup: &Setup, mean: f32) -> Option<Finding> {
        let width = self.grid.bin();
        let bin = Bin {
            departures: self.usual.candidates().map(|usual| mean - usual),
            hour: (self.bin * (width / HOUR).min(24)).rem_euclid(24) as usize,
        };
        let patience = nanos(setup.profile.accept_after()) / width;
        self.departure.judge(
            bin,
            setup.caution,
            patience.clamp(1, u32::MAX.into()) as u32,
        )
    }

    /// Ends the open bin with this mean, and opens the cell `next`.
    fn close_bin(&mut self, profile: &Profile, mean: f32, next: i64) {
        let (closed, per_bin) = (self.bin, i64::from(self.grid.per_bin));
        self.bins.put(closed, mean);
        (self.bin, self.cell_in_bin) = (next.div_euclid(per_bin), next.rem_euclid(per_bin) as u8);
        let periods = self.grid.periods(profile.season());
        self.learn_detail(closed - 1, periods);
        if periods != Periods::NONE {
            self.usual
                .move_to(&self.bins, periods, mean, self.bin, self.bin - closed);
            self.correction.refit();
        }
    }

    /// Learns from the cells of a bin, once the bin after it shows how the curve went on.
    fn learn_detail(&mut self, bin: i64, periods: Periods) {
        let (Some(fine), grid) = (&mut self.fine, self.grid) else {
            return;
        };
        let means = [bin - 1, bin, bin + 1].map(|bin| self.bins.get(bin));
        let (per_bin, per_slot) = (i64::from(grid.per_bin), i64::from(grid.per_slot));
        let curve = |cell: f32| within(means, cell / per_bin as f32 - 0.5);
        // One cell stands for the bin: another each time.
        let cell = (bin * 7).rem_euclid(per_bin);
        let expected = curve(cell as f32 + 0.5) + fine.detail_at(bin, (cell / per_slot) as usize);
        let noise = (fine.cells.get(bin * per_bin + cell) - expected).abs();
        fine.cell_noise = follow(fine.cell_noise, noise, 1.0 / 64.0);
        if periods.day == 1 || means[1].is_nan() || bin - self.bins.first() < 24 {
            return;
        }
        let mut departures = [0.0; SLOTS];
        for (slot, departure) in (0..).zip(&mut departures[..grid.slots()]) {
            let cells =
                (0..per_slot).map(|cell| fine.cells.get(bin * per_bin + slot * per_slot + cell));
            let mean = cells
                .filter(|x| !x.is_nan())
                .fold(Mean::default(), |mean, x| mean.with(x.into()));
            *departure = mean.value() - curve((slot as f32 + 0.5) * per_slot as f32);
        }
        let detail = fine.detail.get_or_insert_with(|| Box::new(Detail::NEW));
        detail.learn(bin, &departures[..grid.slots()]);
    }

    /// The usual value at a local time in the open cell, or NaN.
    #[inline]
    fn usual_at(&self, local: i64) -> f32 {
        let Some(fine) = &self.fine else {
            return self.usual.curve[1];
        };
        let start = self.grid.start_of(self.bin * i64::from(self.grid.per_bin));
        let x = (local.saturating_sub(start) as f32 / self.grid.bin() as f32).clamp(0.0, 1.0);
        let slot = self.cell_in_bin / self.grid.per_slot;
        within(self.usual.curve, x - 0.5) + fine.detail_at(self.bin, slot.into())
    }

    /// Starts afresh at another interval, but keeps the bins if they stay as long as they were.
    #[cold]
    fn regrid(&mut self, profile: &Profile, time: i64, interval: i64) {
        let old = std::mem::replace(self, Self::new(profile, time, interval));
        if old.grid.bin() == self.grid.bin() && old.bins.is_sound(self.bin) {
            (self.bins, self.usual) = (old.bins, old.usual);
        }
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
