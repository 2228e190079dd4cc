//! A sheet of an Excel workbook as tab-separated text, a line for each row.
//!
//! calamine's reader of cells borrows its workbook, so the two live in a thread of their own, which
//! hands over the text a block at a time. Only the workbook's shared strings are held whole.

use std::{
    io::{self, BufRead, BufReader, Cursor, Read, Seek, Write},
    sync::mpsc::{self, Receiver, SyncSender},
};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use crate::{Column, Error, Refusal, limits, number, panics, text};

/// How many cells of each sheet are looked at to choose one.
const SURVEYED_CELLS: usize = 20_000;
const BLOCK_BYTES: usize = 64 << 10;

/// The text of a sheet.
pub(crate) struct SheetText {
    pub name: String,
    /// The other sheets that are not empty.
    pub others: Vec<String>,
    blocks: Receiver<Result<Vec<u8>, Error>>,
    block: Cursor<Vec<u8>>,
}

struct Survey {
    name: String,
    is_visible: bool,
    cells: usize,
    /// Rows that have at least two numbers or dates.
    rows: usize,
    width: u32,
}

/// Runs the library, which may panic on a damaged file.
fn guarded<T>(read: impl FnOnce() -> Result<T, XlsxError>) -> Result<T, Error> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::new(format!(
            "this is a zip archive, but no xlsx workbook or a damaged one ({cause}): unpack it, or save it as CSV"
        ))
    };
    panics::catch(read)
        .ok_or_else(|| damaged(&"it contradicts itself"))?
        .map_err(|error| damaged(&error))
}

pub(crate) fn open(
    file: impl Read + Seek + Send + 'static,
    wanted: Option<&Column>,
) -> Result<SheetText, Error> {
    let mut workbook = guarded(|| Xlsx::new(BufReader::new(file)))?;
    let mut sheets = guarded(|| survey(&mut workbook))?;
    let chosen = sheets.remove(choose(&sheets, wanted)?);
    let (sender, blocks) = mpsc::sync_channel(2);
    let name = chosen.name.clone();
    std::thread::Builder::new()
        .name("workbook".to_owned())
        .spawn(move || {
            if let Err(error) = guarded(|| write_sheet(&mut workbook, &chosen, &sender)) {
                _ = sender.send(Err(error));
            }
        })?;
    let others = sheets
        .into_iter()
        .filter(|sheet| sheet.cells > 0)
        .map(|sheet| sheet.name)
        .collect();
    Ok(SheetText {
        name,
        others,
        blocks,
        block: Cursor::default(),
    })
}

fn survey(workbook: &mut Xlsx<impl Read + Seek>) -> Result<Vec<Survey>, XlsxError> {
    let mut surveys = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec() {
        let mut survey = Survey {
            is_visible: sheet.visible == SheetVisible::Visible,
            name: sheet.name,
            cells: 0,
            rows: 0,
            width: 0,
        };
        if sheet.typ == SheetType::WorkSheet {
            let (mut reader, mut row) = (workbook.worksheet_cells_reader(&survey.name)?, (0, 0));
            while survey.cells < SURVEYED_CELLS
                && let Some(cell) = reader.next_cell()?
            {
                let ((line, column), mut written) = (cell.get_position(), Vec::new());
                write_cell(cell.get_value(), &mut written);
                if !written.is_empty() {
                    let is_data =
                        written[0].is_ascii_digit() || number::any_spelling(&written).is_some();
                    row = (
                        line,
                        if row.0 == line { row.1 } else { 0 } + usize::from(is_data),
                    );
                    survey.rows += usize::from(is_data && row.1 == 2);
                    (survey.cells, survey.width) = (survey.cells + 1, survey.width.max(column));
                }
            }
        }
        surveys.push(survey);
    }
    Ok(surveys)
}

/// The sheet that is `wanted`, or else the one that has far more readings than any other.
fn choose(sheets: &[Survey], wanted: Option<&Column>) -> Result<usize, Error> {
    let list = |sheets: &mut dyn Iterator<Item = &Survey>| {
        sheets
            .take(12)
            .map(|sheet| text::show(&sheet.name))
            .collect::<Vec<_>>()
            .join(", ")
    };
    if let Some(wanted) = wanted {
        let name = wanted.to_string();
        let by_name = sheets.iter().position(|sheet| {
            matches!(wanted, Column::Name(_)) && sheet.name.to_lowercase() == name.to_lowercase()
        });
        let by_number = name
            .parse::<usize>()
            .ok()
            .and_then(|number| number.checked_sub(1))
            .filter(|&index| index < sheets.len());
        return by_name.or(by_number).ok_or_else(|| {
            Error::refused(
                Refusal::NoSuchSheet,
                format!(
                    "there is no sheet {}: there are {}",
                    text::show(&name),
                    list(&mut sheets.iter())
                ),
            )
        });
    }
    let rank = |&index: &usize| {
        (
            sheets[index].is_visible && sheets[index].cells > 0,
            sheets[index].rows,
            sheets[index].cells,
        )
    };
    let best = (0..sheets.len())
        .rev()
        .max_by_key(rank)
        .ok_or_else(|| Error::new("the workbook has no sheet"))?;
    let rivals = || {
        sheets.iter().filter(|sheet| {
            sheet.is_visible
                && sheet.rows > 0
                && (sheet.rows * 4 > sheets[best].rows || sheet.cells == SURVEYED_CELLS)
        })
    };
    if rivals().count() > 1 {
        return Err(Error::refused(
            Refusal::OpenSheet,
            format!(
                "several sheets have readings: choose one of {}",
                list(&mut rivals())
            ),
        ));
    }
    Ok(best)
}

/// Stops early, and without an error, if the text is no longer wanted.
fn write_sheet(
    workbook: &mut Xlsx<impl Read + Seek>,
    sheet: &Survey,
    sender: &SyncSender<Result<Vec<u8>, Error>>,
) -> Result<(), XlsxError> {
    let mut reader = workbook.worksheet_cells_reader(&sheet.name)?;
    let (mut block, mut line, mut column) = (Vec::new(), 0, 0);
    let tabs =
        |block: &mut Vec<u8>, count: u32| block.extend(std::iter::repeat_n(b'\t', count as usize));
    let is_beyond = |row: u32, column: u32| row >= 1 << 24 || column as usize > limits::COLUMNS;
    while let Some(cell) = reader.next_cell()? {
        let position = cell.get_position();
        if *cell.get_value() == DataRef::Empty {
            continue;
        }
        if position < (line, column) || is_beyond(position.0, position.1.max(sheet.width)) {
            return Err(XlsxError::Unexpected("a cell is out of its place"));
        }
        if position.0 > line {
            tabs(&mut block, sheet.width.saturating_sub(column));
            block.extend(std::iter::repeat_n(b'\n', (position.0 - line) as usize));
            (line, column) = (position.0, 0);
        }
        if block.len() >= BLOCK_BYTES && sender.send(Ok(std::mem::take(&mut block))).is_err() {
            return Ok(());
        }
        tabs(&mut block, position.1 - column);
        column = position.1;
        write_cell(cell.get_value(), &mut block);
    }
    tabs(&mut block, sheet.width.saturating_sub(column));
    block.push(b'\n');
    _ = sender.send(Ok(block));
    Ok(())
}

fn write_cell(value: &DataRef, out: &mut Vec<u8>) {
    let mut words = |text: &str| {
        let text = text.replace(['\t', '\r', '\n'], " ");
        match text.contains('"') {
            true => write!(out, "\"{}\"", text.replace('"', "\"\"")),
            false => out.write_all(text.as_bytes()),
        }
    };
    // Writing to a vector cannot fail.
    _ = match value {
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            words(text)
        }
        DataRef::SharedString(text) => words(text),
        DataRef::Int(number) => write!(out, "{number}"),
        DataRef::Float(number) => write!(out, "{number}"),
        DataRef::Bool(on) => write!(out, "{on}"),
        DataRef::DateTime(time) => write_time(time, out),
        DataRef::Error(_) => write!(out, "#N/A"),
        DataRef::Empty => Ok(()),
    };
}

/// A serial number is good to about a microsecond, and spreadsheets keep milliseconds.
fn write_time(time: &ExcelDateTime, out: &mut Vec<u8>) -> io::Result<()> {
    let days = time.as_f64();
    if !(0.0..3e6).contains(&days) {
        return write!(out, "{days}");
    }
    let (mut whole, mut millis) = (days.floor(), (days.fract() * 86_400e3).round() as u32);
    if days == 1.0 {
        (whole, millis) = (0.0, 86_400_000);
    }
    // Elapsed time goes on as a time of day does, past each midnight.
    if whole >= 2.0 && !time.is_duration() {
        let (year, month, day, hour, ..) = time.to_ymd_hms_milli();
        // The library may have rounded up to the next midnight already.
        millis = if hour == 0 && millis > 43_200_000 {
            0
        } else {
            millis
        };
        write!(out, "{year:04}-{month:02}-{day:02} ")?;
    }
    write!(
        out,
        "{:02}:{:02}:{:02}",
        millis / 3_600_000,
        millis / 60_000 % 60,
        millis / 1000 % 60
    )?;
    match millis % 1000 {
        0 => Ok(()),
        fraction => write!(out, ".{fraction:03}"),
    }
}

impl Read for SheetText {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.fill_buf()?.is_empty()
            && let Ok(block) = self.blocks.recv()
        {
            self.block = Cursor::new(block.map_err(io::Error::other)?);
        }
        self.block.read(buffer)
    }
}
