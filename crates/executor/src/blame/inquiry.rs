//! The evidence about one transaction.

use alloy::primitives::Address;
use alloy::primitives::map::AddressMap;
use walras_plan::Swap;
use walras_pools::Market;

use crate::evm::{CallTrace, Evm};

pub(super) struct Inquiry<'a> {
    pub(super) evm: &'a mut Evm,
    pub(super) market: &'a Market,
    pub(super) swaps: &'a [Swap],
    pub(super) executor: Address,
    /// For each of the plan's pools, the contract that holds its tokens.
    pub(super) holders: AddressMap<Address>,
    pub(super) trace: &'a CallTrace,
}
