//! The stretch of time that the fleet's plots show.

use crate::answer::Row;

/// From the first to the last sample, leaving out channels whose clocks are far from the others'.
///
/// It starts from the times that the middle half of the channels cover, and takes in the starts
/// and ends of the rest until it meets a gap several times as long as all that it has so far.
pub(super) fn fleet_range(rows: &[Row]) -> Option<(i64, i64)> {
    let range = |row: &Row| Some((row.first?, row.last?.0));
    let (mut firsts, mut lasts): (Vec<i64>, Vec<i64>) = rows.iter().filter_map(range).unzip();
    firsts.sort_unstable();
    lasts.sort_unstable();
    let quarter = firsts.len().checked_sub(1)?.div_ceil(4);
    let (mut start, mut end) = (firsts[quarter], lasts[lasts.len() - 1 - quarter]);
    if start > end {
        let dated = rows.iter().filter(|row| range(row).is_some());
        (start, end) = range(dated.max_by_key(|row| (row.samples, row.first))?)?;
    }
    let mut edges = [firsts, lasts].concat();
    edges.sort_unstable();
    let mut below = edges.partition_point(|&edge| edge < start);
    let mut above = edges.partition_point(|&edge| edge <= end);
    loop {
        let reach = end.abs_diff(start).saturating_mul(4);
        if below > 0 && edges[below - 1].abs_diff(start) <= reach {
            below -= 1;
            start = edges[below];
        } else if above < edges.len() && edges[above].abs_diff(end) <= reach {
            end = edges[above];
            above += 1;
        } else {
            return Some((start, end));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn range_of(channels: &[(i64, i64)]) -> Option<(i64, i64)> {
        let row = |&(first, last): &(i64, i64)| Row {
            first: Some(first),
            last: Some((last, 0.0)),
            ..Row::default()
        };
        fleet_range(&channels.iter().map(row).collect::<Vec<_>>())
    }

    #[test]
    fn one_wrong_clock_is_left_out() {
        for wrong in [(0, 100), (0, 9_100), (9_000, 900_000), (i64::MIN, i64::MAX)] {
            assert_eq!(
                range_of(&[(9_000, 9_100), wrong, (9_010, 9_120)]),
                Some((9_000, 9_120))
            );
        }
        assert_eq!(range_of(&[(0, 100), (9_000, 9_100)]), Some((9_000, 9_100)));
    }

    #[test]
    fn channels_that_follow_each_other_are_all_in() {
        let channels: Vec<_> = (0..9).map(|at| (at * 100, at * 100 + 10)).collect();
        assert_eq!(range_of(&channels), Some((0, 810)));
        assert_eq!(range_of(&[(5, 5)]), Some((5, 5)));
        assert_eq!(range_of(&[]), None);
    }
}
