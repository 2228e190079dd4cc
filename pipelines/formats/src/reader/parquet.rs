//! Apache Parquet, read column by column without Arrow. Its first rows, written out as text, go
//! through the same detection as a table's.

mod column;

use std::{fs::File, io::Read, sync::Arc};

use parquet::{
    basic::Type,
    errors::ParquetError,
    file::reader::{FileReader, SerializedFileReader},
};

use super::{provenance::Provenance, source::FileAt};
use crate::{
    Error, Next, Options, Position, SamplesBuilder,
    detect::{
        findings::Findings,
        grid::{self, Grid},
        roles::{self, FormatHints, Roles},
    },
    limits,
    naming::{self, FirstPart},
    number::{self, CellValue, Missing},
    origin,
    samples::{BadCells, SourceRow},
    text,
    time::{self, TimeParser},
};
use column::{ColumnCursor, Datum};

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

/// Runs the library, which panics on some kinds of damage and reports others.
fn guarded<T>(read: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, Error> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::new(format!(
            "the Parquet file is damaged or cut short ({cause})"
        ))
    };
    crate::panics::catch(read)
        .ok_or_else(|| damaged(&"it contradicts itself"))?
        .map_err(|error| damaged(&error))
}

/// Some columns of a file, through all its row groups.
struct Rows {
    file: Arc<SerializedFileReader<File>>,
    leaves: Vec<usize>,
    next_group: usize,
    columns: Vec<ColumnCursor>,
    /// Rows left in the open group.
    left: u64,
}

impl Rows {
    fn new(file: &Arc<SerializedFileReader<File>>, leaves: Vec<usize>) -> Self {
        Self {
            file: Arc::clone(file),
            leaves,
            next_group: 0,
            columns: Vec::new(),
            left: 0,
        }
    }

    /// Up to `most` rows, column by column, and how many they are. None are left if that is 0.
    fn read(&mut self, most: usize) -> Result<(Vec<Vec<Datum>>, usize), Error> {
        guarded(|| {
            while self.left == 0 && self.next_group < self.file.num_row_groups() {
                let group = self.file.get_row_group(self.next_group)?;
                let open = |&leaf: &usize| {
                    Ok(ColumnCursor::new(
                        group.get_column_reader(leaf)?,
                        group.metadata().column(leaf).column_descr(),
                    ))
                };
                self.columns = self
                    .leaves
                    .iter()
                    .map(open)
                    .collect::<Result<_, ParquetError>>()?;
                self.left = group.metadata().num_rows().max(0) as u64;
                self.next_group += 1;
            }
            let count = self.left.min(most as u64) as usize;
            self.left -= count as u64;
            Ok((
                self.columns
                    .iter_mut()
                    .map(|column| column.read(count))
                    .collect::<Result<_, _>>()?,
                count,
            ))
        })
    }

    fn skip(&mut self, mut rows: u64) -> Result<(), Error> {
        for group in self.file.metadata().row_groups() {
            let Some(after) = rows.checked_sub(group.num_rows().max(0) as u64) else {
                break;
            };
            (rows, self.next_group) = (after, self.next_group + 1);
        }
        while let (_, count @ 1..) = self.read(rows.min(1024) as usize)? {
            rows -= count as u64;
        }
        Ok(())
    }

    fn grid(
        mut self,
        names: &[String],
        most: usize,
        missing: &Missing,
    ) -> Result<Grid<'static>, Error> {
        let (mut rows, most) = (Vec::new(), most.min(grid::CELLS / (names.len() + 4)));
        while let (columns, count @ 1..) = self.read((most - rows.len()).min(1024))? {
            let written = |cell: &Datum| {
                let mut text = Vec::new();
                cell.write(&mut text);
                text::trim(&text[..text.len().min(64)]).to_vec().into()
            };
            rows.extend(
                (0..count).map(|row| columns.iter().map(|column| written(&column[row])).collect()),
            );
        }
        Ok(Grid::new(names.to_vec(), (1..).zip(rows), missing))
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
        position: Position,
        provenance: &Provenance,
        findings: &mut Findings,
    ) -> Result<Self, Error> {
        let (bytes, file) = (file.metadata()?.len(), file.try_clone()?);
        let file = Arc::new(guarded(|| SerializedFileReader::new(file))?);
        let metadata = file.metadata().file_metadata();
        let schema = metadata.schema_descr().columns();
        if schema.len() > limits::COLUMNS {
            return Err(Error::new(format!(
                "the file has more than the limit of {} columns",
                limits::COLUMNS
            )));
        }
        let (leaves, lists): (Vec<_>, Vec<_>) =
            (0..schema.len()).partition(|&leaf| schema[leaf].max_rep_level() == 0);
        let name = |&leaf: &usize| text::name(schema[leaf].path().string().as_bytes()).into_owned();
        let names: Vec<_> = leaves.iter().map(name).collect();
        findings.note("Parquet");
        if let Some(list) = lists.first() {
            findings.note(format!(
                "lists and maps, such as {}, are left out",
                text::show(name(list))
            ));
        }

        let given: Options = findings.options.clone();
        let missing = Missing::new(&given.sentinels());
        let hints = FormatHints {
            has_prefix: !provenance.prefix.is_empty(),
            ..FormatHints::default()
        };
        let attempt = |most| {
            let mut grid = Rows::new(&file, leaves.clone()).grid(&names, most, &missing)?;
            for (profile, &leaf) in grid.profiles.iter_mut().zip(&leaves) {
                if schema[leaf].physical_type() == Type::BYTE_ARRAY && profile.present() == 0 {
                    profile.add(grid::CellKind::Text);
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
        let mut rows = Rows::new(&file, used.map(|&column| leaves[column]).collect());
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
        let (mut parts, mut joined) = (written(columns, row, texts), Vec::new());
        let text = match columns.len() {
            0 => return Ok(row as i64),
            1 => parts.next().unwrap_or_default(),
            _ => time::join(parts, &mut joined)?,
        };
        self.time_parser
            .read(text)
            .map_err(|fault| fault.reason(text))
    }
}

/// The cells of a row as text, which is kept in `texts`.
fn written<'a>(
    columns: &[Vec<Datum>],
    row: usize,
    texts: &'a mut [Vec<u8>],
) -> impl Iterator<Item = &'a [u8]> {
    columns.iter().zip(texts).map(move |(column, text)| {
        text.clear();
        column[row].write(text);
        text::trim(text)
    })
}
