//! Some columns of a file, through all its row groups.

use std::{fs::File, sync::Arc};

use parquet::{
    errors::ParquetError,
    file::reader::{FileReader, SerializedFileReader},
};

use super::column::{ColumnCursor, Datum};
use crate::{
    Error,
    detect::grid::{self, Grid},
    number::Missing,
    text,
};

/// Where a column's cells come from.
#[derive(Clone)]
pub(super) enum Origin {
    /// A leaf of the schema, and the nanoseconds in its unit if it is a duration.
    Leaf(usize, Option<i64>),
    /// The name of a folder.
    Partition(Datum),
}

/// Runs the library, which panics on some kinds of damage and reports others.
pub(super) fn guarded<T>(read: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, Error> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::new(format!(
            "the Parquet file is damaged or cut short ({cause})"
        ))
    };
    crate::panics::catch(read)
        .ok_or_else(|| damaged(&"it contradicts itself"))?
        .map_err(|error| damaged(&error))
}

pub(super) struct Rows {
    file: Arc<SerializedFileReader<File>>,
    origins: Vec<Origin>,
    next_group: usize,
    columns: Vec<ColumnCursor>,
    /// Rows left in the open group.
    left: u64,
}

impl Rows {
    pub fn new(file: &Arc<SerializedFileReader<File>>, origins: Vec<Origin>) -> Self {
        Self {
            file: Arc::clone(file),
            origins,
            next_group: 0,
            columns: Vec::new(),
            left: 0,
        }
    }

    /// Up to `most` rows, column by column, and how many they are. None are left if that is 0.
    pub fn read(&mut self, most: usize) -> Result<(Vec<Vec<Datum>>, usize), Error> {
        guarded(|| {
            while self.left == 0 && self.next_group < self.file.num_row_groups() {
                let group = self.file.get_row_group(self.next_group)?;
                self.columns.clear();
                for origin in &self.origins {
                    if let Origin::Leaf(leaf, duration) = *origin {
                        let descriptor = group.metadata().column(leaf).column_descr();
                        self.columns.push(ColumnCursor::new(
                            group.get_column_reader(leaf)?,
                            descriptor,
                            duration,
                        ));
                    }
                }
                self.left = group.metadata().num_rows().max(0) as u64;
                self.next_group += 1;
            }
            let count = self.left.min(most as u64) as usize;
            self.left -= count as u64;
            let mut cursors = self.columns.iter_mut();
            let read = |origin: &Origin| match origin {
                Origin::Leaf(..) => cursors
                    .next()
                    .map_or(Ok(Vec::new()), |cursor| cursor.read(count)),
                Origin::Partition(value) => Ok(vec![value.clone(); count]),
            };
            Ok((
                self.origins.iter().map(read).collect::<Result<_, _>>()?,
                count,
            ))
        })
    }

    pub fn skip(&mut self, mut rows: u64) -> Result<(), Error> {
        for group in self.file.metadata().row_groups() {
            let Some(after) = rows.checked_sub(group.num_rows().max(0) as u64) else {
                break;
            };
            (rows, self.next_group) = (after, self.next_group + 1);
        }
        while let (_, count @ 1..) = self.read(rows.min(1024) as usize)? {
            rows -= count as u64;
        }
        Ok(())
    }

    pub fn grid(
        mut self,
        names: &[String],
        most: usize,
        missing: &Missing,
    ) -> Result<Grid<'static>, Error> {
        let (mut rows, most) = (Vec::new(), most.min(grid::CELLS / (names.len() + 4)));
        while let (columns, count @ 1..) = self.read((most - rows.len()).min(1024))? {
            let written = |cell: &Datum| {
                let mut text = Vec::new();
                cell.write(&mut text);
                text::trim(&text[..text.len().min(64)]).to_vec().into()
            };
            rows.extend(
                (0..count).map(|row| columns.iter().map(|column| written(&column[row])).collect()),
            );
        }
        Ok(Grid::new(names.to_vec(), (1..).zip(rows), missing))
    }
}
