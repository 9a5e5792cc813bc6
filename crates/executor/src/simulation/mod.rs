//! Trying a transaction as the first of the next block, or as the second: in process, or on an anvil fork.
//!
//! Both see the same state, accounts and environment, and so agree to the wei and the unit of gas.

mod behind;
mod foresight;
mod fork;
mod outcome;
mod proxy;
mod simulator;
mod trial;

pub use self::fork::Fork;
pub use self::outcome::Simulation;
pub use self::simulator::Simulator;
pub use self::trial::Trial;
