//! What shared code asks of a pool's state.

use std::ops::RangeInclusive;

use alloy_primitives::{B256, U256};
use serde::ser::SerializeMap;

use crate::error::{PoolError, SwapError};
use crate::json::{InputError, Object};
use crate::quote::Quote;

/// The state of one kind of automated market maker. Tokens are given by two distinct indices.
pub(crate) trait Amm: Sized {
    /// Its `kind` in a snapshot.
    const KIND: &'static str;
    /// How many tokens a pool may have.
    const TOKENS: RangeInclusive<usize> = 2..=2;

    /// The venue's name for people, and the fee times 1e18.
    fn name_and_fee(&self) -> (&'static str, u128);

    /// The pool's id, for a venue whose pools have no contract of their own. The pool's address
    /// must then be the start of the id.
    fn pool_id(&self) -> Option<B256> {
        None
    }

    /// Refuses a state that no contract of this many tokens could hold.
    fn validate(&self, tokens: usize) -> Result<(), PoolError>;

    fn quote(&self, from: usize, to: usize, amount_in: U256) -> Result<Quote, SwapError>;

    /// An error leaves the state as it was.
    fn swap(&mut self, from: usize, to: usize, amount_in: U256) -> Result<Quote, SwapError>;

    /// Reads a snapshot entry whose tokens have these decimals.
    fn read(fields: &Object<'_>, decimals: Vec<u8>) -> Result<Self, InputError>;

    /// Writes what a snapshot entry holds after its `kind`, `address` and `tokens`.
    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error>;
}
