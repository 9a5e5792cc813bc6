//! A pool of any kind.

use alloy_primitives::{Address, U256};

use crate::amount::format_units;
use crate::error::{PoolError, SwapError, require};
use crate::quote::Quote;
use crate::venues::PoolState;

/// One pool at one block.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pool {
    /// The pool's contract.
    pub address: Address,
    /// Its tokens, in the contract's order.
    pub tokens: Vec<Address>,
    /// All that a quote depends on.
    pub state: PoolState,
}

impl Pool {
    /// A pool whose state has passed [`Pool::validate`].
    pub fn new(
        address: Address,
        tokens: Vec<Address>,
        state: impl Into<PoolState>,
    ) -> Result<Self, PoolError> {
        let pool = Self { address, tokens, state: state.into() };
        pool.validate()?;
        Ok(pool)
    }

    /// Refuses a state that no contract could hold. An empty pool is ordinary.
    pub fn validate(&self) -> Result<(), PoolError> {
        let count = self.tokens.len();
        let (least, most) = self.state.token_counts().into_inner();
        if least == most {
            require!(count == least, "tokens", "expected {least}, found {count}");
        }
        require!(
            (least..=most).contains(&count),
            "tokens",
            "expected {least} to {most}, found {count}"
        );
        for (index, token) in self.tokens.iter().enumerate() {
            require!(!self.tokens[..index].contains(token), "tokens", "{token:#x} is repeated");
        }
        let is_named = self.state.pool_id().is_none_or(|id| id.starts_with(&self.address[..]));
        require!(is_named, "pool_id", "does not start with the pool's address");
        self.state.validate(count)
    }

    /// The index of a token among the pool's.
    pub fn position(&self, token: &Address) -> Option<usize> {
        self.tokens.iter().position(|held| held == token)
    }

    /// The kind of pool and its fee for people, such as `Uniswap v3 0.05%`.
    pub fn venue(&self) -> String {
        let (name, fee) = self.state.name_and_fee();
        format!("{name} {}%", format_units(U256::from(fee), 16))
    }

    /// What the contract pays for `amount_in` of one token in another, both given by index.
    pub fn quote(
        &self,
        token_in: usize,
        token_out: usize,
        amount_in: U256,
    ) -> Result<Quote, SwapError> {
        self.check_pair(token_in, token_out)?;
        self.state.quote(token_in, token_out, amount_in)
    }

    /// Makes the swap that [`Pool::quote`] describes. An error leaves the pool as it was.
    pub fn swap(
        &mut self,
        token_in: usize,
        token_out: usize,
        amount_in: U256,
    ) -> Result<Quote, SwapError> {
        self.check_pair(token_in, token_out)?;
        self.state.swap(token_in, token_out, amount_in)
    }

    fn check_pair(&self, token_in: usize, token_out: usize) -> Result<(), SwapError> {
        let known = token_in != token_out && token_in.max(token_out) < self.tokens.len();
        known.then_some(()).ok_or(SwapError::UnknownPair)
    }
}
