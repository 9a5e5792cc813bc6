//! Recorded mainnet markets, and what is known of them.

use std::path::PathBuf;

use anyhow::Context;
use walras_plan::Request;
use walras_plan::execution::GasModel;
use walras_pools::{Market, MarketUpdate};

/// A market in the data folder.
#[derive(Debug, Clone, Copy)]
pub struct RealMarket {
    /// Its file's name, without `.json`.
    pub name: &'static str,
    /// Its proven gas-free optimum, in ETH.
    pub optimum: f64,
    /// The net profit to reach at 0.1, 1 and 15 gwei: the best of the data's notes and of version 0.1.0.
    pub best_seen: [&'static str; 3],
}

/// The three markets.
pub const REAL_MARKETS: [RealMarket; 3] = [
    RealMarket { name: "mixed-2023", optimum: 0.077777015, best_seen: ["0.05954", "0.04479", "0"] },
    RealMarket {
        name: "uniswap-2026",
        optimum: 11.18013898,
        best_seen: ["11.1800", "11.1790", "11.1654"],
    },
    RealMarket { name: "v2-2020", optimum: 81.76710964, best_seen: ["78.776", "78.761", "78.538"] },
];

/// The gas prices at which plans are compared, in gwei.
pub const GAS_PRICES: [f64; 4] = [0.1, 1.0, 15.0, 100.0];

/// The gas cap under which the best known profits were found.
pub const GAS_CAP: u64 = 16_000_000;

impl RealMarket {
    /// Reads it from the data folder.
    pub fn read(&self) -> anyhow::Result<Market> {
        Ok(Market::read(data_folder()?.join(format!("{}.json", self.name)))?)
    }
}

/// `mixed-2023` with the nine stable pools that belong with it.
pub fn with_stable_pools() -> anyhow::Result<Market> {
    let (mut market, stable) =
        (REAL_MARKETS[0].read()?, Market::read(data_folder()?.join("stable-2023.json"))?);
    let (tokens, pools) = (stable.tokens().to_vec(), stable.pools().cloned().collect());
    market.apply(&MarketUpdate { tokens, pools, ..MarketUpdate::default() });
    Ok(market)
}

/// The folder that `WALRAS_DATA` names.
pub fn data_folder() -> anyhow::Result<PathBuf> {
    let folder = std::env::var_os("WALRAS_DATA");
    folder.map(Into::into).context("set WALRAS_DATA to the folder of recorded markets")
}

/// The gas figures under which the best known profits were found.
pub fn flat_gas() -> GasModel {
    GasModel::flat(40_000, 75_000, 110_000, 90_000)
}

/// A request with those figures, at this gas price.
pub fn flat_request(gwei: f64) -> Request {
    let mut request = Request::default();
    (request.gas_price, request.gas_cap, request.gas_model) =
        ((gwei * 1e9) as u128, GAS_CAP, flat_gas());
    request
}
