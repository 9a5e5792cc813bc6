//! What one transaction did to the pools.

use std::sync::Arc;

use alloy::primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize};
use walras_pools::Pool;

/// What one transaction did to the tracked pools, as its logs tell.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Effect {
    /// The transaction.
    pub hash: B256,
    /// The market's pools that it changed, as it left them, in order of address.
    pub pools: Vec<Arc<Pool>>,
    /// Those whose state only the node can tell after it.
    pub lost: Vec<Address>,
    /// Its swaps, also with pools that are too thin for the market.
    pub swaps: Vec<LoggedSwap>,
}

/// A swap that someone made, in raw token units.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LoggedSwap {
    /// The pool.
    pub pool: Address,
    /// The token paid to it, and the token taken from it.
    pub tokens: [Address; 2],
    /// How much of each.
    pub amounts: [U256; 2],
}

impl LoggedSwap {
    /// Whether it moves this pool as a swap between these tokens would. In a pool of many tokens,
    /// one of the two in common is enough.
    pub fn is_like(&self, pool: Address, [paid, taken]: [Address; 2]) -> bool {
        self.pool == pool && (self.tokens[0] == paid || self.tokens[1] == taken)
    }
}

impl Effect {
    /// A transaction that has changed nothing yet.
    pub fn new(hash: B256) -> Self {
        Self { hash, ..Self::default() }
    }
}
