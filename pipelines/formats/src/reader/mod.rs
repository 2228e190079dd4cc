//! The sequential half of reading: from an input to its chunks.

mod buffer;
mod lines;
mod position;
mod source;

use std::{
    fs::File,
    io::Read,
    path::PathBuf,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use crate::{
    Chunk, Compression, Error, Format, Name, Options, Samples, detect::findings::Findings, naming,
};
use buffer::Buffer;
use lines::LineReader;
pub use position::Position;
use source::{Bytes, FileAt, Gauge, Source};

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

/// What a [`Reader`] has next.
#[derive(Debug)]
#[expect(
    clippy::large_enum_variant,
    reason = "it is matched at once, and never stored"
)]
pub enum Next {
    /// More records.
    Chunk(Chunk),
    /// Nothing for now: the file is still growing.
    Pending,
    /// Nothing more.
    End,
}

/// What an input's samples are known by.
struct Identity {
    label: Name,
    file_id: u32,
    /// The part of every key that comes from the file's name, or nothing.
    prefix: String,
}

impl Identity {
    fn chunk(&self, samples: Samples) -> Chunk {
        Chunk {
            file_id: self.file_id,
            label: self.label.clone(),
            text: None,
            parsed: Some(samples),
        }
    }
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
    Failed(Error),
}

/// Cuts one input into chunks.
pub struct Reader {
    identity: Identity,
    options: Options,
    file: Option<Arc<File>>,
    gauge: Arc<Gauge>,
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
        let gauge = Arc::<Gauge>::default();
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
                        gauge.is_growing.store(growing, Relaxed);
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
        let part = options
            .key_from_file
            .as_ref()
            .map(|key| key.of(&path))
            .transpose();
        let part =
            part.map_err(|cause| Error::of_setting("key_from_file", cause).in_file(label))?;
        let mut prefix = String::new();
        naming::push_escaped(
            &mut prefix,
            &crate::text::name(part.flatten().unwrap_or_default().as_bytes()),
        );
        Ok(Self {
            identity: Identity {
                label: label.into(),
                file_id,
                prefix,
            },
            options: options.clone(),
            file,
            stage: Stage::Opening(Opening {
                bytes: source::gauged(bytes, &gauge),
                start: Vec::new(),
                compression: None,
            }),
            gauge,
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
            .map_err(|error| error.in_file(&self.identity.label));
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
                    return reader.next(target, &self.identity, &mut self.detected);
                }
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
            let format = self.options.format.or(match start.as_slice() {
                b"PAR1" => Some(Format::Parquet),
                b"RIFF" | b"RF64" => Some(Format::Wav),
                _ => None,
            });
            if let Some(format @ (Format::Parquet | Format::Wav)) = format {
                return Err(Error::new(format!("{format} cannot be read yet")));
            }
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
        let encoding = source::encoding_of(&start, &self.options)?;
        if compression != Compression::None {
            self.opened.note(format!("compressed with {compression}"));
        }
        if encoding.0 != encoding_rs::UTF_8 {
            self.opened.note(format!("text in {encoding}"));
            self.opened.options.encoding = Some(encoding);
        }
        let source = match &self.file {
            Some(file) => source::open_file(file, compression, encoding, &self.gauge)?,
            None => Source::decoded(source::put_back(start, bytes), encoding, true),
        };
        let buffer = Buffer::new(source, Arc::clone(&self.gauge));
        let reader = LineReader::new(
            buffer,
            self.file.clone(),
            (compression, encoding),
            self.resume.clone(),
            &self.options,
        )?;
        Ok(Stage::Lines(reader.into()))
    }

    /// Where the next chunk starts.
    pub fn position(&self) -> Position {
        match &self.stage {
            Stage::Lines(reader) if !reader.is_catching_up() => Position {
                bytes: reader.stored_bytes(),
                ..reader.position.clone()
            },
            _ => self.resume.clone(),
        }
    }

    /// Says that no more will be written, so that the file is read to its very end.
    pub fn stop_growing(&mut self) {
        self.gauge.is_growing.store(false, Relaxed);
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
