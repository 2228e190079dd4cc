//! One column of a chunk, a block of rows at a time, in the form that costs least.

use std::borrow::Cow;

use bytes::Bytes;
use parquet::{
    basic::Encoding,
    column::{
        page::Page,
        reader::{ColumnReader, ColumnReaderImpl},
    },
    data_type::DataType,
    errors::{ParquetError, Result},
};

use super::{
    BLOCK_ROWS,
    datum::{self, Datum, Meaning},
    pages::{ColumnPages, Leaf, Origin, StoredPage, too_few_rows},
};

/// Which of a decoder's vectors holds the block.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Entries,
    Integers,
    Doubles,
    Data,
}

/// The page that is being read. It stays open, since the next chunk may go on in it.
struct OpenPage {
    stored: StoredPage,
    reader: ColumnReader,
    rows_read: usize,
}

pub(super) struct Decoder {
    /// A partition has none.
    leaf: Option<Leaf>,
    dictionary: Option<StoredPage>,
    /// A dictionary whose entries are their own indices. The library reads a page by this one, since
    /// it gives no indices otherwise.
    identity: Option<Page>,
    open: Option<OpenPage>,
    levels: Vec<i16>,
    data: Vec<Datum>,
    pub form: Form,
    pub has_nulls: bool,
    /// Those of the dictionary, and then a null.
    pub entries: Vec<Datum>,
    pub indices: Vec<i32>,
    pub integers: Vec<i64>,
    /// With NaN for a null.
    pub doubles: Vec<f64>,
}

/// Reads a value for each of `rows` rows, and says whether any is `null`.
fn read_into<T: DataType<T: Copy>>(
    reader: &mut ColumnReaderImpl<T>,
    (rows, defined): (usize, i16),
    levels: &mut Vec<i16>,
    values: &mut Vec<T::T>,
    null: T::T,
) -> Result<bool> {
    levels.clear();
    values.clear();
    let (read, mut left, _) = reader.read_records(rows, Some(levels), None, values)?;
    if read < rows {
        return Err(too_few_rows());
    } else if left == rows {
        return Ok(false);
    }
    values.resize(rows, null);
    for (row, &level) in levels.iter().enumerate().rev() {
        left -= usize::from(level == defined);
        values[row] = if level == defined { values[left] } else { null };
    }
    Ok(true)
}

impl Decoder {
    pub fn new(origin: &Origin) -> Self {
        let (leaf, entry) = match origin {
            Origin::Leaf(leaf) => (Some(*leaf), Datum::Null),
            Origin::Partition(name) => (None, Datum::Text(name.as_str().into())),
        };
        Self {
            leaf,
            dictionary: None,
            identity: None,
            open: None,
            levels: Vec::new(),
            data: Vec::new(),
            form: Form::Entries,
            has_nulls: false,
            entries: vec![entry],
            indices: Vec::new(),
            integers: Vec::new(),
            doubles: Vec::new(),
        }
    }

    pub fn is_constant(&self) -> bool {
        self.leaf.is_none()
    }

    /// The nanoseconds in a unit, if every row of the block has an instant in UTC in `integers`.
    pub fn utc_unit(&self) -> Option<i64> {
        match (self.leaf?.meaning, self.form, self.has_nulls) {
            (Meaning::Instant { unit, is_utc: true }, Form::Integers, false) => Some(unit),
            _ => None,
        }
    }

    /// Decodes the dictionary of a chunk, and says whether it differs from the last one.
    pub fn take_dictionary(&mut self, pages: &ColumnPages) -> Result<bool> {
        let Some(leaf) = self.leaf.filter(|_| self.dictionary != pages.dictionary) else {
            return Ok(false);
        };
        (self.open, self.identity, self.entries) = (None, None, Vec::new());
        self.dictionary.clone_from(&pages.dictionary);
        if let Some(stored) = &self.dictionary {
            let page = stored.unpack(leaf)?;
            let num_values = page.num_values();
            if num_values as usize > 8 * page.buffer().len() {
                return Err(ParquetError::EOF(
                    "a dictionary has too few entries".to_owned(),
                ));
            }
            let plain = Page::DataPage {
                buf: page.buffer().clone(),
                num_values,
                encoding: Encoding::PLAIN,
                def_level_encoding: Encoding::RLE,
                rep_level_encoding: Encoding::RLE,
                statistics: None,
            };
            let leaf = leaf.without_nulls();
            self.entries = datum::read(&mut leaf.reader(vec![plain])?, leaf, num_values as usize)?;
            let indices: Vec<_> = (0..num_values).map(u32::to_le_bytes).collect();
            self.identity = Some(Page::DictionaryPage {
                buf: Bytes::from(indices.into_flattened()),
                num_values,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            });
        }
        self.entries.push(Datum::Null);
        Ok(true)
    }

    /// Goes to a row of a chunk, and gives how many rows its page has from there on.
    pub fn seek(&mut self, pages: &ColumnPages, row: usize) -> Result<usize> {
        let Some(leaf) = self.leaf else {
            return Ok(usize::MAX);
        };
        let mut row = row + pages.skipped;
        let holds_row = |page: &&StoredPage| {
            row.checked_sub(page.rows)
                .map(|after| row = after)
                .is_none()
        };
        let page = pages
            .pages
            .iter()
            .find(holds_row)
            .ok_or_else(too_few_rows)?;
        let open = self.open.take();
        let mut open = match open.filter(|open| open.rows_read <= row && open.stored == *page) {
            Some(open) => open,
            None => self.open(leaf, page)?,
        };
        // A page that came from another process is a copy, which is slow to compare.
        open.stored.clone_from(page);
        self.open = Some(open);
        while let Some(behind @ 1..) = self.open.as_ref().map(|open| row - open.rows_read) {
            self.read(behind.min(BLOCK_ROWS))?;
        }
        Ok(page.rows - row)
    }

    fn open(&mut self, leaf: Leaf, stored: &StoredPage) -> Result<OpenPage> {
        let page = stored.unpack(leaf)?;
        let is_indexed = matches!(
            page.encoding(),
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY
        );
        let reader = match &self.identity {
            Some(identity) if is_indexed => {
                leaf.of_indices().reader(vec![identity.clone(), page])?
            }
            _ => leaf.reader(vec![page])?,
        };
        self.form = match reader {
            _ if is_indexed => Form::Entries,
            ColumnReader::Int64ColumnReader(_) => Form::Integers,
            ColumnReader::DoubleColumnReader(_) => Form::Doubles,
            _ => Form::Data,
        };
        Ok(OpenPage {
            stored: stored.clone(),
            reader,
            rows_read: 0,
        })
    }

    /// Reads the next block, which must lie in the open page.
    pub fn read(&mut self, rows: usize) -> Result<()> {
        let (Some(leaf), Some(open)) = (self.leaf, &mut self.open) else {
            self.indices.resize(rows, 0);
            return Ok(());
        };
        open.rows_read += rows;
        let (block, levels) = ((rows, leaf.defined), &mut self.levels);
        self.has_nulls = match (&mut open.reader, self.form) {
            (ColumnReader::Int32ColumnReader(reader), Form::Entries) => {
                let null = self.entries.len() as i32 - 1;
                read_into(reader, block, levels, &mut self.indices, null)?
            }
            (ColumnReader::Int64ColumnReader(reader), _) => {
                read_into(reader, block, levels, &mut self.integers, 0)?
            }
            (ColumnReader::DoubleColumnReader(reader), _) => {
                read_into(reader, block, levels, &mut self.doubles, f64::NAN)?
            }
            (reader, _) => {
                self.data = datum::read(reader, leaf, rows)?;
                false
            }
        };
        Ok(())
    }

    #[inline(always)]
    pub fn datum(&self, row: usize) -> Cow<'_, Datum> {
        Cow::Owned(match (self.form, self.leaf) {
            (Form::Entries, _) | (_, None) => {
                return Cow::Borrowed(&self.entries[self.indices[row] as usize]);
            }
            (Form::Data, _) => return Cow::Borrowed(&self.data[row]),
            (_, Some(leaf)) if self.has_nulls && self.levels[row] != leaf.defined => Datum::Null,
            (Form::Integers, Some(leaf)) => datum::integer(self.integers[row], leaf.meaning),
            (Form::Doubles, _) => Datum::Double(self.doubles[row]),
        })
    }

    /// Appends bytes that no other cell of the column gives, under the same dictionary.
    #[inline]
    pub fn identify(&self, row: usize, out: &mut Vec<u8>) {
        match self.form {
            Form::Entries => {
                out.push(0);
                out.extend(self.indices[row].to_le_bytes());
            }
            Form::Integers if !self.has_nulls => {
                out.push(1);
                out.extend(self.integers[row].to_le_bytes());
            }
            _ => {
                let start = out.len();
                out.extend([2, 0, 0, 0, 0]);
                self.datum(row).write(out);
                let length = (out.len() - start) as u32;
                out[start + 1..][..4].copy_from_slice(&length.to_le_bytes());
            }
        }
    }
}
