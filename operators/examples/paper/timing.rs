//! Time against the order, for one series as in the paper.

use std::path::Path;
use std::time::{Duration, Instant};

use plotters::chart::SeriesLabelPosition;

use crate::data::Data;
use crate::plot::Plot;
use crate::{ALGORITHMS, Channel, Result, SPEECH_STEP, plain, table};

const ORDERS: [usize; 8] = [16, 32, 64, 128, 200, 400, 700, 1000];
/// The cases take turns for this long, and each keeps its fastest.
const SPAN: Duration = Duration::from_secs(6);

pub fn run(data: &Data, plots: &Path) -> Result<()> {
    let mut cases = Vec::new();
    for order in ORDERS {
        // The paper's two data sets meet here.
        let values = if order <= 128 {
            &data.speech
        } else {
            &data.temperature
        };
        for (_, algorithm) in ALGORITHMS {
            let channel = Channel::new(plain(algorithm, order, SPEECH_STEP, 1.0)?);
            cases.push((channel, values.chunks_exact(64_000 / order).cycle()));
        }
    }
    let (began, mut times) = (Instant::now(), vec![f64::MAX; cases.len()]);
    while began.elapsed() < SPAN {
        for ((channel, chunks), best) in cases.iter_mut().zip(&mut times) {
            let (values, call) = (chunks.next().expect("a cycle has no end"), Instant::now());
            channel.predict(values);
            *best = best.min(call.elapsed().as_secs_f64() * 1e9 / values.len() as f64);
        }
    }

    let columns = [
        "M",
        "Dense ONS",
        "Fast ONS",
        "OGD",
        "Dense / fast",
        "Fast / OGD",
    ];
    table("Nanoseconds a sample, one series", &columns);
    let mut lines = ALGORITHMS.map(|(name, _)| (name, Vec::new()));
    for (order, times @ [dense, fast, ogd]) in ORDERS.into_iter().zip(times.as_chunks().0) {
        let (gain, loss) = (dense / fast, fast / ogd);
        println!("| {order} | {dense:.0} | {fast:.0} | {ogd:.0} | {gain:.1} | {loss:.1} |");
        for ((_, points), &time) in lines.iter_mut().zip(times) {
            points.push((order as f64, time));
        }
    }
    let plot = Plot {
        title: "Time against the order, one series",
        x: "order M",
        y: "nanoseconds a sample",
        lines: lines.into(),
        legend: SeriesLabelPosition::UpperLeft,
    };
    plot.save(&plots.join("time.svg"))
}
