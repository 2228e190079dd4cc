//! The page and the server, over the real operators.

mod fleet;
mod page;
mod server;
