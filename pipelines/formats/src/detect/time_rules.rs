//! How the times are written: their format, the order of their dates, and their zone.

use super::{
    findings::Findings,
    grid::Grid,
    hints::{FormatHints, Preamble},
    time_parts, years,
};
use crate::{
    DateOrder, Error, Options, Refusal, TimeFormat, TimeUnit, Zone, text,
    time::{self, Sequence, TimeFault, TimeParser, TimeRules, calendar},
    words::{self, DATE_PARTS},
};

/// How the rows' times are read.
pub(super) struct Timing {
    pub rules: TimeRules,
    /// Each row's time as one text.
    pub texts: Vec<Vec<u8>>,
    pub times: Vec<Option<i64>>,
}

/// Settles the rules for the time in `columns`.
pub(super) fn settle(
    grid: &Grid,
    columns: &[usize],
    hints: &FormatHints,
    findings: &mut Findings,
) -> Result<Timing, Error> {
    if columns.is_empty() {
        return Ok(count_rows(grid, findings));
    }
    let (given, preamble) = (findings.options.clone(), &hints.preamble);
    let parts = time_parts::of(grid, columns, given.time_format.as_ref());
    let join = |row| {
        let (cells, mut joined) = (
            columns.iter().map(|&column| grid.cell(row, column)),
            Vec::new(),
        );
        (time::join(cells, &parts, &mut joined), joined)
    };
    let (added, texts): (Vec<_>, Vec<_>) = (0..grid.rows.len()).map(join).unzip();

    let format = match (given.time_format.clone(), columns) {
        (Some(format), _) => format,
        (None, [column]) if hints.durations.contains(column) => {
            TimeFormat::Count(TimeUnit::Seconds)
        }
        (None, &[column]) if parts.is_empty() => format_of(grid, column, preamble, findings),
        (None, &[first, ..])
            if time_parts::is_times_of_day(grid, first)
                && texts
                    .iter()
                    .all(|text| calendar::parse_in_any_order(text).is_none()) =>
        {
            TimeFormat::TimeOfDay
        }
        (None, _) => TimeFormat::Auto,
    };
    let stated = stated_zone(grid, columns, preamble);
    let mut rules = TimeRules {
        format,
        date_order: given.date_order,
        zone: given
            .timezone
            .clone()
            .or(stated.clone())
            .unwrap_or_default(),
        parts,
        ..TimeRules::default()
    };
    if rules.format == TimeFormat::Auto && given.date_order.is_none() {
        rules.date_order = order_by_names(grid, columns)
            .or_else(|| years::order_by_preamble(&texts, preamble))
            .or_else(|| date_order(grid, &texts, findings));
    }
    rules.near_day = years::first_day(grid, &texts, &rules, preamble, findings)?;
    let has_local = has_local_times(&texts, &rules.format);
    rules.sequence = sequence(&rules, has_local);

    let mut parser = TimeParser::new(&rules);
    let read = |(text, added): (&Vec<u8>, Result<i64, _>)| parser.read_with(text, added?);
    let times: Vec<_> = texts.iter().zip(added).map(read).collect();
    // A few bad rows at the start of a live log say nothing against its settings.
    if let Some(&Err(fault)) = times.first()
        && times.len() >= 5
        && times.iter().all(Result::is_err)
    {
        return Err(unreadable(grid, columns, &texts[0], fault, &given));
    }

    let zone = match (has_local, given.timezone, stated) {
        (false, ..) => String::new(),
        (_, None, Some(_)) => format!(", in {} as the file states", rules.zone),
        (_, None, None) => ", taken as UTC".to_owned(),
        (_, Some(zone), _) => format!(", in {zone}"),
    };
    findings.note(format!(
        "time: {}{}{zone}",
        grid.list(columns.iter().copied()),
        describe(&rules)
    ));
    findings.options.time_format = Some(rules.format.clone());
    findings.options.date_order = rules.date_order;
    if has_local {
        findings.options.timezone = Some(rules.zone.clone());
    }
    let times = times.into_iter().map(Result::ok).collect();
    Ok(Timing {
        rules,
        texts,
        times,
    })
}

fn count_rows(grid: &Grid, findings: &mut Findings) -> Timing {
    let rate = *findings.options.rate.get_or_insert_default();
    findings.note(format!(
        "no time column: rows are counted from 1970, {rate} a second"
    ));
    Timing {
        rules: TimeRules {
            sequence: Some(Sequence::Rows(rate)),
            ..TimeRules::default()
        },
        texts: Vec::new(),
        times: vec![None; grid.rows.len()],
    }
}

fn sequence(rules: &TimeRules, has_local: bool) -> Option<Sequence> {
    let is_clock_alone = match &rules.format {
        TimeFormat::Pattern(pattern) => !has_date_field(pattern),
        format => *format == TimeFormat::TimeOfDay,
    };
    if is_clock_alone {
        Some(Sequence::Days)
    } else if has_local && rules.zone.rules.to_fixed_offset().is_err() {
        Some(Sequence::Folds {
            newest_first: false,
        })
    } else {
        rules.near_day.map(|_| Sequence::Years)
    }
}

fn has_date_field(pattern: &str) -> bool {
    let field = |after: &str| after.chars().find(char::is_ascii_alphabetic);
    pattern
        .split('%')
        .skip(1)
        .filter_map(field)
        .any(|field| "YyGgmbBhdejFDcxs".contains(field))
}

fn describe(rules: &TimeRules) -> String {
    match (&rules.format, rules.date_order) {
        (TimeFormat::Auto, Some(DateOrder::Dmy)) => ", day first".to_owned(),
        (TimeFormat::Auto, Some(DateOrder::Mdy)) => ", month first".to_owned(),
        (TimeFormat::Auto, _) => String::new(),
        (format, _) => format!(", as {format}"),
    }
}

/// The error for columns in which no time can be read, with the setting that is to blame.
fn unreadable(
    grid: &Grid,
    columns: &[usize],
    first: &[u8],
    fault: TimeFault,
    given: &Options,
) -> Error {
    let has_digits = first.iter().any(u8::is_ascii_digit);
    let refusal = match fault {
        TimeFault::UnknownZone | TimeFault::SkippedHour => Refusal::UnknownZone,
        TimeFault::EmptyPart => Refusal::WrongTime,
        _ if !has_digits => Refusal::WrongTime,
        _ if given
            .time_format
            .as_ref()
            .is_some_and(|format| *format != TimeFormat::Auto) =>
        {
            Refusal::WrongTimeFormat
        }
        _ if given.date_order.is_some() && calendar::parse_in_any_order(first).is_some() => {
            Refusal::WrongDateOrder
        }
        _ => Refusal::UnknownTimeSpelling,
    };
    let cause = format!(
        "no time can be read from {}: {}",
        grid.list(columns.iter().copied()),
        fault.reason(first)
    );
    Error::refused(refusal, cause).at_line(grid.lines[0])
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
    // vmstat and NREL head the time's column with the bare name of its zone.
    let bare = names.clone().find_map(|name| time::abbreviated_zone(name));
    bare.or_else(|| {
        names
            .chain(units)
            .chain(lines)
            .find_map(|text| zone_in(text))
    })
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
    if !profile.is_numeric() || has_dates || time_parts::is_packed_dates(grid, column) {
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
                findings.cannot_tell(Refusal::OpenTimeUnit, grid.lines[0], cause);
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
    let lacks_year = calendar::parse_in_any_order(&texts[example])?.lacks_year;
    open.retain(|(order, days)| days.len() == most && !(lacks_year && *order == DateOrder::Ymd));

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
        findings.cannot_tell(Refusal::OpenDateOrder, grid.lines[example], cause);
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
        // The database has such pairs under their first name, with their summer time.
        let word = ["CET/CEST", "EET/EEST", "WET/WEST"]
            .iter()
            .find(|pair| **pair == word)
            .map_or(word, |pair| &pair[..3]);
        let is_region = ["CET", "EET", "WET"].contains(&word) && text.contains('/');
        let is_utc = word.starts_with("UTC") || word.starts_with("GMT");
        let offset = words
            .get(index + 1)
            .filter(|next| is_utc && next.starts_with(['+', '-']));
        let is_offset = word.starts_with(['+', '-']) && word.contains(':');
        (is_utc || is_offset || is_region || word.contains('/'))
            .then(|| format!("{word}{}", offset.unwrap_or(&"")).parse().ok())?
    })
}
