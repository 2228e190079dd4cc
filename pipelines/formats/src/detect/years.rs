//! The year of dates that are written without one, as syslog and dstat write them.
//!
//! It comes from `year`, or from a date above the data, and never from the wall clock: a file must
//! read the same whenever it is read.

use jiff::civil::Date;

use super::{findings::Findings, grid::Grid, hints::Preamble};
use crate::{
    DateOrder, Error, Refusal, TimeFormat, Year, text,
    time::{DAY, TimeFault, TimeParser, TimeRules, calendar},
};

/// The last whole date above the data, as days since 1970.
fn day_in(preamble: &Preamble) -> Option<i64> {
    let mut cells = preamble
        .lines
        .iter()
        .flat_map(|line| line.split([',', ';', '\t', '"']));
    cells.find_map(|cell| {
        let dated = cell
            .trim_start_matches(|c: char| !c.is_ascii_digit())
            .trim_end();
        let date = calendar::parse_in_any_order(dated.as_bytes())?;
        (!date.lacks_year && !date.used_order && date.clock.is_some()).then_some(date.day)
    })
}

/// The one order in which the first date is within a day of that above the data.
pub(super) fn order_by_preamble(texts: &[Vec<u8>], preamble: &Preamble) -> Option<DateOrder> {
    let first = texts.first()?;
    calendar::parse_in_any_order(first).filter(|date| date.lacks_year && date.used_order)?;
    let above = day_in(preamble)?;
    let is_near = |&order: &DateOrder| {
        let day = calendar::parse(first, order)
            .and_then(|date| calendar::nearest_anniversary(date.day, above));
        day.is_some_and(|day| day.abs_diff(above) <= 1)
    };
    let mut orders = [DateOrder::Dmy, DateOrder::Mdy].into_iter().filter(is_near);
    orders.next().filter(|_| orders.next().is_none())
}

/// The day of the first row, if the dates have no year.
pub(super) fn first_day(
    grid: &Grid,
    texts: &[Vec<u8>],
    rules: &TimeRules,
    preamble: &Preamble,
    findings: &mut Findings,
) -> Result<Option<i64>, Error> {
    if !matches!(rules.format, TimeFormat::Auto | TimeFormat::Pattern(_)) {
        return Ok(None);
    }
    let (mut parser, some) = (TimeParser::new(rules), &texts[..texts.len().min(8)]);
    let lacking: Vec<_> = some
        .iter()
        .filter(|text| parser.read(text) == Err(TimeFault::NoYear))
        .collect();
    if lacking.len() * 2 <= some.len() {
        return Ok(None);
    }
    let midsummer = |year: Year| {
        calendar::day_number(
            Date::constant(2000, 7, 2)
                .with()
                .year(year.0)
                .build()
                .unwrap_or_default(),
        )
    };
    let Some(near) = findings
        .options
        .year
        .map(midsummer)
        .or_else(|| day_in(preamble))
    else {
        let cause = format!(
            "{} has no year: give that of the first row",
            text::show(lacking[0])
        );
        return Err(Error::refused(Refusal::NoYear, cause).at_line(grid.lines[0]));
    };
    let mut parser = TimeParser::new(&TimeRules {
        near_day: Some(near),
        zone: Default::default(),
        ..rules.clone()
    });
    let first = lacking
        .iter()
        .find_map(|text| parser.read(text).ok())
        .map_or(near, |time| time.div_euclid(DAY));
    let year = calendar::date_of(first).and_then(|date| Year::try_from(date.year()).ok());
    if let (Some(year), None) = (year, findings.options.year) {
        findings.note(format!(
            "the dates have no year: {} is taken from the text above them",
            year.0
        ));
        findings.options.year = Some(year);
    }
    Ok(Some(first))
}
