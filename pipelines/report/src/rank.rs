//! Which channels come first when not all fit. Workers and the page choose by the same rules.

use std::cmp::{Ordering, Reverse};

use crate::answer::Row;

/// The most rows that a page can hold, when names are short.
pub(crate) const ROWS: usize = 120_000;

/// The points that a page's plots can hold in all.
pub(crate) const POINTS: usize = 250_000;

/// Channels with an alert raised now, then those with the most alerts, then the least predictable.
pub(crate) fn worst_first(a: &Row, b: &Row) -> Ordering {
    let trouble = |row: &Row| (row.raised != 0, row.alerts);
    let ratio = |row: &Row| {
        let ratio = row
            .mae
            .zip(row.repeat_last_mae)
            .map(|(own, naive)| own / naive);
        ratio.filter(|ratio| ratio.is_finite()).unwrap_or(0.0)
    };
    (trouble(b).cmp(&trouble(a)))
        .then_with(|| ratio(b).total_cmp(&ratio(a)))
        .then_with(|| a.name.cmp(&b.name))
}

/// The order in which `rows`, worst first, get plots. Every third turn goes to the latest alert, so
/// that old offenders do not crowd out a channel that has only just turned bad.
pub(crate) fn plot_order(rows: &[Row]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..rows.len()).collect();
    let mut turns = order.clone();
    let mut latest = order.clone();
    latest.retain(|&row| rows[row].alerted_at.is_some());
    latest.sort_by_key(|&row| Reverse(rows[row].alerted_at));
    for (place, row) in latest.into_iter().enumerate() {
        turns[row] = turns[row].min(2 * place);
    }
    order.sort_by_key(|&row| turns[row]);
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(name: &str, raised: u8, alerts: u64, mae: f64, alerted_at: Option<i64>) -> Row {
        Row {
            name: name.into(),
            mae: Some(mae),
            repeat_last_mae: Some(1.0),
            raised,
            alerts,
            alerted_at,
            ..Row::default()
        }
    }

    #[test]
    fn raised_comes_before_many_alerts_and_a_fresh_alert_gets_an_early_plot() {
        let mut rows = [
            row("calm", 0, 0, 0.5, None),
            row("fresh", 0, 1, 0.5, Some(90)),
            row("erratic", 0, 0, 0.9, None),
            row("frequent", 0, 9, 0.5, Some(20)),
            row("raised", 2, 1, 0.5, Some(10)),
        ];
        rows.sort_by(worst_first);
        let names = rows.each_ref().map(|row| row.name.as_str());
        assert_eq!(names, ["raised", "frequent", "fresh", "erratic", "calm"]);
        assert_eq!(plot_order(&rows), [0, 2, 1, 3, 4]);
    }
}
