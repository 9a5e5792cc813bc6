//! Reads blocks, logs and contracts, in requests of whatever size the endpoint takes.

mod access;
mod batch;
mod blocks;
mod call;
mod calls;
mod capped;
mod history;
mod pieces;
mod programs;
mod reader;
mod rehearsal;
mod scan;
mod state;
mod support;
#[cfg(test)]
mod tests;
mod tokens;

pub use self::access::Accesses;
pub(crate) use self::blocks::BlockLogs;
pub(crate) use self::calls::Calls;
pub(crate) use self::history::Kept;
pub(crate) use self::pieces::REQUESTS_AT_ONCE;
pub(crate) use self::reader::{MOST_BLOCKS, Reader, Topics};
pub use self::rehearsal::{AccountState, Prestate};
pub use self::state::{StateAnswer, StateQuery};
