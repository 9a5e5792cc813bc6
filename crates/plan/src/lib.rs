//! From a market of pools to exact, ordered swaps that pay their gas.

mod decimal;
pub mod execution;
mod swap;

pub use swap::{Protocol, Swap};
