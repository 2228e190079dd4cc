//! How the times are written: their format, the order of their dates, and their zone.

use super::{findings::Findings, grid::Grid, time_columns};
use crate::{
    DateOrder, Error, TimeFormat, TimeUnit, Zone, text,
    time::{self, Sequence, TimeFault, TimeParser, TimeRules, calendar},
    words::{self, DATE_PARTS},
};

/// The rules for the time in `columns`, and each row's time by them. `preamble` is the text above
/// the data, which may state a zone or a unit.
pub(super) fn settle(
    grid: &Grid,
    columns: &[usize],
    preamble: &Preamble,
    findings: &mut Findings,
) -> Result<(TimeRules, Vec<Option<i64>>), Error> {
    let given = findings.options.clone();
    if columns.is_empty() {
        let rate = *findings.options.rate.get_or_insert_default();
        findings.note(format!(
            "no time column: rows are counted from 1970, {rate} a second"
        ));
        let rules = TimeRules {
            sequence: Some(Sequence::Rows(rate)),
            ..TimeRules::default()
        };
        return Ok((rules, vec![None; grid.rows.len()]));
    }
    let mut joined = Vec::new();
    let text_of = |row| {
        let parts = columns.iter().map(|&column| grid.cell(row, column));
        time::join(parts, &mut joined)
            .map(<[u8]>::to_vec)
            .unwrap_or_default()
    };
    let texts: Vec<Vec<u8>> = (0..grid.rows.len()).map(text_of).collect();

    let format = match (given.time_format, columns) {
        (Some(format), _) => format,
        (None, &[column]) => format_of(grid, column, preamble, findings),
        (None, _) => TimeFormat::Auto,
    };
    let mut rules = TimeRules {
        format,
        date_order: given.date_order,
        ..TimeRules::default()
    };
    if rules.format == TimeFormat::Auto && given.date_order.is_none() {
        rules.date_order =
            order_by_names(grid, columns).or_else(|| date_order(grid, &texts, findings));
    }

    let stated = stated_zone(grid, columns, preamble);
    let has_local = has_local_times(&texts, &rules.format);
    rules.zone = given
        .timezone
        .clone()
        .or(stated.clone())
        .unwrap_or_default();
    if rules.format == TimeFormat::TimeOfDay {
        rules.sequence = Some(Sequence::Days);
    } else if has_local && rules.zone.rules.to_fixed_offset().is_err() {
        rules.sequence = Some(Sequence::Folds {
            newest_first: false,
        });
    }

    let mut time_parser = TimeParser::new(&rules);
    let times: Vec<_> = texts.iter().map(|text| time_parser.read(text)).collect();
    // A few bad rows at the start of a live log say nothing against its settings.
    if let (Some(Err(fault)), true) = (
        times.first(),
        times.len() >= 5 && times.iter().all(Result::is_err),
    ) {
        let setting = match () {
            () if matches!(fault, TimeFault::UnknownZone | TimeFault::SkippedHour) => "timezone",
            () if given.date_order.is_some()
                && calendar::parse_in_any_order(&texts[0]).is_some() =>
            {
                "date_order"
            }
            () if given.time.is_some() && findings.options.time_format.is_none() => "time",
            () => "time_format",
        };
        let cause = format!(
            "no time can be read from {}: {}",
            grid.list(columns.iter().copied()),
            fault.reason(&texts[0])
        );
        return Err(Error::of_setting(setting, cause).at_line(grid.lines[0]));
    }

    let how = match (&rules.format, rules.date_order) {
        (TimeFormat::Auto, Some(DateOrder::Dmy)) => ", day first".to_owned(),
        (TimeFormat::Auto, Some(DateOrder::Mdy)) => ", month first".to_owned(),
        (TimeFormat::Auto, _) => String::new(),
        (format, _) => format!(", as {format}"),
    };
    let zone = match (has_local, given.timezone, stated) {
        (false, ..) => String::new(),
        (_, None, Some(_)) => format!(", in {} as the file states", rules.zone),
        (_, None, None) => ", taken as UTC".to_owned(),
        (_, Some(zone), _) => format!(", in {zone}"),
    };
    findings.note(format!(
        "time: {}{how}{zone}",
        grid.list(columns.iter().copied())
    ));
    findings.options.time_format = Some(rules.format.clone());
    findings.options.date_order = rules.date_order;
    if has_local {
        findings.options.timezone = Some(rules.zone.clone());
    }
    Ok((rules, times.into_iter().map(Result::ok).collect()))
}

/// The zone that the names of the time's columns, their units or the text above them state.
fn stated_zone(grid: &Grid, columns: &[usize], preamble: &Preamble) -> Option<Zone> {
    let names = columns.iter().map(|&column| &grid.names[column]);
    let units = columns
        .iter()
        .filter_map(|&column| preamble.units.get(column));
    let lines = preamble
        .lines
        .iter()
        .filter(|line| words::squash(line).contains("timezone"));
    names
        .chain(units)
        .chain(lines)
        .find_map(|text| zone_in(text))
}

/// Whether some times state no zone, and so need the source's.
fn has_local_times(texts: &[Vec<u8>], format: &TimeFormat) -> bool {
    let is_local = |text: &Vec<u8>| match format {
        TimeFormat::Auto => calendar::parse_in_any_order(text)
            .is_some_and(|date| date.zone == time::StatedZone::Nothing),
        TimeFormat::Pattern(pattern) => !["%z", "%:z", "%s"]
            .iter()
            .any(|zoned| pattern.contains(zoned)),
        format => *format == TimeFormat::Spreadsheet,
    };
    texts.iter().step_by(texts.len() / 64 + 1).any(is_local)
}

/// The text above a table's data.
#[derive(Default)]
pub(crate) struct Preamble {
    pub lines: Vec<String>,
    /// The cells of the first row under the header, if it is not data.
    pub units: Vec<String>,
}

fn format_of(
    grid: &Grid,
    column: usize,
    preamble: &Preamble,
    findings: &mut Findings,
) -> TimeFormat {
    let (name, profile) = (&grid.names[column], grid.profiles[column]);
    let has_dates = profile.count(super::grid::CellKind::Date) > 0;
    if profile.is_times() && !profile.is_dates() {
        return TimeFormat::TimeOfDay;
    }
    if !profile.is_numeric() || has_dates || time_columns::is_packed_dates(grid, column) {
        return TimeFormat::Auto;
    }
    let mut numbers: Vec<f64> = grid.numbers(column).flatten().collect();
    numbers.sort_by(f64::total_cmp);
    let (least, middle) = (
        numbers.first().copied().unwrap_or(0.0),
        numbers.get(numbers.len() / 2).copied().unwrap_or(0.0),
    );
    let unit = words::time_unit(name).or_else(|| words::time_unit(preamble.units.get(column)?));
    match unit {
        Some(unit) if middle * (unit.nanoseconds() as f64) < 9e18 => TimeFormat::Count(unit),
        _ if middle >= 1e8 => TimeFormat::Unix,
        // As a spreadsheet's serial numbers, these are the years 1990 to 2064.
        _ if least > 32_874.0 && middle < 60_000.0 => {
            if !words::squash(name).contains("dat") {
                let cause = format!(
                    "{} in {} may count days as a spreadsheet does, or seconds: choose `spreadsheet` or `unix-s`",
                    text::show(grid.cell(0, column)),
                    grid.list([column]),
                );
                findings.cannot_tell("time_format", grid.lines[0], cause);
            }
            TimeFormat::Spreadsheet
        }
        _ => TimeFormat::Count(TimeUnit::Seconds),
    }
}

/// The order that names such as `day, month, year` or `Date (dd/mm/yyyy)` give.
fn order_by_names(grid: &Grid, columns: &[usize]) -> Option<DateOrder> {
    let words = columns
        .iter()
        .flat_map(|&column| words::split(&grid.names[column]));
    let parts: Vec<_> = words
        .filter_map(|word| {
            DATE_PARTS[..3]
                .iter()
                .position(|names| names.contains(&word.as_str()))
        })
        .collect();
    match parts.as_slice() {
        [0, 1, 2, ..] => Some(DateOrder::Ymd),
        [2, 1, 0, ..] => Some(DateOrder::Dmy),
        [1, 2, 0, ..] => Some(DateOrder::Mdy),
        _ => None,
    }
}

/// The order under which most dates are valid, if any of them needs one.
fn date_order(grid: &Grid, texts: &[Vec<u8>], findings: &mut Findings) -> Option<DateOrder> {
    let days = |order| -> Vec<i64> {
        let dates = texts.iter().filter_map(|text| calendar::parse(text, order));
        dates
            .filter(|date| date.used_order)
            .map(|date| date.day)
            .collect()
    };
    let starts_with_year = |text: &[u8]| {
        text.get(..4)
            .is_some_and(|year| year.iter().all(u8::is_ascii_digit))
    };
    let example = texts.iter().position(|text| {
        !starts_with_year(text)
            && calendar::parse_in_any_order(text).is_some_and(|date| date.used_order)
    })?;
    let mut open = Vec::from(
        [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd].map(|order| (order, days(order))),
    );
    let most = open.iter().map(|(_, days)| days.len()).max()?;
    open.retain(|(_, days)| days.len() == most);

    // 13/05/09 is valid year first too, and so is every date after it. But under the wrong order,
    // the next day is a year away.
    let travel = |days: &[i64]| {
        days.windows(2)
            .map(|pair| pair[0].abs_diff(pair[1]))
            .filter(|&step| step > 0)
            .min()
    };
    if open
        .iter()
        .filter_map(|(_, days)| travel(days))
        .any(|step| step < 28)
    {
        open.retain(|(_, days)| travel(days).is_none_or(|step| step < 300));
    }

    let (order, shown) = (open[0].0, text::show(&texts[example]));
    let is_dotted = texts[example].iter().find(|byte| b"./-".contains(byte)) == Some(&b'.');
    if open.len() > 1 && is_dotted && order == DateOrder::Dmy {
        findings.guess("date_order");
    } else if open.len() > 1 {
        let orders: Vec<_> = open.iter().map(|(order, _)| format!("`{order}`")).collect();
        let cause = format!(
            "no date settles the order of day, month and year in {shown}: choose {}",
            orders.join(" or ")
        );
        findings.cannot_tell("date_order", grid.lines[example], cause);
    }
    Some(order)
}

/// The zone in a text such as `Date Time, GMT-06:00` or `Time zone: Europe/Berlin`.
fn zone_in(text: &str) -> Option<Zone> {
    let words: Vec<_> = text
        .split(|c: char| " \t,;()[]=\"".contains(c))
        .filter(|word| !word.is_empty())
        .collect();
    words.iter().enumerate().find_map(|(index, word)| {
        let word =
            word.trim_start_matches(|c: char| c.is_ascii_lowercase() || c == '_' || c == ':');
        let is_utc = word.starts_with("UTC") || word.starts_with("GMT");
        let offset = words
            .get(index + 1)
            .filter(|next| is_utc && next.starts_with(['+', '-']));
        let is_offset = word.starts_with(['+', '-']) && word.contains(':');
        (is_utc || is_offset || word.contains('/'))
            .then(|| format!("{word}{}", offset.unwrap_or(&"")).parse().ok())?
    })
}
