//! The first rows of a file, written out as text for detection.

use std::fs::File;

use parquet::file::reader::{FileReader, SerializedFileReader};

use crate::{
    Error,
    columns::{
        datum::{self, Datum},
        pages::{Origin, guarded},
    },
    detect::grid::{self, Grid},
    number::Missing,
    text,
};

const BLOCK_ROWS: usize = 1024;

fn written(cell: &Datum) -> Vec<u8> {
    let mut text = Vec::new();
    cell.write(&mut text);
    text::trim(&text[..text.len().min(64)]).to_vec()
}

/// Up to `most` rows.
pub(super) fn grid(
    file: &SerializedFileReader<File>,
    origins: &[Origin],
    names: &[String],
    most: usize,
    missing: &Missing,
) -> Result<Grid<'static>, Error> {
    let (mut rows, most) = (
        Vec::<Vec<_>>::new(),
        most.min(grid::CELLS / (names.len() + 4)),
    );
    guarded(|| {
        for index in 0..file.num_row_groups() {
            if rows.len() == most {
                break;
            }
            let (group, first) = (file.get_row_group(index)?, rows.len());
            let count = (group.metadata().num_rows().max(0) as usize).min(most - first);
            rows.resize_with(first + count, Vec::new);
            for origin in origins.iter().filter(|_| count > 0) {
                match origin {
                    Origin::Partition(name) => {
                        let cell = written(&Datum::Text(name.as_str().into()));
                        rows[first..]
                            .iter_mut()
                            .for_each(|row| row.push(cell.clone().into()));
                    }
                    Origin::Leaf(leaf) => {
                        let mut reader = group.get_column_reader(leaf.index)?;
                        for block in rows[first..].chunks_mut(BLOCK_ROWS) {
                            let cells = datum::read(&mut reader, *leaf, block.len())?;
                            for (row, cell) in block.iter_mut().zip(&cells) {
                                row.push(written(cell).into());
                            }
                        }
                    }
                }
            }
        }
        Ok(())
    })?;
    Ok(Grid::new(names.to_vec(), (1..).zip(rows), missing))
}
