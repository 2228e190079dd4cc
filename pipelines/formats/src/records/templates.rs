//! The fast path for records: each line is tried against the forms that earlier lines had.
//!
//! A line that fits none goes by the general path, and then becomes a template itself. Either path
//! gives the same result, so nothing depends on which templates a parser has.

use super::{
    parser::RecordParser,
    template::{Attempt, Scratch, Template},
};
use crate::{SamplesBuilder, keys::Keys, samples::SourceRow, text};

/// Enough for the measurements of a monitoring agent, or the kinds of device on a broker.
const MOST: usize = 32;
/// What learning costs, in the time that a template saves on one line.
const LESSON_COST: u32 = 8;
/// With this much lost on lines that fit nothing, templates are set aside for some lines.
const MOST_DEBT: u32 = 2 * LESSON_COST * MOST as u32;
const RESTING_LINES: u64 = 1024;
/// They are set aside for this many lines for each key that was learnt in vain.
const RESTING_FOR_KEYS: u64 = 32;

struct Known {
    template: Template,
    /// The index of the template of the line that followed this one's last.
    follower: usize,
    /// The count of `lines` when it last fitted.
    used: u64,
}

#[derive(Default)]
pub(crate) struct Templates {
    known: Vec<Known>,
    last: usize,
    /// How many have fitted.
    lines: u64,
    /// That count when the keys were last forgotten, and how many lines since had a new one.
    forgotten_at: u64,
    unnamed: u64,
    debt: u32,
    /// The lines for which no template is tried.
    resting: u64,
    /// The builder's generation that the templates hold ids of.
    generation: u64,
    scratch: Scratch,
}

impl Templates {
    /// Parses whole lines, of which the first is from `origin`.
    pub fn parse(
        &mut self,
        general: &mut RecordParser,
        text: &[u8],
        source: &str,
        mut origin: u64,
        out: &mut SamplesBuilder,
    ) {
        self.bound_keys(out.generation);
        let mut at = 0;
        while at < text.len() {
            let attempt = match self.resting {
                0 => self.attempt(general, (text, at), origin, out),
                _ => Attempt::Unfit,
            };
            at = match attempt {
                Attempt::Read(next) => next,
                _ => {
                    let end = text::line_end(text, at);
                    let record = &text[at..end];
                    let is_sound = general.line(
                        SourceRow {
                            source,
                            origin,
                            record,
                        },
                        out,
                    );
                    self.note(attempt, is_sound.then_some(general), text, (at, end));
                    text::next_line(text, end)
                }
            };
            origin += 1;
        }
    }

    /// Forgets all keys if they are too many, or if the ids of their channels are void.
    fn bound_keys(&mut self, generation: u64) {
        let is_full = self.known.iter().any(|known| known.template.keys.is_full());
        if self.generation == generation && !is_full {
            return;
        }
        for known in &mut self.known {
            known.template.keys = Keys::default();
        }
        // Keys that are forgotten before they come again only add to the general path's work.
        if self.unnamed * 2 > self.lines - self.forgotten_at {
            self.resting = self.unnamed * RESTING_FOR_KEYS;
        }
        (self.generation, self.forgotten_at, self.unnamed) = (generation, self.lines, 0);
    }

    /// Tries each template, from the one that came next last time.
    #[inline(always)]
    fn attempt(
        &mut self,
        general: &mut RecordParser,
        line: (&[u8], usize),
        origin: u64,
        out: &mut SamplesBuilder,
    ) -> Attempt {
        let count = self.known.len();
        let mut index = self.known.get(self.last).map_or(0, |last| last.follower);
        for _ in 0..count {
            let known = &mut self.known[index];
            let attempt = known
                .template
                .read(general, &mut self.scratch, line, origin, out);
            if !matches!(attempt, Attempt::Unfit) {
                self.lines += 1;
                known.used = self.lines;
                self.known[self.last].follower = index;
                (self.last, self.debt) = (index, self.debt.saturating_sub(1));
                return attempt;
            }
            index = if index + 1 == count { 0 } else { index + 1 };
        }
        Attempt::Unfit
    }

    /// Learns from a line that went by the general path, which is given if it found no fault.
    #[inline(never)]
    fn note(
        &mut self,
        attempt: Attempt,
        general: Option<&RecordParser>,
        text: &[u8],
        span: (usize, usize),
    ) {
        match (attempt, general) {
            _ if self.resting > 0 => self.resting -= 1,
            (Attempt::Unnamed(number), Some(general)) => {
                self.unnamed += 1;
                self.known[self.last]
                    .template
                    .name(number, general, &self.scratch, text);
            }
            (Attempt::Unfit, Some(general)) => {
                if let Some(template) = Template::learn(general, &mut self.scratch, text, span) {
                    self.add(template);
                }
                self.debt += LESSON_COST;
                if self.debt >= MOST_DEBT {
                    (self.debt, self.resting) = (MOST_DEBT - 4 * LESSON_COST, RESTING_LINES);
                }
            }
            _ => {}
        }
    }

    fn add(&mut self, template: Template) {
        let known = Known {
            template,
            follower: 0,
            used: self.lines,
        };
        let is_full = self.known.len() == MOST;
        match self.known.iter_mut().min_by_key(|known| known.used) {
            Some(oldest) if is_full => *oldest = known,
            _ => self.known.push(known),
        }
    }
}
