//! Joins predictions with a changing collection: the site that each sensor belongs to.
//!
//! Each site's count of surprising samples follows both inputs. When sensor 2 moves, its count moves
//! with it, and nothing is predicted again.

use timely_ons::differential_dataflow::AsCollection;
use timely_ons::differential_dataflow::input::InputSession;
use timely_ons::timely::container::CapacityContainerBuilder;
use timely_ons::timely::dataflow::InputHandleVec;
use timely_ons::timely::dataflow::channels::pact::Pipeline;
use timely_ons::timely::dataflow::operators::Operator;
use timely_ons::timely::dataflow::operators::vec::{Filter, Map};
use timely_ons::{Ons, Options, Predict, Unpack, timely};

const MINUTE: i64 = 60_000_000_000;

fn main() {
    timely::execute_directly(|worker| {
        let mut samples = InputHandleVec::<u64, (u32, i64, f64)>::new();
        let mut sites = InputSession::<u64, (u32, String), isize>::new();
        let probe = worker.dataflow(|scope| {
            let (predictions, _) = samples
                .to_stream(scope)
                .predict_with(Ons::default(), Options::default().live());
            predictions
                .rows()
                .filter(|row| row.score.is_some_and(|score| score >= 3.0))
                .map(|row| (row.key, ()))
                // Each record joins the collection at the timestamp that brought it out.
                .unary::<CapacityContainerBuilder<Vec<_>>, _, _, _>(Pipeline, "Stamp", |_, _| {
                    |input, output| {
                        input.for_each(|capability, records| {
                            let now = capability.least().copied().unwrap_or_default();
                            let updates = records.drain(..).map(|record| (record, now, 1_isize));
                            output.session(&capability).give_iterator(updates);
                        });
                    }
                })
                .as_collection()
                .join_map(sites.to_collection(scope), |_, (), site| site.clone())
                .count()
                .inspect(|((site, count), minute, change)| {
                    let news = if *change > 0 { "has" } else { "no longer has" };
                    println!("minute {minute}: {site} {news} {count}");
                })
                .probe()
                .0
        });
        for (sensor, site) in [(0, "north"), (1, "south"), (2, "south")] {
            sites.insert((sensor, site.into()));
        }
        for minute in 0..1_000 {
            for sensor in 0..3 {
                let spike = f64::from(minute == 600 + 100 * u64::from(sensor));
                let noise = (minute * minute + u64::from(sensor)) as f64;
                samples.send((sensor, minute as i64 * MINUTE, noise.sin() + 50.0 * spike));
            }
            if minute == 900 {
                sites.remove((2, "south".into()));
                sites.insert((2, "north".into()));
            }
            samples.advance_to(minute + 1);
            sites.advance_to(minute + 1);
            sites.flush();
            worker.step_while(|| probe.less_than(samples.time()));
        }
    });
}
