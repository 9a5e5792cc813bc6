//! How the executor runs a list of swaps, and the gas that costs.
//!
//! A [`Schedule`] orders the swaps so that a contract with no capital can pay for each, and a
//! [`GasModel`] prices that schedule.

mod gas;
mod meter;
mod paths;
mod prices;
mod schedule;

pub use gas::GasModel;
pub use schedule::{Schedule, Step};

pub use crate::venues::Funding;
