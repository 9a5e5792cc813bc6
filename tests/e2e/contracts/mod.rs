//! Quotes and the executor against real bytecode.

mod fixtures;
mod quotes;
mod rig;
mod safety;
