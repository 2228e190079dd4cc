//! A sample's way into the long memory.
//!
//! Most samples are only added to the open cell. All other work waits for the end of a cell, of a
//! slot or of a bin, and so is spread over the samples between.

use super::{Columns, MISFITS, Mean, Memory};
use crate::channel::evidence::{Evidence, Source};
use crate::channel::monitor::CLEAR;
use crate::channel::profile::{Profile, Setup};
use crate::channel::sample::Run;
use crate::channel::season::departure::{Bin, Finding};
use crate::channel::season::detail::Detail;
use crate::channel::season::features::Periods;
use crate::channel::season::grid::{CELLS, Grid, SLOTS};
use crate::channel::season::stats::{follow, within};
use crate::channel::season::usual::{self, Stretch};
use crate::time::{HOUR, nanos};

/// What closing a bin needs, and the later bins of the same run need again.
struct Closing {
    periods: Periods,
    /// The length of a bin, up to a day.
    hours: i64,
    /// The bins after which a departure is accepted.
    patience: u32,
    /// If the run is likely to close enough bins.
    stretch: Option<Stretch>,
}

impl Closing {
    fn new(grid: Grid, profile: &Profile, samples: usize) -> Self {
        let (periods, width) = (grid.periods(profile.season()), grid.bin());
        let bins = samples / usize::from(grid.per_bin);
        Self {
            periods,
            hours: (width / HOUR).min(24),
            patience: (nanos(profile.accept_after()) / width).clamp(1, u32::MAX.into()) as u32,
            stretch: Stretch::suits(periods, bins).then(Stretch::default),
        }
    }
}

impl Memory {
    /// Takes in the samples of `run`. It corrects the predictions of those that start a slot, and
    /// reports on the bins that they end.
    #[inline]
    pub fn observe(&mut self, setup: &Setup, run: Run, columns: &mut Columns) {
        let (mut at, end) = (run.start as usize, run.range().end);
        let (times, values) = (&columns.times[..end], &columns.values[..end]);
        let mut closing = None;
        while let Some(&time) = times.get(at) {
            if time >= self.edge {
                match self.step_to(&setup.profile, time) {
                    None => closing = None,
                    Some(0) => {}
                    Some(cells) => {
                        if let Some(slot) = self.close_cell(cells) {
                            self.open_slot(setup, slot, run, at, columns, &mut closing);
                        }
                    }
                }
            }
            let (mut open, edge) = (self.open.with(values[at]), self.edge);
            at += 1;
            while at < end && times[at] < edge {
                (open, at) = (open.with(values[at]), at + 1);
            }
            (self.open, self.last_time, self.last) = (open, times[at - 1], values[at - 1]);
        }
    }

    /// Moves the edge to the end of the cell of `time`, and gives how many cells later that is.
    /// Gives none if the memory has started afresh instead.
    #[inline(always)]
    fn step_to(&mut self, profile: &Profile, time: i64) -> Option<i64> {
        let step = time.saturating_sub(self.last_time);
        let misfit = self.grid.misfit(step);
        if misfit | self.misfits != 0 {
            self.misfits += if misfit == 0 {
                -self.misfits.signum()
            } else {
                misfit
            };
            if self.misfits.abs() == MISFITS {
                self.regrid(profile, time, step.min(self.step));
                return None;
            }
        }
        self.step = step;
        if let Some(edge) = self.edge.checked_add(self.grid.cell)
            && time < edge
            && self.offset.holds_at(time)
        {
            self.edge = edge;
            return Some(1);
        }
        let local = self.offset.local(profile.timezone(), time);
        // When the clocks go back, the open cell lasts until they have caught up.
        let next = self.grid.cell_at(local).max(self.cell());
        self.edge = self.grid.start_of(next + 1).saturating_sub(local - time);
        Some(next - self.cell())
    }

    /// Ends the open cell. If the one that is so many `cells` later is in the same slot, it opens
    /// that. Otherwise it gives the old cell's mean, and the new one's place from the open bin's start.
    #[inline(always)]
    fn close_cell(&mut self, cells: i64) -> Option<(f32, i64)> {
        let (mean, cell) = (std::mem::take(&mut self.open).value(), self.cell());
        let in_bin = i64::from(self.cell_in_bin) + cells;
        if let Some(fine) = &mut self.fine {
            fine.cells.put(cell, mean);
            fine.bin = fine.bin.with(mean.into());
            if i64::from(self.cell_in_bin % self.grid.per_slot) + cells < self.grid.per_slot.into()
            {
                self.cell_in_bin = in_bin as u8;
                return None;
            }
        }
        Some((mean, in_bin))
    }

    /// Opens the cell that [`close_cell`](Self::close_cell) left, for the sample `at`.
    #[inline(always)]
    fn open_slot(
        &mut self,
        setup: &Setup,
        (mut mean, in_bin): (f32, i64),
        run: Run,
        at: usize,
        columns: &mut Columns,
        closing: &mut Option<Closing>,
    ) {
        let local = self
            .offset
            .local(setup.profile.timezone(), columns.times[at]);
        let before = self.usual_at(local.saturating_sub(self.step));
        if let Some(fine) = &mut self.fine {
            let noise = (self.last as f32 - mean).abs();
            fine.sample_noise = follow(fine.sample_noise, noise, 1.0 / 128.0);
        }
        if in_bin < self.grid.per_bin.into() {
            self.cell_in_bin = in_bin as u8;
        } else {
            let mut whole = true;
            if let Some(fine) = &mut self.fine {
                whole = 2 * fine.bin.count > self.grid.per_bin.into();
                mean = std::mem::take(&mut fine.bin).value();
            }
            let closing = closing.get_or_insert_with(|| {
                Closing::new(self.grid, &setup.profile, run.range().end - at)
            });
            if let Some(finding) =
                self.judge_bin(setup, closing, if whole { mean } else { f32::NAN })
            {
                columns.evidence.push(Evidence {
                    channel: run.channel,
                    index: at as u32,
                    source: Source::Routine,
                    state: finding.state,
                    departure: finding.departure.into(),
                    score: f64::from(finding.excess * setup.caution) * CLEAR,
                });
            }
            self.close_bin(closing, mean, in_bin);
        }
        let (now, prediction) = (self.usual_at(local), columns.predictions[at]);
        let change = now - before - (prediction - self.last) as f32;
        let level = (f64::from(now) - prediction) as f32;
        let error = (columns.values[at] - prediction) as f32;
        let correction = self.correction.correct(change, level, error);
        if setup.join {
            columns.predictions[at] += f64::from(correction);
        }
    }

    /// Holds the open bin's mean against its usual values.
    #[inline(always)]
    fn judge_bin(&mut self, setup: &Setup, closing: &Closing, mean: f32) -> Option<Finding> {
        let bin = Bin {
            departures: self.usual.candidates().map(|usual| mean - usual),
            hour: (self.bin * closing.hours).rem_euclid(24) as usize,
        };
        self.departure.judge(bin, setup.caution, closing.patience)
    }

    /// Ends the open bin with this mean, and opens the cell that is `in_bin` from its start.
    #[inline(always)]
    fn close_bin(&mut self, closing: &mut Closing, mean: f32, in_bin: i64) {
        let (closed, per_bin, periods) = (self.bin, i64::from(self.grid.per_bin), closing.periods);
        self.bins.put(closed, mean);
        let (moved, cell) = match in_bin == per_bin {
            true => (1, 0),
            false => (in_bin / per_bin, in_bin % per_bin),
        };
        (self.bin, self.cell_in_bin) = (closed + moved, cell as u8);
        if self.fine.is_some() {
            self.learn_detail(closed - 1, periods);
        }
        if periods != Periods::NONE {
            self.usual
                .move_to(mean, self.bin, moved, |bin| match &mut closing.stretch {
                    Some(stretch) => stretch.parts(&self.bins, periods, bin),
                    None => usual::parts(&self.bins, periods, bin),
                });
            self.correction.refit();
        }
    }

    /// Learns from the cells of a bin, once the bin after it shows how the curve went on.
    #[inline(never)]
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
        let (mut departures, mut cells) = ([0.0; SLOTS], [0.0; CELLS]);
        let cells = &mut cells[..grid.per_bin.into()];
        fine.cells.read(bin * per_bin, cells);
        for (slot, cells) in cells.chunks(grid.per_slot.into()).enumerate() {
            let known = cells.iter().filter(|x| !x.is_nan());
            departures[slot] = known
                .fold(Mean::default(), |mean, &x| mean.with(x.into()))
                .value();
        }
        for (slot, departure) in (0_u8..).zip(&mut departures) {
            *departure -= curve((f32::from(slot) + 0.5) * per_slot as f32);
        }
        let detail = fine.detail.get_or_insert_with(|| Box::new(Detail::NEW));
        detail.learn(bin, &departures[..grid.slots()]);
    }

    /// The usual value at a local time in the open cell, or NaN.
    #[inline(always)]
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
