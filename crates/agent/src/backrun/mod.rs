//! Trades behind other people's transactions: pending ones live, and mined ones in replay.
//!
//! A pending transaction is a *target*. It waits in the [`queue`], until a [`worker`] runs it on the
//! head, plans for the pools that it moves, and simulates that plan behind it.

mod desk;
mod hindsight;
mod live;
mod odds;
mod proposal;
mod queue;
mod record;
mod rival;
mod serve;
mod worker;

pub(crate) use self::hindsight::Hindsight;
pub(crate) use self::live::{Backrunner, Progress, Unsent};
pub use self::record::Backrun;
pub use self::rival::Rival;
