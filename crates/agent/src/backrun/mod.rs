//! Trades behind other people's transactions: pending ones live, and mined ones in replay.
//!
//! A pending transaction is a *target*. It waits in the [`book`], until a [`worker`] runs it on the
//! head, plans for the pools that it moves, and simulates that plan behind it.

mod book;
mod desk;
mod hindsight;
mod live;
mod promise;
mod proposal;
mod record;
mod rival;
mod worker;

pub(crate) use self::hindsight::Hindsight;
pub(crate) use self::live::{Backrunner, Progress, Unsent};
pub use self::record::Backrun;
pub use self::rival::Rival;
