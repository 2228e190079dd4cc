//! Everything that goes to standard error: notes, warnings and the progress bar.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, OnceLock};

use indicatif::{ProgressBar, ProgressStyle};
use onsflow_formats::Remark;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Volume {
    Quiet,
    Normal,
    Verbose,
}

static VOLUME: OnceLock<Volume> = OnceLock::new();
static BAR: OnceLock<ProgressBar> = OnceLock::new();

pub fn set_volume(volume: Volume) {
    VOLUME.get_or_init(|| volume);
}

fn volume() -> Volume {
    VOLUME.get().copied().unwrap_or(Volume::Normal)
}

fn say(least: Volume, message: impl Display) {
    if volume() >= least {
        let line = printable(&message.to_string()) + "\n";
        // With standard error gone there is nowhere to complain to, and the job should go on.
        let write = || _ = io::stderr().write_all(line.as_bytes());
        BAR.get().map_or_else(write, |bar| bar.suspend(write));
    }
}

/// Escapes control characters, so that text from a log cannot drive the terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\n' | '\t' => shown.push(character),
            _ if character.is_control() => shown.extend(character.escape_default()),
            _ => shown.push(character),
        }
    }
    shown
}

pub fn error(message: impl Display) {
    say(Volume::Quiet, format_args!("error: {message}"));
}

pub fn warn(message: impl Display) {
    say(Volume::Normal, format_args!("warning: {message}"));
}

pub fn note(message: impl Display) {
    say(Volume::Normal, message);
}

/// Says what a parser remarked, once however many workers did, and no more than a screenful.
pub fn remark(remark: &Remark) {
    static SAID: Mutex<Vec<Remark>> = Mutex::new(Vec::new());
    let mut said = SAID.lock().expect("no holder panics");
    if said.len() < 40 && !said.contains(remark) {
        said.push(remark.clone());
        match remark {
            Remark::Note(line) => note(line),
            Remark::Warning(line) => warn(line),
        }
    }
}

pub fn detail(message: impl Display) {
    say(Volume::Verbose, message);
}

/// Shows progress from now on, if standard error is a terminal that no rows are written to.
pub fn start_progress(writes_stdout: bool) {
    let shared = writes_stdout && io::stdout().is_terminal();
    if volume() > Volume::Quiet && io::stderr().is_terminal() && !shared {
        BAR.get_or_init(ProgressBar::no_length);
    }
}

pub fn progress(measure: impl FnOnce() -> (u64, Option<u64>)) {
    let Some(bar) = BAR.get().filter(|bar| !bar.is_finished()) else {
        return;
    };
    let (done, total) = measure();
    if bar.length() != total || bar.position() == 0 {
        let template = match total {
            Some(_) => "{wide_bar} {percent:>3}%  {bytes_per_sec:>12}  {eta:>3} left",
            None => "{spinner} {bytes} read  {bytes_per_sec}  {elapsed}",
        };
        bar.set_style(ProgressStyle::with_template(template).expect("a valid template"));
        total.map_or_else(|| bar.unset_length(), |total| bar.set_length(total));
    }
    bar.set_position(done);
}

pub fn end_progress() {
    BAR.get()
        .map(ProgressBar::finish_and_clear)
        .unwrap_or_default();
}

/// A count with its thousands set apart.
pub fn count(number: u64) -> impl Display {
    indicatif::HumanCount(number)
}

/// A count and its noun, which takes an `s` unless there is one.
pub fn counted(number: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        count(number),
        if number == 1 { "" } else { "s" }
    )
}

/// A time as the streams write it.
pub fn time(nanoseconds: i64) -> impl Display {
    jiff::Timestamp::from_nanosecond(nanoseconds.into()).unwrap_or_default()
}

/// The choice that is closest to `word` in spelling.
pub fn nearest<'a>(word: &str, choices: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let likeness = |choice: &&str| {
        // The first measure is good at slips of the finger, and the second at shortened words.
        let choice = choice.to_lowercase();
        strsim::normalized_damerau_levenshtein(&word, &choice)
            + strsim::jaro_winkler(&word, &choice)
    };
    choices
        .into_iter()
        .min_by(|a, b| likeness(b).total_cmp(&likeness(a)))
}
