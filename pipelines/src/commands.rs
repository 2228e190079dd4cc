//! The subcommands that do more than hand their arguments on.

pub mod backtest;
pub mod check;
pub mod init;
pub mod inspect;
pub mod predict;
mod preview;

use std::io::Write;

use crate::failure::{Failure, Result};

pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_ref())
        .and_then(|()| out.flush())
        .map_err(Failure::of_stdout)
}
