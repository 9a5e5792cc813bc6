//! One exact swap of a plan.

use alloy_primitives::{Address, U256};
use serde::Serialize;
use walras_pools::{Pool, Quote, SwapError};

use crate::decimal;
use crate::venues::{self, Protocol};

/// An exact-input swap with one pool, in raw token units.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Swap {
    /// The pool's address.
    pub pool: Address,
    /// The token paid to the pool.
    pub token_in: Address,
    /// The token taken from the pool.
    pub token_out: Address,
    /// Exactly what the pool is paid.
    #[serde(serialize_with = "decimal::serialize")]
    pub amount_in: U256,
    /// Exactly what the pool pays.
    #[serde(serialize_with = "decimal::serialize")]
    pub amount_out: U256,
    /// How the pool is called.
    #[serde(skip)]
    pub protocol: Protocol,
    /// Initialised ticks that the swap crosses; 0 outside Uniswap v3.
    #[serde(skip)]
    pub ticks_crossed: u32,
    /// Tick bitmap word boundaries at which the swap stops without crossing a tick.
    #[serde(skip)]
    pub words_crossed: u32,
}

impl Swap {
    /// Sells up to `amount_in` to a pool, which is left as the swap leaves it.
    pub fn make(
        pool: &mut Pool,
        token_in: Address,
        token_out: Address,
        amount_in: U256,
    ) -> Result<Self, SwapError> {
        let (protocol, _) = venues::of(pool).ok_or(SwapError::UnknownPair)?;
        let sides = pool.position(&token_in).zip(pool.position(&token_out));
        let (from, to) = sides.ok_or(SwapError::UnknownPair)?;
        let quote = pool.swap(from, to, amount_in)?;
        Ok(Self::quoted(pool.address, protocol, [token_in, token_out], &quote))
    }

    pub(crate) fn tokens(&self) -> [Address; 2] {
        [self.token_in, self.token_out]
    }

    pub(crate) fn quoted(
        pool: Address,
        protocol: Protocol,
        [token_in, token_out]: [Address; 2],
        quote: &Quote,
    ) -> Self {
        Self {
            pool,
            token_in,
            token_out,
            amount_in: quote.amount_in,
            amount_out: quote.amount_out,
            protocol,
            ticks_crossed: quote.ticks_crossed,
            words_crossed: quote.words_crossed,
        }
    }
}
