//! Apache Parquet, read without Arrow. Its first rows, written out as text, go through the same
//! detection as a table's. Its chunks are the pages of the columns that have a role, still compressed.

mod cutter;
mod durations;
mod head;
mod partitions;

use std::{fs::File, io::Read, sync::Arc};

use parquet::{
    basic::{ConvertedType, Type},
    file::{
        metadata::FileMetaData,
        reader::{FileReader, SerializedFileReader},
    },
};

use super::{provenance::Provenance, source::FileAt};
use crate::{
    Error, Next, Options, Parser, Position,
    chunk::SAMPLE_BYTES,
    columns::{
        ChunkPages, Plan,
        pages::{ColumnPages, Leaf, Origin, guarded},
    },
    detect::{findings::Findings, grid::CellKind, hints::FormatHints, roles},
    limits,
    number::Missing,
    text,
};
use cutter::Cutter;

const HEAD_ROWS: usize = 4096;
/// Pages of more than this many times a chunk's size would be unpacked again by every worker, and
/// sent again with every chunk.
const LARGEST_PAGES: usize = 8;

/// Whether the file ends in a footer, which a writer adds last.
pub(super) fn is_finished(file: &Arc<File>) -> Result<bool, Error> {
    let (length, mut mark) = (file.metadata()?.len(), [0; 4]);
    let mut end = FileAt {
        file: Arc::clone(file),
        at: length.saturating_sub(4),
    };
    Ok(length >= 12 && end.read_exact(&mut mark).is_ok() && mark.starts_with(b"PAR"))
}

/// The columns that can be read.
#[derive(Default)]
struct Columns {
    names: Vec<String>,
    origins: Vec<Origin>,
    /// Those that hold text, even where the first rows show nothing.
    texts: Vec<usize>,
    hints: FormatHints,
}

impl Columns {
    fn of(metadata: &FileMetaData, findings: &mut Findings) -> Result<Self, Error> {
        let schema = metadata.schema_descr().columns();
        if schema.len() > limits::COLUMNS {
            return Err(Error::new(format!(
                "the file has more than the limit of {} columns",
                limits::COLUMNS
            )));
        }
        let (mut columns, durations, mut list) = (Self::default(), durations::of(metadata), None);
        for (leaf, descriptor) in schema.iter().enumerate() {
            let path = descriptor.path().string();
            let name = text::name(path.as_bytes()).into_owned();
            if descriptor.max_rep_level() > 0 {
                list.get_or_insert(name);
                continue;
            }
            let (column, duration) = (
                columns.names.len(),
                durations
                    .iter()
                    .find(|(own, _)| *own == path)
                    .map(|(_, unit)| *unit),
            );
            if duration.is_some() || descriptor.converted_type() == ConvertedType::INTERVAL {
                findings.note(format!(
                    "{} is a duration, read in seconds",
                    text::show(&name)
                ));
                columns.hints.durations.push(column);
            }
            columns
                .texts
                .extend((descriptor.physical_type() == Type::BYTE_ARRAY).then_some(column));
            columns.names.push(name);
            columns
                .origins
                .push(Origin::Leaf(Leaf::new(leaf, descriptor, duration)));
        }
        if let Some(list) = list {
            findings.note(format!(
                "lists and maps, such as {}, are left out",
                text::show(list)
            ));
        }
        Ok(columns)
    }

    /// Adds the partitions that the file does not hold itself, and says whether there are any.
    fn add_partitions(&mut self, path: &str) -> bool {
        let before = self.names.len();
        for (name, value) in partitions::in_path(path) {
            if !self.names.contains(&name) {
                let roles = if partitions::is_key(&name, &value) {
                    &mut self.hints.known_key
                } else {
                    &mut self.hints.pieces
                };
                roles.push(self.names.len());
                self.names.push(name);
                self.origins.push(Origin::Partition(value));
            }
        }
        self.names.len() > before
    }
}

pub(super) struct ParquetReader {
    cutter: Cutter,
    plan: Arc<Plan>,
    pub position: Position,
    /// The file's size in bytes and in rows.
    size: (u64, u64),
    /// Damage in a file that is followed must be found here, where the file can be passed over.
    is_followed: bool,
    /// For the rows that are not left to the workers.
    parser: Parser,
}

impl ParquetReader {
    pub fn open(
        stored: &Arc<File>,
        is_followed: bool,
        mut position: Position,
        provenance: &Provenance,
        findings: &mut Findings,
    ) -> Result<Self, Error> {
        let (bytes, file) = (stored.metadata()?.len(), stored.try_clone()?);
        let file = guarded(|| SerializedFileReader::new(file))?;
        let metadata = file.metadata().file_metadata();
        findings.note("Parquet");
        let given: Options = findings.options.clone();
        let missing = Missing::new(&given.sentinels());
        let mut columns = Columns::of(metadata, findings)?;
        // A key that is taken from the path by hand has the partitions in it already.
        position.has_partitions |= position.next.lines == 0 && given.key_from_file.is_none();
        if position.has_partitions {
            position.has_partitions = columns.add_partitions(&provenance.path);
        }
        let Columns {
            names,
            origins,
            texts,
            mut hints,
        } = columns;
        hints.has_prefix = !provenance.prefix.is_empty();
        let attempt = |most| {
            let mut grid = head::grid(&file, &origins, &names, most, &missing)?;
            for &column in &texts {
                if grid.profiles[column].present() == 0 {
                    grid.profiles[column].add(CellKind::Text);
                }
            }
            let mut found = Findings::new(&given);
            Ok::<_, Error>((roles::assign(&grid, &hints, &mut found)?, found))
        };
        let (mut roles, mut found) = attempt(HEAD_ROWS)?;
        if !found.ambiguities.is_empty() {
            (roles, found) = attempt(usize::MAX)?;
        }
        found.refusal()?;
        findings.options = found.options;
        findings.notes.extend(found.notes);

        let used = roles
            .time
            .iter()
            .chain(&roles.key)
            .chain(roles.values.iter().map(|value| &value.column));
        let plan = Plan {
            columns: used.map(|&column| origins[column].clone()).collect(),
            time_columns: roles.time.len(),
            key_columns: roles.key.len(),
            values: roles.values,
            time: roles.rules,
            missing: given.sentinels(),
            prefix: provenance.prefix.clone(),
        };
        Ok(Self {
            cutter: Cutter::new(stored, bytes, file.metadata().clone(), position.next.lines),
            plan: Arc::new(plan),
            position,
            size: (bytes, metadata.num_rows().max(0) as u64),
            is_followed,
            parser: Parser::default(),
        })
    }

    /// The share of the file's bytes that its rows so far stand for.
    pub fn stored_bytes(&self) -> u64 {
        let (bytes, rows) = self.size;
        let share =
            (u128::from(bytes) * u128::from(self.position.next.lines)).checked_div(rows.into());
        share.map_or(bytes, |share| share.min(bytes.into()) as u64)
    }

    pub fn next(&mut self, target: usize, provenance: &Provenance) -> Result<Next, Error> {
        let (plan, target) = (Arc::clone(&self.plan), target.min(8 << 20));
        let most = (target / SAMPLE_BYTES / plan.values.len()).max(1);
        let (columns, rows @ 1..) = guarded(|| self.cutter.cut(&plan.columns, most))? else {
            return Ok(Next::End);
        };
        let carried: usize = columns.iter().map(ColumnPages::bytes).sum();
        let pages = ChunkPages {
            plan,
            first_row: self.position.next.lines + 1,
            rows,
            columns,
        };
        let mut chunk = provenance.chunk_of_pages(pages);
        let is_in_order = self.plan.time.sequence.is_some();
        if is_in_order || self.is_followed || carried > LARGEST_PAGES * target.max(64 << 10) {
            let mut samples = self.parser.parse(&chunk);
            samples.check()?;
            self.position.tracker.settle(&self.plan.time, &mut samples);
            chunk = provenance.chunk(samples);
        }
        self.position.next.lines += rows as u64;
        Ok(Next::Chunk(chunk))
    }
}
