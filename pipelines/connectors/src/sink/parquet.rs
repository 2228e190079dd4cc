//! Rows as Parquet.
//!
//! A Parquet file is unreadable until its footer is written, and cannot grow afterwards. So a job
//! that checkpoints writes a numbered part for each checkpoint in place of the one file.

mod columns;
mod footer;
mod group;
mod page;

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use parquet::errors::ParquetError;
use parquet::file::writer::SerializedFileWriter;

pub(super) use self::columns::Columns;
use self::group::Group;
use super::bytes::{self, ByteSink, PIECE_BYTES};
use super::{Error, Resume, Table, TimeUnit, parts};

pub(super) struct ParquetSink {
    unit: TimeUnit,
    state: Mutex<Result<State, Error>>,
}

struct State {
    table: Table,
    unit: TimeUnit,
    /// Rows that came a few at a time, and are yet to join the group.
    rows: Columns,
    group: Group,
    /// With parts, opened by the first row group, so that none is empty.
    file: Option<OpenFile>,
    parts: Option<Parts>,
}

struct Parts {
    path: PathBuf,
    complete: u64,
    synced: u64,
}

type OpenFile = SerializedFileWriter<Pieces>;

/// Takes what the library writes to the output, a piece at a time.
struct Pieces {
    output: ByteSink,
    held: Vec<u8>,
    /// The footer is held whole, to be amended.
    is_closing: bool,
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
            (Some(path), _) => file = Some(open_file(ByteSink::open(path, None)?, table, unit)?),
            (None, _) => file = Some(open_file(ByteSink::stdout(), table, unit)?),
        }
        let state = State {
            table: table.clone(),
            unit,
            rows: Columns::new(table),
            group: Group::default(),
            file,
            parts,
        };
        Ok(Self {
            unit,
            state: Mutex::new(Ok(state)),
        })
    }

    /// Takes all of `rows`. If they are many, they are compressed before the lock is taken.
    pub fn append(&self, rows: &mut Columns) -> Result<(), Error> {
        let pages = rows.are_many().then(|| rows.pack(self.unit));
        self.with_state(|state| {
            match pages {
                Some(pages) => {
                    state.pack_rows()?;
                    let added = pages.and_then(|pages| state.group.add(rows, pages));
                    added.map_err(encoding_failed)?;
                }
                None => state.rows.append(rows),
            }
            if state.rows.is_full() {
                state.pack_rows()?;
            }
            if state.group.is_full() {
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
                Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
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
        let mut state = self.state.lock().expect("no writer panics");
        let outcome = act(state.as_mut().map_err(|error| error.clone())?);
        outcome.inspect_err(|error| *state = Err(error.clone()))
    }
}

impl State {
    fn pack_rows(&mut self) -> Result<(), Error> {
        if self.rows.len() == 0 {
            return Ok(());
        }
        let pages = self.rows.pack(self.unit);
        (pages.and_then(|pages| self.group.add(&mut self.rows, pages))).map_err(encoding_failed)
    }

    fn write_group(&mut self) -> Result<(), Error> {
        if self.group.is_empty() {
            return Ok(());
        }
        if let (None, Some(parts)) = (&self.file, &self.parts) {
            let output = ByteSink::open(&parts::unfinished(&parts.path), None)?;
            self.file = Some(open_file(output, &self.table, self.unit)?);
        }
        let file = self.file.as_mut().expect("no row follows `finish`");
        let written = std::mem::take(&mut self.group).write(file);
        // The output repeats its own failure, which tells more than the library makes of it.
        file.inner_mut().hand_over()?;
        written.map_err(encoding_failed)
    }

    fn close_file(&mut self) -> Result<(), Error> {
        self.pack_rows()?;
        self.write_group()?;
        let Some(mut file) = self.file.take() else {
            return Ok(());
        };
        file.inner_mut().is_closing = true;
        let mut end = file.into_inner().map_err(encoding_failed)?;
        footer::use_type_defined_order(&mut end.held, self.table.columns.len());
        end.hand_over()?;
        drop(end);
        if let Some(Parts { path, complete, .. }) = &mut self.parts {
            *complete += 1;
            fs::rename(parts::unfinished(path), parts::complete(path, *complete))
                .map_err(|error| Error::io(path.display(), error))?;
        }
        Ok(())
    }
}

fn open_file(output: ByteSink, table: &Table, unit: TimeUnit) -> Result<OpenFile, Error> {
    let schema = Arc::new(columns::schema(table, unit).map_err(encoding_failed)?);
    let pieces = Pieces {
        output,
        held: Vec::new(),
        is_closing: false,
    };
    SerializedFileWriter::new(pieces, schema, Arc::default()).map_err(encoding_failed)
}

impl Pieces {
    fn hand_over(&mut self) -> Result<(), Error> {
        self.output.write(&self.held).map(|()| self.held.clear())
    }
}

impl Write for Pieces {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.held.len() >= PIECE_BYTES && !self.is_closing {
            self.hand_over().map_err(io::Error::other)?;
        }
        self.held.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn encoding_failed(error: ParquetError) -> Error {
    Error::new("a Parquet file", error)
}
