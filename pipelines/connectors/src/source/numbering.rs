//! Numbering channels across chunks, each of which numbers its own.

use std::collections::HashMap;

use onsflow_formats::Name;

#[derive(Default)]
pub(super) struct ChannelNumbers {
    pub names: Vec<Name>,
    numbers: HashMap<Name, usize>,
}

impl ChannelNumbers {
    /// The number of each of a chunk's names.
    pub fn number(&mut self, names: &[Name]) -> Vec<usize> {
        let number = |name: &Name| {
            *self.numbers.entry(name.clone()).or_insert_with(|| {
                self.names.push(name.clone());
                self.names.len() - 1
            })
        };
        names.iter().map(number).collect()
    }
}
