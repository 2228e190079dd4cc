//! The pages of a row group, which wait in memory since a file holds them column by column.

use std::collections::VecDeque;
use std::io::{self, Read, Write};

use bytes::{Buf, Bytes};
use foldhash::HashMap;
use parquet::basic::{Compression, Encoding, Type as Physical};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::{ColumnChunkMetaData, ColumnIndexBuilder, OffsetIndexBuilder};
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::statistics::{Statistics, ValueStatistics};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::ColumnDescPtr;

use super::columns::{Columns, Texts};
use super::page::{Bounds, Packer, Page};

/// A group ends once it reaches any of these.
const GROUP_BYTES: usize = 16 << 20;
const GROUP_ROWS: usize = 1 << 20;
const DICTIONARY_BYTES: usize = 2 << 20;
/// Longer bounds would swell the footer, and are left out.
const BOUND_BYTES: usize = 256;

#[derive(Default)]
pub(super) struct Group {
    columns: Vec<Column>,
    rows: usize,
    bytes: usize,
}

#[derive(Default)]
struct Column {
    pages: Vec<Page>,
    /// The index of each text, and the texts as their dictionary's page holds them.
    indices: HashMap<Box<[u8]>, u32>,
    dictionary: Vec<u8>,
}

impl Group {
    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    pub fn is_full(&self) -> bool {
        let has_large_dictionary = |column: &Column| column.dictionary.len() >= DICTIONARY_BYTES;
        self.bytes >= GROUP_BYTES
            || self.rows >= GROUP_ROWS
            || self.columns.iter().any(has_large_dictionary)
    }

    /// Moves in `rows`, with the `pages` that they were [packed](Columns::pack) into.
    pub fn add(&mut self, rows: &mut Columns, pages: Vec<Option<Page>>) -> Result<()> {
        self.columns.resize_with(pages.len(), Column::default);
        for ((column, page), staged) in self.columns.iter_mut().zip(pages).zip(&rows.columns) {
            let page = match page {
                Some(page) => page,
                None => column.page_of(&staged.known, &staged.texts, &mut rows.packer)?,
            };
            self.bytes += page.stored.bytes.len();
            column.pages.push(page);
        }
        self.rows += rows.len();
        rows.clear();
        Ok(())
    }

    pub fn write(self, file: &mut SerializedFileWriter<impl Write + Send>) -> Result<()> {
        let descriptors = file.schema_descr().columns().to_vec();
        let mut group = file.next_row_group()?;
        for (column, descriptor) in self.columns.into_iter().zip(descriptors) {
            let (pages, description) = column.close(descriptor, self.rows)?;
            group.append_column(&pages, description)?;
        }
        group.close().map(drop)
    }
}

impl Column {
    fn page_of(
        &mut self,
        known: &[(bool, usize)],
        texts: &Texts,
        packer: &mut Packer,
    ) -> Result<Page> {
        let mut index_of = |text: &[u8]| {
            self.indices.get(text).copied().unwrap_or_else(|| {
                let index = self.indices.len() as u32;
                self.indices.insert(text.into(), index);
                self.dictionary.extend((text.len() as u32).to_le_bytes());
                self.dictionary.extend_from_slice(text);
                index
            })
        };
        let runs: Vec<_> = texts
            .runs()
            .map(|(text, count)| (index_of(text), count))
            .collect();
        let each = || texts.runs().map(|(text, _)| text);
        let bounds = each().min().zip(each().max());
        let bounds = bounds.map(|(least, greatest)| Bounds::Texts(least.into(), greatest.into()));
        packer.indexed(known, &runs, self.indices.len(), bounds)
    }

    /// Its bytes, and what the footer says of them.
    fn close(
        self,
        descriptor: ColumnDescPtr,
        rows: usize,
    ) -> Result<(StoredPages, ColumnCloseResult)> {
        let physical = descriptor.physical_type();
        let (mut stored, mut encodings) = (Vec::new(), vec![Encoding::PLAIN, Encoding::RLE]);
        if physical == Physical::BYTE_ARRAY {
            stored.push(Packer::new().dictionary(&self.dictionary, self.indices.len())?);
            encodings.push(Encoding::RLE_DICTIONARY);
        }
        let first_page = stored.first().map_or(0, |page| page.bytes.len() as i64);
        let (mut offsets, mut index) =
            (OffsetIndexBuilder::new(), ColumnIndexBuilder::new(physical));
        let (mut end, mut nulls, mut bounds) = (first_page, 0, Vec::new());
        for page in self.pages {
            offsets.append_row_count(page.rows as i64);
            offsets.append_offset_and_size(end, page.stored.bytes.len() as i32);
            let [least, greatest] = page
                .bounds
                .as_ref()
                .map(Bounds::encoded)
                .unwrap_or_default();
            if least.len().max(greatest.len()) > BOUND_BYTES {
                index.to_invalid();
            }
            let not_numbers = (physical == Physical::DOUBLE).then_some(0);
            index.append(
                page.bounds.is_none(),
                least,
                greatest,
                page.nulls as i64,
                not_numbers,
            );
            (end, nulls) = (
                end + page.stored.bytes.len() as i64,
                nulls + page.nulls as u64,
            );
            bounds.extend(page.bounds);
            stored.push(page.stored);
        }
        let bounds = bounds
            .into_iter()
            .reduce(Bounds::with)
            .filter(|_| index.valid());
        let uncompressed: usize = stored.iter().map(|page| page.uncompressed_bytes).sum();
        let metadata = ColumnChunkMetaData::builder(descriptor)
            .set_compression(Compression::SNAPPY)
            .set_encodings(encodings)
            .set_num_values(rows as i64)
            .set_total_compressed_size(end)
            .set_total_uncompressed_size(uncompressed as i64)
            .set_dictionary_page_offset((first_page > 0).then_some(0))
            .set_data_page_offset(first_page)
            .set_statistics(statistics(physical, bounds, Some(nulls)));
        let description = ColumnCloseResult {
            bytes_written: end as u64,
            rows_written: rows as u64,
            metadata: metadata.build()?,
            bloom_filter: None,
            column_index: index.valid().then(|| index.build()).transpose()?,
            offset_index: Some(offsets.build()),
        };
        Ok((
            StoredPages(stored.into_iter().map(|page| page.bytes).collect()),
            description,
        ))
    }
}

fn statistics(physical: Physical, bounds: Option<Bounds>, nulls: Option<u64>) -> Statistics {
    match (bounds, physical) {
        (Some(Bounds::Integers(a, b)), _) => {
            Statistics::int64(Some(a), Some(b), None, nulls, false)
        }
        (Some(Bounds::Numbers(a, b)), _) => {
            let bounds = ValueStatistics::new(Some(a), Some(b), None, nulls, false);
            bounds.with_nan_count(Some(0)).into()
        }
        (Some(Bounds::Texts(a, b)), _) => {
            Statistics::byte_array(Some(a.into()), Some(b.into()), None, nulls, false)
        }
        (None, Physical::INT64) => Statistics::int64(None, None, None, nulls, false),
        (None, Physical::DOUBLE) => Statistics::double(None, None, None, nulls, false),
        (None, _) => Statistics::byte_array(None, None, None, nulls, false),
    }
}

/// A column's pages, which the library copies from the start, in one go.
#[derive(Clone)]
struct StoredPages(VecDeque<Bytes>);

impl Read for StoredPages {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.pop_front_if(|piece| piece.is_empty());
        self.0
            .front_mut()
            .map_or(Ok(0), |piece| piece.reader().read(buffer))
    }
}

impl Length for StoredPages {
    fn len(&self) -> u64 {
        self.0.iter().map(|piece| piece.len() as u64).sum()
    }
}

impl ChunkReader for StoredPages {
    type T = Self;

    fn get_read(&self, start: u64) -> Result<Self> {
        let mut rest = self.clone();
        io::copy(&mut Read::take(&mut rest, start), &mut io::sink())?;
        Ok(rest)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        let mut bytes = vec![0; length];
        self.get_read(start)?.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
