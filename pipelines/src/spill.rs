//! Where a finite run's windows and alerts wait for its end.

use std::sync::Once;

use timely_ons::{Spill, SpillError};

use crate::console;
use crate::exit::Exit;
use crate::failure::Failure;

/// Unnamed files under `TMPDIR`. A job that cannot write there goes on in memory.
pub fn spill(exit: &Exit) -> Spill {
    static WARNING: Once = Once::new();
    let exit = exit.clone();
    Spill::new(tempfile::tempfile, move |error| {
        let folder = std::env::temp_dir();
        let cause = format!("{}: {error}", folder.display());
        match error {
            SpillError::Write(_) => WARNING.call_once(|| {
                console::warn(format_args!(
                    "{cause}; windows and alerts will fill memory instead, \
                     unless TMPDIR names a folder with room"
                ));
            }),
            _ => exit.check(Err(Failure::Running(cause))),
        }
    })
}
