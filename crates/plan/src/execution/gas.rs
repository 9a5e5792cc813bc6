//! The gas that a plan costs.

use alloy_primitives::Address;

use super::Schedule;
use super::meter::Meter;
use crate::{Protocol, Swap};

/// Predicts the gas that a receipt will show. The default is fitted to receipts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GasModel {
    transaction: u64,
    uniswap_v2: u64,
    uniswap_v3: u64,
    balancer: u64,
    tick: u64,
    /// Whether a finished plan is priced step by step, rather than by the figures above.
    metered: bool,
}

impl Default for GasModel {
    fn default() -> Self {
        Self { tick: 30_000, metered: true, ..Self::flat(48_000, 50_000, 65_000, 70_000) }
    }
}

impl GasModel {
    /// A model that charges once for the transaction and once for each swap, by protocol.
    pub fn flat(transaction: u64, uniswap_v2: u64, uniswap_v3: u64, balancer: u64) -> Self {
        Self { transaction, uniswap_v2, uniswap_v3, balancer, tick: 0, metered: false }
    }

    /// The gas of a transaction before its first swap.
    pub fn transaction(&self) -> u64 {
        self.transaction
    }

    /// What one more swap typically adds, whatever else is in the plan.
    pub fn swap(&self, protocol: Protocol, ticks_crossed: u32) -> u64 {
        let ticks = self.tick * u64::from(ticks_crossed);
        match protocol {
            Protocol::UniswapV2 => self.uniswap_v2,
            Protocol::UniswapV3 => self.uniswap_v3.saturating_add(ticks),
            Protocol::Balancer => self.balancer,
        }
    }

    /// The gas that a finished plan uses in an executor that holds nothing; 0 for no swaps.
    pub fn estimate(&self, swaps: &[Swap], profit_token: Address) -> u64 {
        self.meter(swaps, profit_token).map_or_else(|| self.sum(swaps), |meter| meter.used())
    }

    /// The gas limit that a finished plan needs, which is what a cap on transactions applies to.
    ///
    /// It is well above the estimate: refunds come only at the end, each open call keeps back 1/64,
    /// and storage that was never written costs more.
    pub fn limit(&self, swaps: &[Swap], profit_token: Address) -> u64 {
        self.meter(swaps, profit_token).map_or_else(|| self.sum(swaps), |meter| meter.limit())
    }

    fn meter(&self, swaps: &[Swap], profit_token: Address) -> Option<Meter> {
        let read = || Meter::read(&Schedule::new(swaps, profit_token), swaps, profit_token);
        (self.metered && !swaps.is_empty()).then(read)
    }

    fn sum(&self, swaps: &[Swap]) -> u64 {
        let each = swaps.iter().map(|swap| self.swap(swap.protocol, swap.ticks_crossed));
        if swaps.is_empty() { 0 } else { each.fold(self.transaction, u64::saturating_add) }
    }
}
