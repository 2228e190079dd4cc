//! `onsflow backtest`: how forecasts would have done on a log, beside two that need no model.
//!
//! The log is read twice. A `survey` finds each channel's length and interval, from which a `plan`
//! fills in whatever the flags leave open. The log then goes through the operator that a job uses,
//! and each forecast is held against the samples that follow it (`score`).

mod log;
mod output;
mod plan;
mod score;
mod survey;

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use onsflow_formats::{Name, Samples};
use timely_ons::timely::container::CapacityContainerBuilder;
use timely_ons::timely::dataflow::InputHandle;
use timely_ons::timely::dataflow::operators::{Inspect, Probe};
use timely_ons::{Batch, Predict, timely};

use self::log::Log;
use self::plan::Plan;
use self::score::{Score, Scorer};
use self::survey::Survey;
use super::predict::{Reading, sink};
use crate::console;
use crate::duration::{Extent, Period};
use crate::failure::{Failure, Result};
use crate::pipeline::{Pipeline, file};

#[derive(clap::Args)]
#[command(
    mut_arg("horizon", |flag| flag.help(
        "How far ahead to forecast; unless set, a day, an hour or 12 steps, as the log allows"
    )),
    mut_arg("forecast_every", |flag| flag.help(
        "How often to forecast; unless set, up to 100 times in each channel"
    ))
)]
pub struct Backtest {
    /// Logs or globs
    #[arg(required = true, value_name = "FILE")]
    logs: Vec<PathBuf>,
    /// Score no forecast until a channel has had this much; half of its samples unless set
    #[arg(long, value_name = "N|PERIOD")]
    warm_up: Option<Extent>,
    /// What repeat-last-cycle repeats; unless set, a day, a week or a year, by the log's interval
    #[arg(long, value_name = "PERIOD")]
    cycle: Option<Period>,
    /// Write each channel's errors in its own units, as CSV
    #[arg(long)]
    by_channel: bool,
    #[command(flatten, next_help_heading = "Model")]
    model: file::ModelTable,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(flags: Backtest) -> Result<()> {
    let is_stream = |log: &&PathBuf| {
        *log == Path::new("-") || (log.exists() && !log.is_file() && !log.is_dir())
    };
    if let Some(log) = flags.logs.iter().find(is_stream) {
        return Err(Failure::Usage(format!(
            "a backtest reads its log twice, so `{}` must be saved to a file first",
            log.display()
        )));
    }
    let has_horizon = flags.model.horizon.is_some();
    let sinks = vec![sink("forecasts", "-".into(), None)];
    let pipeline = flags.reading.pipeline(&flags.logs, flags.model, sinks)?;
    let survey = Survey::of(&pipeline)?;
    let wishes = plan::Wishes {
        horizon: has_horizon.then_some(pipeline.model.horizon),
        cadence: pipeline.model.cadence,
        warm_up: flags.warm_up,
        cycle: flags.cycle.map(|Period(cycle)| cycle),
    };
    let plan = Plan::new(wishes, &survey)?;
    console::note(&plan);

    let scorer = Scorer::new(plan.clone(), &survey);
    let scores = timely::execute_directly(move |worker| replay(worker, &pipeline, scorer))?;
    if scores.is_empty() {
        return Err(Failure::running(
            "no forecast was followed by samples to score it on; try a shorter --warm-up or \
             --forecast-every",
        ));
    }
    if flags.by_channel {
        output::by_channel(&plan, &scores)
    } else {
        super::print(output::table(&plan, &scores, survey.channels.len())?)
    }
}

/// Takes the log through the operator, one chunk at a time.
fn replay(
    worker: &mut timely::worker::Worker,
    pipeline: &Pipeline,
    scorer: Scorer,
) -> Result<Vec<Score>> {
    let (predictor, plan) = (pipeline.model.predictor(), &scorer.plan);
    let options = (pipeline.model.options()).forecasts_to(plan.horizon, plan.cadence);

    let scorer = Rc::new(RefCell::new(scorer));
    let mut input = InputHandle::<u64, CapacityContainerBuilder<Batch<Name>>>::new_with_builder();
    let probe = worker.dataflow(|scope| {
        let scorer = Rc::clone(&scorer);
        let (predictions, _) = input.to_stream(scope).predict_with(predictor, options);
        let scored = predictions.inspect_core(move |event| {
            if let Ok((_, epoch)) = event {
                scorer.borrow_mut().observe(epoch);
            }
        });
        scored.probe().0
    });

    let mut log = Log::open(pipeline)?;
    while let Some(samples) = log.next()? {
        let Samples {
            names,
            channels,
            times,
            values,
            origins,
            ..
        } = samples;
        let epoch = *input.time();
        let batch = Batch::new(epoch, names, channels, times, values, origins);
        let order = pipeline.sources[0].order;
        input.send_batch(&mut batch.map_err(Failure::running)?.with_order(order));
        input.advance_to(epoch + 1);
        worker.step_while(|| probe.less_equal(&epoch));
    }
    drop(input);
    worker.step_while(|| !probe.done());
    Ok(scorer.borrow().scores())
}
