//! One worker's file in a checkpoint: snapshots of its channels, each aggregate, and incidents.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, SeekFrom, Write};
use std::path::Path;

use onsflow_formats::Name;
use serde::{Deserialize, Serialize};
use timely_ons::{Channels, OpenIncidents, OpenWindows, SnapshotError};

use super::stored;

const BUFFER: usize = 1 << 18;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    bytes: u64,
    crc32: u32,
    /// Where each aggregate's snapshot starts.
    sections: Vec<u64>,
    /// Where that of the incidents starts, if the job kept any.
    incidents: Option<u64>,
}

impl From<stored::Part> for Part {
    fn from(
        stored::Part {
            bytes,
            crc32,
            sections,
            incidents,
        }: stored::Part,
    ) -> Self {
        Self {
            bytes,
            crc32,
            sections,
            incidents,
        }
    }
}

struct Checksummed {
    file: File,
    bytes: u64,
    crc: crc32fast::Hasher,
}

impl Write for Checksummed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.write(bytes)?;
        self.crc.update(&bytes[..written]);
        self.bytes += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Part {
    pub(super) fn save(&self) -> stored::Part {
        stored::Part {
            bytes: self.bytes,
            crc32: self.crc32,
            sections: self.sections.clone(),
            incidents: self.incidents,
        }
    }

    /// Writes the file, and returns it for syncing.
    pub fn write(
        path: &Path,
        channels: &Channels<Name>,
        windows: &[OpenWindows<Name, Name>],
        incidents: Option<&OpenIncidents<Name>>,
    ) -> Result<(Self, File), SnapshotError> {
        let mut out = BufWriter::with_capacity(
            BUFFER,
            Checksummed {
                file: File::create(path)?,
                bytes: 0,
                crc: crc32fast::Hasher::new(),
            },
        );
        channels.snapshot(&mut out)?;
        let mut sections = Vec::new();
        for windows in windows {
            out.flush()?;
            sections.push(out.get_ref().bytes);
            windows.snapshot(&mut out)?;
        }
        out.flush()?;
        let start = out.get_ref().bytes;
        incidents.map_or(Ok(()), |open| open.snapshot(&mut out))?;
        let Checksummed { file, bytes, crc } =
            out.into_inner().map_err(io::IntoInnerError::into_error)?;
        Ok((
            Self {
                bytes,
                crc32: crc.finalize(),
                sections,
                incidents: incidents.map(|_| start),
            },
            file,
        ))
    }

    /// Whether the file is as it was written.
    pub fn verify(&self, path: &Path) -> io::Result<bool> {
        let mut input = BufReader::with_capacity(BUFFER, File::open(path)?);
        let (mut bytes, mut crc) = (0, crc32fast::Hasher::new());
        loop {
            let piece = input.fill_buf()?;
            let length = piece.len();
            if length == 0 {
                return Ok((bytes, crc.finalize()) == (self.bytes, self.crc32));
            }
            crc.update(piece);
            bytes += length as u64;
            input.consume(length);
        }
    }

    /// Restores the channels, each of `windows` from the section given with it, and any incidents.
    pub fn restore(
        &self,
        path: &Path,
        channels: &Channels<Name>,
        windows: &[(usize, &OpenWindows<Name, Name>)],
        incidents: Option<&OpenIncidents<Name>>,
    ) -> Result<(), SnapshotError> {
        let mut input = BufReader::with_capacity(BUFFER, File::open(path)?);
        channels.restore(&mut input)?;
        for &(section, windows) in windows {
            let start = self
                .sections
                .get(section)
                .ok_or_else(|| SnapshotError::Damaged("it lacks an aggregate".into()))?;
            input.seek(SeekFrom::Start(*start))?;
            windows.restore(&mut input)?;
        }
        if let Some((start, incidents)) = self.incidents.zip(incidents) {
            input.seek(SeekFrom::Start(start))?;
            incidents.restore(&mut input)?;
        }
        Ok(())
    }
}
