//! Reading a workbook as the text of one of its sheets.

use std::{
    fs::File,
    io::Read,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{
    buffer::Buffer,
    lines::LineReader,
    source::{FileAt, Progress, TextSource},
};
use crate::{
    Error, Format, Options, Position,
    convert::workbook::{self, SheetText},
    detect::findings::Findings,
    text,
};

/// Whether the file ends in the directory that the writer of a zip archive adds last.
pub(super) fn is_finished(file: &Arc<File>) -> Result<bool, Error> {
    let (at, mut end) = (file.metadata()?.len().saturating_sub(1024), Vec::new());
    FileAt {
        file: Arc::clone(file),
        at,
    }
    .take(1024)
    .read_to_end(&mut end)?;
    Ok(memchr::memmem::rfind(&end, b"PK\x05\x06").is_some_and(|at| end.len() - at >= 22))
}

pub(super) fn open(
    file: &Arc<File>,
    mut position: Position,
    options: &Options,
    findings: &mut Findings,
) -> Result<LineReader, Error> {
    // A workbook is whole once it can be opened, so it has a progress of its own that never grows.
    let progress = Arc::<Progress>::default();
    progress.stored.store(file.metadata()?.len(), Relaxed);
    let (file, wanted) = (Arc::clone(file), options.sheet.clone());
    let open_sheet = move || {
        workbook::open(
            FileAt {
                file: Arc::clone(&file),
                at: 0,
            },
            wanted.as_ref(),
        )
    };
    let source = |sheet: SheetText| TextSource::Decoded {
        text: Box::new(sheet),
        is_pipe: false,
    };

    let sheet = open_sheet()?;
    let others: Vec<_> = sheet.others.iter().take(12).map(text::show).collect();
    findings.note(match others.as_slice() {
        [] => format!("sheet {}", text::show(&sheet.name)),
        _ => format!(
            "sheet {}, and not {}",
            text::show(&sheet.name),
            others.join(", ")
        ),
    });
    position.converted_from = Some(Format::Xlsx);
    let reopen = Box::new(move || open_sheet().map(source));
    LineReader::new(
        Buffer::new(source(sheet), progress),
        Some(reopen),
        position,
        options,
    )
}
