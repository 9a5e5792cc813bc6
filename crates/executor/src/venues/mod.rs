//! The list of venues. Each module says how its swaps are written, foreseen and checked.

mod adapter;
mod balancer;
mod uniswap_v2;
mod uniswap_v3;

use walras_plan::Swap;
use walras_pools::Pool;

pub(crate) use self::adapter::SwapAdapter;

const VENUES: &[&dyn SwapAdapter] =
    &[&uniswap_v2::V2Swaps, &uniswap_v3::V3Swaps, &balancer::VaultSwaps];

pub(crate) fn of_swap(swap: &Swap) -> Option<&'static dyn SwapAdapter> {
    VENUES.iter().copied().find(|venue| venue.protocol() == swap.protocol)
}

pub(crate) fn of_pool(pool: &Pool) -> Option<&'static dyn SwapAdapter> {
    VENUES.iter().copied().find(|venue| venue.has(pool))
}
