//! The form of a line: fixed text, and slots in which its values stand.
//!
//! A line that has the same fixed text, and the right kind of token in each slot, scans into the
//! same fields, so its values can be taken from where they are. The slots that make the key need no
//! such argument: the first line with each key goes by the general path, which must find the fields
//! in the same places, and which names the channels.

mod learn;
mod slot;

use super::{
    flat::{Field, FieldKind},
    key_value,
    parser::RecordParser,
};
use crate::{
    SamplesBuilder,
    keys::{Keys, UNNAMED},
    text,
};
use slot::{Fixed, Slot, Span};

/// A field that each line of a template has.
struct Member {
    name: Vec<u8>,
    kind: FieldKind,
    /// Without one, it is a part of the fixed text.
    slot: Option<usize>,
    is_reading: bool,
}

/// What came of trying a template on a line.
pub(super) enum Attempt {
    /// The line is read, and the next one starts here.
    Read(usize),
    /// The line fits, but the key of this number has a channel with no name yet.
    Unnamed(usize),
    Unfit,
}

/// Room that all templates use for the line at hand.
#[derive(Default)]
pub(super) struct Scratch {
    spans: Vec<Span>,
    /// NaN for a missing one.
    readings: Vec<f64>,
    joined: Vec<u8>,
}

pub(super) struct Template {
    /// The text before the first slot.
    start: Fixed,
    slots: Vec<Slot>,
    members: Vec<Member>,
    /// The ways of making the time, to be tried in order, as the slot of each part that is there.
    times: Vec<Vec<Option<usize>>>,
    /// The slot of the time, if it has it all and the times before it have no say.
    lone_time: Option<usize>,
    /// The first and last slot of each stretch that holds only parts of the key and fixed text.
    key: Vec<(usize, usize)>,
    /// How many slots hold readings.
    readings: usize,
    /// How many readings the fixed text says are missing.
    missing: u64,
    /// Set if the slots may sway where a text log's time is found: the slot that it must be in.
    found_time: Option<Option<usize>>,
    /// Each key has a name that only says that it is confirmed, and then one for each reading.
    pub keys: Keys,
}

impl Template {
    /// Reads the line at `start` if it can.
    #[inline(always)]
    pub fn read(
        &mut self,
        general: &mut RecordParser,
        scratch: &mut Scratch,
        (text, start): (&[u8], usize),
        origin: u64,
        out: &mut SamplesBuilder,
    ) -> Attempt {
        let Some(end) = self.fit(general, scratch, text, start) else {
            return Attempt::Unfit;
        };
        let number = self.key_number(scratch, text);
        let first = number * (self.readings + 1);
        let (confirmed, names) = (
            self.keys.names[first],
            &self.keys.names[first + 1..][..self.readings],
        );
        let is_unnamed = |(&name, reading): (&u32, &f64)| name == UNNAMED && !reading.is_nan();
        if confirmed == UNNAMED || names.iter().zip(&scratch.readings).any(is_unnamed) {
            return Attempt::Unnamed(number);
        }
        let Some(time) = self.time(general, &scratch.spans, text, out.samples.rows) else {
            return Attempt::Unfit;
        };
        let names = &self.keys.names[first + 1..][..self.readings];
        for (&name, &reading) in names.iter().zip(&scratch.readings) {
            if reading.is_nan() {
                out.samples.missing += 1;
            } else {
                out.push_interned(name, time, reading, origin);
            }
        }
        out.samples.rows += 1;
        out.samples.missing += self.missing;
        Attempt::Read(text::next_line(text, end))
    }

    /// Finds the slots and readings of the line at `start`, and gives its end.
    #[inline(always)]
    fn fit(
        &mut self,
        general: &RecordParser,
        scratch: &mut Scratch,
        text: &[u8],
        start: usize,
    ) -> Option<usize> {
        let spans = &mut scratch.spans[..self.slots.len()];
        let mut at = self.start.skip(text, start)?;
        for (slot, span) in self.slots.iter_mut().zip(&mut *spans) {
            *span = (at, slot.take(general, text, at, &mut scratch.readings)?);
            at = slot.after.skip(text, span.1)?;
        }
        text::is_line_end(*text.get(at)?).then_some(())?;
        if let Some(slot) = self.found_time {
            let found = key_value::find_time(&text[start..at]);
            let found = found.map(|(from, to)| (start + from, start + to));
            (found == slot.map(|slot| spans[slot])).then_some(())?;
        }
        Some(at)
    }

    #[inline(always)]
    fn key_number(&mut self, scratch: &mut Scratch, text: &[u8]) -> usize {
        let Scratch { spans, joined, .. } = scratch;
        let span = |&(first, last): &(usize, usize)| (spans[first].0, spans[last].1);
        let (text, span) = match self.key.as_slice() {
            [] => (text, (0, 0)),
            [stretch] => (text, span(stretch)),
            stretches => {
                joined.clear();
                for (start, end) in stretches.iter().map(span) {
                    joined.extend_from_slice(&text[start..end]);
                    joined.push(b'\n');
                }
                let length = joined.len();
                joined.extend([0; 16]);
                (joined.as_slice(), (0, length))
            }
        };
        self.keys.number_one(text, span, self.readings + 1)
    }

    #[inline(always)]
    fn time(
        &mut self,
        general: &mut RecordParser,
        spans: &[Span],
        text: &[u8],
        row: u64,
    ) -> Option<i64> {
        let Some(slot) = self.lone_time else {
            return self.read_time(general, spans, text, row);
        };
        if self.slots[slot].time.is_none() {
            let cell = text::trim(&text[spans[slot].0..spans[slot].1]);
            self.slots[slot].time = general.time_parser.read(cell).ok();
        }
        self.slots[slot].time
    }

    #[inline(never)]
    fn read_time(
        &self,
        general: &mut RecordParser,
        spans: &[Span],
        text: &[u8],
        row: u64,
    ) -> Option<i64> {
        if self.times.is_empty() {
            return Some(row as i64);
        }
        let cell = |slot: usize| text::trim(&text[spans[slot].0..spans[slot].1]);
        self.times.iter().find_map(|parts| {
            let cells = parts.iter().map(|slot| slot.map_or(&[][..], cell));
            general.time_parser.read_cells(cells).ok()
        })
    }

    /// Takes the channels of a key from the general path, which has just read the line that was
    /// [`Attempt::Unnamed`], provided that it saw that line as the template does.
    pub fn name(&mut self, number: usize, general: &RecordParser, scratch: &Scratch, text: &[u8]) {
        let record = &general.record;
        let is_same = |((member, field), written): ((&Member, Field), Option<Span>)| {
            let is_in_place = |slot: usize| {
                let is_kind = member.kind == field.kind || self.slots[slot].is_key();
                (is_kind && written == Some(scratch.spans[slot]))
                    || (field.kind == FieldKind::Null && member.is_reading)
            };
            member.name == field.name && member.slot.map_or(member.kind == field.kind, is_in_place)
        };
        let places = record
            .ranges
            .iter()
            .map(|range| range.written?.within(text));
        let readings = || {
            (0..)
                .zip(&self.members)
                .filter(|(_, member)| member.is_reading)
        };
        let taken = general.taken.iter().map(|&(index, _)| index);
        if record.ranges.len() != self.members.len()
            || !self
                .members
                .iter()
                .zip(record.fields())
                .zip(places)
                .all(is_same)
            || !taken.eq(readings().map(|(index, _)| index))
        {
            return;
        }
        let names = &mut self.keys.names[number * (self.readings + 1)..];
        names[0] = 0;
        let in_slots = readings()
            .zip(&general.taken)
            .filter(|((_, member), _)| member.slot.is_some());
        for (name, (_, &(_, channel))) in names[1..].iter_mut().zip(in_slots) {
            *name = channel.unwrap_or(*name);
        }
    }
}
