//! Which format a text is in. It follows the content, since a log's extension says little.

use hashbrown::HashSet;

use crate::{
    Format, Options,
    layout::Syntax,
    number,
    records::{FieldKind, Fit, FlatRecord, MEASUREMENT, TIME, key_value},
    text,
    time::{self, calendar},
};

pub(super) fn of(head: &[u8], options: &Options) -> Format {
    let is_content = |line: &&[u8]| !Syntax::Json.is_filler(line);
    let lines: Vec<_> = text::lines(head)
        .skip(options.skip_rows.unwrap_or(0))
        .filter(is_content)
        .collect();
    let (first, mut record) = (&lines[..lines.len().min(20)], FlatRecord::default());
    let mut most_are = |syntax: Syntax| {
        let mut fits = |line: &[u8]| {
            // `ts=1767225600 t=21.5` is valid line protocol too, with a measurement for each line.
            let is_no_name = |name: &[u8]| {
                (name.contains(&b'=') && !line.contains(&b'\\'))
                    || calendar::parse_in_any_order(name).is_some()
                    || calendar::time_of_day(name).is_some()
                    || fast_float2::parse(name).is_ok_and(time::is_recent_unix)
            };
            syntax.scan(line, &mut record).is_ok()
                && !record
                    .get(MEASUREMENT)
                    .is_some_and(|field| field.kind == FieldKind::Tag && is_no_name(field.value))
        };
        first.iter().filter(|line| fits(line)).count() * 2 >= first.len().max(1)
    };
    let opens_object = |line: &&[u8]| {
        let mut marks = text::trim(line).iter().filter(|byte| !b"[ ".contains(byte));
        marks.next() == Some(&b'{') && marks.next().is_none_or(|&byte| byte == b'"')
    };
    if options.delimiter.is_some() {
        Format::Csv
    } else if first.first().is_some_and(opens_object) || most_are(Syntax::Json) {
        Format::Jsonl
    } else if most_are(Syntax::LineProtocol) {
        Format::LineProtocol
    } else if is_key_value(&lines) {
        Format::KeyValue
    } else {
        Format::Csv
    }
}

/// Whether lines give the same names to their numbers again and again, and leave few without one.
fn is_key_value(lines: &[&[u8]]) -> bool {
    let sample: Vec<_> = lines
        .iter()
        .rev()
        .step_by((lines.len() / 64) | 1)
        .map(|line| text::trim(line))
        .collect();
    let (mut record, mut names) = (
        FlatRecord::default(),
        HashSet::<_, foldhash::fast::RandomState>::default(),
    );
    let (mut all, mut records, mut timed, mut recurs) = (Fit::default(), 0, 0, false);
    for line in sample
        .iter()
        .filter(|line| line.len() < 1 << 16 && (line.contains(&b'=') || line.contains(&b':')))
    {
        let Ok(fit) = key_value::scan(line, &mut record) else {
            continue;
        };
        (all.named, all.attached, all.loose) = (
            all.named + fit.named,
            all.attached + fit.attached,
            all.loose + fit.loose,
        );
        (records, timed) = (records + 1, timed + usize::from(record.get(TIME).is_some()));
        // Lines such as `Serial: 1234` above a table have no time, and do not come again.
        let mut numbers = record.fields().filter(|field| {
            field.kind != FieldKind::Null && number::any_spelling(field.value).is_some()
        });
        recurs |=
            record.get(TIME).is_some() || numbers.any(|field| !names.insert(field.name.to_vec()));
    }
    let cells = |line: &[u8]| {
        line.split(u8::is_ascii_whitespace)
            .filter(|cell| !cell.is_empty())
            .count()
    };
    // Such lines are read by the places of their numbers, as they always were.
    let is_aligned = |line: &&[u8]| {
        cells(line) == cells(sample[0])
            && !line.starts_with(b"[")
            && !(line.contains(&b'\t') && line.windows(2).any(|pair| pair == b": "))
    };
    let is_table = all.attached == 0 && timed == sample.len() && sample.iter().all(is_aligned);
    // Numbers with no name are the cells of a table, unless nothing delimits them.
    let is_delimited = sample
        .iter()
        .any(|line| line.iter().any(|byte| b",;\t|".contains(byte)));
    let names_most = all.loose * if is_delimited { 4 } else { 2 } <= all.named;
    recurs && records * 4 >= sample.len() && names_most && !is_table
}
