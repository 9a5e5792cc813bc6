//! The per-block loop of Walras: plan, simulate, then log, mine on a fork or submit.

pub mod executor;
pub mod history;
