//! What is the same for every kind of pool in the Vault.

use alloy_primitives::{I256, U256};

use super::power::ONE;
use crate::error::{PoolError, require};

/// The fee of a `SwapFeePercentageChanged` event, if a pool can have it.
pub(super) fn swap_fee(fee: U256) -> Result<u64, PoolError> {
    require!(fee < U256::from(ONE), "swap_fee", "{fee} is a fee of 100% or more");
    Ok(fee.saturating_to())
}

/// What is left of an input, of at most 112 bits, once its fee has been rounded up.
pub(super) fn after_fee(amount_in: U256, swap_fee: u64) -> U256 {
    amount_in.saturating_sub((amount_in * U256::from(swap_fee)).div_ceil(U256::from(ONE)))
}

/// The change in two balances that a `Swap` event tells of.
pub(super) fn swap_deltas(tokens: [usize; 2], amounts: [U256; 2]) -> Result<[I256; 2], PoolError> {
    require!(tokens[0] != tokens[1], "tokens", "a swap needs two different tokens");
    let [paid, taken] = amounts.map(|amount| I256::try_from(amount).unwrap_or(I256::MAX));
    Ok([paid, -taken])
}

pub(super) fn add(field: &'static str, held: u128, delta: I256) -> Result<u128, PoolError> {
    let sum = i128::try_from(delta).ok().and_then(|delta| held.checked_add_signed(delta));
    sum.ok_or_else(|| PoolError::new(field, format!("{held} cannot change by {delta}")))
}
