//! Pages as a file stores them, with all that it takes to decode them without the file.

use std::sync::Arc;

use bytes::Bytes;
use parquet::{
    basic::{CompressionCodec, Type},
    column::{
        page::{Page, PageMetadata, PageReader},
        reader::{ColumnReader, get_column_reader},
    },
    errors::{ParquetError, Result},
    file::{metadata::ColumnChunkMetaData, serialized_reader::SerializedPageReader},
    schema::types::{self, ColumnDescPtr, ColumnDescriptor},
};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::datum::Meaning;
use crate::Error;

/// Runs the library, which panics on some kinds of damage and reports others.
pub(crate) fn guarded<T>(read: impl FnOnce() -> Result<T>) -> Result<T, Error> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::new(format!(
            "the Parquet file is damaged or cut short ({cause})"
        ))
    };
    crate::panics::catch(read)
        .ok_or_else(|| damaged(&"it contradicts itself"))?
        .map_err(|error| damaged(&error))
}

pub(crate) fn too_few_rows() -> ParquetError {
    ParquetError::EOF("a column has fewer rows than its row group".to_owned())
}

/// Where a column's cells come from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Origin {
    Leaf(Leaf),
    /// The name of a folder.
    Partition(String),
}

/// A leaf of the schema.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Leaf {
    pub index: usize,
    pub meaning: Meaning,
    /// The definition level of a value that is there.
    pub defined: i16,
    /// The number that Parquet has for its type.
    physical: usize,
    /// Of a value, for a type that is fixed in that.
    length: i32,
}

impl Leaf {
    /// A duration has the nanoseconds in its unit.
    pub fn new(index: usize, descriptor: &ColumnDescriptor, duration: Option<i64>) -> Self {
        Self {
            index,
            meaning: duration.map_or_else(|| Meaning::of(descriptor), Meaning::Duration),
            defined: descriptor.max_def_level(),
            physical: descriptor.physical_type() as usize,
            length: descriptor.type_length(),
        }
    }

    /// The column of indices into its dictionary.
    pub(super) fn of_indices(self) -> Self {
        Self {
            physical: Type::INT32 as usize,
            ..self
        }
    }

    /// The column of the entries of its dictionary.
    pub(super) fn without_nulls(self) -> Self {
        Self { defined: 0, ..self }
    }

    fn descriptor(self) -> Result<ColumnDescPtr> {
        let builder = types::Type::primitive_type_builder("", Type::VARIANTS[self.physical]);
        let field = Arc::new(builder.with_length(self.length).build()?);
        Ok(ColumnDescriptor::new(field, self.defined, 0, "".into()).into())
    }

    /// A reader of pages that are unpacked.
    pub(super) fn reader(self, pages: Vec<Page>) -> Result<ColumnReader> {
        let pages = Box::new(Unpacked(pages.into_iter()));
        Ok(get_column_reader(self.descriptor()?, pages))
    }
}

/// A page with its header, still compressed. The chunks that have rows in it share it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StoredPage {
    /// The number that Parquet has for its codec.
    pub codec: usize,
    pub rows: usize,
    pub bytes: Arc<ByteBuf>,
}

impl AsRef<[u8]> for StoredPage {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl StoredPage {
    /// Verifies its checksum, if it has one, and decompresses it.
    pub(super) fn unpack(&self, leaf: Leaf) -> Result<Page> {
        let metadata = ColumnChunkMetaData::builder(leaf.descriptor()?)
            .set_compression_codec(CompressionCodec::VARIANTS[self.codec])
            .set_total_compressed_size(self.bytes.len() as i64)
            .build()?;
        let bytes = Arc::new(Bytes::from_owner(self.clone()));
        SerializedPageReader::new(bytes, &metadata, self.rows, None)?
            .get_next_page()?
            .ok_or_else(too_few_rows)
    }
}

/// The pages of one column that a chunk has rows in.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ColumnPages {
    pub dictionary: Option<StoredPage>,
    pub pages: Vec<StoredPage>,
    /// The rows of the first page that come before the chunk.
    pub skipped: usize,
}

impl ColumnPages {
    pub fn bytes(&self) -> usize {
        self.dictionary
            .iter()
            .chain(&self.pages)
            .map(|page| page.bytes.len())
            .sum()
    }
}

/// Gives the library pages that are at hand.
struct Unpacked(std::vec::IntoIter<Page>);

impl Iterator for Unpacked {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next().map(Ok)
    }
}

impl PageReader for Unpacked {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        Ok(self.0.next())
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        Ok(self.0.as_slice().first().map(|page| PageMetadata {
            num_rows: None,
            num_levels: Some(page.num_values() as usize),
            is_dict: page.is_dictionary_page(),
        }))
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.0.next();
        Ok(())
    }
}
