//! What can be asked of a run database.

use std::fmt::{self, Display};

use alloy::primitives::map::AddressMap;
use alloy::primitives::{Address, B256};
use rusqlite::{OptionalExtension, Row, params};
use serde::de::DeserializeOwned;
use serde_json::Value;
use walras_pools::Token;

use super::changes::changed_pools;
use super::columns::{parsed, text};
use super::database::Database;
use super::{effects, records};
use crate::history::error::{HistoryError, StoreError};
use crate::history::range::Span;
use crate::history::record::{StoredEffect, StoredRecord};
use crate::quarantine::Ban;
use crate::record::Settlement;

/// The command and the chain that a database is about.
#[derive(Debug, Clone)]
pub(in crate::history) struct StoredRun {
    pub(in crate::history) kind: String,
    pub(in crate::history) chain_id: u64,
    /// Tells private chains of one id apart. Some nodes do not serve it.
    pub(super) genesis_hash: Option<String>,
    pub(in crate::history) profit_token: Token,
}

impl StoredRun {
    pub(in crate::history) fn is_on_chain_of(&self, other: &Self) -> bool {
        let genesis = self.genesis_hash.as_ref().zip(other.genesis_hash.as_ref());
        self.chain_id == other.chain_id
            && self.profit_token.address == other.profit_token.address
            && genesis.is_none_or(|(ours, theirs)| ours == theirs)
    }
}

/// One solving of the blocks: the first is the run that recorded them, and the rest are offline.
#[derive(Debug, Clone)]
pub(in crate::history) struct Pass {
    pub(in crate::history) id: u32,
    pub(in crate::history) settings: Value,
    /// `None` for a run that follows the head.
    pub(in crate::history) scope: Option<ReplayRange>,
}

impl Pass {
    /// Whether it is a replay that plans behind each transaction.
    pub(in crate::history) fn has_backruns(&self) -> bool {
        self.settings["backrun"] == true
    }

    /// The first of its settings that has another value in `settings`. One that a later release
    /// has added does not count.
    pub(in crate::history) fn differing_setting(&self, settings: &Value) -> Option<String> {
        fn find(ours: &Value, theirs: &Value) -> Option<String> {
            // Release 0.1 stored its default for `hardfork`, which is now "auto".
            if [ours, theirs].iter().all(|rules| *rules == "osaka" || *rules == "auto") {
                return None;
            }
            let Value::Object(fields) = ours else { return (ours != theirs).then(String::new) };
            fields
                .iter()
                .find_map(|(key, ours)| Some(format!(".{key}{}", find(ours, &theirs[key])?)))
        }
        // The key `backrun` is stored only when the flag is given.
        if self.has_backruns() != (settings["backrun"] == true) {
            return Some("--backrun".to_owned());
        }
        find(&self.settings, settings).map(|key| key.trim_start_matches('.').to_owned())
    }
}

/// The range that a replay was given, and the part of it that is this shard's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::history) struct ReplayRange {
    pub(in crate::history) whole: Span,
    pub(in crate::history) part: Span,
}

impl Display for ReplayRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { whole, part } = self;
        if whole == part { write!(f, "{whole}") } else { write!(f, "{part} (a shard of {whole})") }
    }
}

/// A block of the chain as it finally stood, with one pass's record.
pub(in crate::history) struct StoredBlock {
    pub(in crate::history) hash: B256,
    pub(in crate::history) parent_hash: B256,
    pub(in crate::history) changed: Vec<Address>,
    pub(in crate::history) record: StoredRecord,
    pub(in crate::history) effects: Vec<StoredEffect>,
    /// In a replay, the back-runs within the block. Otherwise those planned while it was the head.
    pub(in crate::history) backruns: Vec<StoredRecord>,
}

/// The join from the chain as it finally stood to the records of pass `?1`.
const RECORDED: &str =
    "FROM blocks CROSS JOIN records ON block_id = blocks.id WHERE pass = ?1 AND dropped IS NULL";

impl Database {
    /// `None` until the first block is stored.
    pub(in crate::history) fn run(&self) -> Result<Option<StoredRun>, HistoryError> {
        let sql = "SELECT address, symbol, decimals, kind, chain_id, genesis_hash
                   FROM run JOIN tokens ON address = profit_token";
        let mut runs = self.rows(sql, [], |row| {
            let (kind, chain_id, genesis_hash) = (row.get(3)?, row.get(4)?, row.get(5)?);
            Ok(StoredRun { kind, chain_id, genesis_hash, profit_token: token(row)? })
        })?;
        Ok(runs.pop())
    }

    pub(in crate::history) fn passes(&self) -> Result<Vec<Pass>, HistoryError> {
        let sql = "SELECT id, settings, from_block, to_block, first_block, last_block
                   FROM passes ORDER BY id";
        self.rows(sql, [], |row| {
            let scope = span(row, 2)?.zip(span(row, 4)?);
            Ok(Pass {
                id: row.get(0)?,
                settings: serde_json::from_str(text(row, 1)?)?,
                scope: scope.map(|(whole, part)| ReplayRange { whole, part }),
            })
        })
    }

    /// The unbroken stretches of blocks for which a pass has records, in order.
    pub(in crate::history) fn stretches(&self, pass: u32) -> Result<Vec<Span>, HistoryError> {
        let sql = format!(
            "SELECT min(number), max(number)
             FROM (SELECT number, number - row_number() OVER (ORDER BY number) AS stretch {RECORDED})
             GROUP BY stretch ORDER BY 1"
        );
        self.rows(&sql, [pass], |row| Ok(Span { first: row.get(0)?, last: row.get(1)? }))
    }

    /// Visits a pass's records in order.
    pub(in crate::history) fn visit(
        &self,
        pass: u32,
        span: Span,
        mut visitor: impl FnMut(StoredBlock),
    ) -> Result<(), HistoryError> {
        let sql = format!(
            "SELECT record, impacts,
                    (SELECT slides FROM slides WHERE pass = ?1 AND block_id = blocks.id),
                    hash, parent_hash, changes, blocks.id
             {RECORDED} AND number BETWEEN ?2 AND ?3 ORDER BY number"
        );
        self.query(|connection| {
            let mut statement = connection.prepare_cached(&sql)?;
            let mut rows = statement.query(params![pass, span.first, span.last])?;
            while let Some(row) = rows.next()? {
                visitor(StoredBlock {
                    record: records::read(row)?,
                    hash: parsed(row, 3)?,
                    parent_hash: parsed(row, 4)?,
                    changed: changed_pools(text(row, 5)?)?,
                    effects: effects::digests(connection, row.get(6)?)?,
                    backruns: records::backruns(connection, pass, row.get(6)?)?,
                });
            }
            Ok(())
        })
    }

    /// The hash of the block of this number in the chain as it finally stood.
    pub(in crate::history) fn hash(&self, number: u64) -> Result<Option<B256>, HistoryError> {
        let sql = "SELECT hash FROM blocks WHERE number = ? AND dropped IS NULL";
        Ok(self.rows(sql, [number], |row| parsed(row, 0))?.pop())
    }

    /// The id, number and hash of the block that was stored last.
    pub(super) fn newest_block(&self) -> Result<Option<(i64, u64, B256)>, HistoryError> {
        let sql = "SELECT id, number, hash FROM blocks ORDER BY id DESC LIMIT 1";
        Ok(self.rows(sql, [], |row| Ok((row.get(0)?, row.get(1)?, parsed(row, 2)?)))?.pop())
    }

    pub(in crate::history) fn reorged_blocks(&self) -> Result<u64, HistoryError> {
        let sql = "SELECT count(*) FROM blocks WHERE dropped = 'reorged'";
        self.query(|connection| Ok(connection.query_row(sql, [], |row| row.get(0))?))
    }

    /// Every ban of the run that recorded the blocks, with the block at which it was made.
    pub(in crate::history) fn bans(&self) -> Result<Vec<(u64, Ban)>, HistoryError> {
        self.listed("quarantined")
    }

    /// Every settlement. Those in dropped blocks' records count too, since later ones undo them.
    pub(in crate::history) fn settlements(&self) -> Result<Vec<(u64, Settlement)>, HistoryError> {
        self.listed("settled")
    }

    fn listed<T: DeserializeOwned>(&self, field: &str) -> Result<Vec<(u64, T)>, HistoryError> {
        let sql = "SELECT record ->> 'block', value FROM records, json_each(record, '$.' || ?1)
                   WHERE pass = 1 AND instr(record, ?1) ORDER BY block_id";
        self.rows(sql, [field], |row| Ok((row.get(0)?, serde_json::from_str(text(row, 1)?)?)))
    }

    /// The tokens that plans have traded.
    pub(in crate::history) fn tokens(&self) -> Result<AddressMap<Token>, HistoryError> {
        let tokens = self.rows("SELECT address, symbol, decimals FROM tokens", [], token)?;
        Ok(tokens.into_iter().map(|token| (token.address, token)).collect())
    }

    /// The venues of the pools that plans have traded with.
    pub(in crate::history) fn venues(&self) -> Result<Vec<(Address, String)>, HistoryError> {
        self.rows("SELECT address, venue FROM pools", [], |row| Ok((parsed(row, 0)?, row.get(1)?)))
    }

    pub(super) fn rows<T>(
        &self,
        sql: &str,
        parameters: impl rusqlite::Params,
        read: impl FnMut(&Row<'_>) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, HistoryError> {
        self.query(|connection| {
            connection.prepare_cached(sql)?.query_and_then(parameters, read)?.collect()
        })
    }
}

/// The id of the block of this number in the chain as it finally stood.
pub(super) fn block_id(connection: &rusqlite::Connection, number: u64) -> Result<i64, StoreError> {
    let sql = "SELECT id FROM blocks WHERE number = ? AND dropped IS NULL";
    let id = connection.prepare_cached(sql)?.query_row([number], |row| row.get(0)).optional()?;
    id.ok_or_else(|| StoreError::refused(format!("does not hold block {number}")))
}

fn token(row: &Row<'_>) -> Result<Token, StoreError> {
    Ok(Token::new(parsed(row, 0)?, text(row, 1)?, row.get(2)?))
}

fn span(row: &Row<'_>, column: usize) -> Result<Option<Span>, StoreError> {
    let ends = Option::zip(row.get(column)?, row.get(column + 1)?);
    Ok(ends.map(|(first, last)| Span { first, last }))
}
