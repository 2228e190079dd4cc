//! Detection: from the head of an input, and the settings given, to a layout.
//!
//! Each format turns its head into a grid of text. [`roles`] proposes a time, a key and readings for
//! it, and [`plausibility`] holds that against the rows. A question that the head leaves open is an
//! ambiguity. Detection then tries again on a much longer head, and for dates and decimal marks
//! looks on through the rest of the input, before it goes on with a sound guess or refuses.

mod clocks;
mod day_slots;
mod delimiter;
mod evidence;
mod fields;
pub(crate) mod findings;
pub(crate) mod grid;
mod groups;
mod head;
mod header;
pub(crate) mod hints;
mod key;
mod names;
mod plausibility;
mod proposal;
pub(crate) mod roles;
mod series;
mod table;
mod text_format;
mod time_columns;
mod time_parts;
mod time_rules;
mod values;
mod years;

use crate::{
    DateOrder, Error, Format, Options, Refusal, TimeFormat,
    layout::{Layout, Syntax},
    text,
};
use findings::Findings;
use head::DetectedShape;
pub(crate) use head::Head;

/// The size of the longer head.
const DEEP_BYTES: usize = 4 << 20;
/// How much is studied at the end of each block further on.
const SAMPLE_BYTES: usize = 16 << 10;

/// How many blocks are searched for a change in the spelling of dates, and how many lines of each.
const THINNED_BLOCKS: usize = 16;
const THINNED_LINES: usize = 256;

pub(crate) struct Detected {
    /// Its prefix is left empty.
    pub layout: Layout,
    /// Where in the head the data starts.
    pub start: usize,
    pub findings: Findings,
}

/// Gives the text after the head, some whole lines at a time. Its argument says that a refusal
/// or a veto hangs on the answer, which makes it worth waiting for.
pub(crate) type Further<'a> = &'a mut dyn FnMut(bool) -> Option<Vec<u8>>;

/// Detects a layout, or gives nothing if the head has no data.
pub(crate) fn detect(
    head: Head,
    options: &Options,
    further: Further,
) -> Result<Option<Detected>, Error> {
    let Some(first) = attempt(head, options)? else {
        return Ok(None);
    };
    let found = match first.findings.ambiguities.is_empty() {
        true => first,
        false => settle(head, options, first, further)?,
    };
    let rules = &found.layout.time;
    if options.time_format.is_none()
        && rules.format == TimeFormat::Auto
        && rules
            .date_order
            .is_some_and(|order| order != DateOrder::Ymd)
    {
        check_later_dates(head, &found, further)?;
    }
    Ok(Some(found))
}

/// Dates such as `12/31/26` are those that a spreadsheet mangles, often weeks into a log. A thin
/// sample of the rest shows whether it has.
fn check_later_dates(head: Head, found: &Detected, further: Further) -> Result<(), Error> {
    let mut sample = head.text.to_vec();
    for block in std::iter::from_fn(|| further(false)).take(THINNED_BLOCKS) {
        let places = (0..block.len()).step_by(block.len() / THINNED_LINES + 1);
        let mut starts: Vec<_> = places.map(|at| text::line_start(&block, at)).collect();
        starts.dedup();
        for start in starts {
            sample.extend([&block[start..text::line_end(&block, start)], b"\n"].concat());
        }
    }
    if sample.len() == head.text.len() {
        return Ok(());
    }
    let options = Options {
        time_format: None,
        ..found.findings.options.clone()
    };
    match attempt(
        Head {
            text: &sample,
            ..head
        },
        &options,
    ) {
        // The sample's lines are not numbered as the input's are.
        Err(error) if error.refusal() == Some(Refusal::ChangingDates) => Err(error.without_line()),
        _ => Ok(()),
    }
}

/// Reads on until what the `first` attempt left open is settled, or is refused.
fn settle(
    head: Head,
    options: &Options,
    first: Detected,
    further: Further,
) -> Result<Detected, Error> {
    let mut deep = head.text.to_vec();
    let is_urgent = first.findings.has_veto || first.findings.refusal().is_err();
    while deep.len() < DEEP_BYTES
        && let Some(block) = further(is_urgent)
    {
        deep.extend(block);
    }
    let deep = Head {
        text: &deep,
        ..head
    };
    // The rows that start the data are in the head, and stay what they were.
    let mut options = options.clone();
    let Options {
        format,
        delimiter,
        header,
        skip_rows,
        unit_rows,
        ..
    } = first.findings.options;
    (options.format, options.delimiter, options.header) = (format, delimiter, header);
    (options.skip_rows, options.unit_rows) = (skip_rows, unit_rows);
    let mut found = if deep.text.len() > head.text.len() {
        attempt(deep, &options)?.unwrap_or(first)
    } else {
        first
    };

    let is_open = |found: &Detected| {
        ["date_order", "decimal"].map(|setting| found.findings.is_ambiguous(setting))
    };
    while let [order, decimal] = is_open(&found)
        && (order || decimal)
        && let Some(block) = further(found.findings.refusal().is_err())
    {
        let tail = &block[text::line_start(&block, block.len().saturating_sub(SAMPLE_BYTES))..];
        let sample = [&head.text[..found.start], tail].concat();
        let Ok(Some(other)) = attempt(
            Head {
                text: &sample,
                ..head
            },
            &options,
        ) else {
            continue;
        };
        let (before, [order_is_open, decimal_is_open]) = (options.clone(), is_open(&other));
        if order && !order_is_open {
            options.date_order = other.findings.options.date_order;
        }
        if decimal && !decimal_is_open {
            options.decimal = other.findings.options.decimal;
        }
        if options != before {
            found = attempt(deep, &options)?.unwrap_or(found);
        }
    }
    found.findings.refusal()?;
    Ok(found)
}

fn attempt(head: Head, options: &Options) -> Result<Option<Detected>, Error> {
    let mut findings = Findings::new(options);
    let syntax = match (&options.pattern, head.converted_from) {
        (_, Some(Format::Xlsx)) => None,
        (_, Some(_)) => Some(Syntax::Converted),
        (Some(pattern), None) => Some(Syntax::Pattern(pattern.clone())),
        (None, None) => match findings
            .options
            .format
            .get_or_insert_with(|| text_format::of(head.text, options))
        {
            Format::Jsonl => Some(Syntax::Json),
            Format::LineProtocol => Some(Syntax::LineProtocol),
            Format::KeyValue => Some(Syntax::KeyValue),
            _ => None,
        },
    };
    let shaped = match syntax {
        Some(syntax) => fields::detect(head, syntax, &mut findings),
        None => table::detect(head, &mut findings),
    };
    Ok(shaped?.map(
        |DetectedShape {
             shape,
             rules,
             start,
         }| {
            let layout = Layout {
                shape,
                time: rules,
                missing: options.sentinels(),
                prefix: String::new(),
            };
            Detected {
                layout,
                start,
                findings,
            }
        },
    ))
}
