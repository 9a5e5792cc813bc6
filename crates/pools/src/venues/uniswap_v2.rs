//! Uniswap v2 pairs and their forks.

use alloy_primitives::U256;
use serde::ser::SerializeMap;

use super::amm::Amm;
use crate::error::{PoolError, SwapError};
use crate::json::{Decimals, InputError, Json, Object};
use crate::limits::{MILLION, check_balances, check_fee_ppm, deposit, kept_ppm, scaled_fee};
use crate::quote::Quote;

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
}

impl Amm for UniswapV2 {
    const KIND: &'static str = "uniswap_v2";

    fn name_and_fee(&self) -> (&'static str, u128) {
        ("Uniswap v2", scaled_fee(self.fee_ppm))
    }

    fn validate(&self, _: usize) -> Result<(), PoolError> {
        check_fee_ppm(self.fee_ppm)?;
        check_balances("reserves", &self.reserves)
    }

    /// `out = ⌊γ·in·reserve_out / (reserve_in + γ·in)⌋`, the most that the invariant allows.
    fn quote(&self, from: usize, to: usize, amount_in: U256) -> Result<Quote, SwapError> {
        let reserve_in = self.reserves[from];
        let reserve_out = self.reserves[to];
        if reserve_in == 0 || reserve_out == 0 {
            return Err(SwapError::NoLiquidity);
        }
        deposit(reserve_in, amount_in)?;
        // 112 bits of input, 20 of fee and 112 of reserve fit in 256.
        let net = amount_in * U256::from(kept_ppm(self.fee_ppm)?);
        let depth = U256::from(reserve_in) * U256::from(MILLION) + net;
        Ok(Quote::new(amount_in, net * U256::from(reserve_out) / depth))
    }

    fn swap(&mut self, from: usize, to: usize, amount_in: U256) -> Result<Quote, SwapError> {
        let quote = self.quote(from, to, amount_in)?;
        self.reserves[from] += quote.amount_in.saturating_to::<u128>();
        self.reserves[to] -= quote.amount_out.saturating_to::<u128>();
        Ok(quote)
    }

    fn read(fields: &Object<'_>, _: Vec<u8>) -> Result<Self, InputError> {
        Ok(Self::new(
            fields.required("fee_ppm", Json::integer)?,
            fields.required("reserves", |json| json.pair(Json::integer))?,
        ))
    }

    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        map.serialize_entry("fee_ppm", &self.fee_ppm)?;
        map.serialize_entry("reserves", &Decimals(&self.reserves))
    }
}
