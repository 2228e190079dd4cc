//! Robust means and other small statistics over evenly spaced numbers.
//!
//! The sums run in a fixed order over fixed lanes, so the compiler can vectorise them and every CPU
//! still gives the same bits.

use crate::channel::simd::{larger, smaller};

/// The most numbers in one [`midmean`].
pub(super) const MOST: usize = 10;

/// The mean of the middle half of each lane, or the median of three: nearly as steady as a mean,
/// yet blind to an odd quarter on either side. There must be a row, and no NaN.
#[inline]
fn midmean_lanes<const L: usize>(rows: &mut [[f32; L]]) -> [f32; L] {
    let count = rows.len();
    for sorted in 1..count {
        for at in (0..sorted).rev() {
            (rows[at], rows[at + 1]) = in_order(rows[at], rows[at + 1]);
        }
    }
    middle(rows)
}

#[inline(always)]
fn in_order<const L: usize>(mut a: [f32; L], mut b: [f32; L]) -> ([f32; L], [f32; L]) {
    for l in 0..L {
        let (x, y) = (a[l], b[l]);
        (a[l], b[l]) = (smaller(x, y), larger(x, y));
    }
    (a, b)
}

/// The weight in a midmean of the number of this `rank` among `count`.
#[inline(always)]
fn weight(rank: f32, count: f32) -> f32 {
    let cut = if count == 3.0 { 1.0 } else { count / 4.0 };
    let depth = smaller(rank + 1.0, count - rank);
    smaller(larger(depth - cut, 0.0), 1.0) / (count - 2.0 * cut)
}

#[inline]
fn middle<const L: usize>(sorted: &[[f32; L]]) -> [f32; L] {
    // Distances from the median, so that equal numbers give exactly that number.
    let (median, mut sums) = (sorted[sorted.len() / 2], [0.0; L]);
    for (rank, row) in sorted.iter().enumerate() {
        let weight = weight(rank as f32, sorted.len() as f32);
        (0..L).for_each(|l| sums[l] += weight * (row[l] - median[l]));
    }
    std::array::from_fn(|l| median[l] + sums[l])
}

/// The midmean of the first [`MOST`] numbers that are not NaN, or NaN.
#[inline]
pub(super) fn midmean(numbers: impl Iterator<Item = f32>) -> f32 {
    let (mut rows, mut count) = ([[0.0]; MOST], 0);
    for (row, number) in rows.iter_mut().zip(numbers.filter(|x| !x.is_nan())) {
        (*row, count) = ([number], count + 1);
    }
    match count {
        0 => f32::NAN,
        _ => midmean_lanes(&mut rows[..count])[0],
    }
}

/// The midmean of any count of numbers, which it reorders, or zero.
pub(super) fn midmean_of_many(numbers: &mut [f32]) -> f32 {
    numbers.sort_unstable_by(f32::total_cmp);
    match numbers.is_empty() {
        true => 0.0,
        false => middle(numbers.as_chunks::<1>().0)[0],
    }
}

/// Appends `len` midmeans, each over the numbers at the same distance from each of `starts`.
fn extend_midmeans(out: &mut Vec<f32>, y: &[f32], starts: &[usize], len: usize) {
    const L: usize = 8;
    let whole = len / L * L;
    for at in (0..whole).step_by(L) {
        let mut rows = [[0.0; L]; MOST];
        for (row, start) in rows.iter_mut().zip(starts) {
            row.copy_from_slice(&y[start + at..][..L]);
        }
        out.extend(midmean_lanes(&mut rows[..starts.len()]));
    }
    out.extend((whole..len).map(|at| midmean(starts.iter().map(|start| y[start + at]))));
}

/// For each place up to a period past the end: the midmean of that phase in the `count` cycles
/// before it. The first cycle has none, and is copied from `first`.
pub(super) fn earlier_cycles(y: &[f32], period: usize, count: usize, first: &[f32]) -> Vec<f32> {
    let (mut out, end) = (first[..period].to_vec(), y.len() + period);
    while out.len() < end {
        let (at, cycles) = (out.len(), (out.len() / period).min(count));
        let starts: Vec<_> = (1..=cycles).map(|back| at - back * period).collect();
        let len = if cycles == count { end } else { period };
        extend_midmeans(&mut out, y, &starts, len.min(end - at));
    }
    out
}

/// For each place up to a period past the end: the midmean of that phase in the nearest *other*
/// cycles, later ones too, or zero. Hindsight so sees as settled a shape as a forecast does, yet
/// never the value that it is judged on.
pub(super) fn other_cycles(y: &[f32], period: usize) -> Vec<f32> {
    const NEAREST: usize = 8;
    let (mut out, end) = (Vec::new(), y.len() + period);
    let mut starts = Vec::new();
    while out.len() < end {
        // The phases before `y.len() % period` have come once more than the rest.
        let (at, ragged) = (out.len(), y.len() % period);
        let (cycle, phase) = (at / period, at % period);
        let cycles = y.len() / period + usize::from(phase < ragged);
        let len = if phase < ragged { ragged } else { period } - phase;
        let first = cycle.saturating_sub(NEAREST / 2);
        let nearest = first.min(cycles.saturating_sub(NEAREST + 1))..cycles;
        let others = nearest.take(NEAREST + 1).filter(|&other| other != cycle);
        starts.clear();
        starts.extend(others.map(|other| other * period + phase));
        match starts.is_empty() {
            true => out.resize(at + len, 0.0),
            false => extend_midmeans(&mut out, y, &starts, len),
        }
    }
    out
}

/// For each place up to a period past the end: a running mean of that phase in earlier cycles.
pub(super) fn running_cycles(y: &[f32], period: usize, rate: f32) -> Vec<f32> {
    let mut out = y[..period].to_vec();
    for (cycle, values) in y.chunks(period).enumerate() {
        let rate = rate.max(1.0 / (cycle + 1) as f32);
        for (at, value) in (cycle * period..).zip(values) {
            out.push(out[at] + rate * (value - out[at]));
        }
    }
    out
}

/// A running mean up to and with each number, which remembers about `span` of them.
pub(super) fn running(numbers: &[f32], span: usize) -> Vec<f32> {
    let (mut means, mut mean, mut rate) = (numbers.to_vec(), 0.0, 1.0);
    for (seen, number) in means.iter_mut().enumerate() {
        if seen < span {
            rate = 1.0 / (seen + 1) as f32;
        }
        mean = mean * (1.0 - rate) + rate * *number;
        *number = mean;
    }
    means
}

/// What is left of `y` without the mean of the `span` numbers around each.
pub(super) fn without_level(y: &[f32], span: usize) -> Vec<f32> {
    let span = span.clamp(1, y.len().max(1));
    let (mut sums, mut sum) = (vec![0.0; y.len() + 1], 0.0);
    for (place, &x) in sums[1..].iter_mut().zip(y) {
        sum += f64::from(x);
        *place = sum;
    }
    let left = |(at, value): (usize, &f32)| {
        let from = at.saturating_sub(span / 2).min(y.len() - span);
        value - (sums[from + span] - sums[from]) as f32 / span as f32
    };
    y.iter().enumerate().map(left).collect()
}

pub(super) fn zip_with(a: &[f32], b: &[f32], join: impl Fn(f32, f32) -> f32) -> Vec<f32> {
    a.iter().zip(b).map(|(&a, &b)| join(a, b)).collect()
}

pub(super) fn minus(a: &[f32], b: &[f32]) -> Vec<f32> {
    zip_with(a, b, |a, b| a - b)
}

/// The sum of `term` over the pairs that both slices have.
#[inline(always)]
pub(super) fn sum_with(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    const L: usize = 16;
    let len = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..len].as_chunks::<L>(), b[..len].as_chunks::<L>());
    let mut sums = [0.0; L];
    for (a, b) in a.iter().zip(b) {
        for l in 0..L {
            sums[l] += term(a[l], b[l]);
        }
    }
    let mut total = 0.0;
    for sum in sums {
        total += sum;
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total += term(a, b);
    }
    total
}

#[inline(always)]
pub(super) fn dot(a: &[f32], b: &[f32]) -> f32 {
    sum_with(a, b, |a, b| a * b)
}

/// The mean size of the differences.
pub(super) fn distance(a: &[f32], b: &[f32]) -> f32 {
    sum_with(a, b, |a, b| (a - b).abs()) / a.len().min(b.len()).max(1) as f32
}

pub(super) fn mean_size(numbers: &[f32]) -> f32 {
    sum_with(numbers, numbers, |x, _| x.abs()) / numbers.len().max(1) as f32
}

/// The number that has `share` of `numbers` below it. It reorders them, and there must be one.
pub(super) fn quantile(numbers: &mut [f32], share: f32) -> f32 {
    let rank = ((numbers.len() as f32 * share) as usize).min(numbers.len() - 1);
    *numbers.select_nth_unstable_by(rank, f32::total_cmp).1
}

/// The Catmull-Rom curve through the numbers that `at` gives, at a place between two of them.
pub(super) fn between(place: f64, at: impl Fn(i64) -> f32) -> f32 {
    let (whole, x) = (place.floor() as i64, (place - place.floor()) as f32);
    let [a, b, c, d] = [-1, 0, 1, 2].map(|step| at(whole + step));
    b + 0.5 * x * (c - a + x * (2.0 * a - 5.0 * b + 4.0 * c - d + x * (3.0 * (b - c) + d - a)))
}

/// A curve over the middle one of three bins that has that bin's mean, at `x` from -1/2 to 1/2. It
/// follows a smooth rise, and stays flat beside a step.
#[inline]
pub(super) fn within([before, mean, after]: [f32; 3], x: f32) -> f32 {
    let (rise, next) = (mean - before, after - mean);
    if (rise + next).is_nan() {
        return mean;
    }
    let most = 2.0 * smaller(rise.abs(), next.abs());
    let limit = |change: f32| larger(smaller(change / 2.0, most), -most);
    mean + limit(rise + next) * x + limit(next - rise) * (x * x - 1.0 / 12.0)
}

/// Solves `matrix × x = target` for a matrix that is symmetric and positive definite.
pub(super) fn solve<const N: usize>(mut matrix: [[f32; N]; N], mut target: [f32; N]) -> [f32; N] {
    for pivot in 0..N {
        let top = matrix[pivot];
        for row in pivot + 1..N {
            let factor = matrix[row][pivot] / top[pivot];
            (0..N).for_each(|column| matrix[row][column] -= factor * top[column]);
            target[row] -= factor * target[pivot];
        }
    }
    for row in (0..N).rev() {
        let known: f32 = (row + 1..N).map(|at| matrix[row][at] * target[at]).sum();
        target[row] = (target[row] - known) / matrix[row][row];
    }
    target
}

/// Moves the usual size of something towards its latest `size`, which counts as eight usual ones at
/// most. A size of zero or NaN tells nothing, and the first other one is taken whole.
#[inline]
pub(super) fn follow(usual: f32, size: f32, rate: f32) -> f32 {
    match (size > 1e-30 && size < 1e37, usual > 0.0) {
        (false, _) => usual,
        (true, false) => size,
        // Far from the mark it moves by a fixed factor, so a change of range is soon followed.
        (true, true) if 1_000.0 * size < usual => usual * (1.0 - 8.0 * rate),
        (true, true) => usual + rate * (smaller(size, 8.0 * usual) - usual),
    }
}

/// The midmean in each lane of those of eight numbers that are not NaN. It has no branches, as it
/// runs for every bin of every channel.
#[inline(always)]
pub(super) fn midmeans_of_eight<const L: usize>(mut rows: [[f32; L]; 8]) -> [f32; L] {
    /// Above any value in a history.
    const LAST: f32 = 1e37;
    let mut counts = [0.0; L];
    for row in &mut rows {
        for l in 0..L {
            counts[l] += if row[l] < LAST { 1.0 } else { 0.0 };
            row[l] = smaller(row[l], LAST);
        }
    }
    macro_rules! sort {
        ($($low:literal $high:literal),*) => {$(
            (rows[$low], rows[$high]) = in_order(rows[$low], rows[$high]);
        )*};
    }
    sort!(0 1, 2 3, 4 5, 6 7, 0 2, 1 3, 4 6, 5 7, 1 2, 5 6, 0 4, 3 7, 1 5, 2 6, 1 4, 3 6, 2 4, 3 5, 3 4);
    let (mut medians, mut sums) = (rows[0], [0.0; L]);
    for (row, least) in rows[1..].iter().zip([2.0, 4.0, 6.0, 8.0]) {
        for l in 0..L {
            medians[l] = if counts[l] >= least {
                row[l]
            } else {
                medians[l]
            };
        }
    }
    // No more than the lowest six ever count.
    for (rank, row) in rows[..6].iter().enumerate() {
        for l in 0..L {
            sums[l] += weight(rank as f32, counts[l]) * (row[l] - medians[l]);
        }
    }
    std::array::from_fn(|l| sums[l] + medians[l])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_midmean_ignores_an_odd_quarter() {
        let of = |numbers: &[f32]| midmean(numbers.iter().copied());
        assert_eq!(of(&[1e30, 2.0, f32::NAN, 4.0, -1e30]), 3.0);
        assert_eq!(
            (of(&[7.0]), of(&[1.0, 2.0]), of(&[9.0, 1.0, 2.0])),
            (7.0, 1.5, 2.0)
        );
        assert!(of(&[f32::NAN]).is_nan());
    }

    #[test]
    fn midmeans_of_eight_agree_with_one_at_a_time() {
        for seed in 0..200_u32 {
            let number = |i: u32| Some((seed * 31 + i).pow(2) % 23).filter(|x| x % 4 > seed % 4);
            let rows: [[f32; 8]; 2] = [0, 8].map(|from| {
                std::array::from_fn(|i| number(i as u32 + from).map_or(f32::NAN, |x| x as f32))
            });
            let expected = rows.map(|row| midmean(row.into_iter()));
            let got = midmeans_of_eight(std::array::from_fn(|at| rows.map(|row| row[at])));
            assert_eq!(format!("{got:?}"), format!("{expected:?}"));
        }
    }

    #[test]
    fn cycles_agree_with_one_midmean_at_a_time() {
        let y: Vec<f32> = (0..149).map(|i| (i * i % 31) as f32).collect();
        for period in [1, 7, 24] {
            let earlier = earlier_cycles(&y, period, 5, &y);
            assert_eq!(earlier.len(), y.len() + period);
            for (at, &got) in earlier.iter().enumerate().skip(period) {
                let before = (1..=5).filter_map(|back| at.checked_sub(back * period));
                assert_eq!(got, midmean(before.map(|at| y[at])));
            }
        }
        let others = other_cycles(&y, 24);
        assert_eq!(others.len(), y.len() + 24);
        for (at, &got) in others.iter().enumerate() {
            let phase = (at % 24..y.len()).step_by(24).filter(|&other| other != at);
            assert_eq!(got, midmean(phase.map(|at| y[at])));
        }
    }

    #[test]
    fn the_curve_in_a_bin_follows_a_ramp_and_not_a_step() {
        assert_eq!(within([0.0, 2.0, 4.0], 0.25), 2.5);
        assert_eq!(within([0.0, 0.0, 60.0], 0.45), 0.0);
    }
}
