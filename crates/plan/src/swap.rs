//! One exact swap of a plan.

use alloy_primitives::{Address, U256};
use serde::Serialize;
use walras_pools::{Pool, Quote, SwapError};

use crate::decimal;
use crate::venues::{self, Design, Protocol};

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
    /// Initialised ticks that the swap crosses; 0 where liquidity is not concentrated.
    #[serde(skip)]
    pub ticks_crossed: u32,
    /// Tick bitmap word boundaries at which the swap stops without crossing a tick.
    #[serde(skip)]
    pub words_crossed: u32,
    /// Whether the pool takes ether for the token paid, and whether it gives ether for the one
    /// taken.
    #[serde(skip)]
    pub in_ether: [bool; 2],
    #[serde(skip)]
    pub(crate) design: Design,
}

impl Swap {
    /// Sells up to `amount_in` to a pool, which is left as the swap leaves it.
    pub fn make(
        pool: &mut Pool,
        token_in: Address,
        token_out: Address,
        amount_in: U256,
    ) -> Result<Self, SwapError> {
        let sides = pool.position(&token_in).zip(pool.position(&token_out));
        let (from, to) =
            sides.filter(|_| venues::of(pool).is_some()).ok_or(SwapError::UnknownPair)?;
        let quote = pool.swap(from, to, amount_in)?;
        Self::quoted(pool, [from, to], &quote).ok_or(SwapError::UnknownPair)
    }

    /// What selling up to `amount_in` to a pool would be, between two of its tokens by their
    /// positions.
    pub fn quote(pool: &Pool, positions: [usize; 2], amount_in: U256) -> Result<Self, SwapError> {
        let quote = pool.quote(positions[0], positions[1], amount_in)?;
        Self::quoted(pool, positions, &quote).ok_or(SwapError::UnknownPair)
    }

    pub(crate) fn tokens(&self) -> [Address; 2] {
        [self.token_in, self.token_out]
    }

    pub(crate) fn quoted(pool: &Pool, positions: [usize; 2], quote: &Quote) -> Option<Self> {
        let (protocol, venue) = venues::of(pool)?;
        Some(Self {
            pool: pool.address,
            token_in: pool.tokens[positions[0]],
            token_out: pool.tokens[positions[1]],
            amount_in: quote.amount_in,
            amount_out: quote.amount_out,
            protocol,
            ticks_crossed: quote.ticks_crossed,
            words_crossed: quote.words_crossed,
            in_ether: positions.map(|position| venue.holds_as_ether(position)),
            design: venue.design(),
        })
    }
}
