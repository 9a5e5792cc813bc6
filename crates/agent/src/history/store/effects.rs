//! What each transaction of a block did to the pools, as it is stored.

use std::collections::BTreeMap;

use alloy::primitives::Address;
use rusqlite::{Connection, params};
use serde::de::IgnoredAny;
use serde_json::{from_str, to_string};
use walras_ingest::Effect;
use walras_pools::{Market, MarketUpdate};

use super::changes;
use super::columns::{parsed, text};
use super::database::Database;
use crate::history::digest;
use crate::history::error::{HistoryError, StoreError};
use crate::history::record::StoredEffect;

/// `before` and `after` are the markets around the block. Most pools move once in it, so a state
/// that is the one at its end is not stored again.
pub(super) fn insert(
    connection: &Connection,
    block_id: i64,
    effects: &[Effect],
    [before, after]: [&Market; 2],
) -> Result<(), StoreError> {
    let mut insert =
        connection.prepare_cached("INSERT INTO effects VALUES (?, ?, ?, ?, ?, ?, ?, ?)")?;
    for (position, effect) in effects.iter().enumerate() {
        let mut effect = effect.clone();
        effect.pools.retain(|pool| before.pool(&pool.address).is_some());
        let StoredEffect { hash, prices, arbitrage, swaps } = digest::of_effect(&effect, after);
        effect.pools.retain(|pool| after.pool(&pool.address) != Some(pool));
        let block = after.block().unwrap_or_default();
        let update =
            MarketUpdate { block, tokens: vec![], pools: effect.pools, removed: effect.lost };
        let [changes, ticks] = changes::encode(&update, before)?;
        insert.execute(params![
            block_id,
            position,
            hash.to_string(),
            to_string(&prices)?,
            arbitrage.map(|gross| gross.to_string()),
            to_string(&swaps)?,
            changes,
            ticks
        ])?;
    }
    Ok(())
}

impl Database {
    /// Whether any block was recorded by a release that stores effects. A block may have no effect,
    /// but such a release writes a row of `slides` for each.
    pub(in crate::history) fn has_effects(&self) -> Result<bool, HistoryError> {
        let sql = "SELECT EXISTS (SELECT 1 FROM slides WHERE pass = 1)";
        self.query(|connection| Ok(connection.query_row(sql, [], |row| row.get(0))?))
    }

    /// The effects of a block that makes this update to `before`.
    pub(super) fn effects(
        &self,
        block_id: i64,
        before: &Market,
        update: &MarketUpdate,
    ) -> Result<Vec<Effect>, HistoryError> {
        let sql = "SELECT hash, prices, swaps, changes, tick_changes FROM effects
                   WHERE block_id = ? ORDER BY position";
        self.rows(sql, [block_id], |row| {
            let own = changes::decode(text(row, 3)?, text(row, 4)?, before)?;
            let state = |address: &Address| {
                let mut newest_first = own.pools.iter().chain(&update.pools);
                newest_first.find(|pool| pool.address == *address).or(before.pool(address)).cloned()
            };
            let mut effect = Effect::new(parsed(row, 0)?);
            let changed: BTreeMap<Address, IgnoredAny> = from_str(text(row, 1)?)?;
            effect.pools = changed.keys().filter_map(state).collect();
            (effect.swaps, effect.lost) = (from_str(text(row, 2)?)?, own.removed);
            Ok(effect)
        })
    }
}

/// A block's effects as far as totals need them. Reading those takes no market.
pub(super) fn digests(
    connection: &Connection,
    block_id: i64,
) -> Result<Vec<StoredEffect>, StoreError> {
    let sql =
        "SELECT hash, prices, arbitrage, swaps FROM effects WHERE block_id = ? ORDER BY position";
    let mut statement = connection.prepare_cached(sql)?;
    let read = statement.query_and_then([block_id], |row| {
        let is_arbitrage = row.get::<_, Option<String>>(2)?.is_some();
        let arbitrage = is_arbitrage.then(|| parsed(row, 2)).transpose()?;
        let (prices, swaps) = (from_str(text(row, 1)?)?, from_str(text(row, 3)?)?);
        Ok(StoredEffect { hash: parsed(row, 0)?, prices, arbitrage, swaps })
    });
    read?.collect()
}
