//! Reading the start of one log.

use std::fs::File;
use std::path::Path;

use onsflow_formats::{Input, Next, Options, Parser, Reader, Samples};

use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;

pub struct Preview {
    pub assumptions: Vec<String>,
    /// Options that leave nothing to detect.
    pub resolved: Options,
    pub samples: Samples,
}

/// Reads the first rows of `path`, or of standard input, as the pipeline's source `index` would.
pub fn preview(pipeline: &Pipeline, index: usize, path: Option<&Path>) -> Result<Preview> {
    preview_of(pipeline, index, path, 1 << 16)
}

/// The same with about so many `bytes` of rows.
pub fn preview_of(
    pipeline: &Pipeline,
    index: usize,
    path: Option<&Path>,
    bytes: usize,
) -> Result<Preview> {
    let source = &pipeline.sources[index].feed;
    let blame =
        |error: onsflow_formats::Error| pipeline.blame_reading(index, error.setting(), error);
    let input = match path {
        None => Input::Stream(Box::new(std::io::stdin())),
        Some(path) => {
            let file = File::open(path).map_err(Failure::cannot("read", path))?;
            if path.is_file() {
                Input::File {
                    path: path.to_owned(),
                    file,
                    growing: source.follow,
                }
            } else {
                Input::Stream(Box::new(file))
            }
        }
    };
    let label = path.map_or("-".into(), Path::to_string_lossy);
    let mut reader = Reader::open(input, &label, 0, &source.options, None).map_err(blame)?;
    let samples = match reader.next(bytes).map_err(blame)? {
        Next::Chunk(chunk) => Parser::default().parse(&chunk),
        Next::Pending | Next::End => Samples::default(),
    };
    samples.check().map_err(blame)?;
    Ok(Preview {
        assumptions: reader.assumptions(),
        resolved: reader.resolved(),
        samples,
    })
}
