use super::*;

fn traced(limit: usize, times: &[i64], values: &[f64], batch: usize) -> Trace {
    let mut trace = Trace::new(limit);
    for (times, values) in times.chunks(batch).zip(values.chunks(batch)) {
        trace.extend(Columns {
            times,
            values,
            predictions: values,
            lower: values,
            upper: values,
        });
        assert!(trace.buckets().count() <= limit);
    }
    trace
}

fn outline(trace: &Trace) -> Vec<(i64, i64, u64, f64, f64)> {
    let outline = |it: Bucket| (it.first, it.last, it.count, it.min, it.max);
    trace.buckets().chain(trace.latest()).map(outline).collect()
}

#[test]
fn buckets_hold_every_sample_and_its_extremes_whatever_the_times_and_batches() {
    let mut random = fastrand::Rng::with_seed(7);
    for case in 0..60 {
        let limit = [16, 128, 1024][case % 3];
        let widest = random.u32(1..48);
        let mut time = i64::MIN;
        let mut next = |_| {
            time += (1 << random.u32(0..widest)) - 1;
            (time, random.f64())
        };
        let (times, values): (Vec<i64>, Vec<f64>) = (0..5000).map(&mut next).unzip();
        let trace = traced(limit, &times, &values, 1);
        assert_eq!(
            outline(&trace),
            outline(&traced(limit, &times, &values, 777))
        );
        assert!(trace.buckets().count() >= limit / 8, "case {case}");
        let mut start = 0;
        for bucket in trace.buckets() {
            let end = start + bucket.count as usize;
            let own = values[start..end].iter().copied();
            assert_eq!((bucket.first, bucket.last), (times[start], times[end - 1]));
            assert_eq!(bucket.min, own.clone().fold(1.0, f64::min));
            assert_eq!(bucket.max, own.clone().fold(0.0, f64::max));
            assert!((bucket.prediction - own.sum::<f64>() / bucket.count as f64).abs() < 1e-9);
            start = end;
        }
        assert_eq!(start, times.len());
    }
}

#[test]
fn no_bucket_spans_a_long_gap() {
    let times: Vec<i64> = (0..333)
        .chain(1_000_000..1_020_001)
        .chain(1_030_000..1_050_000)
        .collect();
    let trace = traced(256, &times, &vec![1.0; times.len()], 100);
    assert!(
        trace
            .buckets()
            .all(|it| it.last - it.first + 1 == it.count as i64)
    );
    assert!(trace.buckets().count() >= 128);
}

#[test]
fn an_unknown_first_prediction_does_not_spread() {
    let mut trace = Trace::new(16);
    for time in 0..100 {
        let known = [if time == 0 { f64::NAN } else { 2.0 }];
        trace.extend(Columns {
            times: &[time],
            values: &[1.0],
            predictions: &known,
            lower: &known,
            upper: &known,
        });
    }
    assert!(
        trace
            .buckets()
            .all(|it| [it.prediction, it.lower, it.upper] == [2.0; 3])
    );
}
