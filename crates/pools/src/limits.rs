//! The limits on sizes, fees and balances that several venues share.

use alloy_primitives::U256;

use crate::error::{PoolError, SwapError, require};

/// No venue has a pool of more tokens.
pub(crate) const MAX_POOL_TOKENS: usize = 8;

/// Uniswap states its fees in parts per million.
pub(crate) const MILLION: u32 = 1_000_000;

/// Contracts that pack two balances in a slot keep each in 112 bits.
pub(crate) const MAX_BALANCE: u128 = (1 << 112) - 1;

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

/// A fee in parts per million, times 1e18.
pub(crate) fn scaled_fee(fee_ppm: u32) -> u128 {
    u128::from(fee_ppm) * 1_000_000_000_000
}

/// Refuses a list, given by its field and its length, that does not have one entry for each token.
pub(crate) fn check_lengths(
    tokens: usize,
    lists: &[(&'static str, usize)],
) -> Result<(), PoolError> {
    for &(field, found) in lists {
        require!(found == tokens, field, "expected {tokens}, one for each token, found {found}");
    }
    Ok(())
}
