//! The long memory's forecast: the bins for hours and days ahead, and the cells for minutes.
//!
//! It is worked out from the history when it is asked for, and nothing is learnt for it in between.
//! So a job that reads no forecasts pays nothing for them, and one that starts to is at once as good
//! as one that always did.

mod seasonality;

pub use self::seasonality::Seasonality;
use super::decomposition::{Decomposition, Wanted};
use super::features::Periods;
use super::memory::{Fine, Memory};
use super::stats::{between, within};
use crate::channel::calendar::Offset;
use crate::channel::estimate::{self, Estimate};
use crate::channel::profile::{Profile, Season};
use crate::time::{HOUR, nanos};

/// The longest cycle that is sought in the cells. The bins show longer ones.
const SHORT_CYCLE: i64 = 5 * HOUR / 2;
/// By the nearer of these leads, the cells' forecast has given way to that of the bins. It starts
/// to at a quarter of that.
const HANDOVER_BINS: i64 = 6;
const HANDOVER_CELLS: i64 = 96;
/// The most bins that are forecast.
const MOST_LEADS: i64 = 100_000;

/// The forecast of a run of bins or cells.
struct Layer {
    parts: Decomposition,
    /// The last one that is known, and its value.
    origin: i64,
    last: f32,
    path: Vec<Estimate<f32>>,
}

impl Layer {
    fn new(parts: Option<Decomposition>, origin: i64, leads: i64, level: f32) -> Option<Self> {
        let parts = parts?;
        let path = parts.forecast(leads.clamp(1, MOST_LEADS) as usize + 2, level);
        (!path.is_empty()).then(|| Self {
            last: parts.last(),
            parts,
            origin,
            path,
        })
    }

    fn value(&self, lead: i64) -> f32 {
        if lead > 0 {
            self.estimate(lead).value
        } else {
            self.last
        }
    }

    fn estimate(&self, lead: i64) -> Estimate<f32> {
        self.path[(lead.max(1) as usize - 1).min(self.path.len() - 1)]
    }
}

impl Memory {
    /// The estimate for each of `times`, where there is one. `level` is the intervals' share.
    pub fn outlook(
        &self,
        profile: &Profile,
        level: f64,
        times: &[i64],
    ) -> Vec<Option<Estimate<f64>>> {
        let grid = self.grid;
        let per_bin = i64::from(grid.per_bin);
        // In cells, where a cell's number stands for its middle.
        let place = |time: i64| {
            let local = profile.timezone().local(time);
            let cell = grid.cell_at(local);
            (
                cell,
                local.saturating_sub(grid.start_of(cell)) as f64 / grid.cell as f64 - 0.5,
            )
        };
        let (furthest, _) = place(times.last().copied().unwrap_or(self.last_time));
        let (now, now_part) = place(self.last_time);

        let cells = self
            .fine
            .as_deref()
            .map(|fine| self.decompose_cells(profile, fine));
        let short_cycle = cells.as_ref().is_some_and(|(_, parts)| has_cycle(parts));
        let (origin, parts) = self.decompose_bins(profile, short_cycle);
        let coarse = Layer::new(
            parts,
            origin,
            furthest.div_euclid(per_bin) - origin,
            level as f32,
        );
        // The cells' routine knows only the calendar, so they soon give way to bins that know more.
        let knows_more = !short_cycle
            && coarse
                .as_ref()
                .is_some_and(|layer| !layer.parts.cycles.is_empty());
        let near = (if knows_more { 1 } else { HANDOVER_BINS } * per_bin).min(HANDOVER_CELLS);
        let fine = cells.and_then(|(origin, parts)| {
            let reach = if coarse.is_some() { near } else { MOST_LEADS };
            Layer::new(parts, origin, (furthest - origin).min(reach), level as f32)
        });
        let routine = self.routine(profile, now..now + near, short_cycle);
        let (sample_noise, cell_noise) = self
            .fine
            .as_ref()
            .map_or((0.0, 0.0), |fine| (fine.sample_noise, fine.cell_noise));
        // The bins' curve is off by all of a short cycle, of which this much is left once it is known.
        let cyclic = fine.as_ref().filter(|_| short_cycle);
        let cell_noise = cyclic.map_or(cell_noise, |layer| layer.estimate(near).error);
        let reach = estimate::reach(level) as f32;

        let estimate = |&time: &i64| {
            let (cell, part) = place(time);
            let (bin, in_bin) = (cell.div_euclid(per_bin), cell.rem_euclid(per_bin));
            // Cycles keep to elapsed time, so their leads count from the last sample.
            let cells_on = time.saturating_sub(self.last_time) as f64 / grid.cell as f64 + now_part;
            let short = |layer: &Layer| {
                layer
                    .parts
                    .cycles_at((now - layer.origin) as f64 + cells_on)
            };
            let by_bins = coarse.as_ref().map(|layer| {
                let lead = bin - layer.origin;
                let mut estimate = layer.estimate(lead);
                if let Some(fine) = &self.fine {
                    let x = (in_bin as f64 + part + 0.5) / per_bin as f64 - 0.5;
                    estimate.value =
                        within([-1, 0, 1].map(|step| layer.value(lead + step)), x as f32);
                    if !short_cycle {
                        estimate.value +=
                            fine.detail_at(bin, (in_bin / i64::from(grid.per_slot)) as usize);
                    }
                }
                let cells = (now - layer.origin * per_bin) as f64 + cells_on + 0.5;
                estimate.value += layer.parts.cycles_at(cells / per_bin as f64 - 0.5)
                    + fine.as_ref().map_or(0.0, short);
                estimate.widened(sample_noise.hypot(cell_noise), reach)
            });
            let handed_over = (4.0 * cells_on / near as f64 - 1.0) / 3.0;
            let by_cells = fine
                .as_ref()
                .filter(|_| handed_over < 1.0 || by_bins.is_none())
                .map(|layer| {
                    let lead = cell - layer.origin;
                    let mut estimate = layer.estimate(lead);
                    estimate.value = between(lead as f64 + part, |lead| layer.value(lead))
                        + routine(cell, part as f32);
                    estimate.value += if layer.parts.cycles_in_rest {
                        0.0
                    } else {
                        short(layer)
                    };
                    estimate.widened(sample_noise, reach)
                });
            let estimate = match (by_cells, by_bins) {
                (Some(near), Some(far)) => near.towards(far, handed_over.max(0.0)),
                (near, far) => near.or(far)?,
            };
            (estimate.value + estimate.error + estimate.below + estimate.above)
                .is_finite()
                .then_some(estimate)
        };
        times.iter().map(estimate).collect()
    }

    /// The last bin that is known, and the history up to it. The open bin counts once it is full.
    fn decompose_bins(&self, profile: &Profile, short_cycle: bool) -> (i64, Option<Decomposition>) {
        let (first, mut values) = self.bins.until(self.bin);
        values.extend(self.full_bin());
        if short_cycle {
            values = without_aliases(&values);
            values.pop();
        }
        let (bin, zone) = (self.grid.bin(), profile.timezone());
        let wanted = self.wanted(profile, bin, usize::MAX, |period| {
            self.fine.is_none() || period > SHORT_CYCLE
        });
        let (mut offset, per_bin) = (Offset::default(), i64::from(self.grid.per_bin));
        let mut ahead = |time: i64| offset.local(zone, time) - time;
        let now = zone.local(self.last_time) - self.last_time;
        let then = |bin: i64| ahead(self.grid.start_of(bin * per_bin).saturating_sub(now)) - now;
        let summer: Vec<_> = (first..)
            .take(values.len())
            .map(then)
            .map(|ahead| ahead / bin)
            .collect();
        let periods = self.grid.periods(profile.season());
        let parts = Decomposition::new(&values, first, periods, &wanted, |at| summer[at]);
        (
            first + values.len() as i64 - 1,
            parts.map(Decomposition::detrended),
        )
    }

    /// The same for the cells, less the routine that the bins know of.
    fn decompose_cells(&self, profile: &Profile, fine: &Fine) -> (i64, Option<Decomposition>) {
        let (first, mut values) = fine.cells.until(self.cell());
        values.extend(self.full_cell());
        let cells = first..first + values.len() as i64;
        let wanted = self.wanted(
            profile,
            self.grid.cell,
            (SHORT_CYCLE / self.grid.cell) as usize,
            |period| period <= SHORT_CYCLE,
        );
        let decompose = |short_cycle: bool, wanted: &Wanted| {
            let routine = self.routine(profile, cells.clone(), short_cycle);
            let left = cells
                .clone()
                .zip(&values)
                .map(|(cell, value)| value - routine(cell, 0.0));
            Decomposition::new(
                &left.collect::<Vec<_>>(),
                first,
                Periods::NONE,
                wanted,
                |_| 0,
            )
        };
        // A short cycle takes the place of the day's detail, which would hold a blurred copy of it.
        let cyclic = Some(decompose(true, &wanted))
            .filter(has_cycle)
            .flatten()
            .map(Decomposition::with_cycle_as_day);
        (
            cells.end - 1,
            cyclic.or_else(|| decompose(false, &Wanted::Given(Vec::new()))),
        )
    }

    fn wanted(
        &self,
        profile: &Profile,
        width: i64,
        longest: usize,
        fits: impl Fn(i64) -> bool,
    ) -> Wanted {
        let Season::Periods(periods) = profile.season() else {
            return Wanted::Search(longest);
        };
        let periods = periods.iter().map(|&period| nanos(period));
        let own = periods.filter(|&period| fits(period) && !self.grid.is_calendar(period));
        Wanted::Given(own.map(|period| period as f64 / width as f64).collect())
    }

    /// Gives the usual value at a place in any of `cells`, or zero in a channel's first days.
    fn routine(
        &self,
        profile: &Profile,
        cells: std::ops::Range<i64>,
        short_cycle: bool,
    ) -> impl Fn(i64, f32) -> f32 + use<'_> {
        let (grid, per_bin) = (self.grid, i64::from(self.grid.per_bin));
        let periods = grid.periods(profile.season());
        let first = cells.start.div_euclid(per_bin) - 2;
        let usual = |bin| self.usual.of(&self.bins, periods, bin);
        let settled = periods.day > 1 && self.fine.is_some() && self.bin - self.bins.first() >= 72;
        let bins = first..=cells.end.div_euclid(per_bin) + 2;
        // A bin with no usual value has its own, or that of the bin before.
        let known = |bin: i64| {
            (0..24)
                .flat_map(|back| [usual(bin - back), self.bins.get(bin - back)])
                .find(|x| !x.is_nan())
        };
        let curve: Vec<_> = bins
            .filter(|_| settled)
            .map(|bin| known(bin).unwrap_or(self.open.value()))
            .collect();
        let curve = if short_cycle {
            without_aliases(&curve)
        } else {
            curve
        };
        move |cell, part| {
            let (bin, in_bin) = (cell.div_euclid(per_bin), cell.rem_euclid(per_bin));
            let at = ((bin - first - 1).max(0) as usize).min(curve.len().saturating_sub(3));
            let (Some(&means), Some(fine)) =
                (curve.get(at..).and_then(<[f32]>::first_chunk), &self.fine)
            else {
                return 0.0;
            };
            let slot = (in_bin / i64::from(grid.per_slot)) as usize;
            let x = (in_bin as f32 + part + 0.5) / per_bin as f32 - 0.5;
            within(means, x)
                + if short_cycle {
                    0.0
                } else {
                    fine.detail_at(bin, slot)
                }
        }
    }
}

fn has_cycle(parts: &Option<Decomposition>) -> bool {
    parts.as_ref().is_some_and(|parts| !parts.cycles.is_empty())
}

/// A short cycle leaves a ripple of two or three bins in their means. This smooths it away.
fn without_aliases(bins: &[f32]) -> Vec<f32> {
    let smooth = |(at, &mean): (usize, &f32)| {
        let beside = |at: usize| {
            bins.get(at)
                .copied()
                .filter(|x| !x.is_nan())
                .unwrap_or(mean)
        };
        mean / 2.0 + beside(at.wrapping_sub(1)) / 4.0 + beside(at + 1) / 4.0
    };
    bins.iter().enumerate().map(smooth).collect()
}

impl Estimate<f32> {
    /// The estimate of a sample that is usually `noise` from what this one is of.
    fn widened(self, noise: f32, reach: f32) -> Estimate<f64> {
        Estimate {
            value: self.value.into(),
            error: self.error.hypot(noise).into(),
            below: self.below.hypot(reach * noise).into(),
            above: self.above.hypot(reach * noise).into(),
        }
    }
}
