//! The head of an input as rows of text, whatever its format, and what each column holds.
//!
//! Tables, records and Parquet all become a grid, so the roles of their columns are found by one set
//! of rules.

use std::{borrow::Cow, cell::OnceCell};

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use crate::{
    Column, Error, Refusal,
    number::{self, Missing},
    text,
    time::calendar,
    words::{self, KeyName},
};

/// The most cells that detection looks at, counting those that short rows lack.
pub(crate) const CELLS: usize = 1 << 21;

pub(crate) type Row<'a> = Vec<Cow<'a, [u8]>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum CellKind {
    Empty,
    /// A word for a missing reading.
    Missing,
    Integer,
    Fraction,
    /// A number and its unit.
    Quantity,
    Date,
    TimeOfDay,
    Text,
}

impl CellKind {
    pub fn of(cell: &[u8], missing: &Missing) -> Self {
        let is_unit = |unit: &[u8]| {
            let is_apart = cell.len() > unit.len() && cell[cell.len() - unit.len() - 1] == b' ';
            let is_symbol = unit.len() <= 10
                && matches!(unit, [b'%' | 0x80..=0xff, ..])
                && !unit.contains(&b'@');
            let is_word = unit.len() <= 8
                && !unit.contains(&b' ')
                && unit.first().is_some_and(u8::is_ascii_alphabetic);
            is_symbol
                || (is_word
                    && (is_apart || cell.contains(&b'.'))
                    && !unit[1..].iter().any(|byte| b"014567890:".contains(byte)))
        };
        match number::any_spelling(cell) {
            _ if cell.is_empty() => Self::Empty,
            Some(_) if number::is_code(cell) => Self::Text,
            Some(value) if value.is_finite() => {
                if value.fract() == 0.0 {
                    Self::Integer
                } else {
                    Self::Fraction
                }
            }
            Some(_) => Self::Missing,
            None if calendar::parse_in_any_order(cell)
                .is_some_and(|date| date.day.abs() < 106_000) =>
            {
                Self::Date
            }
            None if calendar::time_of_day(cell).is_some() => Self::TimeOfDay,
            None if missing.has_word(cell) => Self::Missing,
            None => match number::with_unit(cell) {
                Some((digits, unit)) if is_unit(unit) && number::any_spelling(digits).is_some() => {
                    Self::Quantity
                }
                _ => Self::Text,
            },
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Fraction | Self::Quantity)
    }

    pub fn is_time(self) -> bool {
        matches!(self, Self::Date | Self::TimeOfDay)
    }
}

/// How many cells of each kind a column has.
#[derive(Clone, Copy, Default)]
pub(crate) struct Profile([usize; 8]);

impl Profile {
    pub fn add(&mut self, kind: CellKind) {
        self.0[kind as usize] += 1;
    }

    pub fn count(&self, kind: CellKind) -> usize {
        self.0[kind as usize]
    }

    /// Cells that are neither empty nor missing.
    pub fn present(&self) -> usize {
        self.0[CellKind::Integer as usize..].iter().sum()
    }

    pub fn numbers(&self) -> usize {
        self.count(CellKind::Integer)
            + self.count(CellKind::Fraction)
            + self.count(CellKind::Quantity)
    }

    fn is_mostly(&self, count: usize) -> bool {
        count > 0 && count * 2 >= self.present()
    }

    pub fn is_numeric(&self) -> bool {
        self.is_mostly(self.numbers())
    }

    pub fn is_integer(&self) -> bool {
        self.is_numeric() && self.numbers() == self.count(CellKind::Integer)
    }

    pub fn is_dates(&self) -> bool {
        self.is_mostly(self.count(CellKind::Date))
    }

    /// `10.10.10` passes for a date, so a column of times of day may have both kinds.
    pub fn is_times(&self) -> bool {
        self.is_mostly(self.count(CellKind::Date) + self.count(CellKind::TimeOfDay))
    }

    pub fn is_text(&self) -> bool {
        self.present() > 0 && !self.is_numeric()
    }
}

pub(crate) struct Grid<'a> {
    /// Empty for a column that has no name.
    pub names: Vec<String>,
    pub rows: Vec<Row<'a>>,
    /// The line of each row.
    pub lines: Vec<u64>,
    pub profiles: Vec<Profile>,
    /// Each column as numbers, once that has been asked for.
    numbers: Vec<OnceCell<Vec<Option<f64>>>>,
}

impl<'a> Grid<'a> {
    pub fn new(
        names: Vec<String>,
        rows: impl Iterator<Item = (u64, Row<'a>)>,
        missing: &Missing,
    ) -> Self {
        let (lines, rows): (Vec<_>, Vec<_>) = rows.take(CELLS / names.len().max(1)).unzip();
        let mut profiles = vec![Profile::default(); names.len()];
        let mut last = vec![(&[][..], CellKind::Empty); names.len()];
        for row in &rows {
            for ((cell, profile), last) in row.iter().zip(&mut profiles).zip(&mut last) {
                if **cell != *last.0 {
                    *last = (cell, CellKind::of(cell, missing));
                }
                profile.add(last.1);
            }
        }
        Self {
            numbers: vec![OnceCell::new(); names.len()],
            names,
            rows,
            lines,
            profiles,
        }
    }

    /// Adds a column that is empty in every row.
    pub fn push_empty(&mut self, name: String) {
        self.names.push(name);
        self.profiles.push(Profile::default());
        self.numbers.push(OnceCell::new());
    }

    /// Empties a column in every row.
    pub fn clear(&mut self, column: usize) {
        self.rows
            .iter_mut()
            .filter_map(|row| row.get_mut(column))
            .for_each(|cell| *cell = Cow::default());
        (self.profiles[column], self.numbers[column]) = Default::default();
    }

    pub fn columns(&self) -> std::ops::Range<usize> {
        0..self.names.len()
    }

    pub fn cell(&self, row: usize, column: usize) -> &[u8] {
        self.rows[row].get(column).map_or(&[], |cell| cell)
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &[u8]> + Clone {
        (0..self.rows.len()).map(move |row| self.cell(row, column))
    }

    pub fn numbers(&self, column: usize) -> impl Iterator<Item = Option<f64>> + Clone {
        let number = |cell| number::any_spelling(cell).filter(|value| value.is_finite());
        self.numbers[column]
            .get_or_init(|| self.cells(column).map(number).collect())
            .iter()
            .copied()
    }

    /// The least and the greatest of a column's numbers.
    pub fn range(&self, column: usize) -> Option<(f64, f64)> {
        let ranges = self.numbers(column).flatten().map(|value| (value, value));
        ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }

    /// Whether a column holds whole numbers, none of them below `least` or above `most`.
    pub fn is_within(&self, column: usize, least: f64, most: f64) -> bool {
        self.profiles.get(column).is_some_and(Profile::is_integer)
            && self
                .range(column)
                .is_some_and(|range| least <= range.0 && range.1 <= most)
    }

    /// How strongly a column's name says that it is a part of the key.
    pub fn key_name(&self, column: usize) -> KeyName {
        // After `sy`, as vmstat and top write them, `id` is the idle time.
        match &self.names[..=column] {
            [.., before, name] if name == "id" && (before == "sy" || before == "ni") => KeyName::No,
            _ => words::key_name(&self.names[column]).0,
        }
    }

    /// What a column is called in channel names and in messages.
    pub fn label(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => format!("column{}", column + 1),
            name => name.to_owned(),
        }
    }

    /// Some columns, as a message lists them.
    pub fn list(&self, columns: impl IntoIterator<Item = usize>) -> String {
        let mut columns = columns.into_iter();
        let shown: Vec<_> = columns
            .by_ref()
            .take(12)
            .map(|column| text::show(self.label(column)))
            .collect();
        match columns.count() {
            0 => shown.join(", "),
            more => format!("{} and {more} more", shown.join(", ")),
        }
    }

    /// How a setting would refer to a column.
    pub fn reference(&self, column: usize) -> Column {
        match self.names[column].as_str() {
            "" => Column::Number(column + 1),
            name => name.into(),
        }
    }

    pub fn references(&self, columns: &[usize]) -> Vec<Column> {
        columns
            .iter()
            .map(|&column| self.reference(column))
            .collect()
    }

    /// The columns that a setting refers to. An empty name stands for none.
    pub fn resolve(&self, unknown: Refusal, wanted: &[Column]) -> Result<Vec<usize>, Error> {
        let exact: HashMap<&str, usize, RandomState> =
            self.names.iter().map(String::as_str).zip(0..).collect();
        let one = |name: &str| exact.get(name).copied().map_or_else(|| self.find(name), Ok);
        let mut columns = Vec::new();
        for column in wanted {
            let found = match column {
                Column::Name(name) if name.is_empty() => continue,
                // A flag may list columns with commas, though a name may hold commas too.
                Column::Name(name) => one(name).map(|found| vec![found]).or_else(|cause| {
                    let parts = name.split(',').map(|part| one(part.trim()));
                    if name.contains(',') {
                        parts.collect()
                    } else {
                        Err(cause)
                    }
                }),
                Column::Number(number) => self.numbered(*number).map(|found| vec![found]),
            };
            columns.extend(found.map_err(|cause| Error::refused(unknown, cause))?);
        }
        let mut seen = vec![false; self.names.len()];
        columns.retain(|&column| !std::mem::replace(&mut seen[column], true));
        Ok(columns)
    }

    fn numbered(&self, number: usize) -> Result<usize, String> {
        let count = self.names.len();
        (1..=count)
            .contains(&number)
            .then(|| number - 1)
            .ok_or_else(|| {
                format!("there is no column {number}: they are numbered from 1 to {count}")
            })
    }

    /// Finds a column whatever the letter case, spaces and punctuation of its name.
    pub fn find(&self, name: &str) -> Result<usize, String> {
        let name = text::name(name.as_bytes());
        let (lower, squashed) = (name.to_lowercase(), words::squash(&name));
        let matching = |is: &dyn Fn(String) -> bool| -> Vec<_> {
            self.columns()
                .filter(|&column| is(self.label(column)))
                .collect()
        };
        let mut found = matching(&|label| label.to_lowercase() == lower);
        if found.is_empty() {
            found = matching(&|label| words::squash(&label) == squashed);
        }
        let shown = text::show(&*name);
        match (found.as_slice(), name.parse()) {
            (&[column], _) => Ok(column),
            ([], Ok(number)) => self.numbered(number),
            ([], _) if self.names.iter().all(String::is_empty) => Err(format!(
                "there is no column {shown}: no header was found, so give its number"
            )),
            ([], _) => Err(match self.nearest(&name, 0.7) {
                Some(nearest) => format!(
                    "there is no column {shown}: the nearest is {}",
                    self.list([nearest])
                ),
                None => format!(
                    "there is no column {shown}: there are {}",
                    self.list(self.columns())
                ),
            }),
            _ => Err(format!("{shown} could be any of {}", self.list(found))),
        }
    }

    /// The column whose name is most like `name`, if their likeness, up to 1, is at least `least`.
    pub fn nearest(&self, name: &str, least: f64) -> Option<usize> {
        let likeness = |column: usize| {
            strsim::jaro_winkler(&name.to_lowercase(), &self.names[column].to_lowercase())
        };
        let best = self
            .columns()
            .map(|column| (likeness(column), column))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        best.filter(|&(likeness, _)| likeness >= least)
            .map(|(_, column)| column)
    }
}
