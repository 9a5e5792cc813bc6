//! Uniswap v4 pools, which compute as v3's do but live in one PoolManager.

use alloy_primitives::{Address, B256, U256};
use serde::ser::SerializeMap;

use super::amm::Amm;
use super::uniswap_v3::UniswapV3;
use crate::error::{PoolError, SwapError, require};
use crate::json::{InputError, Json, Object, optional};
use crate::limits::{MILLION, scaled_fee};
use crate::quote::Quote;

/// The fee of a pool whose hooks set it.
const DYNAMIC_FEE: u32 = 0x80_0000;
const MAX_PROTOCOL_FEE: u32 = 1000;
const MAX_TICK_SPACING: i32 = 32_767;
/// The bits of a hook's address that have it called in a swap, or let it change the amounts.
const SWAP_HOOKS: u8 = 0x80 | 0x40 | 0x08 | 0x04;
/// The PoolManager counts in signed 128 bits.
const MAX_AMOUNT: u128 = i128::MAX as u128;

/// A pool in the PoolManager. Its address is the first 20 bytes of its id.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct UniswapV4 {
    /// The price and the ticks. Its `fee_ppm` is the liquidity providers' fee alone.
    pub ranges: UniswapV3,
    /// The protocol's fee on an input of the first token, and of the second, in parts per million.
    pub protocol_fee_ppm: [u32; 2],
    /// Its hooks, which must not run in swaps; zero for none.
    pub hooks: Address,
    /// Whether the first currency is ether. The pool then lists the wrapped native token for it.
    pub native: bool,
    /// The hash of its key.
    pub pool_id: Option<B256>,
    /// The PoolManager, which a transaction needs.
    pub manager: Option<Address>,
}

impl UniswapV4 {
    /// A pool of two tokens, with no hooks and no protocol fee.
    pub fn new(ranges: UniswapV3) -> Self {
        Self {
            ranges,
            protocol_fee_ppm: [0; 2],
            hooks: Address::ZERO,
            native: false,
            pool_id: None,
            manager: None,
        }
    }

    /// If a pool with these hooks and this fee cannot be quoted: the field at fault, and the cause.
    pub fn refusal(hooks: Address, fee_ppm: u32) -> Option<(&'static str, &'static str)> {
        if hooks[19] & SWAP_HOOKS != 0 {
            Some(("hooks", "its hooks run in swaps"))
        } else {
            (fee_ppm == DYNAMIC_FEE).then_some(("fee_ppm", "its hooks set its fee"))
        }
    }

    /// The whole fee on an input of one token, in parts per million.
    pub fn fee_ppm(&self, token_in: usize) -> u32 {
        let protocol = u64::from(self.protocol_fee_ppm.get(token_in).copied().unwrap_or(0));
        let providers = u64::from(self.ranges.fee_ppm);
        let both = (protocol + providers).saturating_sub(protocol * providers / u64::from(MILLION));
        both.min(MILLION.into()) as u32
    }

    /// The v3 pool that pays the same for an input of one token. It shares this one's ticks.
    pub fn selling(&self, token_in: usize) -> UniswapV3 {
        let mut ranges = self.ranges.clone();
        ranges.fee_ppm = self.fee_ppm(token_in);
        ranges
    }

    /// Applies a `ProtocolFeeUpdated` event.
    pub fn set_protocol_fee(&mut self, fees: [u32; 2]) -> Result<(), PoolError> {
        check_protocol_fee(fees)?;
        self.protocol_fee_ppm = fees;
        Ok(())
    }

    /// Runs `trade` on a copy of the ranges that has this direction's fee. Returns the quote and
    /// that copy, unless an amount is more than the PoolManager can count.
    fn trade(
        &self,
        from: usize,
        amount_in: U256,
        trade: impl FnOnce(&mut UniswapV3) -> Result<Quote, SwapError>,
    ) -> Result<(Quote, UniswapV3), SwapError> {
        let mut ranges = self.selling(from);
        let quote = match ranges.fee_ppm == MILLION {
            true if ranges.liquidity == 0 => return Err(SwapError::NoLiquidity),
            true => Quote::new(amount_in, U256::ZERO),
            false => trade(&mut ranges)?,
        };
        let fits = quote.amount_in.max(quote.amount_out) <= U256::from(MAX_AMOUNT);
        fits.then_some((quote, ranges)).ok_or(SwapError::TooLarge)
    }
}

impl Amm for UniswapV4 {
    const KIND: &'static str = "uniswap_v4";

    fn name_and_fee(&self) -> (&'static str, u128) {
        ("Uniswap v4", scaled_fee(self.ranges.fee_ppm))
    }

    fn pool_id(&self) -> Option<B256> {
        self.pool_id
    }

    fn validate(&self, _: usize) -> Result<(), PoolError> {
        let fee = self.ranges.fee_ppm;
        if let Some((field, cause)) = Self::refusal(self.hooks, fee) {
            return Err(PoolError::new(field, format!("{cause}, so its quotes cannot be known")));
        }
        require!(fee <= MILLION, "fee_ppm", "{fee} is a fee of over 100%");
        check_protocol_fee(self.protocol_fee_ppm)?;
        let spacing = self.ranges.tick_spacing;
        let fits = (1..=MAX_TICK_SPACING).contains(&spacing);
        require!(fits, "tick_spacing", "expected 1 to {MAX_TICK_SPACING}, found {spacing}");
        self.ranges.check_ticks()
    }

    fn quote(&self, from: usize, to: usize, amount_in: U256) -> Result<Quote, SwapError> {
        Ok(self.trade(from, amount_in, |ranges| ranges.quote(from, to, amount_in))?.0)
    }

    fn swap(&mut self, from: usize, to: usize, amount_in: U256) -> Result<Quote, SwapError> {
        let (quote, mut after) =
            self.trade(from, amount_in, |ranges| ranges.swap(from, to, amount_in))?;
        after.fee_ppm = self.ranges.fee_ppm;
        self.ranges = after;
        Ok(quote)
    }

    fn read(fields: &Object<'_>, decimals: Vec<u8>) -> Result<Self, InputError> {
        let protocol_fee = fields.optional("protocol_fee_ppm", |json| json.pair(Json::integer))?;
        Ok(Self {
            ranges: UniswapV3::read(fields, decimals)?,
            protocol_fee_ppm: protocol_fee.unwrap_or_default(),
            hooks: fields.optional("hooks", Json::address)?.unwrap_or_default(),
            native: fields.optional("native", Json::flag)?.unwrap_or_default(),
            pool_id: fields.optional("pool_id", Json::word)?,
            manager: fields.optional("manager", Json::address)?,
        })
    }

    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        self.ranges.write(map)?;
        map.serialize_entry("protocol_fee_ppm", &self.protocol_fee_ppm)?;
        map.serialize_entry("hooks", &self.hooks)?;
        optional(map, "native", self.native.then_some(true))?;
        optional(map, "pool_id", self.pool_id)?;
        optional(map, "manager", self.manager)
    }
}

fn check_protocol_fee(fees: [u32; 2]) -> Result<(), PoolError> {
    for fee in fees {
        require!(
            fee <= MAX_PROTOCOL_FEE,
            "protocol_fee_ppm",
            "{fee} is over the limit of {MAX_PROTOCOL_FEE}"
        );
    }
    Ok(())
}
