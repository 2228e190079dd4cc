//! A pipeline file's text, and mistakes shown at their place in it.

use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use super::explain::explain;
use super::file::{File, Source};
use crate::failure::{Failure, Result};

/// What is wrong with one key.
#[derive(Debug)]
pub struct Mistake {
    /// The way to the key, as in `sink.0.path`.
    pub key: String,
    pub cause: String,
}

impl Mistake {
    /// Refuses a `key` that needs a cargo feature, unless that `is_built`.
    pub fn unless_built(is_built: bool, feature: &str, key: String) -> Result<(), Self> {
        if is_built {
            return Ok(());
        }
        Err(Self::new(key, onsflow_connectors::left_out(feature)))
    }

    pub fn new(key: impl Display, cause: impl Display) -> Self {
        Self {
            key: key.to_string(),
            cause: cause.to_string(),
        }
    }
}

/// Where a pipeline's settings came from.
#[derive(Clone, Debug)]
pub enum Document {
    File { path: PathBuf, text: String },
    Flags,
}

impl Document {
    pub fn read(path: &Path) -> Result<(Self, File)> {
        const LARGEST: u64 = 16 << 20;
        let unreadable = |cause: &dyn Display| {
            Failure::Usage(format!(
                "cannot read the pipeline file {}: {cause}",
                path.display()
            ))
        };
        if path
            .metadata()
            .is_ok_and(|metadata| metadata.len() > LARGEST)
        {
            return Err(unreadable(
                &"it is over 16 MiB; to read a log, use `onsflow predict`",
            ));
        }
        let bytes = std::fs::read(path).map_err(|error| unreadable(&error))?;
        let (text, _, damaged) = encoding_rs::UTF_8.decode(&bytes);
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let document = Self::File {
            path: path.to_owned(),
            text: text.clone(),
        };
        // Another code page does no harm as long as it shows in comments alone.
        if damaged && settings(&text).contains('\u{fffd}') {
            let line =
                |line: &&str| !line.trim_start().starts_with('#') && line.contains('\u{fffd}');
            let at = text
                .lines()
                .find(line)
                .and_then(|line| text.find(line).map(|start| start..start + line.len()));
            return Err(document.show(at, "this is not UTF-8: save the file as UTF-8"));
        }
        let file = DeTable::parse(&text).and_then(|mut table| {
            gather_reading_keys(table.get_mut());
            File::deserialize(Deserializer::from(table))
        });
        match file {
            Ok(file) => Ok((document, file)),
            Err(error) => {
                let cause = error.span().and_then(|at| explain(&text, &at));
                Err(document.show(error.span(), cause.as_deref().unwrap_or(error.message())))
            }
        }
    }

    /// The settings that a cluster's processes must share, in a form that comments, layout and the
    /// order of keys do not change. Each may know the others by addresses of its own.
    pub fn canonical(&self) -> String {
        match self {
            Self::File { text, .. } => text
                .parse()
                .map_or_else(|_| text.clone(), without_addresses),
            Self::Flags => String::new(),
        }
    }

    pub fn blame(&self, Mistake { key, cause }: Mistake) -> Failure {
        match self {
            Self::File { text, .. } => self.show(locate(text, &key), &cause),
            Self::Flags => Failure::Usage(cause),
        }
    }

    fn show(&self, at: Option<Range<usize>>, cause: &str) -> Failure {
        let Self::File { path, text } = self else {
            return Failure::Usage(cause.to_owned());
        };
        let Some(at) = at.filter(|at| text.get(at.clone()).is_some()) else {
            return Failure::Usage(format!("{}: {cause}", path.display()));
        };
        let line = text[..at.start].matches('\n').count() + 1;
        let title = format!("{}, line {line}: {cause}", path.display());
        let snippet = Snippet::source(text.as_str()).annotation(AnnotationKind::Primary.span(at));
        let excerpt = Renderer::plain()
            .render(&[annotate_snippets::Group::with_level(Level::ERROR).element(snippet)]);
        Failure::Usage(format!("{title}\n{excerpt}"))
    }
}

fn settings(text: &str) -> String {
    text.parse::<toml::Table>()
        .map_or_else(|_| text.to_owned(), |table| table.to_string())
}

fn without_addresses(mut table: toml::Table) -> String {
    let hosts = table.get_mut("cluster").and_then(|it| it.get_mut("hosts"));
    if let Some(toml::Value::Array(hosts)) = hosts {
        hosts.fill("".into());
    }
    table.to_string()
}

/// Moves the keys of each source that say how to read it into a table of their own, where they keep
/// their places in the text.
fn gather_reading_keys(root: &mut DeTable) {
    let Some(DeValue::Array(sources)) = root.get_mut("source").map(Spanned::get_mut) else {
        return;
    };
    for source in sources.iter_mut() {
        let span = source.span();
        if let DeValue::Table(table) = source.get_mut() {
            let (mut own, mut reading) = (DeTable::new(), DeTable::new());
            for (key, value) in std::mem::take(table) {
                let home = if Source::KEYS.contains(&key.get_ref().as_ref()) {
                    &mut own
                } else {
                    &mut reading
                };
                home.insert(key, value);
            }
            own.insert(
                Spanned::new(span.clone(), "reading".into()),
                Spanned::new(span, DeValue::Table(reading)),
            );
            *table = own;
        }
    }
}

/// The place of a key's value, or of the nearest table around it that is there.
fn locate(text: &str, key: &str) -> Option<Range<usize>> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let (mut value, mut span) = (&root, None);
    for step in key.split('.') {
        let Some(inner) = step
            .parse::<usize>()
            .map_or_else(|_| value.get(step), |index| value.get(index))
        else {
            break;
        };
        (value, span) = (inner.get_ref(), Some(inner.span()));
    }
    span
}
