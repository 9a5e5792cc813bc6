//! Problems to solve. Each is the same for the same seed.

mod drained;
mod mainnet;
mod messy;
mod problem;
mod real;
mod trading;

pub use drained::with_drained_pool;
pub use mainnet::{mainnet_shaped, small_market};
pub use messy::Messy;
pub use problem::{Problem, Shape};
pub use real::{
    GAS_CAP, GAS_PRICES, REAL_MARKETS, RealMarket, data_folder, flat_gas, flat_request,
    with_stable_pools,
};
pub use trading::{Trade, Traffic, at_rest, large_swaps, random_trade, shaken, update};

pub use crate::venues::VAULT;
