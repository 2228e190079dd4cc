//! How times and readings behave when rows are grouped by some columns.
//!
//! Under the right key each group is one series: its times move one way, and its readings by small
//! steps. These measures say how near a grouping comes to that.

use super::{grid::Grid, groups::Groups};

/// Fewer rows than this show nothing about how a column behaves.
pub(super) const ENOUGH_ROWS: usize = 16;

pub(super) fn median(sorted: &[f64]) -> Option<f64> {
    sorted.get(sorted.len() / 2).copied()
}

pub(super) struct Evidence<'a> {
    pub grid: &'a Grid<'a>,
    pub times: &'a [Option<i64>],
}

impl Evidence<'_> {
    /// How many steps in time within groups go forward, and how many back.
    pub fn directions(&self, groups: &Groups) -> (usize, usize) {
        let mut counts = (0, 0);
        for (before, after) in groups.steps(self.times.iter().copied()) {
            counts.0 += usize::from(after > before);
            counts.1 += usize::from(after < before);
        }
        counts
    }

    /// Most steps say, unless rows jitter so much that only the distance covered can.
    pub fn is_newest_first(&self, groups: &Groups) -> bool {
        let (forward, back) = self.directions(groups);
        let steps = groups.steps(self.times.iter().copied());
        if forward.min(back) * 5 <= forward + back {
            back > forward
        } else {
            steps
                .map(|(a, b)| i128::from(b) - i128::from(a))
                .sum::<i128>()
                < 0
        }
    }

    /// Rows whose time another row of their group has too.
    pub fn repeats(&self, groups: &Groups) -> usize {
        let stamped = Groups::by(
            groups
                .of_row
                .iter()
                .zip(self.times)
                .filter(|(_, time)| time.is_some()),
        );
        stamped.of_row.len() - stamped.count
    }

    /// Rows that repeat a time of their group, or go against its order.
    pub fn clashes(&self, groups: &Groups) -> usize {
        let (forward, back) = self.directions(groups);
        self.repeats(groups) + forward.min(back)
    }

    /// For each column of readings, its mean step within `finer` groups over that within `groups`.
    pub fn roughness(&self, groups: &Groups, finer: &Groups, readings: &[usize]) -> Vec<f64> {
        let mean_step = |groups: &Groups, column: usize| {
            let steps = groups.steps(self.grid.numbers(column));
            let (sum, count) = steps.fold((0.0, 0.0), |(sum, count), (a, b)| {
                (sum + (a - b).abs(), count + 1.0)
            });
            sum / count
        };
        let ratios = readings
            .iter()
            .map(|&column| mean_step(finer, column) / mean_step(groups, column));
        let mut ratios: Vec<f64> = ratios.filter(|ratio| ratio.is_finite()).collect();
        ratios.sort_by(f64::total_cmp);
        ratios
    }

    /// How many different times there are.
    pub fn instants(&self) -> usize {
        Groups::by(self.times.iter().flatten()).count
    }

    /// The usual step in time within groups, if most steps are about that.
    pub fn steady_step(&self, groups: &Groups) -> Option<u64> {
        let steps = groups.steps(self.times.iter().copied());
        let mut steps: Vec<u64> = steps.map(|(a, b)| a.abs_diff(b)).collect();
        steps.sort_unstable();
        let usual = *steps.get(steps.len() / 2)?;
        let near = steps
            .iter()
            .filter(|step| step.abs_diff(usual) <= usual / 10);
        (usual > 0 && near.count() * 5 >= steps.len() * 4).then_some(usual)
    }

    pub fn is_regular(&self, groups: &Groups) -> bool {
        self.steady_step(groups).is_some()
    }
}
