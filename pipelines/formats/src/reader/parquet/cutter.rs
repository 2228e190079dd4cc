//! Cutting a file into runs of rows, by the headers of its pages alone.

use std::{
    collections::VecDeque,
    fs::File,
    io::{BufReader, Read},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use bytes::Bytes;
use parquet::{
    column::page::PageReader,
    errors::Result,
    file::{
        metadata::{ColumnChunkMetaData, ParquetMetaData},
        reader::{ChunkReader, Length},
        serialized_reader::SerializedPageReader,
    },
};

use crate::{
    columns::pages::{ColumnPages, Origin, StoredPage, too_few_rows},
    reader::source::FileAt,
};

/// Enough for the header of most pages.
const HEADER_BYTES: usize = 256;

/// A file that tells where the library last looked for a header, which it does not say itself.
struct Watched {
    file: Arc<File>,
    length: u64,
    header: AtomicU64,
}

impl Watched {
    fn at(&self, at: u64) -> FileAt {
        let file = Arc::clone(&self.file);
        FileAt { file, at }
    }

    fn read(&self, start: u64, end: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; end.min(self.length).saturating_sub(start) as usize];
        self.at(start).read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

impl Length for Watched {
    fn len(&self) -> u64 {
        self.length
    }
}

impl ChunkReader for Watched {
    type T = BufReader<FileAt>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        self.header.store(start, Relaxed);
        Ok(BufReader::with_capacity(HEADER_BYTES, self.at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        self.read(start, start + length as u64).map(Bytes::from)
    }
}

/// One column of a row group.
struct Column {
    file: Arc<Watched>,
    headers: SerializedPageReader<Watched>,
    codec: usize,
    /// Where the next page starts, and where the last one ends.
    next: u64,
    end: u64,
    stored_bytes: u64,
    dictionary: Option<StoredPage>,
    /// The pages that are read, and not yet wholly handed out.
    pages: VecDeque<StoredPage>,
    /// The rows that are handed out, of those pages and of any that are yet to be read.
    skipped: usize,
}

impl Column {
    fn new(file: &Arc<Watched>, metadata: &ColumnChunkMetaData, skipped: usize) -> Result<Self> {
        let mut headers = SerializedPageReader::new(Arc::clone(file), metadata, 0, None)?;
        let (start, length) = metadata.byte_range();
        headers.peek_next_page()?;
        Ok(Self {
            file: Arc::clone(file),
            headers,
            codec: metadata.compression_codec() as usize,
            next: file.header.load(Relaxed),
            end: start + length,
            stored_bytes: length,
            dictionary: None,
            pages: VecDeque::new(),
            skipped,
        })
    }

    /// Reads pages until they hold the next `rows` rows.
    fn fill(&mut self, rows: usize) -> Result<()> {
        let mut held: usize = self.pages.iter().map(|page| page.rows).sum();
        while held < self.skipped + rows {
            let header = self.headers.peek_next_page()?.ok_or_else(too_few_rows)?;
            self.headers.skip_next_page()?;
            let following = self.headers.peek_next_page()?;
            let end = following.map_or(self.end, |_| self.file.header.load(Relaxed));
            let start = std::mem::replace(&mut self.next, end);
            let rows = header.num_levels.unwrap_or(0);
            if !header.is_dict && self.pages.is_empty() && rows <= self.skipped {
                self.skipped -= rows;
                continue;
            }
            let page = StoredPage {
                codec: self.codec,
                rows,
                bytes: Arc::new(self.file.read(start, end)?.into()),
            };
            match header.is_dict {
                true => self.dictionary = Some(page),
                false => self.pages.push_back(page),
            }
            held = held.saturating_add(rows);
        }
        Ok(())
    }

    /// How many of the next `rows` rows lie in pages that end among them.
    fn in_whole_pages(&self, rows: usize) -> usize {
        let ends = self.pages.iter().scan(0, |end: &mut usize, page| {
            *end = end.saturating_add(page.rows);
            Some(*end - self.skipped)
        });
        ends.take_while(|&end| end <= rows).last().unwrap_or(0)
    }

    fn take(&mut self, rows: usize) -> ColumnPages {
        let mut wanted = self.skipped + rows;
        let is_wanted = |page: &&StoredPage| {
            let has_rows = wanted > 0;
            wanted = wanted.saturating_sub(page.rows);
            has_rows
        };
        let taken = ColumnPages {
            dictionary: self.dictionary.clone(),
            pages: self.pages.iter().take_while(is_wanted).cloned().collect(),
            skipped: self.skipped,
        };
        self.skipped += rows;
        while let Some(page) = self.pages.pop_front_if(|page| page.rows <= self.skipped) {
            self.skipped -= page.rows;
        }
        taken
    }
}

pub(super) struct Cutter {
    file: Arc<Watched>,
    metadata: ParquetMetaData,
    next_group: usize,
    /// Rows that an earlier run has read, of the groups from the next one on.
    skipped: u64,
    /// Of the open group. A partition has none.
    columns: Vec<Option<Column>>,
    /// Rows left in that group.
    left: u64,
}

impl Cutter {
    pub fn new(file: &Arc<File>, length: u64, metadata: ParquetMetaData, skipped: u64) -> Self {
        let (file, header) = (Arc::clone(file), AtomicU64::new(0));
        Self {
            file: Arc::new(Watched {
                file,
                length,
                header,
            }),
            metadata,
            next_group: 0,
            skipped,
            columns: Vec::new(),
            left: 0,
        }
    }

    /// The pages of up to `most` rows, and how many those are. None are left if that is 0.
    pub fn cut(&mut self, origins: &[Origin], most: usize) -> Result<(Vec<ColumnPages>, usize)> {
        while self.left == 0 {
            let Some(group) = self.metadata.row_groups().get(self.next_group) else {
                return Ok((Vec::new(), 0));
            };
            let rows = group.num_rows().max(0) as u64;
            let skipped = self.skipped.min(rows);
            (self.left, self.skipped) = (rows - skipped, self.skipped - skipped);
            self.next_group += 1;
            let open = |origin: &Origin| match origin {
                Origin::Leaf(leaf) if self.left > 0 => {
                    Column::new(&self.file, group.column(leaf.index), skipped as usize).map(Some)
                }
                _ => Ok(None),
            };
            self.columns = origins.iter().map(open).collect::<Result<_>>()?;
        }
        let mut rows = self.left.min(most as u64) as usize;
        self.columns
            .iter_mut()
            .flatten()
            .try_for_each(|column| column.fill(rows))?;
        // A page that two workers have rows in is decompressed by both.
        let largest = self
            .columns
            .iter()
            .flatten()
            .max_by_key(|column| column.stored_bytes);
        if let Some(whole) = largest.map(|column| column.in_whole_pages(rows))
            && whole > rows / 2
        {
            rows = whole;
        }
        self.left -= rows as u64;
        let take = |column: &mut Option<Column>| column.as_mut().map(|column| column.take(rows));
        let columns = self.columns.iter_mut().map(take);
        Ok((columns.map(Option::unwrap_or_default).collect(), rows))
    }
}
