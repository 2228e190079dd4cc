//! What an input's samples are known by.

use crate::{Chunk, Error, FileKey, Name, Refusal, Samples, naming};

pub(super) struct Provenance {
    pub label: Name,
    pub file_id: u32,
    pub path: String,
    /// The part of every key that comes from the file's name, or nothing.
    pub prefix: String,
}

impl Provenance {
    pub fn take_prefix(&mut self, key: &FileKey) -> Result<(), Error> {
        let part = key
            .of(&self.path)
            .map_err(|cause| Error::refused(Refusal::WrongFileKey, cause))?;
        naming::push_escaped(
            &mut self.prefix,
            &crate::text::name(part.unwrap_or_default().as_bytes()),
        );
        Ok(())
    }

    pub fn chunk(&self, samples: Samples) -> Chunk {
        Chunk {
            file_id: self.file_id,
            label: self.label.clone(),
            text: None,
            parsed: Some(samples),
            messages: None,
            #[cfg(feature = "parquet")]
            pages: None,
        }
    }

    #[cfg(feature = "parquet")]
    pub fn chunk_of_pages(&self, pages: crate::columns::ChunkPages) -> Chunk {
        Chunk {
            parsed: None,
            pages: Some(pages),
            ..self.chunk(Samples::default())
        }
    }
}
