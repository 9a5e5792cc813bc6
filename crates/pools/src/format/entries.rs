//! Reads the lists of tokens and pools that snapshots and updates share.

use std::sync::Arc;

use alloy_primitives::Address;
use alloy_primitives::map::AddressSet;

use crate::json::{InputError, Json, Object, Result};
use crate::pool::Pool;
use crate::token::Token;
use crate::venues::PoolState;

/// Mainnet has about half a million pools.
const MAX_ENTRIES: usize = 10_000_000;

/// The entries of a list of tokens or of pools, not yet interpreted.
pub(super) fn list(json: Json<'_>) -> Result<Vec<Json<'_>>> {
    json.items(MAX_ENTRIES)
}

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
        let state = PoolState::read(fields, decimals)?;
        Pool::new(address, tokens, state).map(Arc::new).map_err(InputError::new)
    })
}

/// Objects with distinct addresses. An error names its entry by address, or else by position.
fn entries<T>(
    noun: &str,
    items: Vec<Json<'_>>,
    read: impl Fn(Address, &Object<'_>) -> Result<T>,
) -> Result<Vec<T>> {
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
