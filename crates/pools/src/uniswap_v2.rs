//! Uniswap v2 pairs and their forks.

use alloy_primitives::U256;

use crate::pool::{MILLION, check_balances, check_fee_ppm, deposit, kept_ppm};
use crate::{PoolError, Quote, SwapError};

/// A constant product pair.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct UniswapV2 {
    /// The fee on the input, in parts per million.
    pub fee_ppm: u32,
    /// The reserves, of at most 112 bits each.
    pub reserves: [u128; 2],
}

impl UniswapV2 {
    /// A pair with these reserves.
    pub fn new(fee_ppm: u32, reserves: [u128; 2]) -> Self {
        Self { fee_ppm, reserves }
    }

    /// Applies a `Sync` event.
    pub fn sync(&mut self, reserves: [u128; 2]) -> Result<(), PoolError> {
        check_balances("reserves", &reserves)?;
        self.reserves = reserves;
        Ok(())
    }

    pub(crate) fn validate(&self) -> Result<(), PoolError> {
        check_fee_ppm(self.fee_ppm)?;
        check_balances("reserves", &self.reserves)
    }

    /// `out = ⌊γ·in·reserve_out / (reserve_in + γ·in)⌋`, the most that the invariant allows.
    pub(crate) fn quote(&self, zero_for_one: bool, amount_in: U256) -> Result<Quote, SwapError> {
        let reserve_in = self.reserves[usize::from(!zero_for_one)];
        let reserve_out = self.reserves[usize::from(zero_for_one)];
        if reserve_in == 0 || reserve_out == 0 {
            return Err(SwapError::NoLiquidity);
        }
        deposit(reserve_in, amount_in)?;
        // 112 bits of input, 20 of fee and 112 of reserve fit in 256.
        let net = amount_in * U256::from(kept_ppm(self.fee_ppm)?);
        let depth = U256::from(reserve_in) * U256::from(MILLION) + net;
        Ok(Quote::new(amount_in, net * U256::from(reserve_out) / depth))
    }

    pub(crate) fn swap(&mut self, zero_for_one: bool, amount_in: U256) -> Result<Quote, SwapError> {
        let quote = self.quote(zero_for_one, amount_in)?;
        self.reserves[usize::from(!zero_for_one)] += quote.amount_in.saturating_to::<u128>();
        self.reserves[usize::from(zero_for_one)] -= quote.amount_out.saturating_to::<u128>();
        Ok(quote)
    }
}
