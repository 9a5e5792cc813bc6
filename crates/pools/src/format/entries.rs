//! Reads the lists of tokens and pools that snapshots and updates share.

use std::sync::Arc;

use alloy_primitives::Address;
use alloy_primitives::map::AddressSet;

use super::json::{Json, Object};
use super::{InputError, Result};
use crate::{BalancerWeighted, Pool, PoolState, Tick, Token, UniswapV2, UniswapV3};

/// Mainnet has about half a million pools.
const MAX_ENTRIES: usize = 10_000_000;

pub(super) fn tokens(items: Vec<Json<'_>>) -> Result<Vec<Token>> {
    entries("token", items, |address, fields| {
        // A symbol is only ever shown, so one that is not proper text is kept as it was written.
        let symbol = |json: Json<'_>| Ok(json.text().unwrap_or(json.source().into()).into_owned());
        let symbol = fields.optional("symbol", symbol)?.unwrap_or_default();
        Ok(Token::new(address, symbol, fields.required("decimals", Json::integer)?))
    })
}

/// `decimals` knows every token that a pool may hold.
pub(super) fn pools(
    items: Vec<Json<'_>>,
    decimals: impl Fn(&Address) -> Option<u8>,
) -> Result<Vec<Arc<Pool>>> {
    entries("pool", items, |address, fields| {
        let known = |json: Json<'_>| {
            let token = json.address()?;
            let unknown = || InputError::new(format_args!("{token:#x} is not a listed token"));
            Ok((token, decimals(&token).ok_or_else(unknown)?))
        };
        let (tokens, decimals) =
            fields.required("tokens", |json| json.list(known))?.into_iter().unzip();
        let kind = fields.required("kind", Ok)?;
        let state: PoolState = match kind.text().unwrap_or_default().trim().to_lowercase().as_str()
        {
            "uniswap_v2" => uniswap_v2(fields)?.into(),
            "uniswap_v3" => uniswap_v3(fields)?.into(),
            "balancer_weighted" => balancer_weighted(fields, decimals)?.into(),
            _ => {
                return Err(kind
                    .expected("uniswap_v2, uniswap_v3 or balancer_weighted")
                    .within("kind"));
            }
        };
        Pool::new(address, tokens, state).map(Arc::new).map_err(InputError::new)
    })
}

/// Objects with distinct addresses. An error names its entry by address, or else by position.
fn entries<T>(
    noun: &str,
    items: Vec<Json<'_>>,
    read: impl Fn(Address, &Object<'_>) -> Result<T>,
) -> Result<Vec<T>> {
    if items.len() > MAX_ENTRIES {
        return Err(InputError::new(format_args!(
            "has more than the limit of {MAX_ENTRIES} {noun}s"
        )));
    }
    let mut seen = AddressSet::default();
    let entry = |(index, item): (usize, Json<'_>)| {
        let by_position =
            |error: InputError| error.within(format_args!("{noun} number {}", index + 1));
        let fields = item.object().map_err(by_position)?;
        let address = fields.required("address", Json::address).map_err(by_position)?;
        let entry = if seen.insert(address) {
            read(address, &fields)
        } else {
            Err(InputError::new("is a duplicate").within("address"))
        };
        entry.map_err(|error| error.within(format_args!("{noun} {address:#x}")))
    };
    items.into_iter().enumerate().map(entry).collect()
}

fn uniswap_v2(fields: &Object<'_>) -> Result<UniswapV2> {
    Ok(UniswapV2::new(
        fields.required("fee_ppm", Json::integer)?,
        fields.required("reserves", |json| json.pair(Json::integer))?,
    ))
}

fn uniswap_v3(fields: &Object<'_>) -> Result<UniswapV3> {
    let mut state = UniswapV3::new(
        fields.required("fee_ppm", Json::integer)?,
        fields.required("tick_spacing", Json::integer)?,
        fields.required("sqrt_price_x96", Json::integer)?,
        fields.required("tick", Json::integer)?,
        fields.required("liquidity", Json::integer)?,
        fields.required("ticks", |json| json.list(tick))?.into_iter().flatten().collect(),
    );
    state.tick_range = fields.optional("tick_range", |json| json.pair(Json::integer))?;
    Ok(state)
}

/// `None` for a tick that is listed but no longer initialised.
fn tick(json: Json<'_>) -> Result<Option<Tick>> {
    let (index, net, gross) = match json.items()?[..] {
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

fn balancer_weighted(fields: &Object<'_>, decimals: Vec<u8>) -> Result<BalancerWeighted> {
    let mut state = BalancerWeighted::new(
        fields.required("balances", |json| json.list(Json::integer))?,
        fields.required("weights", |json| json.list(Json::integer))?,
        fields.required("swap_fee", Json::integer)?,
        decimals,
    );
    state.pool_id = fields.optional("pool_id", Json::word)?;
    state.vault = fields.optional("vault", Json::address)?;
    if let Some(version) = fields.optional("pool_version", Json::integer)? {
        state.pool_version = version;
    }
    if let Some(managed) = fields.optional("managed", |json| json.list(Json::integer))? {
        state.managed = managed;
    }
    Ok(state)
}
