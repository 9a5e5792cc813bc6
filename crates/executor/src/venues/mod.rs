//! The list of venues. Each module says how its swaps are written, foreseen and checked.

mod adapter;
mod balancer;
mod curve;
mod uniswap_v2;
mod uniswap_v3;
mod uniswap_v4;

use alloy::primitives::Address;
use walras_plan::Swap;
use walras_pools::{Market, Pool};

pub(crate) use self::adapter::SwapAdapter;

/// Of two venues that can lend, the earlier is asked first.
const VENUES: &[&dyn SwapAdapter] = &[
    &uniswap_v2::V2Swaps,
    &uniswap_v3::V3Swaps,
    &uniswap_v4::ManagerSwaps,
    &curve::CurveSwaps,
    &balancer::VaultSwaps,
];

pub(crate) fn all() -> impl Iterator<Item = &'static dyn SwapAdapter> {
    VENUES.iter().copied()
}

pub(crate) fn of_swap(swap: &Swap) -> Option<&'static dyn SwapAdapter> {
    all().find(|venue| venue.protocol() == swap.protocol.settled_by())
}

pub(crate) fn of_pool(pool: &Pool) -> Option<&'static dyn SwapAdapter> {
    all().find(|venue| venue.has(pool))
}

/// The contract that holds a pool's tokens.
pub(crate) fn holder(market: &Market, pool: Address) -> Address {
    market.pool(&pool).and_then(|pool| of_pool(pool)?.singleton(pool)).unwrap_or(pool)
}
