//! `onsflow init`: the pipeline file that does what `predict` would.

mod kinds;

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use onsflow_connectors::source;

use super::predict::{Reading, sink};
use super::preview::preview_of;
use super::print;
use crate::console::printable;
use crate::failure::{Failure, Result};
use crate::pipeline::file;

/// How much of the log is read: enough for some dozens of samples from each of many channels.
const PREVIEW_BYTES: usize = 4 << 20;

const MODEL: &str = r#"
# Every key of the model is optional, and the defaults need no tuning.
[model]
# order = 32            # past samples that a prediction weighs
# level = 0.95          # share of values that the intervals hold
# horizon = 12          # steps in a forecast
"#;

const REST: &str = r#"
[[sink]]
stream = "predictions"  # or "alerts", "incidents", "forecasts", "rejected", or an aggregate's name
path = "-"              # standard output; or a .csv, .jsonl, .lp or .parquet file

# [[sink]]
# stream = "alerts"
# path = "out/alerts.csv"

# [[aggregate]]
# name = "hourly"
# window = "1h"
# group = '^([^/]+)'    # a capture from the channel's name

# [checkpoint]
# dir = "state"
"#;

#[derive(clap::Args)]
pub struct Init {
    /// A log or a glob, or - for standard input
    #[arg(value_name = "FILE")]
    log: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(Init { log, reading }: Init) -> Result<()> {
    let sinks = vec![sink("predictions", "-".into(), None)];
    let pipeline = reading.pipeline(
        std::slice::from_ref(&log),
        file::ModelTable::default(),
        sinks,
    )?;
    let feed = &pipeline.sources[0].feed;
    let files = source::files(feed).map_err(|error| pipeline.blame_source(&error))?;
    let from_stdin = log == Path::new("-");
    let first = (!from_stdin).then(|| files.first().unwrap_or(&log).as_path());
    let found = preview_of(&pipeline, 0, first, PREVIEW_BYTES)?;
    if found.samples.rows == 0 {
        return Err(Failure::Running(format!(
            "{} has no rows of data to go by",
            log.display()
        )));
    }

    // An absolute path holds wherever the pipeline file is saved.
    let path = if from_stdin {
        log
    } else {
        std::path::absolute(&log).map_err(Failure::cannot("find", &log))?
    };
    let mut text = String::from(
        "# Run this with `onsflow run FILE`. `onsflow schema` describes every key.\n\n",
    );
    for assumption in &found.assumptions {
        text += &format!("# {}\n", printable(assumption).replace('\n', " "));
    }
    text += &format!(
        "[[source]]\npath = {}\n",
        toml::Value::from(&*path.to_string_lossy())
    );
    text += &toml::to_string(&found.resolved).map_err(Failure::running)?;
    if feed.sort {
        text += "sort = true  # the rows are not in time order\n";
    }
    if let Some(lateness) = reading.lateness {
        text += &format!("lateness = \"{lateness}\"\n");
    }
    if let Some(repeats) = reading
        .repeats
        .and_then(|repeats| repeats.to_possible_value())
    {
        text += &format!("repeats = \"{}\"\n", repeats.get_name());
    }
    print(text + MODEL + &kinds::suggestions(&found.samples) + REST)
}
