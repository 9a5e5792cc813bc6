//! The stored blocks, as the updates that ingest once gave.

use std::collections::BTreeSet;
use std::time::Instant;

use walras_ingest::{Allow, ChainUpdate, Header, TokenSettings};
use walras_pools::{Market, MarketUpdate, Pool};

use super::changes;
use super::database::Database;
use super::queries::{block_id, text};
use crate::history::error::{HistoryError, StoreError};
use crate::history::range::Span;

/// Reads one block at a time, so its memory does not depend on the range.
#[derive(Debug)]
pub(in crate::history) struct Playback {
    database: Database,
    /// The market after the row before `next_id`.
    market: Market,
    tokens: TokenSettings,
    next_id: i64,
    first_id: i64,
    last_id: i64,
}

/// One row of `blocks`.
struct BlockRow {
    header: Header,
    update: MarketUpdate,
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
            let sql = "SELECT block_id, snapshot FROM markets WHERE block_id <= ?
                       ORDER BY block_id DESC LIMIT 1";
            connection.query_row_and_then(sql, [first_id], |row| {
                let market = Market::from_json(text(row, 1)?)?;
                Ok((market, row.get(0)?, first_id, block_id(connection, span.last)?))
            })
        })?;
        let mut playback = Self { database, market, tokens, next_id, first_id, last_id };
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
            Ok(BlockRow { header, update, is_dropped: row.get(3)? })
        })?;
        let missing = || StoreError::damaged("a block is missing").at(self.database.path());
        let stored = rows.pop().ok_or_else(missing)?;
        self.market.apply(&stored.update);
        self.next_id += 1;
        Ok(stored)
    }

    /// The next block that stayed in the chain, with the changes of any dropped ones before it.
    fn next_kept(&mut self) -> Result<ChainUpdate, HistoryError> {
        let seen = Instant::now();
        let (mut touched, mut merged) = (BTreeSet::new(), MarketUpdate::default());
        let header = loop {
            let BlockRow { header, update, is_dropped } = self.advance()?;
            touched.extend(update.pools.iter().map(|pool| pool.address).chain(update.removed));
            merged.tokens.extend(update.tokens);
            if !is_dropped {
                break header;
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
        update.elapsed = seen.elapsed();
        Ok(update)
    }
}

impl Iterator for Playback {
    type Item = Result<ChainUpdate, HistoryError>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.next_id <= self.last_id).then(|| self.next_kept())
    }
}
