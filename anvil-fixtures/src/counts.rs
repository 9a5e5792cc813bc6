//! What traffic has done.

/// How many transactions of each kind [`Traffic::step`](crate::Traffic::step) has mined.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrafficCounts {
    /// Swaps with any pool.
    pub swaps: u32,
    /// Deposits to Uniswap pools.
    pub mints: u32,
    /// Withdrawals from Uniswap pools.
    pub burns: u32,
    /// Deposits to weighted and stable pools.
    pub joins: u32,
    /// Withdrawals from those.
    pub exits: u32,
    /// New fees.
    pub fee_changes: u32,
    /// Ramps and new rates of stable pools.
    pub drifts: u32,
    /// New pools.
    pub new_pools: u32,
    /// Transactions that reverted, which count nowhere else.
    pub reverted: u32,
}

pub(crate) type Counter = fn(&mut TrafficCounts) -> &mut u32;
