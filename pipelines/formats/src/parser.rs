//! The parallel half of reading: from a chunk to its samples.

use std::sync::Arc;

#[cfg(feature = "parquet")]
use crate::columns::{ChunkPages, ColumnParser};
use crate::{
    Chunk, Samples, SamplesBuilder,
    layout::{Layout, Shape},
    messages::BatchParser,
    origin,
    recent::Recent,
    records::{RecordParser, Templates},
    table::TableParser,
};

/// So many names take too little memory to be worth forgetting.
const PASSED_NAMES: usize = 1 << 14;

/// Parses chunks. Keep one for each worker: it remembers the channels it has seen, up to a bound.
#[derive(Default)]
pub struct Parser {
    builder: SamplesBuilder,
    ready: Recent<(Arc<Layout>, ShapeParser)>,
    #[cfg(feature = "parquet")]
    ready_for_pages: Recent<ColumnParser>,
    messages: BatchParser,
}

enum ShapeParser {
    Table(Box<TableParser>),
    Records(Box<RecordParser>, Templates),
}

impl ShapeParser {
    fn new(layout: &Layout) -> Self {
        match &layout.shape {
            Shape::Table(table) => Self::Table(TableParser::new(layout, table).into()),
            Shape::Records(syntax, fields) => {
                let general = RecordParser::new(syntax, layout, fields);
                Self::Records(general.into(), Templates::default())
            }
        }
    }
}

impl Parser {
    /// Forgets the names that it has seen, if they are far more than the channels still `alive`.
    /// Where keys pass, most will never come again.
    pub fn forget_passed_names(&mut self, alive: usize) {
        if self.builder.known_names() > PASSED_NAMES + 2 * alive {
            self.builder.forget_names();
        }
    }

    /// The samples of a chunk. What cannot be read is among their rejections, unless the file is
    /// [damaged](Samples::damage).
    pub fn parse(&mut self, chunk: &Chunk) -> Samples {
        #[cfg(feature = "parquet")]
        if let Some(pages) = &chunk.pages {
            return self.parse_pages(chunk, pages);
        }
        if let Some(messages) = &chunk.messages {
            self.messages
                .parse(messages, chunk.file_id, &chunk.label, &mut self.builder);
            return self.builder.take();
        }
        let (Some(text), None) = (&chunk.text, &chunk.parsed) else {
            return chunk.parsed.clone().unwrap_or_default();
        };
        let layout = &text.layout;
        let found = (self.ready).take(|(known, _)| Arc::ptr_eq(known, layout) || known == layout);
        let mut parser = found.map_or_else(|| ShapeParser::new(layout), |(_, parser)| parser);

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
            ShapeParser::Records(general, templates) => {
                templates.parse(general, &text.bytes, &chunk.label, first, out)
            }
        }

        self.ready.keep((Arc::clone(layout), parser));
        self.builder.take()
    }

    #[cfg(feature = "parquet")]
    fn parse_pages(&mut self, chunk: &Chunk, pages: &ChunkPages) -> Samples {
        let (ready, out) = (&mut self.ready_for_pages, &mut self.builder);
        let is_for_it = |parser: &ColumnParser| {
            Arc::ptr_eq(parser.plan(), &pages.plan) || *parser.plan() == pages.plan
        };
        let found = ready.take(is_for_it);
        let mut parser = found.unwrap_or_else(|| ColumnParser::new(&pages.plan));
        out.reserve(pages.rows * pages.plan.values.len());
        match parser.parse(
            pages,
            &chunk.label,
            origin(chunk.file_id, pages.first_row),
            out,
        ) {
            Ok(()) => ready.keep(parser),
            Err(error) => out.samples.damage = Some(error.in_file(&chunk.label)),
        }
        out.take()
    }
}
