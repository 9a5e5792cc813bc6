//! Trying a transaction as the first of the next block: in process, or on an anvil fork.
//!
//! Both see the same state, accounts and environment, and so agree to the wei and the unit of gas.

mod fork;
mod layout;
mod proxy;
mod simulator;

pub use self::fork::Fork;
pub use self::simulator::Simulator;
