//! Encoding one page. The library's writer takes a value at a time, at several times the cost.

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{self, CompressedPage, PageWriter};
use parquet::errors::Result;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};

/// Enough for the header of a page with no statistics.
const HEADER_BYTES: usize = 32;

/// The least and the greatest of some values.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Bounds {
    Integers(i64, i64),
    Numbers(f64, f64),
    Texts(Vec<u8>, Vec<u8>),
}

impl Bounds {
    /// Parquet wants a zero to have the sign that takes in both.
    pub fn of_numbers(numbers: &[f64]) -> Option<Self> {
        let (mut least, mut greatest) = ([*numbers.first()?; 8], [numbers[0]; 8]);
        let mut take = |numbers: &[f64]| {
            for ((least, greatest), &number) in least.iter_mut().zip(&mut greatest).zip(numbers) {
                *least = if *least < number { *least } else { number };
                *greatest = if *greatest > number {
                    *greatest
                } else {
                    number
                };
            }
        };
        let (blocks, rest) = numbers.as_chunks::<8>();
        blocks.iter().for_each(|block| take(block));
        take(rest);
        let least = least.into_iter().reduce(f64::min)?;
        let greatest = greatest.into_iter().reduce(f64::max)?;
        Some(Self::Numbers(
            if least == 0.0 { -0.0 } else { least },
            greatest + 0.0,
        ))
    }

    pub fn of_integers(integers: &[i64]) -> Option<Self> {
        Some(Self::Integers(
            *integers.iter().min()?,
            *integers.iter().max()?,
        ))
    }

    /// Of the values of both, which are of one column.
    pub fn with(self, other: Self) -> Self {
        match (self, other) {
            (Self::Integers(a, b), Self::Integers(c, d)) => Self::Integers(a.min(c), b.max(d)),
            (Self::Numbers(a, b), Self::Numbers(c, d)) => Self::Numbers(a.min(c), b.max(d)),
            (Self::Texts(a, b), Self::Texts(c, d)) => Self::Texts(a.min(c), b.max(d)),
            (own, other) => unreachable!("{own:?} and {other:?} in one column"),
        }
    }

    /// As an index of pages holds them.
    pub fn encoded(&self) -> [Vec<u8>; 2] {
        match self {
            Self::Integers(a, b) => [a, b].map(|bound| bound.to_le_bytes().into()),
            Self::Numbers(a, b) => [a, b].map(|bound| bound.to_le_bytes().into()),
            Self::Texts(a, b) => [a, b].map(Vec::clone),
        }
    }
}

/// A page as the file holds it, with its header.
pub(super) struct Stored {
    pub bytes: Bytes,
    pub uncompressed_bytes: usize,
}

pub(super) struct Page {
    pub stored: Stored,
    pub rows: usize,
    pub nulls: usize,
    /// Unless all are null.
    pub bounds: Option<Bounds>,
}

/// Appends a run in Parquet's hybrid encoding, of a value that takes `width` bytes.
fn push_run(out: &mut Vec<u8>, value: u32, width: usize, count: usize) {
    let mut header = count << 1;
    while header >= 0x80 {
        out.push(header as u8 | 0x80);
        header >>= 7;
    }
    out.push(header as u8);
    out.extend_from_slice(&value.to_le_bytes()[..width]);
}

/// Makes pages, and keeps its buffers from one to the next.
pub(super) struct Packer {
    plain: Vec<u8>,
    compressed: Vec<u8>,
    snappy: Box<snap::raw::Encoder>,
}

impl Packer {
    pub fn new() -> Self {
        Self {
            plain: Vec::new(),
            compressed: Vec::new(),
            snappy: snap::raw::Encoder::new().into(),
        }
    }

    /// A page of values of eight bytes. `known` says of each run of rows whether they have one.
    pub fn plain(
        &mut self,
        known: &[(bool, usize)],
        values: impl Iterator<Item = [u8; 8]>,
        bounds: Option<Bounds>,
    ) -> Result<Page> {
        self.start(known);
        self.plain.extend(values.flatten());
        self.finish(known, Encoding::PLAIN, bounds)
    }

    /// A page of runs of indices into a dictionary that has so many `entries`.
    pub fn indexed(
        &mut self,
        known: &[(bool, usize)],
        runs: &[(u32, usize)],
        entries: usize,
        bounds: Option<Bounds>,
    ) -> Result<Page> {
        self.start(known);
        let bits = entries.max(1).ilog2() as usize + 1;
        self.plain.push(bits as u8);
        for &(index, count) in runs {
            push_run(&mut self.plain, index, bits.div_ceil(8), count);
        }
        self.finish(known, Encoding::RLE_DICTIONARY, bounds)
    }

    /// The page of a dictionary, whose entries are each a length and a text.
    pub fn dictionary(&mut self, encoded: &[u8], entries: usize) -> Result<Stored> {
        self.plain.clear();
        self.plain.extend_from_slice(encoded);
        self.store(|buf| page::Page::DictionaryPage {
            buf,
            num_values: entries as u32,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        })
    }

    /// Writes the definition levels, after their length.
    fn start(&mut self, known: &[(bool, usize)]) {
        self.plain.clear();
        self.plain.extend([0; 4]);
        for &(is_known, count) in known {
            push_run(&mut self.plain, is_known.into(), 1, count);
        }
        let length = self.plain.len() as u32 - 4;
        self.plain[..4].copy_from_slice(&length.to_le_bytes());
    }

    fn finish(
        &mut self,
        known: &[(bool, usize)],
        encoding: Encoding,
        bounds: Option<Bounds>,
    ) -> Result<Page> {
        let rows = known.iter().map(|(_, count)| count).sum();
        let stored = self.store(|buf| page::Page::DataPage {
            buf,
            num_values: rows as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })?;
        let nulls = known.iter().filter(|(is_known, _)| !is_known);
        Ok(Page {
            stored,
            rows,
            nulls: nulls.map(|(_, count)| count).sum(),
            bounds,
        })
    }

    fn store(&mut self, page: impl FnOnce(Bytes) -> page::Page) -> Result<Stored> {
        let room = snap::raw::max_compress_len(self.plain.len());
        self.compressed.resize(room.max(self.compressed.len()), 0);
        let length = self.snappy.compress(&self.plain, &mut self.compressed)?;
        let page = page(Bytes::copy_from_slice(&self.compressed[..length]));
        let mut out = TrackedWrite::new(Vec::with_capacity(length + HEADER_BYTES));
        let written = SerializedPageWriter::new(&mut out)
            .write_page(CompressedPage::new(page, self.plain.len()))?;
        Ok(Stored {
            bytes: out.into_inner()?.into(),
            uncompressed_bytes: written.uncompressed_size,
        })
    }
}
