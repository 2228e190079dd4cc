//! Predicts 100 sensors on two workers, and sums their errors by site and hour.

use std::time::Duration;

use timely_ons::timely::dataflow::InputHandleVec;
use timely_ons::timely::dataflow::operators::{Inspect, Probe};
use timely_ons::{Aggregate, Ons, Predict, Window, Windows, timely};

fn main() -> Result<(), String> {
    timely::execute(timely::Config::process(2), |worker| {
        let mut input = InputHandleVec::<u64, (u32, i64, f64)>::new();
        let probe = worker.dataflow(|scope| {
            let by_site = Windows::new(Duration::from_secs(3600), |sensor: &u32| sensor / 25);
            let predictions = input.to_stream(scope).predict(Ons::default());
            let print = |w: &Window<_, _>| println!("site {}: {:.5?}", w.group, w.summary.mae());
            predictions.aggregate(by_site).inspect(print).probe().0
        });
        for minute in 0..180 {
            for sensor in (0..100).skip(worker.index()).step_by(worker.peers()) {
                let value = (minute as f64 / 10.0 + f64::from(sensor)).sin();
                input.send((sensor, minute as i64 * 60_000_000_000, value));
            }
            input.advance_to(minute + 1);
            worker.step_while(|| probe.less_than(input.time()));
        }
    })?;
    Ok(())
}
