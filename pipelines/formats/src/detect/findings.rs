//! What detection has found so far, and what it could not tell.

use crate::{Error, Options, Refusal};

/// A question that more of the input may answer.
#[derive(Clone)]
pub(crate) struct Ambiguity {
    pub setting: &'static str,
    /// What to say if it stays open. `None` if the guess that was made is sound enough to go on.
    pub refusal: Option<Error>,
}

#[derive(Clone)]
pub(crate) struct Findings {
    /// The given options, with each detected choice filled in.
    pub options: Options,
    /// A plain line for each thing that was assumed.
    pub notes: Vec<String>,
    pub ambiguities: Vec<Ambiguity>,
    /// Whether a column was vetoed, which more rows may show in another light.
    pub has_veto: bool,
}

impl Findings {
    pub fn new(options: &Options) -> Self {
        Self {
            options: options.clone(),
            notes: Vec::new(),
            ambiguities: Vec::new(),
            has_veto: false,
        }
    }

    pub fn note(&mut self, note: impl Into<String>) {
        self.notes.push(note.into());
    }

    pub fn guess(&mut self, setting: &'static str) {
        self.ambiguities.push(Ambiguity {
            setting,
            refusal: None,
        });
    }

    pub fn cannot_tell(&mut self, refusal: Refusal, line: u64, cause: String) {
        let setting = refusal.setting();
        let refusal = Some(Error::refused(refusal, cause).at_line(line));
        self.ambiguities.push(Ambiguity { setting, refusal });
    }

    pub fn is_ambiguous(&self, setting: &str) -> bool {
        self.ambiguities
            .iter()
            .any(|doubt| doubt.setting == setting)
    }

    /// The first question that must not be left open.
    pub fn refusal(&self) -> Result<(), Error> {
        self.ambiguities
            .iter()
            .find_map(|doubt| doubt.refusal.clone())
            .map_or(Ok(()), Err)
    }
}
