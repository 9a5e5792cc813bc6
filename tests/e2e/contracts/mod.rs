//! Quotes and the executor against real bytecode.

mod fixtures;
mod plans;
mod quotes;
mod rig;
mod safety;
