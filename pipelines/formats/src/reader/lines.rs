//! Reading a text format: settle the layout, then cut chunks.

mod head;

use std::sync::Arc;

use super::{
    buffer::Buffer,
    converted,
    provenance::Provenance,
    source::{Filled, Reopen},
};
use crate::{
    Chunk, Error, Next, Options, Parser, Samples,
    chunk::ChunkText,
    detect::findings::Findings,
    layout::{Layout, Shape},
    origin,
    position::{LineState, Position, TextOffset},
    ranges::{Ranges, Stretch, Unread},
    samples::SourceRow,
    table, text,
    time::DAY,
};

const LARGEST_CHUNK_BYTES: usize = 8 << 20;

pub(super) struct LineReader {
    buffer: Buffer,
    /// A pipe has none.
    reopen: Option<Reopen>,
    pub position: Position,
    /// Where a resumed run goes on, while the layout is detected again further up.
    resume_at: Option<(TextOffset, LineState)>,
    /// The size of the last head that had no data in it.
    empty_head: Option<usize>,
    /// The layout before a header that came in mid-file.
    previous: Option<Arc<Layout>>,
    /// For rows that must be read in order.
    parser: Option<Box<Parser>>,
    /// Present if workers read the file in ranges.
    pub ranges: Option<Ranges>,
}

impl LineReader {
    pub fn new(
        buffer: Buffer,
        reopen: Option<Reopen>,
        mut position: Position,
        options: &Options,
    ) -> Result<Self, Error> {
        let mut resume_at = None;
        if *position.options != *options {
            resume_at = position
                .layout
                .take()
                .map(|_| (position.next, position.line_state));
            if resume_at.is_some() {
                (position.next, position.line_state) = (position.section, LineState::AtStart);
            }
            position.options = Arc::new(options.clone());
        }
        let mut buffer = converted::buffer(buffer, position.converted_from, options);
        buffer.pass_over(position.next.offset)?;
        Ok(Self {
            buffer,
            reopen,
            position,
            resume_at,
            empty_head: None,
            previous: None,
            parser: None,
            ranges: None,
        })
    }

    /// Whether the position is behind the one that the run resumed from.
    pub fn is_catching_up(&self) -> bool {
        self.resume_at.is_some()
    }

    /// Bytes of the file as stored that are consumed.
    pub fn stored_bytes(&self) -> u64 {
        self.buffer.stored_bytes(self.position.next.offset)
    }

    pub fn next(
        &mut self,
        target: usize,
        provenance: &Provenance,
        findings: &mut Option<Findings>,
    ) -> Result<Next, Error> {
        loop {
            if self.position.line_state != LineState::AtStart {
                match self.finish_line(provenance)? {
                    Some(next) => return Ok(next),
                    None => continue,
                }
            }
            let Some(layout) = self.position.layout.clone() else {
                match self.settle_layout(provenance)? {
                    Some(found) => _ = findings.get_or_insert(found),
                    None => return Ok(self.idle()),
                }
                continue;
            };
            let mut size = target.min(LARGEST_CHUNK_BYTES);
            let can_share = self.buffer.is_plain() && layout.time.sequence.is_none();
            if let Some(ranges) = self.ranges.as_mut().filter(|_| can_share) {
                match ranges.next(self.position.next.offset, &layout, size) {
                    Stretch::Surveyed(unread, lines) => {
                        return self.pass(unread, lines, layout, provenance);
                    }
                    Stretch::Own(most) => size = most,
                }
            }
            let line = self.position.next.lines + 1;
            let whole = self.buffer.whole_records(0, size, layout.shape.delimiter());
            let mut length = whole.map_err(|error| error.at_line(line))?;
            if length == 0 {
                return Ok(self.idle());
            }
            if let Shape::Table(table) = &layout.shape
                && self.position.next != self.position.section
            {
                length = table::header::find_other(&self.buffer.text()[..length], table)
                    .unwrap_or(length);
            }
            if length == 0 {
                (self.position.section, self.previous) =
                    (self.position.next, self.position.layout.take());
                continue;
            }
            return Ok(Next::Chunk(self.cut(length, layout, provenance)));
        }
    }

    fn idle(&self) -> Next {
        if self.buffer.state == Filled::End {
            Next::End
        } else {
            Next::Pending
        }
    }

    /// Moves the position over the first `length` bytes of the buffer, and counts their line ends.
    fn advance(&mut self, length: usize) -> u64 {
        let passed = &self.buffer.text()[..length];
        let lines = text::count_line_ends(passed);
        self.position.line_state = match passed.last() {
            None | Some(b'\n') => LineState::AtStart,
            Some(b'\r') => LineState::AfterReturn,
            Some(_) => LineState::MidLine,
        };
        self.position.next.offset += length as u64;
        self.position.next.lines += lines;
        lines
    }

    fn skip(&mut self, length: usize) {
        self.advance(length);
        self.buffer.skip(length);
    }

    fn cut(&mut self, length: usize, layout: Arc<Layout>, provenance: &Provenance) -> Chunk {
        let first_line = self.position.next.lines + 1;
        let lines = self.advance(length) + 1;
        let text = ChunkText {
            layout: Arc::clone(&layout),
            first_line,
            lines,
            bytes: self.buffer.take(length),
            unread: None,
        };
        let mut chunk = Chunk {
            text: Some(text),
            parsed: None,
            ..provenance.chunk(Samples::default())
        };
        if layout.time.sequence.is_some() {
            let mut samples = self.parser.get_or_insert_default().parse(&chunk);
            self.position.tracker.settle(&layout.time, &mut samples);
            // The years that dates lack are counted on from here by a resumed run.
            if let (Some(near), Some(last)) = (layout.time.near_day, samples.times.last())
                && near.abs_diff(last / DAY) > 7
            {
                let mut later = Layout::clone(&layout);
                later.time.near_day = Some(last / DAY);
                self.position.layout = Some(Arc::new(later));
            }
            chunk.parsed = Some(samples);
        }
        chunk
    }

    /// Moves over a range without reading it.
    fn pass(
        &mut self,
        unread: Unread,
        lines: u64,
        layout: Arc<Layout>,
        provenance: &Provenance,
    ) -> Result<Next, Error> {
        let next = &mut self.position.next;
        self.buffer.pass_over(unread.range.end - next.offset)?;
        let first_line = next.lines + 1;
        (next.offset, next.lines) = (unread.range.end, next.lines + lines);
        let text = ChunkText {
            layout,
            first_line,
            lines: lines + 1,
            bytes: Vec::new(),
            unread: Some(unread),
        };
        Ok(Next::Chunk(Chunk {
            text: Some(text),
            parsed: None,
            ..provenance.chunk(Samples::default())
        }))
    }

    /// Deals with text that belongs to a line that was handed out already.
    fn finish_line(&mut self, provenance: &Provenance) -> Result<Option<Next>, Error> {
        let line = self.position.next.lines + 1;
        let length = self
            .buffer
            .whole_records(0, 1, None)
            .map_err(|error| error.at_line(line))?;
        let rest = &self.buffer.text()[..length];
        if length == 0 {
            return Ok(Some(self.idle()));
        }
        if self.position.line_state == LineState::AfterReturn {
            let feed = usize::from(rest[0] == b'\n');
            self.buffer.skip(feed);
            self.position.next.offset += feed as u64;
            self.position.line_state = LineState::AtStart;
            return Ok(None);
        }
        let end = text::line_end(rest, 0);
        let place = SourceRow {
            source: &provenance.label,
            origin: origin(provenance.file_id, line),
            record: &rest[..end],
        };
        let reason = "this was added to the line after the line had been read";
        let rejected =
            (!text::trim(place.record).is_empty()).then(|| place.rejected(reason.to_owned(), 1));
        self.skip(text::next_line(rest, end));
        let samples = rejected.map(|rejected| Samples {
            rows: 1,
            rejected: vec![rejected],
            ..Samples::default()
        });
        Ok(samples.map(|samples| Next::Chunk(provenance.chunk(samples))))
    }
}
