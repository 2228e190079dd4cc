//! The parsers that a worker keeps ready, for sources that are read in turns.

const MOST: usize = 8;

/// The most recently used is last.
pub(crate) struct Recent<T>(Vec<T>);

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Recent<T> {
    /// Takes out the latest that `fits`.
    pub fn take(&mut self, fits: impl FnMut(&T) -> bool) -> Option<T> {
        self.0.iter().rposition(fits).map(|at| self.0.remove(at))
    }

    /// Keeps one that has just been used, in place of the oldest if there is no room.
    pub fn keep(&mut self, used: T) {
        if self.0.len() == MOST {
            self.0.remove(0);
        }
        self.0.push(used);
    }
}
