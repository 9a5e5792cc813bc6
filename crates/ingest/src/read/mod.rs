//! Reads blocks, logs and contracts, in requests of whatever size the endpoint takes.

mod batch;
mod blocks;
mod call;
mod calls;
mod capped;
mod history;
mod reader;
mod scan;
mod tokens;

pub(crate) use self::blocks::BlockLogs;
pub(crate) use self::calls::Calls;
pub(crate) use self::history::Kept;
pub(crate) use self::reader::{MOST_BLOCKS, Reader, Topics};
