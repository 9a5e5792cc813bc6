//! The gas that a plan costs.

use alloy_primitives::Address;

use crate::{Protocol, Swap};

/// Predicts the gas that a receipt will show. The default is fitted to receipts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GasModel {
    transaction: u64,
    uniswap_v2: u64,
    uniswap_v3: u64,
    balancer: u64,
    tick: u64,
}

impl Default for GasModel {
    fn default() -> Self {
        Self { tick: 20_000, ..Self::flat(35_000, 55_000, 80_000, 65_000) }
    }
}

impl GasModel {
    /// A model that charges once for the transaction and once for each swap, by protocol.
    pub fn flat(transaction: u64, uniswap_v2: u64, uniswap_v3: u64, balancer: u64) -> Self {
        Self { transaction, uniswap_v2, uniswap_v3, balancer, tick: 0 }
    }

    /// The gas of a transaction before its first swap.
    pub fn transaction(&self) -> u64 {
        self.transaction
    }

    /// What one more swap typically adds, whatever else is in the plan.
    pub fn swap(&self, protocol: Protocol, ticks_crossed: u32) -> u64 {
        match protocol {
            Protocol::UniswapV2 => self.uniswap_v2,
            Protocol::UniswapV3 => self.uniswap_v3 + self.tick * u64::from(ticks_crossed),
            Protocol::Balancer => self.balancer,
        }
    }

    /// The gas that a finished plan uses; 0 for no swaps.
    pub fn estimate(&self, swaps: &[Swap], _profit_token: Address) -> u64 {
        let each = swaps.iter().map(|swap| self.swap(swap.protocol, swap.ticks_crossed));
        if swaps.is_empty() { 0 } else { self.transaction + each.sum::<u64>() }
    }

    /// The gas limit that a finished plan needs, which is what a cap on transactions applies to.
    pub fn limit(&self, swaps: &[Swap], profit_token: Address) -> u64 {
        self.estimate(swaps, profit_token)
    }
}
