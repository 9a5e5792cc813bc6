//! Past blocks: the run database, replay, honest totals and the report.
//!
//! A [`Recorder`] keeps each block of a run in one SQLite file. A [`Replay`] drives the agent over
//! a range of blocks, from a node or from such a file alone. [`write_report`] turns one or more
//! files into a web page. Their [`Totals`] count an opportunity once, however long it stood.

mod digest;
mod error;
mod executor;
mod latecomers;
mod opportunities;
mod range;
mod record;
mod replay;
mod report;
mod shares;
mod store;
mod totals;

pub use error::HistoryError;
pub use range::Shard;
pub use replay::{Replay, ReplayOptions};
pub use report::{Report, write_report};
pub use store::{Recorder, RunKind};
pub use totals::{Sum, Tally, Totals};
