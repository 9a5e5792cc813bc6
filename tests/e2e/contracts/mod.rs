//! Quotes and the executor against real bytecode.

mod fixtures;
mod gas;
mod install;
mod planned;
mod plans;
mod quotes;
mod rig;
mod safety;
