//! The onsflow job: its command line.

mod allocator;
mod checkpoint;
mod cluster;
mod commands;
mod console;
mod duration;
mod exit;
mod failure;
mod job;
mod pipeline;
mod spill;
mod streams;
mod summary;
mod synthetic;
mod turnover;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands::backtest::Backtest;
use crate::commands::init::Init;
use crate::commands::predict::Predict;
use crate::console::Volume;
use crate::failure::{Failure, Result};
use crate::job::Launch;
use crate::pipeline::Pipeline;
use crate::synthetic::Fleet;

/// Predictions, forecasts and alerts for every channel of a sensor log
#[derive(Parser)]
#[command(
    name = "onsflow",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  onsflow predict log.csv > predictions.csv     predict a log as it is
  onsflow predict log.csv --stream alerts       list what went wrong in it
  onsflow init log.csv > pipeline.toml          start a pipeline file from it
  onsflow run pipeline.toml --report out.html   run that, and see the fleet

Exit status: 0 done, 1 failed while running, 2 wrong usage or pipeline file."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Say nothing but errors
    #[arg(
        short,
        long,
        global = true,
        conflicts_with = "verbose",
        help_heading = "Messages"
    )]
    quiet: bool,
    /// Also tell of checkpoints, rotations and connections
    #[arg(short, long, global = true, help_heading = "Messages")]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run a pipeline
    #[command(after_help = "\
Examples:
  onsflow run pipeline.toml --summary summary.json
  onsflow run live.toml --listen 9100
  ONSFLOW_SECRET=... onsflow run cluster.toml --process 1 --workers 8")]
    Run {
        /// The pipeline file
        pipeline: PathBuf,
        /// Which of the [cluster]'s hosts this process is, from 0
        #[arg(short, long, value_name = "I")]
        process: Option<usize>,
        #[command(flatten)]
        launch: Launch,
    },
    /// Predict logs with no pipeline file, detecting how to read them
    #[command(after_help = "\
Examples:
  onsflow predict log.csv > predictions.csv
  onsflow predict export.csv --date-order dmy --missing=-999 --timezone Europe/Paris
  onsflow predict logs/*.csv.gz --key-from-file --stream forecasts --horizon 48
  tail -f log.csv | onsflow predict - --stream alerts")]
    Predict(Box<Predict>),
    /// Replay logs, and show the forecasts' error by lead beside two simple baselines
    #[command(after_help = "\
Examples:
  onsflow backtest log.csv --horizon 2d
  onsflow backtest logs/*.csv --horizon 7d --cycle 7d --by-channel > errors.csv")]
    Backtest(Box<Backtest>),
    /// Print a commented pipeline file for a log
    #[command(after_help = "Example:\n  onsflow init log.csv > pipeline.toml")]
    Init(Box<Init>),
    /// Validate a pipeline, and show how its first rows are read
    #[command(after_help = "Example:\n  onsflow check pipeline.toml")]
    Check {
        /// The pipeline file
        pipeline: PathBuf,
    },
    /// Show the channels in a checkpoint as CSV, or one channel's weights, errors and cycles as JSON
    #[command(
        after_help = "Examples:\n  onsflow inspect state\n  onsflow inspect state site01/m01/flow"
    )]
    Inspect {
        /// The checkpoint folder
        dir: PathBuf,
        /// A channel's name
        channel: Option<String>,
        /// Add a column with each channel's cycles, which the JSON of one channel always has
        #[arg(long)]
        cycles: bool,
    },
    /// Write a seeded synthetic log to standard output
    #[command(
        after_help = "Example:\n  onsflow generate --channels 10000 --samples 500 --interval 10s > log.csv"
    )]
    Generate(Fleet),
    /// Print the JSON Schema of pipeline files, for editors
    #[command(after_help = "Example:\n  onsflow schema > onsflow.schema.json")]
    Schema,
    /// Print completions for a shell
    #[command(after_help = "Example:\n  source <(onsflow completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run {
            pipeline,
            process,
            launch,
        } => job::run(Pipeline::read(&pipeline)?, &launch, process),
        Command::Predict(flags) => commands::predict::run(*flags),
        Command::Backtest(flags) => commands::backtest::run(*flags),
        Command::Init(flags) => commands::init::run(*flags),
        Command::Check { pipeline } => commands::check::run(&pipeline),
        Command::Inspect {
            dir,
            channel,
            cycles,
        } => commands::inspect::run(&dir, channel, cycles),
        Command::Generate(fleet) => {
            fleet
                .check()
                .map_err(|cause| Failure::Usage(cause.into()))?;
            fleet
                .write(std::io::stdout().lock())
                .map_err(Failure::of_stdout)
        }
        Command::Schema => commands::print(format!(
            "{:#}\n",
            schemars::schema_for!(pipeline::file::File).as_value()
        )),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "onsflow", &mut script);
            commands::print(script)
        }
    }
}

fn main() -> ExitCode {
    allocator::tune();
    exit::install_panic_hook();
    let Cli {
        command,
        quiet,
        verbose,
    } = Cli::parse();
    console::set_volume(match (quiet, verbose) {
        (true, _) => Volume::Quiet,
        (_, true) => Volume::Verbose,
        _ => Volume::Normal,
    });
    // With a handler, a write past the file size limit fails like any other and does not kill.
    _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    let Err(failure) = execute(command) else {
        return ExitCode::SUCCESS;
    };
    failure.message().map(console::error).unwrap_or_default();
    failure.status().into()
}
