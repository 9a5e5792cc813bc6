//! Quotes and the executor against real bytecode.

mod fixtures;
mod funding;
mod gas;
mod install;
mod planned;
mod plans;
mod quotes;
mod rig;
mod safety;
mod scene;
