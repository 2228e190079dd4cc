//! What file names say about order and rotation.

use std::cmp::Ordering;
use std::collections::HashSet;

/// Orders runs of digits by value, so that `day9` comes before `day10`.
fn natural(a: &str, b: &str) -> Ordering {
    fn key(name: &str) -> impl Iterator<Item = (u8, usize, &[u8])> {
        let runs = name
            .as_bytes()
            .chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
        runs.map(|run| {
            let zeros = run.iter().take_while(|&&byte| byte == b'0').count();
            let lead = if run[0].is_ascii_digit() {
                b'0'
            } else {
                run[0]
            };
            (lead, run.len() - zeros, &run[zeros..])
        })
    }
    key(a).cmp(key(b)).then_with(|| a.cmp(b))
}

/// Sorts in natural order, but puts rotated files (`a.log.2.gz`, `a.log.1`) before `a.log`.
pub(super) fn sort_for_reading<T>(items: &mut Vec<T>, name: impl Fn(&T) -> &str) {
    let listed: HashSet<_> = items.iter().map(&name).collect();
    let ranks = items
        .iter()
        .map(|item| rank(name(item), |live| listed.contains(live)))
        .collect();
    sort_by_rank(items, ranks, name);
}

/// The same for files that are all known to be rotated.
pub(super) fn sort_generations<T>(items: &mut Vec<T>, name: impl Fn(&T) -> &str) {
    let ranks = items
        .iter()
        .map(|item| rank(name(item), |_| true))
        .collect();
    sort_by_rank(items, ranks, name);
}

fn sort_by_rank<T>(items: &mut Vec<T>, ranks: Vec<(usize, u16)>, name: impl Fn(&T) -> &str) {
    let mut ranked: Vec<_> = ranks.into_iter().zip(items.drain(..)).collect();
    ranked.sort_by(|((a_live, a_age), a), ((b_live, b_age), b)| {
        let (a, b) = (name(a), name(b));
        natural(&a[..*a_live], &b[..*b_live])
            .then(b_age.cmp(a_age))
            .then_with(|| natural(a, b))
    });
    items.extend(ranked.into_iter().map(|(_, item)| item));
}

/// How much of the name is that of the live file, and how old a generation of it this is.
fn rank(name: &str, is_live: impl Fn(&str) -> bool) -> (usize, u16) {
    let plain = without_compression(name);
    let live = plain.trim_end_matches(|c: char| c.is_ascii_digit() || ".-_".contains(c));
    let suffix = &plain[live.len()..];
    if !suffix.starts_with(['.', '-', '_']) || !is_live(live) {
        return (name.len(), 0);
    }
    // `.1`, `.2` count backwards in time. Dates, and padded numbers, count forwards.
    let padded = suffix.len() > 2 && suffix.starts_with(".0");
    let count = suffix
        .strip_prefix('.')
        .and_then(|count| count.parse::<u16>().ok());
    (
        live.len(),
        1 + count.filter(|&count| count < 1000 && !padded).unwrap_or(0),
    )
}

/// The name of the log that this would be a generation of, if it were one.
pub(super) fn live_name(name: &str) -> &str {
    let plain = without_compression(name);
    let live = &plain[..rank(plain, |_| true).0];
    // `part.1` and `part.2` have no extension left, and are logs of their own.
    if live.contains('.') { live } else { plain }
}

pub(super) fn without_compression(name: &str) -> &str {
    match name.rsplit_once('.') {
        Some((plain, "gz" | "GZ" | "zst" | "zstd")) => plain,
        _ => name,
    }
}

/// Whether a file of this name is written once, and is of no use until it is whole.
pub(super) fn is_sealed(name: &str) -> bool {
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    without_compression(name) != name
        || ["parquet", "pq", "wav"]
            .iter()
            .any(|sealed| extension.eq_ignore_ascii_case(sealed))
}

/// If `name` could be a rotated `live` (`a.log.1`, `a-2026-01-01.log.gz`, `a.old`): what follows
/// the stem, less its digits. The generations of one log have the same.
pub(super) fn rotation_shape(live: &str, name: &str) -> Option<String> {
    let stem = live
        .rsplit_once('.')
        .filter(|(_, extension)| !extension.contains('/'));
    let rest = without_compression(name).strip_prefix(stem.map_or(live, |(stem, _)| stem))?;
    let rotated = name != live && !rest.starts_with(char::is_alphanumeric) && !rest.contains('/');
    rotated.then(|| rest.replace(|c: char| c.is_ascii_digit(), ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_are_read_oldest_first() {
        for order in [
            &["day1.csv", "day02.csv", "day9.csv", "day10.csv", "z.csv"][..],
            &[
                "a.log.10.gz",
                "a.log.2.gz",
                "a.log.1",
                "a.log.0",
                "a.log",
                "b.log",
            ],
            &["a.log-20260101", "a.log-20260102", "a.log"],
            &["part.1", "part.2", "part.10"],
        ] {
            let mut names = order.to_vec();
            fastrand::Rng::with_seed(3).shuffle(&mut names);
            sort_for_reading(&mut names, |name| name);
            assert_eq!(names, order);
        }
    }

    #[test]
    fn a_generation_goes_by_its_log() {
        let names = [
            "a.log",
            "a.log.1",
            "a.log.2.gz",
            "a.log-20260101",
            "a.log.gz",
        ];
        assert_eq!(names.map(live_name), ["a.log"; 5]);
        assert_eq!(
            ["part.1", "site-2.csv"].map(live_name),
            ["part.1", "site-2.csv"]
        );
    }

    #[test]
    fn generations_share_a_shape_and_neighbours_have_none() {
        let shape = |name| rotation_shape("s1.csv", name);
        assert_eq!(shape("s1.csv.1"), shape("s1.csv.12.gz"));
        assert_ne!(shape("s1.csv.1"), shape("s1.json.1"));
        assert_eq!(
            [shape("s12.csv.1"), shape("s2.csv.1"), shape("s1.csv")],
            [None, None, None]
        );
    }
}
