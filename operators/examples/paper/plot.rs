//! Line plots on logarithmic axes.

use std::path::Path;

use plotters::coord::combinators::WithKeyPoints;
use plotters::prelude::*;

use crate::Result;

/// From Okabe and Ito's palette, which the colour-blind can tell apart.
const COLOURS: [RGBColor; 4] = [
    RGBColor(230, 159, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
];

pub struct Plot<'a> {
    pub title: &'a str,
    pub x: &'a str,
    pub y: &'a str,
    /// The first is drawn wider, so that it shows under a line that coincides with it.
    pub lines: Vec<(&'a str, Vec<(f64, f64)>)>,
    pub legend: SeriesLabelPosition,
}

impl Plot<'_> {
    pub fn save(mut self, path: &Path) -> Result<()> {
        for (_, points) in &mut self.lines {
            points.retain(|&(_, y)| y > 0.0 && y.is_finite());
        }
        let extent = |coordinate: fn(&(f64, f64)) -> f64| {
            let all = self.lines.iter().flat_map(|line| &line.1).map(coordinate);
            all.fold((f64::MAX, 0.0), |(low, high), at| {
                (at.min(low), at.max(high))
            })
        };
        let ((left, right), (bottom, top)) = (extent(|point| point.0), extent(|point| point.1));
        if left >= right {
            return Err(format!("{}: nothing to plot", self.title).into());
        }

        let page = SVGBackend::new(path, (760, 420)).into_drawing_area();
        page.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&page)
            .caption(self.title, ("sans-serif", 20))
            .margin(12)
            .margin_right(36)
            .x_label_area_size(44)
            .y_label_area_size(80)
            .build_cartesian_2d(axis(left, right), axis(bottom / 2.0, top * 2.0))?;
        chart
            .configure_mesh()
            .x_desc(self.x)
            .y_desc(self.y)
            .x_label_formatter(&label)
            .y_label_formatter(&label)
            .label_style(("sans-serif", 15))
            .bold_line_style(RGBColor(220, 220, 220))
            .draw()?;
        for (index, ((name, points), colour)) in self.lines.into_iter().zip(COLOURS).enumerate() {
            let style = colour.stroke_width(if index == 0 { 5 } else { 2 });
            let line = chart.draw_series(LineSeries::new(points, style))?;
            line.label(name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
        }
        chart
            .configure_series_labels()
            .position(self.legend)
            .label_font(("sans-serif", 15))
            .background_style(WHITE.mix(0.85))
            .draw()?;
        Ok(page.present()?)
    }
}

/// Marked at powers of ten, and at 2 and 5 times them if that leaves few marks.
fn axis(low: f64, high: f64) -> WithKeyPoints<LogCoord<f64>> {
    let multiples: &[f64] = if high / low < 1e3 {
        &[1.0, 2.0, 5.0]
    } else {
        &[1.0]
    };
    let powers = (low.log10().floor() as i32..=high.log10().ceil() as i32).map(|n| 10f64.powi(n));
    let ticks = powers.flat_map(|power| multiples.iter().map(move |multiple| multiple * power));
    (low..high)
        .log_scale()
        .with_key_points(ticks.filter(|tick| (low..=high).contains(tick)).collect())
}

fn label(value: &f64) -> String {
    if (1.0..1e6).contains(value) {
        format!("{value:.0}")
    } else {
        format!("{value:.0e}")
    }
}

/// Whole numbers from `first` to `last`, evenly spaced on a logarithmic axis.
pub fn marks(first: u64, last: u64) -> impl Iterator<Item = u64> {
    let next = move |&mark: &u64| (mark < last).then(|| (mark + 1 + mark / 12).min(last));
    std::iter::successors(Some(first), next)
}
