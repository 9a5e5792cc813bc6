//! Uniswap v3 pools and their forks.

mod state;
mod step;
mod swap;

use alloy_primitives::U256;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

pub use self::state::{
    MAX_TICK, MIN_TICK, Tick, UniswapV3, V3Variant, sqrt_price_at_tick, tick_at_sqrt_price,
};
use super::amm::Amm;
use crate::error::{PoolError, SwapError};
use crate::json::{Decimal, InputError, Json, Object, optional};
use crate::limits::{check_fee_ppm, scaled_fee};
use crate::quote::Quote;

/// A pool with a spacing of 1 has room for this many ticks.
const MAX_TICKS: usize = (MAX_TICK - MIN_TICK + 1) as usize;

impl Amm for UniswapV3 {
    const KIND: &'static str = "uniswap_v3";

    fn name_and_fee(&self) -> (&'static str, u128) {
        (self.variant.name(), scaled_fee(self.fee_ppm))
    }

    fn validate(&self, _: usize) -> Result<(), PoolError> {
        check_fee_ppm(self.fee_ppm)?;
        self.check_ticks()
    }

    fn quote(&self, from: usize, _: usize, amount_in: U256) -> Result<Quote, SwapError> {
        self.quote_toward(from == 0, amount_in)
    }

    fn swap(&mut self, from: usize, _: usize, amount_in: U256) -> Result<Quote, SwapError> {
        self.swap_toward(from == 0, amount_in)
    }

    fn read(fields: &Object<'_>, _: Vec<u8>) -> Result<Self, InputError> {
        let mut state = Self::new(
            fields.required("fee_ppm", Json::integer)?,
            fields.required("tick_spacing", Json::integer)?,
            fields.required("sqrt_price_x96", Json::integer)?,
            fields.required("tick", Json::integer)?,
            fields.required("liquidity", Json::integer)?,
            fields.required("ticks", ticks)?,
        );
        state.tick_range = fields.optional("tick_range", |json| json.pair(Json::integer))?;
        state.variant = fields.optional("variant", variant)?.unwrap_or_default();
        Ok(state)
    }

    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        map.serialize_entry("fee_ppm", &self.fee_ppm)?;
        map.serialize_entry("tick_spacing", &self.tick_spacing)?;
        map.serialize_entry("sqrt_price_x96", &Decimal(self.sqrt_price_x96))?;
        map.serialize_entry("tick", &self.tick)?;
        map.serialize_entry("liquidity", &Decimal(self.liquidity))?;
        map.serialize_entry("ticks", &self.ticks)?;
        optional(map, "tick_range", self.tick_range)?;
        optional(map, "variant", Some(self.variant).filter(|&it| it != V3Variant::Uniswap))
    }
}

fn variant(json: Json<'_>) -> Result<V3Variant, InputError> {
    json.choice(&[("uniswap", V3Variant::Uniswap), ("pancake", V3Variant::Pancake)])
}

/// A pool can have thousands of ticks, so an error says which entry is at fault.
fn ticks(json: Json<'_>) -> Result<Vec<Tick>, InputError> {
    let mut ticks = Vec::new();
    for (index, entry) in json.items(MAX_TICKS)?.into_iter().enumerate() {
        let by_position = |error: InputError| error.within(format_args!("entry {}", index + 1));
        ticks.extend(tick(entry).map_err(by_position)?);
    }
    Ok(ticks)
}

/// `None` for a tick that is listed but no longer initialised.
fn tick(json: Json<'_>) -> Result<Option<Tick>, InputError> {
    let (index, net, gross) = match json.list(Ok)?[..] {
        [index, net] => (index.integer()?, net.integer()?, None),
        [index, net, gross] => (index.integer()?, net.integer()?, Some(gross.integer()?)),
        _ => return Err(InputError::new("expected [tick, net] or [tick, net, gross]")),
    };
    match (net, gross) {
        (0, Some(0)) => Ok(None),
        (_, Some(0)) => {
            Err(InputError::new(format_args!("tick {index} has net liquidity but no gross")))
        }
        _ => Ok(Some(Tick { index, net, gross: gross.unwrap_or(0) })),
    }
}

impl Serialize for Tick {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self.gross {
            0 => (self.index, Decimal(self.net)).serialize(to),
            gross => (self.index, Decimal(self.net), Decimal(gross)).serialize(to),
        }
    }
}
