//! Numbers in few bytes of JSON.

use serde::{Serialize, Serializer};

/// The largest whole number of which JavaScript also holds the differences exactly.
const EXACT: f64 = (1_u64 << 52) as f64;

/// The page's times are milliseconds since 1970.
pub(super) fn millis(nanos: i64) -> f64 {
    nanos.div_euclid(1_000_000) as f64 + nanos.rem_euclid(1_000_000) as f64 / 1e6
}

/// A number that is written without `.0` when whole, and as `null` when not finite.
pub(super) struct Short(pub f64);

impl Short {
    pub fn rounded(number: Option<f64>, digits: usize) -> Self {
        let round = |number: f64| format!("{number:.*e}", digits - 1).parse().ok();
        Self(number.and_then(round).unwrap_or(f64::NAN))
    }
}

impl Serialize for Short {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.fract() == 0.0 && self.0.abs() < EXACT {
            serializer.serialize_i64(self.0 as i64)
        } else {
            serializer.serialize_f64(self.0)
        }
    }
}

/// A column of a plot, rounded to a hundredth of its usual step and at least four digits.
#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Column {
    /// Each number is `(base + unit * the sum of the steps so far) * 10^exponent`.
    Steps {
        base: i64,
        unit: i64,
        exponent: i32,
        steps: Vec<Option<i64>>,
    },
    Plain(Vec<Short>),
}

impl FromIterator<f64> for Column {
    fn from_iter<I: IntoIterator<Item = f64>>(numbers: I) -> Self {
        let numbers: Vec<f64> = numbers.into_iter().collect();
        Self::steps(&numbers)
            .unwrap_or_else(|| Self::Plain(numbers.into_iter().map(Short).collect()))
    }
}

impl Column {
    fn steps(numbers: &[f64]) -> Option<Self> {
        if numbers.len() < 8 {
            return None;
        }
        let step = magnitude(numbers.windows(2).map(|pair| pair[1] - pair[0]));
        let size = magnitude(numbers.iter().copied()).unwrap_or(0);
        let exponent = (size - 3).min(step.unwrap_or(size - 6) - 2);
        let scale = 10_f64.powi(-exponent);
        let (mut base, mut previous, mut unit) = (None, 0, 0);
        let mut steps = Vec::with_capacity(numbers.len());
        for number in numbers {
            let scaled = (number * scale).round();
            if !number.is_finite() {
                steps.push(None);
            } else if scaled.abs() < EXACT {
                let offset = scaled as i64 - *base.get_or_insert(scaled as i64);
                unit = gcd(unit, offset.abs());
                steps.push(Some(offset - std::mem::replace(&mut previous, offset)));
            } else {
                return None;
            }
        }
        let unit = unit.max(1);
        steps.iter_mut().flatten().for_each(|step| *step /= unit);
        Some(Self::Steps {
            base: base.unwrap_or(0),
            unit,
            exponent,
            steps,
        })
    }
}

/// The power of ten of the median size, leaving out zeros.
fn magnitude(numbers: impl Iterator<Item = f64>) -> Option<i32> {
    let mut sizes: Vec<f64> = numbers
        .map(f64::abs)
        .filter(|size| size.is_normal())
        .collect();
    let middle = sizes.len().checked_sub(1)? / 2;
    Some(
        sizes
            .select_nth_unstable_by(middle, f64::total_cmp)
            .1
            .log10()
            .floor() as i32,
    )
}

fn gcd(a: i64, b: i64) -> i64 {
    if a == 0 { b } else { gcd(b % a, a) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_back(numbers: &[f64]) -> Vec<f64> {
        match numbers.iter().copied().collect() {
            Column::Plain(numbers) => numbers.iter().map(|number| number.0).collect(),
            Column::Steps {
                base,
                unit,
                exponent,
                steps,
            } => {
                let mut sum = base;
                let mut next = |step: i64| {
                    sum += step * unit;
                    sum as f64 * 10_f64.powi(exponent)
                };
                steps
                    .iter()
                    .map(|step| step.map_or(f64::NAN, &mut next))
                    .collect()
            }
        }
    }

    #[test]
    fn a_wiggle_survives_any_offset_scale_or_spike() {
        for (offset, scale, spike) in [
            (0.0, 1.0, 0.0),
            (1e9, 1e-3, 0.0),
            (0.0, 1e-305, 0.0),
            (5.0, 1.0, 1e300),
        ] {
            let mut numbers: Vec<f64> = (0..50)
                .map(|at| offset + scale * f64::from(at).sin())
                .collect();
            numbers[20] += spike;
            numbers[0] = f64::NAN;
            let read = read_back(&numbers);
            assert!(read[0].is_nan());
            assert!((1..50).all(|at| (read[at] - numbers[at]).abs() <= scale / 100.0));
        }
    }
}
