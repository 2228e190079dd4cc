//! `onsflow predict`: a pipeline made from flags.

use std::num::NonZeroU16;
use std::path::{Path, PathBuf};

use onsflow_connectors::sink::{Format, TimeUnit};
use onsflow_connectors::source::{self, Location};
use onsflow_formats::Options;

use crate::console;
use crate::duration::HumanDuration;
use crate::failure::{Failure, Result};
use crate::job::{self, Launch};
use crate::pipeline::Pipeline;
use crate::pipeline::document::Document;
use crate::pipeline::file::{self, Repeats};

/// Below this many bytes one worker is as quick as many, and writes its rows in the same order
/// every time.
const SMALL: u64 = 4 << 20;

/// The flags that `predict` and `init` share.
#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Reading (detected unless set)")]
pub struct Reading {
    #[command(flatten)]
    pub options: Options,
    /// Whether to put the rows in time order first
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub sort: Option<bool>,
    /// How far out of order one channel's rows may come, such as 5s; replaces sorting
    #[arg(long, value_name = "PERIOD")]
    pub lateness: Option<HumanDuration>,
    /// What a repeated time in one channel means; keep unless set
    #[arg(long)]
    pub repeats: Option<Repeats>,
}

impl Reading {
    /// The pipeline that reads `logs` into `sink`, sorting them if they need it.
    pub fn pipeline(
        &self,
        logs: &[PathBuf],
        model: file::ModelTable,
        sink: Vec<file::Sink>,
    ) -> Result<Pipeline> {
        if logs.len() > 1 && logs.iter().any(|log| log == Path::new("-")) {
            return Err(Failure::Usage(
                "standard input cannot be read together with files".into(),
            ));
        }
        let source = file::Source {
            path: logs.first().cloned(),
            sort: self.sort == Some(true),
            lateness: self.lateness,
            repeats: self.repeats,
            reading: self.options.clone(),
            ..file::Source::default()
        };
        let file = file::File {
            source: vec![source],
            model,
            sink,
            ..file::File::default()
        };
        let mut pipeline = Pipeline::new(Document::Flags, file, &logs[0], Path::new(""))?;
        let mut feed = pipeline.sources[0].feed.clone();
        if logs.len() > 1 {
            feed.location = Location::List(logs.to_vec());
        }
        if self.sort.is_none()
            && self.lateness.is_none()
            && !matches!(feed.location, Location::Stdin)
        {
            feed.sort = source::needs_sort(std::slice::from_ref(&feed))
                .map_err(|error| pipeline.blame_source(&error))?;
        }
        pipeline.sources[0].feed = feed;
        Ok(pipeline)
    }
}

#[derive(clap::Args)]
pub struct Predict {
    /// Logs or globs, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    logs: Vec<PathBuf>,
    /// Write here, and not to standard output
    #[arg(
        short,
        long,
        value_name = "FILE",
        default_value = "-",
        hide_default_value = true
    )]
    output: PathBuf,
    /// csv, jsonl, line-protocol or parquet; unless set, by the output's extension, else csv
    #[arg(long, value_name = "FORMAT", value_parser = file::by_name::<Format>)]
    output_format: Option<Format>,
    /// The unit of Parquet timestamps: ns unless set; Spark needs us or ms
    #[arg(long, value_name = "UNIT", value_parser = file::by_name::<TimeUnit>)]
    output_time_unit: Option<TimeUnit>,
    /// What to write
    #[arg(long, default_value = "predictions", value_parser = ["predictions", "forecasts", "alerts", "incidents"])]
    stream: String,
    /// Write the rejected rows here
    #[arg(long, value_name = "FILE")]
    rejected: Option<PathBuf>,
    #[command(flatten)]
    launch: Launch,
    #[command(flatten, next_help_heading = "Model")]
    model: file::ModelTable,
    #[command(flatten)]
    reading: Reading,
}

pub fn sink(stream: &str, path: PathBuf, format: Option<Format>) -> file::Sink {
    file::Sink {
        stream: stream.to_owned(),
        path: Some(path),
        format,
        ..file::Sink::default()
    }
}

pub fn run(
    Predict {
        logs,
        output,
        output_format,
        output_time_unit,
        stream,
        rejected,
        mut launch,
        model,
        reading,
    }: Predict,
) -> Result<()> {
    let mut first = sink(&stream, output, output_format);
    first.time_unit = output_time_unit;
    let sinks = [first]
        .into_iter()
        .chain(rejected.map(|path| sink("rejected", path, None)));
    let pipeline = reading.pipeline(&logs, model, sinks.collect())?;
    if pipeline.sources[0].feed.sort && reading.sort.is_none() {
        console::note("some rows are out of time order, so they are sorted first");
    }
    let size = |log: &PathBuf| {
        log.metadata()
            .ok()
            .filter(std::fs::Metadata::is_file)
            .map(|metadata| metadata.len())
    };
    if logs
        .iter()
        .map(size)
        .sum::<Option<u64>>()
        .is_some_and(|bytes| bytes < SMALL)
    {
        launch.workers.get_or_insert(NonZeroU16::MIN);
    }
    job::run(pipeline, &launch, None)
}
