//! The parallel half of reading: from a chunk to its samples.

use std::sync::Arc;

use crate::{
    Chunk, Samples, SamplesBuilder,
    layout::{Layout, Shape},
    origin,
    records::RecordParser,
    table::TableParser,
};

/// How many layouts a parser keeps ready, for sources that are read in turns.
const CACHED_LAYOUTS: usize = 8;

/// Parses chunks. Keep one for each worker: it remembers the channels it has seen, up to a bound.
#[derive(Default)]
pub struct Parser {
    builder: SamplesBuilder,
    /// The most recently used is last.
    ready: Vec<(Arc<Layout>, ShapeParser)>,
}

enum ShapeParser {
    Table(Box<TableParser>),
    Records(Box<RecordParser>),
}

impl ShapeParser {
    fn new(layout: &Layout) -> Self {
        match &layout.shape {
            Shape::Table(table) => Self::Table(TableParser::new(layout, table).into()),
            Shape::Records(syntax, fields) => {
                Self::Records(RecordParser::new(syntax, layout, fields).into())
            }
        }
    }
}

impl Parser {
    /// The samples of a chunk. What cannot be read is among their rejections.
    pub fn parse(&mut self, chunk: &Chunk) -> Samples {
        let (Some(text), None) = (&chunk.text, &chunk.parsed) else {
            return chunk.parsed.clone().unwrap_or_default();
        };
        let layout = &text.layout;
        let found = self
            .ready
            .iter()
            .rposition(|(known, _)| Arc::ptr_eq(known, layout) || known == layout);
        let mut parser =
            found.map_or_else(|| ShapeParser::new(layout), |at| self.ready.remove(at).1);

        let (first, out) = (origin(chunk.file_id, text.first_line), &mut self.builder);
        let columns = if let Shape::Table(table) = &layout.shape {
            table.values.len()
        } else {
            1
        };
        out.reserve(
            (text.lines as usize)
                .saturating_mul(columns)
                .min(text.bytes.len() / 2),
        );
        match &mut parser {
            ShapeParser::Table(parser) => parser.parse(&text.bytes, &chunk.label, first, out),
            ShapeParser::Records(parser) => parser.parse(&text.bytes, &chunk.label, first, out),
        }

        if self.ready.len() == CACHED_LAYOUTS {
            self.ready.remove(0);
        }
        self.ready.push((Arc::clone(layout), parser));
        self.builder.take()
    }
}
