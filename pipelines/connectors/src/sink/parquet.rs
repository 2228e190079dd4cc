//! Rows as Parquet.
//!
//! A Parquet file is unreadable until its footer is written, and cannot grow afterwards. So a job
//! that checkpoints writes a numbered part for each checkpoint in place of the one file.

mod columns;
mod footer;

use std::fs::{self, OpenOptions};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

pub(super) use self::columns::Columns;
use super::bytes::{self, ByteSink};
use super::{Error, Kind, Resume, Table, TimeUnit, parts};

/// The memory that rows may take before they become a row group.
const GROUP_BYTES: usize = 32 << 20;

pub(super) struct ParquetSink(Mutex<Result<State, Error>>);

struct State {
    table: Table,
    unit: TimeUnit,
    rows: Columns,
    /// With parts, opened by the first row group, so that none is empty.
    file: Option<OpenFile>,
    parts: Option<Parts>,
}

struct Parts {
    path: PathBuf,
    complete: u64,
    synced: u64,
}

/// Encodes into memory, so that failures to write are told as for any other file.
struct OpenFile {
    writer: SerializedFileWriter<Vec<u8>>,
    output: ByteSink,
}

impl ParquetSink {
    /// No `path` means standard output.
    pub fn open(
        path: Option<&Path>,
        table: &Table,
        unit: TimeUnit,
        resume: &Resume,
    ) -> Result<Self, Error> {
        let complete = match resume {
            Resume::No => None,
            Resume::Fresh => Some(0),
            Resume::At(savepoint) => Some(savepoint.parts),
        };
        let (mut file, mut parts) = (None, None);
        match (path, complete) {
            (Some(path), Some(complete)) if !bytes::is_stream(path) => {
                (fs::create_dir_all(bytes::folder_of(path)))
                    .map_err(|error| Error::io(path.display(), error))?;
                parts::remove_after(path, complete)?;
                parts = Some(Parts {
                    path: path.to_owned(),
                    complete,
                    synced: complete,
                });
            }
            (Some(path), _) => {
                file = Some(OpenFile::new(ByteSink::open(path, None)?, table, unit)?)
            }
            (None, _) => file = Some(OpenFile::new(ByteSink::stdout(), table, unit)?),
        }
        let state = State {
            table: table.clone(),
            unit,
            rows: Columns::new(table),
            file,
            parts,
        };
        Ok(Self(Mutex::new(Ok(state))))
    }

    /// Takes all of `rows`.
    pub fn append(&self, rows: &mut Columns) -> Result<(), Error> {
        self.with_state(|state| {
            state.rows.append(rows);
            if state.rows.bytes() >= GROUP_BYTES {
                state.write_group()
            } else {
                Ok(())
            }
        })
    }

    /// Returns how many parts are complete.
    pub fn close_part(&self) -> Result<u64, Error> {
        self.with_state(|state| {
            if state.parts.is_some() {
                state.close_file()?;
            }
            Ok(state.parts.as_ref().map_or(0, |parts| parts.complete))
        })
    }

    pub fn sync(&self) -> Result<(), Error> {
        let unsynced = self.with_state(|State { parts, .. }| {
            let Some(Parts {
                path,
                complete,
                synced,
            }) = parts
            else {
                return Ok(Vec::new());
            };
            let numbers = std::mem::replace(synced, *complete) + 1..=*complete;
            Ok(numbers
                .map(|number| parts::complete(path, number))
                .collect())
        })?;
        for part in &unsynced {
            match OpenOptions::new().write(true).open(part) {
                // Whatever consumes the parts has taken it already.
                Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(()),
                opened => opened.and_then(|file| file.sync_data()),
            }
            .map_err(|error| Error::io(part.display(), error))?;
        }
        unsynced
            .last()
            .map_or(Ok(()), |part| bytes::sync_name(part))
    }

    pub fn finish(&self) -> Result<(), Error> {
        self.with_state(State::close_file)
    }

    /// The first failure is final: rows were lost with it, so no later savepoint may be given.
    fn with_state<T>(&self, act: impl FnOnce(&mut State) -> Result<T, Error>) -> Result<T, Error> {
        let mut state = self.0.lock().expect("no writer panics");
        let outcome = act(state.as_mut().map_err(|error| error.clone())?);
        outcome.inspect_err(|error| *state = Err(error.clone()))
    }
}

impl State {
    fn write_group(&mut self) -> Result<(), Error> {
        if self.rows.bytes() == 0 {
            return Ok(());
        }
        if let (None, Some(parts)) = (&self.file, &self.parts) {
            let output = ByteSink::open(&parts::unfinished(&parts.path), None)?;
            self.file = Some(OpenFile::new(output, &self.table, self.unit)?);
        }
        let file = self.file.as_mut().expect("no row follows `finish`");
        self.rows
            .drain_into(&mut file.writer, self.unit)
            .map_err(encoding_failed)?;
        let encoded = file.writer.inner_mut();
        file.output.write(encoded)?;
        encoded.clear();
        Ok(())
    }

    fn close_file(&mut self) -> Result<(), Error> {
        self.write_group()?;
        let Some(OpenFile { writer, output }) = self.file.take() else {
            return Ok(());
        };
        let mut end = writer.into_inner().map_err(encoding_failed)?;
        footer::use_type_defined_order(&mut end, self.table.columns.len());
        output.write(&end)?;
        drop(output);
        if let Some(Parts { path, complete, .. }) = &mut self.parts {
            *complete += 1;
            fs::rename(parts::unfinished(path), parts::complete(path, *complete))
                .map_err(|error| Error::io(path.display(), error))?;
        }
        Ok(())
    }
}

impl OpenFile {
    fn new(output: ByteSink, table: &Table, unit: TimeUnit) -> Result<Self, Error> {
        let mut properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
        // Predictions hardly ever repeat, so a dictionary of them would only cost time.
        for (name, _) in table
            .columns
            .iter()
            .filter(|(_, kind)| *kind == Kind::Number)
        {
            properties = properties.set_column_dictionary_enabled((*name).into(), false);
        }
        let schema = Arc::new(columns::schema(table, unit).map_err(encoding_failed)?);
        let writer = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties.build()));
        Ok(Self {
            writer: writer.map_err(encoding_failed)?,
            output,
        })
    }
}

fn encoding_failed(error: ParquetError) -> Error {
    Error::new("a Parquet file", error)
}
