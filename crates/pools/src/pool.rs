//! A pool of any kind.

use alloy_primitives::{Address, U256};

use crate::error::require;
use crate::{BalancerWeighted, PoolError, SwapError, UniswapV2, UniswapV3, format_units};

/// Uniswap states its fees in parts per million.
pub(crate) const MILLION: u32 = 1_000_000;

/// Uniswap v2 pairs and the Balancer Vault both keep a balance in 112 bits.
pub(crate) const MAX_BALANCE: u128 = (1 << 112) - 1;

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

/// The state of a pool, by kind.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum PoolState {
    /// A constant product pair.
    UniswapV2(UniswapV2),
    /// A pool of concentrated liquidity.
    UniswapV3(UniswapV3),
    /// A weighted pool in the Balancer v2 Vault.
    BalancerWeighted(BalancerWeighted),
}

/// What an exact-input swap takes and pays, in raw token units.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Quote {
    /// What the pool takes. A v3 pool takes less than it is offered where its liquidity or its
    /// `tick_range` ends; the quote then describes a swap of exactly this amount.
    pub amount_in: U256,
    /// What the pool pays. Dust buys nothing, and a v2 pair reverts such a swap.
    pub amount_out: U256,
    /// Initialised ticks crossed; 0 outside Uniswap v3.
    pub ticks_crossed: u32,
    /// Tick bitmap word boundaries at which the swap stops without crossing a tick.
    pub words_crossed: u32,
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
        if let PoolState::BalancerWeighted(_) = self.state {
            require!((2..=8).contains(&count), "tokens", "expected 2 to 8, found {count}");
        } else {
            require!(count == 2, "tokens", "expected 2, found {count}");
        }
        for (index, token) in self.tokens.iter().enumerate() {
            require!(!self.tokens[..index].contains(token), "tokens", "{token:#x} is repeated");
        }
        match &self.state {
            PoolState::UniswapV2(state) => state.validate(),
            PoolState::UniswapV3(state) => state.validate(),
            PoolState::BalancerWeighted(state) => state.validate(count),
        }
    }

    /// The index of a token among the pool's.
    pub fn position(&self, token: &Address) -> Option<usize> {
        self.tokens.iter().position(|held| held == token)
    }

    /// The kind of pool and its fee for people, such as `Uniswap v3 0.05%`.
    pub fn venue(&self) -> String {
        let percent = |fee: u64, decimals| format_units(U256::from(fee), decimals);
        let (name, fee) = match &self.state {
            PoolState::UniswapV2(state) => ("Uniswap v2", percent(state.fee_ppm.into(), 4)),
            PoolState::UniswapV3(state) => ("Uniswap v3", percent(state.fee_ppm.into(), 4)),
            PoolState::BalancerWeighted(state) => ("Balancer", percent(state.swap_fee, 16)),
        };
        format!("{name} {fee}%")
    }

    /// What the contract pays for `amount_in` of one token in another, both given by index.
    pub fn quote(
        &self,
        token_in: usize,
        token_out: usize,
        amount_in: U256,
    ) -> Result<Quote, SwapError> {
        self.check_pair(token_in, token_out)?;
        match &self.state {
            PoolState::UniswapV2(state) => state.quote(token_in == 0, amount_in),
            PoolState::UniswapV3(state) => state.quote(token_in == 0, amount_in),
            PoolState::BalancerWeighted(state) => state.quote(token_in, token_out, amount_in),
        }
    }

    /// Makes the swap that [`Pool::quote`] describes. An error leaves the pool as it was.
    pub fn swap(
        &mut self,
        token_in: usize,
        token_out: usize,
        amount_in: U256,
    ) -> Result<Quote, SwapError> {
        self.check_pair(token_in, token_out)?;
        match &mut self.state {
            PoolState::UniswapV2(state) => state.swap(token_in == 0, amount_in),
            PoolState::UniswapV3(state) => state.swap(token_in == 0, amount_in),
            PoolState::BalancerWeighted(state) => state.swap(token_in, token_out, amount_in),
        }
    }

    fn check_pair(&self, token_in: usize, token_out: usize) -> Result<(), SwapError> {
        let known = token_in != token_out && token_in.max(token_out) < self.tokens.len();
        known.then_some(()).ok_or(SwapError::UnknownPair)
    }
}

impl Quote {
    pub(crate) fn new(amount_in: U256, amount_out: U256) -> Self {
        Self { amount_in, amount_out, ..Self::default() }
    }
}

impl From<UniswapV2> for PoolState {
    fn from(state: UniswapV2) -> Self {
        Self::UniswapV2(state)
    }
}

impl From<UniswapV3> for PoolState {
    fn from(state: UniswapV3) -> Self {
        Self::UniswapV3(state)
    }
}

impl From<BalancerWeighted> for PoolState {
    fn from(state: BalancerWeighted) -> Self {
        Self::BalancerWeighted(state)
    }
}

pub(crate) fn check_fee_ppm(fee_ppm: u32) -> Result<(), PoolError> {
    require!(fee_ppm < MILLION, "fee_ppm", "{fee_ppm} is a fee of 100% or more");
    Ok(())
}

/// The parts per million of an input that are left after the fee.
pub(crate) fn kept_ppm(fee_ppm: u32) -> Result<u32, SwapError> {
    MILLION.checked_sub(fee_ppm).filter(|&kept| kept > 0).ok_or(SwapError::ImpossibleState)
}

pub(crate) fn check_balances(field: &'static str, balances: &[u128]) -> Result<(), PoolError> {
    for &balance in balances {
        require!(balance <= MAX_BALANCE, field, "{balance} does not fit the contract's 112 bits");
    }
    Ok(())
}

/// An amount that can be added to `balance` without passing 112 bits.
pub(crate) fn deposit(balance: u128, amount: U256) -> Result<u128, SwapError> {
    let room = MAX_BALANCE.saturating_sub(balance);
    u128::try_from(amount).ok().filter(|&amount| amount <= room).ok_or(SwapError::TooLarge)
}
