//! What the planner asks of a pool's state.

use alloy_primitives::U256;
use walras_core::market::AnyMarket;
use walras_pools::PoolState;

/// An exact pool as the solver sees it. Tokens are given by their position in the pool.
pub(crate) trait Model {
    /// The convex market over all of its tokens, in raw units.
    fn convex(&self) -> Option<AnyMarket>;

    /// The market over some of its tokens, with its other balances left alone.
    fn convex_over(&self, _positions: &[usize]) -> Option<AnyMarket> {
        None
    }

    /// The convex market, if it follows cheaply from that of an `earlier` state.
    fn repriced(&self, _earlier: &PoolState, _market: &AnyMarket) -> Option<AnyMarket> {
        None
    }

    /// What it takes to pay in `paid` of a token, which leaves the pool giving `last_rate` for one
    /// more unit.
    fn effort(&self, _position: usize, _paid: f64, _last_rate: f64) -> Effort {
        Effort { swaps: 1, ticks: 0 }
    }

    /// The most of a token that one swap may pay in, where further swaps may pay in more.
    fn swap_limit(&self, _position: usize) -> U256 {
        U256::MAX
    }

    /// Whether a finite input can buy all that the pool holds.
    fn can_run_dry(&self) -> bool {
        false
    }
}

/// The parts of a trade that cost gas.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Effort {
    pub(crate) swaps: u64,
    /// Initialised ticks crossed.
    pub(crate) ticks: u32,
}

/// The share of an input that is left after a fee in parts per million.
pub(super) fn gamma(fee_ppm: u32) -> f64 {
    1.0 - f64::from(fee_ppm) / 1e6
}
