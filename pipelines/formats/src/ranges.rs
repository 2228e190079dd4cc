//! Reading one text file on many workers at once.
//!
//! Where a record starts, and on which line, is known only from all that comes before it. So each
//! worker first surveys a range: it finds the lines that start there, counts them, and checks that
//! they are whole records if the first one is. The reader joins the answers in order, and hands each
//! range back as a chunk that holds no text yet. A range that fails the check, as one does that ends
//! inside quotes or holds a new header, is read by the reader itself. So the chunks are always those
//! of a single reader, cut elsewhere.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use memchr::memchr;
use serde::{Deserialize, Serialize};

use crate::layout::{Layout, Shape};
use crate::table::{header, split};
use crate::{Error, text};

/// How far past its end a range looks for the end of its last line.
const OVERHANG: u64 = 16 << 10;
/// The bytes at each end of a file that show it to be the same on another host.
const SEAL: u64 = 256;
/// Surveys that are out at once, so that the workers never wait for the reader.
const AHEAD: usize = 3;

/// The answer to a [`Survey`], once it has come: a [`Range`] from each worker, in order.
pub type Answer = Box<dyn FnOnce() -> Vec<Range> + Send>;

/// The way from a reader to the workers.
pub trait Surveyor: Send + Sync {
    /// How many there are.
    fn workers(&self) -> usize;

    /// Has each [run](Survey::run) the survey. It does not wait for them.
    fn survey(&self, survey: Survey) -> Answer;
}

/// A file that every worker can open.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SharedFile {
    /// Its path from a folder that each worker knows.
    name: String,
    length: u64,
    seal: Vec<u8>,
}

impl SharedFile {
    pub fn new(name: &str, file: &File) -> io::Result<Self> {
        let length = file.metadata()?.len();
        Ok(Self {
            name: name.to_owned(),
            length,
            seal: seal(file, length)?,
        })
    }

    fn read(&self, folder: &Path, from: u64, to: u64) -> Result<Vec<u8>, Error> {
        let path = folder.join(&self.name);
        let read = || {
            let file = File::open(&path)?;
            if file.metadata()?.len() < self.length || seal(&file, self.length)? != self.seal {
                return Err(io::Error::other("it differs from the file on process 0"));
            }
            read(&file, from, to)
        };
        read().map_err(|cause| {
            Error::new(format!(
                "cannot read {}: {cause}; every process must see the files of a source that is spread",
                path.display()
            ))
        })
    }
}

fn read(mut file: &File, from: u64, to: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity((to - from) as usize);
    file.seek(SeekFrom::Start(from))?;
    file.take(to - from).read_to_end(&mut bytes)?;
    let is_whole = bytes.len() as u64 == to - from;
    is_whole
        .then_some(bytes)
        .ok_or(io::ErrorKind::UnexpectedEof.into())
}

fn seal(file: &File, length: u64) -> io::Result<Vec<u8>> {
    let size = length.min(SEAL);
    Ok([read(file, 0, size)?, read(file, length - size, length)?].concat())
}

/// Consecutive ranges of a file, one for each worker.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Survey {
    file: Arc<SharedFile>,
    layout: Arc<Layout>,
    from: u64,
    size: u64,
}

/// The lines that start in one worker's part of a [`Survey`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Range {
    pub(crate) worker: usize,
    pub(crate) start: u64,
    pub(crate) end: u64,
    /// Their number, if they are whole records with no new header among them.
    pub(crate) lines: Option<u64>,
}

impl Survey {
    /// Does this worker's part. The file's name starts from `folder`.
    ///
    /// # Errors
    /// If the file is not there, or is not the one that the reader has.
    pub fn run(&self, worker: usize, folder: &Path) -> Result<Range, Error> {
        let (length, layout) = (self.file.length, &*self.layout);
        let edge = |worker: usize| (self.from + worker as u64 * self.size).min(length);
        let (start, end) = (edge(worker), edge(worker + 1));
        let nominal = Range {
            worker,
            start,
            end,
            lines: None,
        };
        if start == end || start == 0 {
            return Ok(nominal);
        }
        let bytes = self
            .file
            .read(folder, start - 1, (end + OVERHANG).min(length))?;
        let line_from = |at: usize| Some(at + memchr(b'\n', &bytes[at..])? + 1);
        let Some((first, last)) = line_from(0).zip(line_from((end - start) as usize)) else {
            return Ok(nominal);
        };
        let text = &bytes[first..last];
        let is_whole = |delimiter| split::whole_records(text, delimiter) == text.len();
        let is_plain = layout.shape.delimiter().is_none_or(is_whole)
            && !matches!(&layout.shape, Shape::Table(table) if header::find_other(text, table).is_some());
        Ok(Range {
            worker,
            start: start - 1 + first as u64,
            end: start - 1 + last as u64,
            lines: is_plain.then(|| text::count_line_ends(text)),
        })
    }
}

/// The text of a chunk that has yet to be read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Unread {
    file: Arc<SharedFile>,
    pub range: Range,
}

impl Unread {
    pub fn read(&self, folder: &Path) -> Result<Vec<u8>, Error> {
        self.file.read(folder, self.range.start, self.range.end)
    }
}

/// What comes next in a file.
pub(crate) enum Stretch {
    /// So many lines, which a worker can read.
    Surveyed(Unread, u64),
    /// The reader must read on by itself, but no more than this many bytes if it can help it.
    Own(usize),
}

/// A reader's surveys.
pub(crate) struct Ranges {
    surveyor: Arc<dyn Surveyor>,
    file: Arc<SharedFile>,
    /// The layout that the surveys are for, and where the next one starts.
    plan: Option<(Arc<Layout>, u64)>,
    asked: VecDeque<Answer>,
    answered: VecDeque<Range>,
}

impl Ranges {
    pub fn new(surveyor: Arc<dyn Surveyor>, file: SharedFile) -> Self {
        Self {
            surveyor,
            file: Arc::new(file),
            plan: None,
            asked: VecDeque::new(),
            answered: VecDeque::new(),
        }
    }

    /// What follows the record boundary `at`. It waits for the workers.
    pub fn next(&mut self, at: u64, layout: &Arc<Layout>, size: usize) -> Stretch {
        if self
            .plan
            .as_ref()
            .is_none_or(|(planned, _)| !Arc::ptr_eq(planned, layout))
        {
            self.plan = Some((Arc::clone(layout), at));
            self.asked.clear();
            self.answered.clear();
        }
        loop {
            self.ask_ahead(at, size.max(1) as u64);
            let Some(&range) = self.answered.front() else {
                match self.asked.pop_front() {
                    Some(answer) => self.answered.extend(answer()),
                    None => return Stretch::Own(size),
                }
                continue;
            };
            if range.start > at {
                return Stretch::Own(size.min((range.start - at) as usize));
            }
            self.answered.pop_front();
            if let Some(lines) = range.lines.filter(|_| range.start == at && range.end > at) {
                let file = Arc::clone(&self.file);
                return Stretch::Surveyed(Unread { file, range }, lines);
            }
        }
    }

    fn ask_ahead(&mut self, at: u64, size: u64) {
        let Some((layout, from)) = &mut self.plan else {
            return;
        };
        // What is left of a small file is not worth the asking.
        while self.asked.len() < AHEAD && *from < self.file.length && at + size < self.file.length {
            self.asked.push_back(self.surveyor.survey(Survey {
                file: Arc::clone(&self.file),
                layout: Arc::clone(layout),
                from: *from,
                size,
            }));
            *from += size * self.surveyor.workers() as u64;
        }
    }
}
