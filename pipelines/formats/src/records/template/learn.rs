//! Making a template of a line that the general path has just read.

use wide::u8x16;

use super::{
    Member, Scratch, Template,
    slot::{self, Content, Fixed, Short, Slot, Span},
};
use crate::{
    keys::Keys,
    layout::Syntax,
    records::{
        flat::{Field, FieldKind, Token},
        key_value,
        parser::{RecordParser, Role},
    },
    text,
};

/// A longer line is not worth keeping.
const LINE_BYTES: usize = 64 << 10;

/// A slot before its neighbours are known, and the field that it holds.
struct Place<'a> {
    span: Span,
    content: Content,
    field: Option<(usize, Field<'a>)>,
}

/// What may take the place of a value that is no part of the key.
fn content_of(
    token: Token,
    line: &[u8],
    (start, end): Span,
    is_time: bool,
    may_be_null: bool,
) -> Option<Content> {
    let cell = &line[start..end];
    let is_plain = !cell.iter().any(|&byte| byte < b' ' || byte == b'\\');
    is_plain.then_some(())?;
    Some(match token {
        Token::Quoted => Content::Text,
        Token::Tag => Content::Tag,
        Token::Boolean => Content::Boolean,
        Token::Float if may_be_null => Content::FloatOrNull,
        Token::Float => Content::Float,
        Token::Untyped => {
            // A value in a pair may go on after a comma or a space, as its digits decide.
            let is_found = key_value::find_time(line) == Some((start, end));
            let is_quoted = matches!(line[..start], [.., b'"' | b'\'']);
            let is_unsure = matches!(line[end..], [b',' | b' ', b'0'..=b'9', ..])
                || cell.iter().any(|byte| b", ".contains(byte));
            match () {
                _ if is_unsure && !is_found && !is_quoted => return None,
                _ if slot::is_decimal(cell) => Content::Decimal,
                _ if is_time => Content::Like(cell.iter().map(slot::without_digits).collect()),
                _ => return None,
            }
        }
    })
}

/// The fields that each way of making the time takes its parts from.
fn time_fields(general: &RecordParser) -> Vec<Vec<Option<usize>>> {
    let find = |name: &String| {
        let is_it = |field: Field| field.name == name.as_bytes() && field.kind != FieldKind::Null;
        general.record.fields().position(is_it)
    };
    let ways = general.fields.time.iter();
    ways.map(|names| names.iter().map(find).collect::<Vec<_>>())
        .filter(|parts| parts.iter().any(Option::is_some))
        .collect()
}

/// The slots of a line, in order. Fails if a reading or a part of the time cannot have one.
fn places<'a>(
    general: &'a RecordParser,
    line: &[u8],
    times: &[Vec<Option<usize>>],
    members: &[Member],
) -> Option<Vec<Place<'a>>> {
    let (record, mut places) = (&general.record, Vec::new());
    let has_nulls = matches!(general.syntax, Syntax::Json | Syntax::Converted);
    for (index, (field, range)) in record.fields().zip(&record.ranges).enumerate() {
        let is_time = times.iter().flatten().any(|&part| part == Some(index));
        let is_reading = members[index].is_reading && field.kind != FieldKind::Null;
        let place = range.written.and_then(|written| {
            let span = written.within(line)?;
            let role = general.role(field.name);
            let may_be_null = has_nulls && is_reading && !is_time && role != Role::TimeOrReading;
            let content = match content_of(written.token, line, span, is_time, may_be_null) {
                _ if general.is_key(field) => Content::Key,
                // Other words of a text log might be scanned in any way, so each is confirmed.
                None if written.token == Token::Untyped => Content::Key,
                content => content?,
            };
            let field = Some((index, field));
            Some(Place {
                span,
                content,
                field,
            })
        });
        let has_own_slot = place
            .as_ref()
            .is_some_and(|place| place.content != Content::Key);
        (has_own_slot || !(is_time || is_reading)).then_some(())?;
        places.extend(place);
    }
    for word in &record.words {
        places.push(Place {
            span: word.within(line)?,
            content: Content::Key,
            field: None,
        });
    }
    places.sort_by_key(|place| place.span);
    let are_apart = places
        .windows(2)
        .all(|pair| pair[0].span.1 < pair[1].span.0);
    are_apart.then_some(places)
}

impl Place<'_> {
    /// `next` is where the following slot starts, or else the line ends.
    fn slot(&self, general: &RecordParser, line: &[u8], next: usize) -> Slot {
        let (cell, after) = (&line[self.span.0..self.span.1], &line[self.span.1..next]);
        let stop = after.first().copied().unwrap_or(b'\n');
        let stops = match (&self.content, stop) {
            (Content::Tag, _) => *b", ",
            (Content::Key, b',' | b' ') if !cell.contains(&b' ') && !cell.contains(&b',') => *b", ",
            _ => [stop; 2],
        };
        let field = self.field.map(|(_, field)| field);
        Slot {
            content: self.content.clone(),
            stops: stops.map(u8x16::splat),
            after: Fixed::new(after),
            name: field.map_or(Vec::new(), |field| field.name.to_vec()),
            kind: field.map_or(FieldKind::Text, |field| field.kind),
            role: field.map_or(Role::NoReading, |field| general.role(field.name)),
            reading: None,
            last: Short::NOTHING,
            time: None,
        }
    }
}

impl Template {
    /// The template of the line in this span of `text`, which `general` has read with no fault.
    pub fn learn(
        general: &RecordParser,
        scratch: &mut Scratch,
        text: &[u8],
        (start, end): Span,
    ) -> Option<Self> {
        let line = &text[start..end];
        let is_log = general.syntax == Syntax::KeyValue;
        let is_suitable = line.len() <= LINE_BYTES
            && !matches!(general.syntax, Syntax::Pattern(_))
            && (!is_log || text::trim(line) == line);
        is_suitable.then_some(())?;
        let member = |field: Field| Member {
            name: field.name.to_vec(),
            kind: field.kind,
            slot: None,
            is_reading: false,
        };
        let mut members: Vec<_> = general.record.fields().map(member).collect();
        for &(index, _) in &general.taken {
            members[index].is_reading = true;
        }
        let mut times = time_fields(general);
        let places = places(general, line, &times, &members)?;

        let (mut slots, mut key) = (Vec::new(), Vec::<(usize, usize)>::new());
        for (index, place) in places.iter().enumerate() {
            let next = places.get(index + 1).map_or(line.len(), |next| next.span.0);
            slots.push(place.slot(general, line, next));
            if let Some((field, _)) = place.field {
                members[field].slot = Some(index);
            }
            match key.last_mut() {
                _ if place.content != Content::Key => {}
                Some((_, last)) if *last + 1 == index => *last = index,
                _ => key.push((index, index)),
            }
        }
        for part in times.iter_mut().flatten() {
            *part = part.and_then(|field| members[field].slot);
        }
        // The time of a text log is looked for before the first `=`.
        let first_sign = memchr::memchr(b'=', line).unwrap_or(line.len());
        let may_sway = |place: &Place| place.content != Content::Key && place.span.0 < first_sign;
        let found_time = (is_log && places.iter().any(may_sway)).then(|| {
            let found = key_value::find_time(line)?;
            places.iter().position(|place| place.span == found)
        });
        let mut readings = 0;
        for slot in members
            .iter()
            .filter_map(|member| member.slot.filter(|_| member.is_reading))
        {
            slots[slot].reading = Some(readings);
            readings += 1;
        }
        let lone_time = match times.as_slice() {
            [parts] if parts.len() == 1 && general.time_parser.reads_each_cell_alone() => parts[0],
            _ => None,
        };
        let mut template = Self {
            lone_time,
            start: Fixed::new(&line[..places.first()?.span.0]),
            missing: (general.taken.len() - readings) as u64,
            slots,
            members,
            times,
            key,
            readings,
            found_time,
            keys: Keys::default(),
        };
        scratch
            .spans
            .resize(scratch.spans.len().max(places.len()), (0, 0));
        scratch
            .readings
            .resize(scratch.readings.len().max(readings), 0.0);
        template.fit(general, scratch, text, start)?;
        let spans = places
            .iter()
            .map(|place| (start + place.span.0, start + place.span.1));
        spans
            .eq(scratch.spans[..places.len()].iter().copied())
            .then_some(template)
    }
}
