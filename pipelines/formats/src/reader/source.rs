//! From the bytes of a file or pipe to UTF-8 text: decompression and decoding.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Cursor, ErrorKind, Read, Seek, SeekFrom},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

use crate::{Compression, Encoding, Error, Options, text};

pub(super) type Bytes = Box<dyn Read + Send>;

/// What a reader shares with the bottom of its stack of decoders.
#[derive(Default)]
pub(super) struct Progress {
    pub is_growing: AtomicBool,
    /// Bytes taken from the input as it is stored.
    pub stored: AtomicU64,
}

/// The stored bytes. The end of a growing file is `WouldBlock`, from which decoders can go on.
struct CountedBytes {
    bytes: Bytes,
    progress: Arc<Progress>,
}

impl Read for CountedBytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        self.progress.stored.fetch_add(count as u64, Relaxed);
        if count == 0 && !buffer.is_empty() && self.progress.is_growing.load(Relaxed) {
            return Err(ErrorKind::WouldBlock.into());
        }
        Ok(count)
    }
}

/// A file that is read from a place of its own, so that several readers can share its handle.
pub(super) struct FileAt {
    pub file: Arc<File>,
    pub at: u64,
}

impl FileAt {
    fn in_place(&self) -> io::Result<&File> {
        (&*self.file)
            .seek(SeekFrom::Start(self.at))
            .map(|_| &*self.file)
    }
}

impl Read for FileAt {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.in_place()?
            .read(buffer)
            .inspect(|&count| self.at += count as u64)
    }
}

impl Seek for FileAt {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.at = self.in_place()?.seek(to)?;
        Ok(self.at)
    }
}

/// Opens an input's text anew, for detection to look ahead in.
pub(super) type Reopen = Box<dyn Fn() -> Result<TextSource, Error> + Send>;

/// Reads the first few bytes, which tell what the rest is. Gives nothing if they are yet to come.
pub(super) fn peek(bytes: &mut dyn Read, start: &mut Vec<u8>) -> io::Result<Option<()>> {
    // A first line may be all that a live pipe has to give for now.
    while start.len() < 4 && !start.ends_with(b"\n") {
        let mut more = [0; 4];
        match bytes.read(&mut more[start.len()..]) {
            Ok(0) => break,
            Ok(count) => start.extend_from_slice(&more[start.len()..][..count]),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
            Err(error) => return Err(error),
        }
    }
    Ok(Some(()))
}

pub(super) fn counted(bytes: Bytes, progress: &Arc<Progress>) -> Bytes {
    Box::new(CountedBytes {
        bytes,
        progress: Arc::clone(progress),
    })
}

pub(super) fn put_back(start: Vec<u8>, rest: Bytes) -> Bytes {
    Box::new(Cursor::new(start).chain(rest))
}

pub(super) fn compression_of(start: &[u8]) -> Compression {
    match start {
        [0x1f, 0x8b, ..] => Compression::Gzip,
        // The second is a skippable frame, which pzstd writes first.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => Compression::Zstd,
        _ => Compression::None,
    }
}

pub(super) fn decompress(bytes: Bytes, compression: Compression) -> Result<Bytes, Error> {
    Ok(match compression {
        Compression::None => bytes,
        Compression::Gzip => Box::new(flate2::read::MultiGzDecoder::new(bytes)),
        #[cfg(feature = "zstd")]
        Compression::Zstd => Box::new(zstd::Decoder::new(bytes)?),
        #[cfg(not(feature = "zstd"))]
        Compression::Zstd => return Err(Error::new("this build cannot read zstd")),
    })
}

/// A byte-order mark outranks the setting. Without either, UTF-16 shows by its zero bytes.
pub(super) fn encoding_of(start: &[u8], options: &Options) -> Result<Encoding, Error> {
    let unread = |what: &str| Err(Error::new(format!("this is {what}")));
    let marked = encoding_rs::Encoding::for_bom(start).map(|(encoding, _)| Encoding(encoding));
    Ok(match (start, marked.or(options.encoding)) {
        ([0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff], _) => {
            return unread("UTF-32 text: save it as UTF-8");
        }
        ([0xd0, 0xcf, 0x11, 0xe0], _) => {
            return unread("an Excel workbook of the old kind: save it as xlsx or CSV");
        }
        ([0xfd, b'7', b'z', b'X'] | [b'B', b'Z', b'h', b'1'..=b'9'], _) => {
            return unread("xz or bzip2: unpack it, or use gzip or zstd");
        }
        (_, Some(encoding)) => encoding,
        ([1..=255, 0, 1..=255, 0], _) => Encoding(UTF_16LE),
        ([0, 1..=255, 0, 1..=255], _) => Encoding(UTF_16BE),
        _ => Encoding(UTF_8),
    })
}

struct Transcoder {
    bytes: BufReader<Bytes>,
    /// Gone once the end has been decoded.
    decoder: Option<encoding_rs::Decoder>,
    text: Cursor<Vec<u8>>,
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.text.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let bytes = self.bytes.fill_buf()?;
            let (is_last, mut text) = (
                bytes.is_empty(),
                String::with_capacity(bytes.len() * 3 + 16),
            );
            let (_, read, _) = decoder.decode_to_string(bytes, &mut text, is_last);
            self.bytes.consume(read);
            self.text = Cursor::new(text.into_bytes());
            self.decoder.take_if(|_| is_last);
        }
        self.text.read(buffer)
    }
}

/// How far a [`TextSource`] got.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Filled {
    /// It gave all that was asked for.
    Enough,
    /// A pipe gave what it had, this many bytes. Asking again waits for more.
    Short(usize),
    /// A growing file has no more for now.
    Pending,
    End,
}

/// The text of an input.
pub(super) enum TextSource {
    /// Read straight into the chunk's buffer.
    Plain(FileAt),
    Decoded {
        text: Bytes,
        is_pipe: bool,
    },
}

impl TextSource {
    pub fn decoded(bytes: Bytes, encoding: Encoding, is_pipe: bool) -> Self {
        let text: Bytes = match encoding.0 == UTF_8 {
            true => bytes,
            false => Box::new(Transcoder {
                bytes: BufReader::with_capacity(64 << 10, bytes),
                decoder: Some(encoding.0.new_decoder_with_bom_removal()),
                text: Cursor::default(),
            }),
        };
        Self::Decoded { text, is_pipe }
    }

    /// Appends up to `count` bytes. What was read before an error stays in `buffer`.
    pub fn fill(
        &mut self,
        buffer: &mut Vec<u8>,
        count: usize,
        progress: &Progress,
    ) -> io::Result<Filled> {
        let before = buffer.len();
        let read = match self {
            Self::Plain(file) => {
                let left = file.file.metadata()?.len().saturating_sub(file.at);
                buffer.reserve_exact(count.min(left as usize));
                let read = file.in_place()?.take(count as u64).read_to_end(buffer);
                file.at += (buffer.len() - before) as u64;
                progress.stored.store(file.at, Relaxed);
                read
            }
            Self::Decoded {
                text,
                is_pipe: false,
            } => text.take(count as u64).read_to_end(buffer),
            Self::Decoded {
                text,
                is_pipe: true,
            } => {
                let asked = count.min(64 << 10);
                buffer.resize(before + asked, 0);
                let read = text.read(&mut buffer[before..]);
                buffer.truncate(before + read.as_ref().map_or(0, |&count| count));
                match read {
                    Ok(read @ 1..) => {
                        return Ok(if read == asked {
                            Filled::Enough
                        } else {
                            Filled::Short(read)
                        });
                    }
                    Err(error) if error.kind() == ErrorKind::Interrupted => {
                        return Ok(Filled::Enough);
                    }
                    other => other,
                }
            }
        };
        match read {
            Ok(read) if read == count => Ok(Filled::Enough),
            Ok(_) if progress.is_growing.load(Relaxed) => Ok(Filled::Pending),
            Ok(_) => Ok(Filled::End),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(Filled::Pending),
            Err(error) => Err(error),
        }
    }

    /// Passes over up to `count` bytes, and says how many.
    pub fn skip(&mut self, count: u64) -> io::Result<u64> {
        match self {
            Self::Plain(file) => {
                let skipped = count.min(file.file.metadata()?.len().saturating_sub(file.at));
                file.at += skipped;
                Ok(skipped)
            }
            Self::Decoded { text, .. } => match io::copy(&mut text.take(count), &mut io::sink()) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(0),
                copied => copied,
            },
        }
    }
}

/// Opens the text of a file anew, from its start.
pub(super) fn open_file(
    file: &Arc<File>,
    compression: Compression,
    encoding: Encoding,
    progress: &Arc<Progress>,
) -> Result<TextSource, Error> {
    let file = FileAt {
        file: Arc::clone(file),
        at: 0,
    };
    if compression == Compression::None && encoding.0 == UTF_8 {
        return Ok(TextSource::Plain(file));
    }
    progress.stored.store(0, Relaxed);
    Ok(TextSource::decoded(
        decompress(counted(Box::new(file), progress), compression)?,
        encoding,
        false,
    ))
}

/// Whether a head is plainly no text.
pub(super) fn is_binary(head: &[u8]) -> bool {
    let start = &head[..head.len().min(4096)];
    let is_control = |&&byte: &&u8| {
        (1..b' ').contains(&byte)
            && !text::is_line_end(byte)
            && !b"\t\x1b\x1e\x1f\x01".contains(&byte)
    };
    start.iter().filter(is_control).count() * 25 > start.len().max(100)
}
