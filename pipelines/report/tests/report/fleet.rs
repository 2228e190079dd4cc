//! One worker with a collector, fed by hand.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use onsflow_report::{Answer, Collector, Question};
use smol_str::SmolStr as Name;
use timely_ons::timely::dataflow::InputHandleVec;
use timely_ons::timely::dataflow::operators::{Inspect, Probe};
use timely_ons::{Aggregate, Horizon, Ons, Options, Predict, Windows, timely};

pub const START: i64 = 1_750_000_000;
pub const NANOS: i64 = 1_000_000_000;

/// A channel, a time in seconds since 1970, and a value.
pub type Sample = (Name, i64, f64);

#[derive(Default)]
pub struct Fleet {
    /// The workers that the collector shares its budgets with. Many make them small.
    pub peers: usize,
    pub ttl: Option<Duration>,
    pub epochs: Vec<Vec<Sample>>,
}

impl Fleet {
    /// `seconds` epochs, in each of which `channel` says what each of `channels` reads, if anything.
    pub fn new(
        seconds: i64,
        channels: usize,
        channel: impl Fn(usize, i64, f64) -> Option<Sample>,
    ) -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        let mut epoch = |second| {
            (0..channels)
                .filter_map(|it| channel(it, START + second, random.f64()))
                .collect()
        };
        Self {
            epochs: (0..seconds).map(&mut epoch).collect(),
            ..Self::default()
        }
    }

    /// The answer at the end of the input, as another process would get it.
    pub fn answer(self, question: Question) -> Answer {
        timely::execute_directly(move |worker| {
            let collector = Rc::new(RefCell::new(Collector::new(self.peers, Horizon::default())));
            let (samples, windows) = (Rc::clone(&collector), Rc::clone(&collector));
            let mut input = InputHandleVec::<u64, Sample>::new();
            let options = self.ttl.into_iter().fold(Options::default(), Options::ttl);
            let (probe, channels) = worker.dataflow(|scope| {
                let (predictions, channels) =
                    input.to_stream(scope).predict_with(Ons::default(), options);
                let minutes =
                    Windows::new(Duration::from_secs(60), |_: &Name| Name::from("</script>"));
                let rows = predictions
                    .inspect_core(move |event| {
                        event
                            .iter()
                            .for_each(|(_, epoch)| samples.borrow_mut().observe(epoch))
                    })
                    .aggregate(minutes)
                    .inspect(move |window| {
                        windows
                            .borrow_mut()
                            .observe_windows("<!--", std::slice::from_ref(window))
                    });
                (rows.probe().0, channels)
            });
            for (epoch, samples) in (1..).zip(self.epochs) {
                for (name, second, value) in samples {
                    input.send((name, second * NANOS, value));
                }
                input.advance_to(epoch);
                worker.step_while(|| probe.less_than(&epoch));
            }
            drop(input);
            worker.step_while(|| !probe.done());
            let answer = collector.borrow_mut().answer(&question, &channels);
            bincode::deserialize(&bincode::serialize(&answer).unwrap()).unwrap()
        })
    }
}
