//! The rows of a grid, grouped by what some columns hold.

use std::hash::Hash;

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use super::grid::Grid;

/// Rows sorted into groups, which are numbered in order of appearance.
#[derive(Clone)]
pub(crate) struct Groups {
    pub of_row: Vec<u32>,
    pub count: usize,
}

impl Groups {
    pub fn by<T: Hash + Eq>(values: impl Iterator<Item = T>) -> Self {
        let mut numbers = HashMap::<T, u32, RandomState>::default();
        let number = |value| {
            let next = numbers.len() as u32;
            *numbers.entry(value).or_insert(next)
        };
        Self {
            of_row: values.map(number).collect(),
            count: numbers.len(),
        }
    }

    /// The groups that these columns make together.
    pub fn of(grid: &Grid, columns: &[usize]) -> Self {
        let all = Self {
            of_row: vec![0; grid.rows.len()],
            count: 1,
        };
        columns
            .iter()
            .fold(all, |groups, &column| groups.split(grid, column))
    }

    pub fn split(&self, grid: &Grid, column: usize) -> Self {
        Self::by(self.of_row.iter().zip(grid.cells(column)))
    }

    /// How many times a row is in another group than the row before.
    pub fn switches(&self) -> usize {
        self.of_row
            .windows(2)
            .filter(|pair| pair[0] != pair[1])
            .count()
    }

    /// Each value with the one before it in its group, as (before, after).
    pub fn steps<T: Copy>(
        &self,
        values: impl Iterator<Item = Option<T>>,
    ) -> impl Iterator<Item = (T, T)> {
        let mut last = vec![None; self.count];
        self.of_row
            .iter()
            .zip(values)
            .filter_map(move |(&group, value)| {
                Some((last[group as usize].replace(value?)?, value?))
            })
    }
}
