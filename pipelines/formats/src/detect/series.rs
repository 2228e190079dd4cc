//! The time and the key of line protocol, which says itself what they are, but not in what unit.

use super::{evidence::Evidence, findings::Findings, grid::Grid, groups::Groups};
use crate::{
    Column, TimeFormat, TimeUnit,
    layout::Fields,
    records::{FieldKind, MEASUREMENT, TIME, line_protocol},
    text,
    words::{self, KeyName},
};

/// Line protocol says itself what is time and what is key.
pub(super) fn prepare(
    grid: &Grid,
    kinds: &[FieldKind],
    fields: &mut Fields,
    findings: &mut Findings,
) {
    let column_of = |name: &str| grid.names.iter().position(|known| known == name);
    let (measurement, time) = (column_of(MEASUREMENT).unwrap_or(0), column_of(TIME));
    findings
        .options
        .time
        .get_or_insert_with(|| time.map(|_| Column::from(TIME)).into_iter().collect());
    if let (Some(time), None) = (time, &findings.options.time_format) {
        findings.options.time_format = Some(precision(grid, time));
    }
    if Groups::of(grid, &[measurement]).count == 1 {
        fields.measurement = Some(text::name(grid.cell(0, measurement)).into_owned());
    }
    if findings.options.key.is_none() {
        let tags: Vec<_> = (0..kinds.len())
            .filter(|&column| kinds[column] == FieldKind::Tag)
            .collect();
        let key = steady_tags(grid, &tags, measurement, time, findings);
        fields.whole_series = key.is_none();
        findings.options.key = Some(
            key.unwrap_or(tags)
                .into_iter()
                .map(|column| grid.reference(column))
                .collect(),
        );
    }
}

/// The tags that identify a source, if the others describe the moment, as the map cell of a moving
/// tracker does. Such tags shatter each source's points into many short series.
fn steady_tags(
    grid: &Grid,
    tags: &[usize],
    measurement: usize,
    time: Option<usize>,
    findings: &mut Findings,
) -> Option<Vec<usize>> {
    let names_source = |&column: &usize| {
        column == measurement
            || words::squash(&grid.names[column]) == "id"
            || matches!(
                words::key_name(&grid.names[column]).0,
                KeyName::Sure | KeyName::Source
            )
    };
    let mut steady: Vec<_> = tags.iter().copied().filter(names_source).collect();
    let (few, many) = (Groups::of(grid, &steady), Groups::of(grid, tags));
    let times: Vec<_> = grid
        .numbers(time?)
        .map(|stamp| Some(stamp? as i64))
        .collect();
    let evidence = Evidence {
        grid,
        times: &times,
    };
    let mut sizes = vec![0; many.count];
    many.of_row
        .iter()
        .for_each(|&group| sizes[group as usize] += 1);
    let is_shattered = sizes.iter().filter(|&&size| size <= 2).count() * 2 > many.count
        && many.count >= 20 * few.count;
    let keeps_times_apart =
        (evidence.repeats(&few) - evidence.repeats(&many)) * 20 < grid.rows.len();
    if steady.len() > 1 && many.count > few.count {
        findings.guess("key");
    }
    (steady.len() > 1 && is_shattered && keeps_times_apart).then(|| {
        steady.retain(|&column| column != measurement);
        steady
    })
}

/// Timestamps are nanoseconds unless the input as a whole shows a coarser unit. Judged one by one,
/// the seconds 1, 2 and 100 of a recording would fall in 2001, 2033 and 1973.
fn precision(grid: &Grid, time: usize) -> TimeFormat {
    let stamps: Vec<_> = grid
        .numbers(time)
        .flatten()
        .map(line_protocol::seconds_by_size)
        .collect();
    let dated: Vec<_> = stamps.iter().flatten().copied().collect();
    let is_round = dated
        .iter()
        .all(|&seconds| line_protocol::is_round(seconds));
    // One true time in a thousand is round by chance, but hardly any to the hundred thousand.
    let is_by_chance = dated.iter().all(|&seconds| seconds == dated[0])
        && dated.first().is_some_and(|seconds| seconds % 1e5 != 0.0);
    let is_in_nanoseconds = grid.range(time).is_some_and(|(_, most)| most >= 1e17);
    match dated.len() * 10 >= stamps.len() * 9 && (!is_round || is_by_chance || is_in_nanoseconds) {
        true => TimeFormat::Unix,
        false => TimeFormat::Count(TimeUnit::Nanoseconds),
    }
}
