//! Detection: from the head of an input, and the settings given, to a layout.
//!
//! Each format turns its head into a grid of text, and [`roles`] finds the time, the key and the
//! readings in it. A question that the head leaves open is an ambiguity. Detection then tries again on
//! a much longer head, and for dates and decimal marks looks on through the rest of the input,
//! before it goes on with a sound guess or refuses.

mod delimiter;
mod evidence;
mod fields;
pub(crate) mod findings;
pub(crate) mod grid;
mod groups;
mod head;
mod header;
mod key;
pub(crate) mod roles;
mod table;
mod time_columns;
mod time_rules;
mod values;

use crate::{
    Error, Format, Options,
    layout::Layout,
    records::{FlatRecord, Syntax},
    text,
};
use findings::Findings;
use head::DetectedShape;
pub(crate) use head::Head;

/// The size of the longer head.
const DEEP_BYTES: usize = 4 << 20;
/// How much is studied at the end of each block further on.
const SAMPLE_BYTES: usize = 16 << 10;

pub(crate) struct Detected {
    /// Its prefix is left empty.
    pub layout: Layout,
    /// Where in the head the data starts.
    pub start: usize,
    pub findings: Findings,
}

/// Gives the text after the head, some whole lines at a time. Its argument says that a refusal
/// hangs on the answer, which makes it worth waiting for.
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
    if first.findings.ambiguities.is_empty() {
        return Ok(Some(first));
    }
    let (mut deep, is_urgent) = (head.text.to_vec(), first.findings.refusal().is_err());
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
    Ok(Some(found))
}

fn attempt(head: Head, options: &Options) -> Result<Option<Detected>, Error> {
    let mut findings = Findings::new(options);
    let format = *findings
        .options
        .format
        .get_or_insert_with(|| text_format(head.text, options));
    let shaped = match format {
        Format::Jsonl => fields::detect(head, Syntax::Json, &mut findings),
        Format::LineProtocol => fields::detect(head, Syntax::LineProtocol, &mut findings),
        _ => table::detect(head, &mut findings),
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

/// The format follows the content, since a log's extension says little.
fn text_format(head: &[u8], options: &Options) -> Format {
    let is_content = |line: &&[u8]| !Syntax::Json.is_filler(line);
    let lines: Vec<_> = text::lines(head)
        .skip(options.skip_rows.unwrap_or(0))
        .filter(is_content)
        .take(20)
        .collect();
    let mut record = FlatRecord::default();
    let mut most_are = |syntax: Syntax| {
        lines
            .iter()
            .filter(|line| syntax.scan(line, &mut record).is_ok())
            .count()
            * 2
            >= lines.len().max(1)
    };
    let opens_object = |line: &&[u8]| {
        let mut marks = text::trim(line).iter().filter(|byte| !b"[ ".contains(byte));
        marks.next() == Some(&b'{') && marks.next().is_none_or(|&byte| byte == b'"')
    };
    if options.delimiter.is_some() {
        Format::Csv
    } else if lines.first().is_some_and(opens_object) || most_are(Syntax::Json) {
        Format::Jsonl
    } else if most_are(Syntax::LineProtocol) {
        Format::LineProtocol
    } else {
        Format::Csv
    }
}
