//! Keeping on disk what a finite input holds back until its end.
//!
//! A [`Sorter`] takes records in any order, and gives them back sorted. Whenever its buffer is full
//! it writes a sorted run to a file, and it merges runs as they pile up, so that few files are open.

mod merge;

use std::cmp::Ordering;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Seek, Write};
use std::rc::Rc;

use self::merge::{Merge, Source};
use crate::stored::{Decoder, Encoder, Reader, SnapshotError, Writer};

/// So many runs of one level make one of the next.
const FAN_IN: usize = 32;
const BUFFER_BYTES: usize = 64 << 10;
/// The rows that an operator gives at a turn when the input has ended. The operators after it take
/// them before it gives more.
pub(crate) const ROWS_AT_A_TURN: usize = 4_096;

/// Why a [`Spill`] failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SpillError {
    /// Nothing is lost, but from here on the operator keeps its records in memory.
    #[error("cannot write a temporary file: {0}")]
    Write(io::Error),
    /// The operator's output lacks the rest of its rows.
    #[error("cannot read back a temporary file: {0}")]
    Read(io::Error),
}

/// Leave for an operator to use temporary files, so that its memory does not grow with a finite
/// input. Its rows are the same, and its snapshots still hold everything.
///
/// See [`Windows::spill`](crate::Windows::spill) and
/// [`OpenIncidents::spill`](crate::OpenIncidents::spill).
#[derive(Clone)]
pub struct Spill {
    create: Rc<dyn Fn() -> io::Result<File>>,
    failed: Rc<dyn Fn(SpillError)>,
    pub(crate) records: usize,
}

impl Spill {
    /// `create` makes an empty file that is open to read and write, and vanishes once closed, as
    /// `tempfile::tempfile` does. `failed` is told of any error.
    pub fn new(
        create: impl Fn() -> io::Result<File> + 'static,
        failed: impl Fn(SpillError) + 'static,
    ) -> Self {
        Self {
            create: Rc::new(create),
            failed: Rc::new(failed),
            records: 50_000,
        }
    }

    /// Sets how many windows a worker keeps in memory: 50,000 unless set. Further windows, and
    /// alerts, go to files in runs of a quarter as many.
    #[must_use]
    pub fn keep(self, records: usize) -> Self {
        let records = records.max(1);
        Self { records, ..self }
    }

    fn run_length(&self) -> usize {
        self.records.div_ceil(4)
    }
}

/// What a [`Sorter`] holds.
pub(crate) trait Record: Sized + 'static {
    fn order(&self, other: &Self) -> Ordering;
    fn write(&self, out: &mut Encoder) -> Result<(), SnapshotError>;
    fn read(input: &mut Decoder) -> Result<Self, SnapshotError>;
}

/// Adds a record to one of the same order.
type Combine<R> = Option<Rc<dyn Fn(&mut R, &R)>>;

/// Sorted records, laid out as in a snapshot.
struct Run {
    file: File,
    records: usize,
    /// How many merges it has been through.
    level: usize,
}

impl Run {
    fn rewound(&self) -> io::Result<BufReader<File>> {
        let mut file = self.file.try_clone()?;
        file.rewind()?;
        Ok(BufReader::with_capacity(BUFFER_BYTES, file))
    }

    fn source<R: Record>(&self) -> Source<R> {
        match self.rewound().map(Reader::headless) {
            Ok(mut reader) => {
                Box::new((0..self.records).map(move |_| R::read(&mut reader.record()?)))
            }
            Err(error) => Box::new([Err(error.into())].into_iter()),
        }
    }
}

/// Records of the same order stay as they came, unless they are combined.
pub(crate) struct Sorter<R> {
    /// Oldest first, and all older than `buffer`.
    runs: Vec<Run>,
    buffer: Vec<R>,
    /// The length at which the buffer is next sorted.
    limit: usize,
    combine: Combine<R>,
    spill: Option<Spill>,
    writable: bool,
}

impl<R: Record> Sorter<R> {
    pub fn new(spill: Option<Spill>) -> Self {
        Self {
            runs: Vec::new(),
            buffer: Vec::new(),
            limit: 0,
            combine: None,
            spill,
            writable: true,
        }
    }

    pub fn combining(self, combine: impl Fn(&mut R, &R) + 'static) -> Self {
        let combine: Combine<R> = Some(Rc::new(combine));
        Self { combine, ..self }
    }

    pub fn spill(&self) -> Option<&Spill> {
        self.spill.as_ref()
    }

    pub fn set_spill(&mut self, spill: Spill) {
        self.spill = Some(spill);
    }

    /// The records held, some of which may yet be combined.
    pub fn len(&self) -> usize {
        self.buffer.len() + self.runs.iter().map(|run| run.records).sum::<usize>()
    }

    pub fn push(&mut self, record: R) {
        self.buffer.push(record);
        let full = |spill: &&Spill| self.buffer.len() >= self.limit.max(spill.run_length());
        let Some(spill) = self.spill.as_ref().filter(full).cloned() else {
            return;
        };
        self.sort();
        if self.writable
            && 2 * self.buffer.len() > spill.run_length()
            && let Err(error) = self.write_buffer(&spill)
        {
            self.writable = false;
            (spill.failed)(SpillError::Write(io::Error::other(error)));
        }
        self.limit = 2 * self.buffer.len();
    }

    fn sort(&mut self) {
        self.buffer.sort_by(R::order);
        if let Some(combine) = &self.combine {
            self.buffer.dedup_by(|next, kept| {
                let same = kept.order(next).is_eq();
                if same {
                    combine(kept, next);
                }
                same
            });
        }
    }

    /// Lets go of nothing until its new run is whole.
    fn write_buffer(&mut self, spill: &Spill) -> Result<(), SnapshotError> {
        self.runs
            .push(write_run::<R>(spill, self.buffer.iter().map(Ok), 0)?);
        self.buffer.clear();
        while let Some(first) = self.runs.len().checked_sub(FAN_IN)
            && let level = self.runs[first].level
            && level == self.runs[first + FAN_IN - 1].level
        {
            let sources = self.runs[first..].iter().map(Run::source).collect();
            let run = write_run::<R>(spill, Merge::new(sources, self.combine.clone()), level + 1)?;
            self.runs.splice(first.., [run]);
        }
        Ok(())
    }

    /// Writes each of the [`len`](Self::len) records. Pushed again, they keep their order.
    pub fn snapshot(&self, writer: &mut Writer<impl Write>) -> Result<(), SnapshotError> {
        for run in &self.runs {
            writer.copy(run.rewound()?)?;
        }
        (self.buffer.iter()).try_for_each(|record| writer.record(|out| record.write(out)))
    }

    /// Takes out all records, in order.
    pub fn drain(&mut self) -> impl Iterator<Item = R> + use<R> {
        self.sort();
        self.limit = 0;
        let mut sources: Vec<_> = self.runs.drain(..).map(|run| run.source()).collect();
        sources.push(Box::new(
            std::mem::take(&mut self.buffer).into_iter().map(Ok),
        ));
        let spill = self.spill.clone();
        let records = Merge::new(sources, self.combine.clone()).map_while(move |record| {
            if let (Err(error), Some(spill)) = (&record, &spill) {
                (spill.failed)(SpillError::Read(io::Error::other(error.to_string())));
            }
            record.ok()
        });
        records.fuse()
    }
}

fn write_run<R: Record>(
    spill: &Spill,
    records: impl Iterator<Item = Result<impl std::borrow::Borrow<R>, SnapshotError>>,
    level: usize,
) -> Result<Run, SnapshotError> {
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, (spill.create)()?);
    let (mut writer, mut count) = (Writer::headless(&mut out), 0);
    for record in records {
        writer.record(|out| record?.borrow().write(out))?;
        count += 1;
    }
    Ok(Run {
        file: out.into_inner().map_err(io::IntoInnerError::into_error)?,
        records: count,
        level,
    })
}

#[cfg(test)]
mod tests;
