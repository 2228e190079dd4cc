//! Apache Parquet, read column by column without Arrow. Its first rows, written out as text, go
//! through the same detection as a table's.

mod column;
mod durations;
mod partitions;
mod rows;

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
    Error, Next, Options, Position, SamplesBuilder,
    detect::{
        findings::Findings,
        grid::CellKind,
        hints::FormatHints,
        roles::{self, Roles},
    },
    limits,
    naming::{self, FirstPart},
    number::{self, CellValue, Missing},
    origin,
    samples::{BadCells, SourceRow},
    text,
    time::TimeParser,
};
use column::Datum;
use rows::{Origin, Rows, guarded};

const HEAD_ROWS: usize = 4096;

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
            columns.origins.push(Origin::Leaf(leaf, duration));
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
                self.origins
                    .push(Origin::Partition(Datum::Text(value.as_str().into())));
            }
        }
        self.names.len() > before
    }
}

pub(super) struct ParquetReader {
    /// Its columns are the time, the key and the values, in that order.
    rows: Rows,
    roles: Roles,
    pub position: Position,
    /// The file's size in bytes and in rows.
    size: (u64, u64),
    time_parser: TimeParser,
    missing: Missing,
    builder: SamplesBuilder,
}

impl ParquetReader {
    pub fn open(
        file: &File,
        mut position: Position,
        provenance: &Provenance,
        findings: &mut Findings,
    ) -> Result<Self, Error> {
        let (bytes, file) = (file.metadata()?.len(), file.try_clone()?);
        let file = Arc::new(guarded(|| SerializedFileReader::new(file))?);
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
            let mut grid = Rows::new(&file, origins.clone()).grid(&names, most, &missing)?;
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
        let mut rows = Rows::new(&file, used.map(|&column| origins[column].clone()).collect());
        rows.skip(position.next.lines)?;
        let size = (bytes, metadata.num_rows().max(0) as u64);
        Ok(Self {
            rows,
            time_parser: TimeParser::new(&roles.rules),
            roles,
            position,
            size,
            missing,
            builder: SamplesBuilder::default(),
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
        let most = (target.min(8 << 20) / 32 / self.roles.values.len()).max(1);
        let (columns, count @ 1..) = self.rows.read(most)? else {
            return Ok(Next::End);
        };
        let (time, rest) = columns.split_at(self.roles.time.len());
        let (key, values) = rest.split_at(self.roles.key.len());
        let (mut name, mut texts) = (
            String::new(),
            vec![Vec::new(); time.len().max(key.len()).max(1)],
        );
        for row in 0..count {
            self.position.next.lines += 1;
            let place = SourceRow {
                source: &provenance.label,
                origin: origin(provenance.file_id, self.position.next.lines),
                record: b"",
            };
            let time = self.time(time, row, &mut texts).and_then(|time| {
                naming::write_key(
                    &mut name,
                    &provenance.prefix,
                    written(key, row, &mut texts),
                    FirstPart::AsItIs,
                )
                .map(|()| time)
            });
            let out = &mut self.builder;
            out.samples.rows += 1;
            let Ok(time) = time.map_err(|reason| out.reject(place.rejected(reason, values.len())))
            else {
                continue;
            };
            let (key_length, mut bad) = (name.len(), BadCells::default());
            for (column, value) in values.chunks(1).zip(&self.roles.values) {
                let reading = match column[0][row] {
                    Datum::Single(number) if self.missing.has_single(number) => CellValue::Missing,
                    Datum::Single(number) => self.missing.check(number.into()),
                    Datum::Double(number) => self.missing.check(number),
                    Datum::Duration(nanoseconds) => self.missing.check(nanoseconds as f64 / 1e9),
                    Datum::Integer(number) => self.missing.check(number as f64),
                    _ => self.missing.read(
                        written(column, row, &mut texts).next().unwrap_or_default(),
                        &value.style,
                    ),
                };
                match reading {
                    CellValue::Missing => out.samples.missing += 1,
                    CellValue::Bad(fault) => {
                        bad.add(|| number::bad_cell_reason(&texts[0], &value.name, fault))
                    }
                    CellValue::Number(number) => {
                        name.truncate(key_length);
                        naming::push_suffix(&mut name, &value.suffix);
                        out.push(&name, time, number, place.origin);
                    }
                }
            }
            bad.report(place, out);
        }
        let mut samples = self.builder.take();
        self.position
            .tracker
            .settle(&self.roles.rules, &mut samples);
        Ok(Next::Chunk(provenance.chunk(samples)))
    }

    fn time(
        &mut self,
        columns: &[Vec<Datum>],
        row: usize,
        texts: &mut [Vec<u8>],
    ) -> Result<i64, String> {
        if let [column] = columns
            && let Datum::Instant {
                nanoseconds,
                is_utc,
            } = column[row]
            && let Ok(time) = i64::try_from(nanoseconds)
            && let Ok(time) = if is_utc {
                Ok(time)
            } else {
                self.time_parser.local(time)
            }
        {
            return Ok(time);
        }
        if let [column] = columns
            && let Datum::Duration(nanoseconds) = column[row]
            && let Ok(time) = i64::try_from(nanoseconds)
        {
            return Ok(time);
        }
        match columns.len() {
            0 => Ok(row as i64),
            _ => self.time_parser.read_cells(written(columns, row, texts)),
        }
    }
}

/// The cells of a row as text, which is kept in `texts`.
fn written<'a>(
    columns: &[Vec<Datum>],
    row: usize,
    texts: &'a mut [Vec<u8>],
) -> impl ExactSizeIterator<Item = &'a [u8]> {
    columns.iter().zip(texts).map(move |(column, text)| {
        text.clear();
        column[row].write(text);
        text::trim(text)
    })
}
