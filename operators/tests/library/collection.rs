//! Windows as a differential collection.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use timely::dataflow::InputHandleVec;
use timely::dataflow::operators::{Inspect, Probe};
use timely_ons::{Aggregate, Ons, Options, Predict, Windows};

use crate::harness::{SECOND, fleet};

#[test]
fn it_holds_the_latest_revision_of_each_retained_window() {
    timely::execute_directly(|worker| {
        let held = Rc::new(RefCell::new(BTreeMap::new()));
        let (mut input, seen) = (InputHandleVec::<u64, _>::new(), Rc::clone(&held));
        let probe = worker.dataflow(|scope| {
            let samples = input.to_stream(scope);
            let (all, _) = samples.predict_with(Ons::default(), Options::default().live());
            let minutes = Windows::new(Duration::from_secs(60), |_: &u32| ());
            let minutes = all.aggregate_with(minutes.retain(Duration::from_secs(300)));
            let counts = minutes
                .collection
                .map(|(((), start), summary)| (start / (60 * SECOND), summary.count()));
            let keep =
                move |&(row, _, copies): &_| *seen.borrow_mut().entry(row).or_insert(0) += copies;
            counts.inner.inspect(keep).probe().0
        });
        let mut after = |samples: &[(u32, i64, f64)]| {
            for &sample in samples {
                input.send(sample);
                input.advance_to(input.time() + 1);
                worker.step_while(|| probe.less_than(input.time()));
            }
            held.borrow_mut()
                .retain(|_, copies: &mut isize| *copies != 0);
            held.borrow().clone().into_iter().collect::<Vec<_>>()
        };

        let log = fleet(1, 120, 10 * SECOND);
        assert_eq!(after(&log[..13]), [((0, 6), 1), ((1, 6), 1)]);
        after(&[(9, 70 * SECOND, 1.0), (9, 80 * SECOND, 1.0)]);
        assert_eq!(after(&log[13..14]), [((0, 6), 1), ((1, 8), 1)]);
        let minutes: Vec<_> = after(&log[14..])
            .iter()
            .map(|((minute, _), _)| *minute)
            .collect();
        assert!(
            minutes[0] >= 9 && minutes.ends_with(&[14, 15, 16, 17, 18]),
            "{minutes:?}"
        );
    });
}
