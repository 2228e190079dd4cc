//! Calling a library that panics on some kinds of damaged input.

use std::cell::Cell;

thread_local! {
    static CONTAINING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread is about to become an ordinary error. A panic hook should then
/// do nothing.
pub fn is_containing_panics() -> bool {
    CONTAINING.get()
}

/// `None` if `call` panics.
#[cfg(any(feature = "parquet", feature = "xlsx"))]
pub(crate) fn catch<T>(call: impl FnOnce() -> T) -> Option<T> {
    let before = CONTAINING.replace(true);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(call));
    CONTAINING.set(before);
    outcome.ok()
}
