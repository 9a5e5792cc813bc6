//! The stored blocks, as the updates that ingest once gave.

use std::collections::BTreeSet;
use std::time::Instant;

use alloy::primitives::B256;
use walras_ingest::{Allow, ChainUpdate, Effect, Header, TokenSettings};
use walras_pools::{Market, MarketUpdate, Pool};

use super::changes;
use super::columns::text;
use super::database::Database;
use super::queries::block_id;
use crate::history::error::{HistoryError, StoreError};
use crate::history::range::Span;

/// Reads one block at a time, so its memory does not depend on the range.
#[derive(Debug)]
pub(in crate::history) struct Playback {
    database: Database,
    /// The market after the row before `next_id`.
    market: Market,
    /// The hash of that row.
    tip: B256,
    tokens: TokenSettings,
    next_id: i64,
    first_id: i64,
    last_id: i64,
}

/// One row of `blocks`.
struct BlockRow {
    header: Header,
    update: MarketUpdate,
    effects: Vec<Effect>,
    is_dropped: bool,
}

impl Playback {
    /// Both ends of the span must be stored. Pools that `tokens` excludes are never given.
    pub(in crate::history) fn new(
        database: &Database,
        span: Span,
        tokens: TokenSettings,
    ) -> Result<Self, HistoryError> {
        let database = database.reader()?;
        let (market, next_id, first_id, last_id) = database.query(|connection| {
            let first_id = block_id(connection, span.first)?;
            // The first block's transactions start from the market before it, if that is stored.
            let sql = "SELECT block_id, snapshot FROM markets WHERE block_id <= ?1
                       ORDER BY block_id = ?1, block_id DESC LIMIT 1";
            connection.query_row_and_then(sql, [first_id], |row| {
                let market = Market::from_json(text(row, 1)?)?;
                Ok((market, row.get(0)?, first_id, block_id(connection, span.last)?))
            })
        })?;
        let mut playback =
            Self { database, market, tip: B256::ZERO, tokens, next_id, first_id, last_id };
        while playback.next_id < playback.first_id {
            playback.advance()?;
        }
        Ok(playback)
    }

    /// The market that the next update applies to.
    pub(in crate::history) fn market(&self) -> Market {
        let excluded = self.market.pools().filter(|pool| !self.admits(pool));
        let removed = excluded.map(|pool| pool.address).collect();
        let block = self.market.block().unwrap_or_default();
        let mut market = self.market.clone();
        market.apply(&MarketUpdate { block, removed, ..MarketUpdate::default() });
        market
    }

    fn admits(&self, pool: &Pool) -> bool {
        pool.tokens.iter().all(|token| match &self.tokens.allow {
            _ if self.tokens.deny.contains(token) => false,
            Some(Allow::Only(allowed)) => allowed.contains(token),
            _ => true,
        })
    }

    fn advance(&mut self) -> Result<BlockRow, HistoryError> {
        let sql = "SELECT header, changes, tick_changes, dropped IS NOT NULL, snapshot
                   FROM blocks LEFT JOIN markets ON block_id = id WHERE id = ?";
        let mut rows = self.database.rows(sql, [self.next_id], |row| {
            let header: Header = serde_json::from_str(text(row, 0)?)?;
            let update = match row.get::<_, Option<String>>(4)? {
                Some(all) => {
                    changes::between(&self.market, &Market::from_json(&all)?, header.number)
                }
                None => changes::decode(text(row, 1)?, text(row, 2)?, &self.market)?,
            };
            Ok(BlockRow { header, update, effects: Vec::new(), is_dropped: row.get(3)? })
        })?;
        let missing = || StoreError::damaged("a block is missing").at(self.database.path());
        let mut stored = rows.pop().ok_or_else(missing)?;
        // After a reorg or an outage, its transactions did not start from our market.
        let is_child =
            std::mem::replace(&mut self.tip, stored.header.hash) == stored.header.parent_hash;
        if is_child && self.next_id >= self.first_id {
            stored.effects = self.database.effects(self.next_id, &self.market, &stored.update)?;
        }
        self.market.apply(&stored.update);
        self.next_id += 1;
        Ok(stored)
    }

    /// The next block that stayed in the chain, with the changes of any dropped ones before it.
    fn next_kept(&mut self) -> Result<ChainUpdate, HistoryError> {
        let seen = Instant::now();
        let (mut touched, mut merged) = (BTreeSet::new(), MarketUpdate::default());
        let (header, effects) = loop {
            let BlockRow { header, update, effects, is_dropped } = self.advance()?;
            touched.extend(update.pools.iter().map(|pool| pool.address).chain(update.removed));
            merged.tokens.extend(update.tokens);
            if !is_dropped {
                break (header, effects);
            }
        };
        merged.block = header.number;
        for address in touched {
            match self.market.pool(&address).filter(|pool| self.admits(pool)) {
                Some(pool) => merged.pools.push(pool.clone()),
                None => merged.removed.push(address),
            }
        }
        let mut update = ChainUpdate::new(header, merged);
        (update.effects, update.elapsed) = (effects, seen.elapsed());
        Ok(update)
    }
}

impl Iterator for Playback {
    type Item = Result<ChainUpdate, HistoryError>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.next_id <= self.last_id).then(|| self.next_kept())
    }
}
