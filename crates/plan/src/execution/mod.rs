//! How the executor runs a list of swaps, and the gas that costs.

mod gas;

pub use gas::GasModel;
