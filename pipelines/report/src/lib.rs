//! The report page, live view and metrics of the onsflow job. This crate is internal to onsflow.
//!
//! Each worker feeds a [`Collector`], which keeps a bounded picture of what went by. The [`Job`]
//! puts a [`Question`] to all of them, and their [`Answer`]s merge into the [`page()`], which a
//! [`Server`] also serves live.

mod answer;
mod bins;
mod collector;
mod groups;
mod incidents;
mod job;
mod kinds;
mod operation;
mod outlook;
mod page;
mod rank;
mod server;
mod trace;

pub use answer::{Answer, Question};
pub use collector::Collector;
pub use job::{Figures, Job};
pub use operation::{Connection, Counters, Operation};
pub use page::page;
pub use server::{Address, AddressError, Server};

type Name = smol_str::SmolStr;
