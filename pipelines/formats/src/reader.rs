//! The sequential half of reading: from an input to its chunks.
//!
//! One thread reads each input, so this half bounds the speed of the whole job. It does no more than
//! must be done in order: unpacking, decoding, detecting the layout, and finding where records end.

mod buffer;
mod converted;
mod lines;
#[cfg(feature = "parquet")]
mod parquet;
mod provenance;
mod source;
mod wav;
#[cfg(feature = "xlsx")]
mod workbook;

use std::{
    fs::File,
    io::Read,
    path::PathBuf,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use crate::{
    Compression, Encoding, Error, Format, Next, Options, Position, Surveyor,
    detect::findings::Findings,
    ranges::{Ranges, SharedFile},
};
use buffer::Buffer;
use lines::LineReader;
use provenance::Provenance;
use source::{Bytes, FileAt, Progress, TextSource};
use wav::WavReader;

/// What a [`Reader`] reads.
pub enum Input {
    /// A file, from its start wherever its cursor is. A named pipe is read as a stream.
    File {
        /// Its path, from which `key_from_file` takes a key.
        path: PathBuf,
        /// The open file.
        file: File,
        /// Whether more may be written. Its end is then [`Next::Pending`], and a half-written
        /// record waits.
        growing: bool,
    },
    /// A pipe. Reading blocks until there is a whole record, and no longer.
    Stream(Box<dyn Read + Send>),
}

/// The first bytes, as they are stored and then as they unpack, tell what kind of reader it takes.
struct Opening {
    bytes: Bytes,
    start: Vec<u8>,
    compression: Option<Compression>,
}

enum Stage {
    Opening(Opening),
    Lines(Box<LineReader>),
    Wav(Box<WavReader>),
    AwaitingFooter,
    #[cfg(feature = "parquet")]
    Parquet(Box<parquet::ParquetReader>),
    Failed(Error),
}

/// Cuts one input into chunks.
pub struct Reader {
    provenance: Provenance,
    options: Options,
    file: Option<Arc<File>>,
    progress: Arc<Progress>,
    stage: Stage,
    /// Where to start, until there is a stage that keeps its own position.
    resume: Position,
    /// What the first bytes showed.
    opened: Findings,
    detected: Option<Findings>,
}

impl Reader {
    /// Prepares to read `input`, from its start or from where an earlier reader left off. `label`
    /// names it in errors and rejections. Nothing is read yet.
    ///
    /// # Errors
    /// If the input is a folder, or if `key_from_file` does not match its path.
    pub fn open(
        input: Input,
        label: &str,
        file_id: u32,
        options: &Options,
        resume: Option<&Position>,
    ) -> Result<Self, Error> {
        let progress = Arc::<Progress>::default();
        let (path, file, bytes): (_, _, Bytes) = match input {
            Input::Stream(stream) => (label.to_owned(), None, stream),
            Input::File {
                path,
                file,
                growing,
            } => {
                let (path, kind) = (path.to_string_lossy().into_owned(), file.metadata());
                match kind
                    .map_err(|error| Error::from(error).in_file(label))?
                    .file_type()
                {
                    kind if kind.is_dir() => {
                        return Err(Error::new("this is a folder").in_file(label));
                    }
                    kind if kind.is_file() => {
                        progress.is_growing.store(growing, Relaxed);
                        let file = Arc::new(file);
                        (
                            path,
                            Some(Arc::clone(&file)),
                            Box::new(FileAt { file, at: 0 }),
                        )
                    }
                    _ => (path, None, Box::new(file)),
                }
            }
        };
        let mut provenance = Provenance {
            label: label.into(),
            file_id,
            path,
            prefix: String::new(),
        };
        if let Some(key) = &options.key_from_file {
            provenance
                .take_prefix(key)
                .map_err(|error| error.in_file(label))?;
        }
        Ok(Self {
            provenance,
            options: options.clone(),
            file,
            stage: Stage::Opening(Opening {
                bytes: source::counted(bytes, &progress),
                start: Vec::new(),
                compression: None,
            }),
            progress,
            resume: resume.cloned().unwrap_or_default(),
            opened: Findings::new(options),
            detected: None,
        })
    }

    /// The next chunk, of about `target_bytes`.
    ///
    /// # Errors
    /// If the input cannot be read, is past a limit, or is ambiguous. The error then repeats.
    pub fn next(&mut self, target_bytes: usize) -> Result<Next, Error> {
        let next = self
            .try_next(target_bytes)
            .map_err(|error| error.in_file(&self.provenance.label));
        next.inspect_err(|error| {
            self.resume = self.position();
            self.stage = Stage::Failed(error.clone());
        })
    }

    fn try_next(&mut self, target: usize) -> Result<Next, Error> {
        loop {
            match &mut self.stage {
                Stage::Failed(error) => return Err(error.clone()),
                Stage::Lines(reader) => {
                    return reader.next(target, &self.provenance, &mut self.detected);
                }
                Stage::Wav(reader) if reader.has_started() => {
                    return reader.next(target, &self.provenance);
                }
                Stage::Wav(reader) => {
                    let findings = self.detected.insert(Findings::new(&self.opened.options));
                    if !reader.start(&self.provenance, findings)? {
                        return Ok(Next::Pending);
                    }
                }
                Stage::AwaitingFooter => {
                    if !self.open_indexed()? {
                        return Ok(Next::Pending);
                    }
                }
                #[cfg(feature = "parquet")]
                Stage::Parquet(reader) => return reader.next(target, &self.provenance),
                Stage::Opening(opening) => {
                    if source::peek(&mut opening.bytes, &mut opening.start)?.is_none() {
                        return Ok(Next::Pending);
                    }
                    let empty = Opening {
                        bytes: Box::new(std::io::empty()),
                        start: Vec::new(),
                        compression: None,
                    };
                    let opening = std::mem::replace(opening, empty);
                    self.stage = self.after(opening)?;
                }
            }
        }
    }

    /// The stage that an opening's first bytes lead to.
    fn after(
        &mut self,
        Opening {
            bytes,
            start,
            compression,
        }: Opening,
    ) -> Result<Stage, Error> {
        let Some(compression) = compression else {
            let compression = self
                .options
                .compression
                .unwrap_or(source::compression_of(&start));
            let bytes = source::decompress(source::put_back(start, bytes), compression)?;
            return Ok(Stage::Opening(Opening {
                bytes,
                start: Vec::new(),
                compression: Some(compression),
            }));
        };
        if compression != Compression::None {
            self.opened.note(format!("compressed with {compression}"));
        }
        self.opened.options.format = self.options.format.or(match start.as_slice() {
            b"PAR1" => Some(Format::Parquet),
            b"PK\x03\x04" => Some(Format::Xlsx),
            b"RIFF" | b"RF64" => Some(Format::Wav),
            _ => None,
        });
        let encoding = match self.opened.options.format {
            Some(Format::Parquet | Format::Xlsx) if compression == Compression::None => {
                return Ok(Stage::AwaitingFooter);
            }
            Some(format @ (Format::Parquet | Format::Xlsx)) => {
                return Err(Error::new(format!(
                    "{format} is compressed already, and must be unpacked first"
                )));
            }
            Some(Format::Wav) => Encoding(encoding_rs::UTF_8),
            _ => source::encoding_of(&start, &self.options)?,
        };
        if encoding.0 != encoding_rs::UTF_8 {
            self.opened.note(format!("text in {encoding}"));
            self.opened.options.encoding = Some(encoding);
        }
        let source = match &self.file {
            Some(file) => source::open_file(file, compression, encoding, &self.progress)?,
            None => TextSource::decoded(source::put_back(start, bytes), encoding, true),
        };
        let (buffer, position) = (
            Buffer::new(source, Arc::clone(&self.progress)),
            self.resume.clone(),
        );
        if self.opened.options.format == Some(Format::Wav) {
            // Every recording starts at the same time, so each needs channels of its own.
            if self.file.is_some() && self.options.key_from_file.is_none() {
                self.provenance.take_prefix(&true.into())?;
            }
            return Ok(Stage::Wav(
                WavReader::new(buffer, position, &self.options).into(),
            ));
        }
        let reopen = self.file.clone().map(|file| -> source::Reopen {
            Box::new(move || source::open_file(&file, compression, encoding, &Arc::default()))
        });
        let reader = LineReader::new(buffer, reopen, position, &self.options)?;
        Ok(Stage::Lines(reader.into()))
    }

    /// Opens a file whose index is at its end, and says whether it is finished enough for that.
    fn open_indexed(&mut self) -> Result<bool, Error> {
        let format = self.opened.options.format.unwrap_or(Format::Parquet);
        let Some(file) = &self.file else {
            return Err(Error::new(format!(
                "{format} cannot be read from a pipe, since its index is at its end"
            )));
        };
        match (format, file, self.progress.is_growing.load(Relaxed)) {
            #[cfg(feature = "parquet")]
            (Format::Parquet, file, is_growing) => {
                if is_growing && !parquet::is_finished(file)? {
                    return Ok(false);
                }
                let findings = self.detected.insert(Findings::new(&self.opened.options));
                let reader = parquet::ParquetReader::open(
                    file,
                    is_growing,
                    self.resume.clone(),
                    &self.provenance,
                    findings,
                )?;
                self.stage = Stage::Parquet(reader.into());
                Ok(true)
            }
            #[cfg(feature = "xlsx")]
            (Format::Xlsx, file, is_growing) => {
                if is_growing && !workbook::is_finished(file)? {
                    return Ok(false);
                }
                let reader =
                    workbook::open(file, self.resume.clone(), &self.options, &mut self.opened)?;
                self.stage = Stage::Lines(reader.into());
                Ok(true)
            }
            _ => Err(Error::new(format!(
                "this build leaves out `{format}`; build onsflow with `--features {format}`"
            ))),
        }
    }

    /// Where the next chunk starts.
    pub fn position(&self) -> Position {
        let (bytes, position) = match &self.stage {
            Stage::Lines(reader) if !reader.is_catching_up() => {
                (reader.stored_bytes(), &reader.position)
            }
            Stage::Wav(reader) => (reader.stored_bytes(), &reader.position),
            #[cfg(feature = "parquet")]
            Stage::Parquet(reader) => (reader.stored_bytes(), &reader.position),
            _ => (self.resume.bytes, &self.resume),
        };
        Position {
            bytes,
            ..position.clone()
        }
    }

    /// From now on, has workers read a plain text file in ranges. They know it by `name`. Any other
    /// input is read as before, and so is a file that has not given a chunk yet or may grow.
    ///
    /// # Errors
    /// If the file cannot be read.
    pub fn spread(&mut self, surveyor: &Arc<dyn Surveyor>, name: &str) -> Result<(), Error> {
        if let (Stage::Lines(reader), Some(file)) = (&mut self.stage, &self.file)
            && reader.ranges.is_none()
            && !self.progress.is_growing.load(Relaxed)
        {
            let file = SharedFile::new(name, file);
            let file = file.map_err(|error| Error::from(error).in_file(&self.provenance.label))?;
            reader.ranges = Some(Ranges::new(Arc::clone(surveyor), file));
        }
        Ok(())
    }

    /// Says that no more will be written, so that the file is read to its very end.
    pub fn stop_growing(&mut self) {
        self.progress.is_growing.store(false, Relaxed);
    }

    /// What was detected, a plain line each. It is complete after the first chunk, and says
    /// nothing of a layout that came with a [`Position`].
    pub fn assumptions(&self) -> Vec<String> {
        let notes =
            |detected: &Findings| [self.opened.notes.clone(), detected.notes.clone()].concat();
        self.detected.as_ref().map(notes).unwrap_or_default()
    }

    /// After the first chunk, settings that read the input the same, with each choice made.
    /// Compression is left unset, since a glob may match files both with and without.
    pub fn resolved(&self) -> Options {
        Options {
            encoding: self.opened.options.encoding,
            ..self
                .detected
                .as_ref()
                .unwrap_or(&self.opened)
                .options
                .clone()
        }
    }
}
