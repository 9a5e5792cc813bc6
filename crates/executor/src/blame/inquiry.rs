//! The evidence about one transaction.

use alloy::primitives::Address;
use alloy::primitives::map::AddressMap;
use walras_plan::Swap;
use walras_pools::Market;

use crate::error::Error;
use crate::evm::{CallTrace, Evm};
use crate::venues;

pub(super) struct Inquiry<'a> {
    pub(super) evm: &'a mut Evm,
    pub(super) market: &'a Market,
    pub(super) swaps: &'a [Swap],
    pub(super) executor: Address,
    /// For each of the plan's pools, the contract that holds its tokens.
    pub(super) holders: AddressMap<Address>,
    pub(super) trace: &'a CallTrace,
}

/// The contract that holds a pool's tokens.
pub(super) fn holder(evm: &mut Evm, market: &Market, pool: Address) -> Result<Address, Error> {
    let venue = market.pool(&pool).and_then(|pool| venues::of_pool(pool));
    venue.map_or(Ok(pool), |venue| venue.holder(evm, pool))
}
