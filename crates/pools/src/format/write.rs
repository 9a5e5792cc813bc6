//! Pools and updates as JSON.

use std::fmt::Display;

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use crate::{MarketUpdate, Pool, PoolState, Tick};

/// An integer that can pass 2^53, as a decimal string.
struct Decimal<T>(T);

impl<T: Display> Serialize for Decimal<T> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(&self.0)
    }
}

struct Decimals<'a, T>(&'a [T]);

impl<T: Display> Serialize for Decimals<'_, T> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_seq(self.0.iter().map(Decimal))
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

impl Serialize for Pool {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let mut map = to.serialize_map(None)?;
        let kind = match self.state {
            PoolState::UniswapV2(_) => "uniswap_v2",
            PoolState::UniswapV3(_) => "uniswap_v3",
            PoolState::BalancerWeighted(_) => "balancer_weighted",
        };
        map.serialize_entry("kind", kind)?;
        map.serialize_entry("address", &self.address)?;
        map.serialize_entry("tokens", &self.tokens)?;
        match &self.state {
            PoolState::UniswapV2(state) => {
                map.serialize_entry("fee_ppm", &state.fee_ppm)?;
                map.serialize_entry("reserves", &Decimals(&state.reserves))?;
            }
            PoolState::UniswapV3(state) => {
                map.serialize_entry("fee_ppm", &state.fee_ppm)?;
                map.serialize_entry("tick_spacing", &state.tick_spacing)?;
                map.serialize_entry("sqrt_price_x96", &Decimal(state.sqrt_price_x96))?;
                map.serialize_entry("tick", &state.tick)?;
                map.serialize_entry("liquidity", &Decimal(state.liquidity))?;
                map.serialize_entry("ticks", &state.ticks)?;
                optional(&mut map, "tick_range", state.tick_range)?;
            }
            PoolState::BalancerWeighted(state) => {
                map.serialize_entry("balances", &Decimals(&state.balances))?;
                map.serialize_entry("weights", &Decimals(&state.weights))?;
                map.serialize_entry("swap_fee", &Decimal(state.swap_fee))?;
                map.serialize_entry("pool_version", &state.pool_version)?;
                optional(&mut map, "pool_id", state.pool_id)?;
                optional(&mut map, "vault", state.vault)?;
                let is_managed = state.managed.iter().any(|&managed| managed > 0);
                optional(&mut map, "managed", is_managed.then_some(Decimals(&state.managed)))?;
            }
        }
        map.end()
    }
}

impl Serialize for MarketUpdate {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let mut map = to.serialize_map(None)?;
        map.serialize_entry("block", &self.block)?;
        optional(&mut map, "tokens", (!self.tokens.is_empty()).then_some(&self.tokens))?;
        map.serialize_entry("pools", &self.pools)?;
        optional(&mut map, "removed", (!self.removed.is_empty()).then_some(&self.removed))?;
        map.end()
    }
}

fn optional<M: SerializeMap>(
    map: &mut M,
    name: &str,
    value: Option<impl Serialize>,
) -> Result<(), M::Error> {
    value.map_or(Ok(()), |value| map.serialize_entry(name, &value))
}
