//! How to run a pipeline here: the flags that `run` and `predict` share, and the environment.

use std::num::NonZeroU16;
use std::path::{Path, PathBuf};

use onsflow_report::Address;
use timely_ons::predictors::Simd;

use crate::failure::{Failure, Result};

const MOST_WORKERS: u16 = 512;

#[derive(Clone, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Launch {
    /// The worker threads of this process; unless set, one for each core
    #[arg(short, long, value_name = "N", value_parser = workers)]
    pub workers: Option<NonZeroU16>,
    /// Write the closing summary to this file, as JSON
    #[arg(long, value_name = "FILE")]
    pub summary: Option<PathBuf>,
    /// Write a page on the fleet that works offline
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Serve that page live, with /metrics, /healthz and forecasts; a bare port means loopback
    #[arg(long, value_name = "ADDR")]
    pub listen: Option<Address>,
}

fn workers(text: &str) -> Result<NonZeroU16, String> {
    let count = text
        .parse()
        .ok()
        .filter(|count: &NonZeroU16| count.get() <= MOST_WORKERS);
    count.ok_or_else(|| format!("it must be a number from 1 to {MOST_WORKERS}"))
}

impl Launch {
    pub fn workers(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, Into::into);
        self.workers
            .map_or_else(cores, |workers| workers.get().into())
    }

    pub fn files(&self) -> Vec<&Path> {
        self.summary
            .iter()
            .chain(&self.report)
            .map(PathBuf::as_path)
            .collect()
    }
}

/// The vector instructions to use: the best that the CPU has, unless `ONSFLOW_SIMD` names others.
pub fn simd() -> Result<Simd> {
    let Some(name) = std::env::var_os("ONSFLOW_SIMD").filter(|name| !name.is_empty()) else {
        return Ok(Simd::detect());
    };
    let available = Simd::available();
    available
        .iter()
        .copied()
        .find(|simd| name == *simd.to_string())
        .ok_or_else(|| {
            let names: Vec<_> = available.iter().map(Simd::to_string).collect();
            Failure::Usage(format!(
                "ONSFLOW_SIMD is {name:?}, but this CPU has only {}",
                names.join(", ")
            ))
        })
}
