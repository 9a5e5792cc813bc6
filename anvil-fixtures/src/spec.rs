//! Descriptions of pools to make.

use alloy::primitives::{Address, Bytes, U256};
use walras_pools::Token;

/// Contracts scale fees and weights by 1e18.
pub(crate) const PER_PPM: u64 = 1_000_000_000_000;

/// A pool to make, and the state to give it.
#[derive(Debug, Clone)]
pub struct PoolSpec {
    /// The name of the venue's fixture.
    pub(crate) venue: &'static str,
    /// In the pool's order.
    pub(crate) tokens: Vec<Address>,
    /// The rest, as the venue's driver reads it.
    pub(crate) terms: Bytes,
}

impl PoolSpec {
    /// For a copy by a factory that puts its tokens in order.
    pub(crate) fn if_sorted(self) -> Result<Self, String> {
        let is_sorted = self.tokens.is_sorted();
        is_sorted.then_some(self).ok_or("its tokens are not in the order of their addresses".into())
    }
}

pub(crate) fn raw(token: &Token, whole: f64) -> U256 {
    U256::saturating_from(whole * 10_f64.powi(token.decimals.into()))
}
