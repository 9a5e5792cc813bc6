//! The records of blocks and of back-runs, as they are stored.

use rusqlite::{Connection, Row, params};
use serde_json::{from_str, to_string};
use walras_pools::{Market, Token};

use super::columns::text;
use crate::backrun::Backrun;
use crate::history::digest::slides;
use crate::history::error::StoreError;
use crate::history::record::StoredRecord;
use crate::history::shares::impacts;
use crate::record::Record;

pub(super) fn insert(
    connection: &Connection,
    pass: u32,
    block_id: i64,
    record: &Record,
    market: &Market,
) -> Result<(), StoreError> {
    let mut insert = connection.prepare_cached("INSERT INTO records VALUES (?, ?, ?, ?)")?;
    insert.execute(params![
        pass,
        block_id,
        to_string(record)?,
        to_string(&impacts(record, market))?
    ])?;
    let mut insert = connection.prepare_cached("INSERT OR REPLACE INTO slides VALUES (?, ?, ?)")?;
    insert.execute(params![pass, block_id, to_string(&slides(record, market))?])?;
    insert_names(connection, record, market)
}

pub(super) fn insert_backrun(
    connection: &Connection,
    pass: u32,
    block_id: i64,
    backrun: &Backrun,
) -> Result<(), StoreError> {
    let Backrun { record, market, .. } = backrun;
    let sql = "INSERT INTO backruns SELECT ?1, ?2, ifnull(max(position) + 1, 0), ?3, ?4, ?5
               FROM backruns WHERE pass = ?1 AND block_id = ?2";
    connection.prepare_cached(sql)?.execute(params![
        pass,
        block_id,
        to_string(backrun)?,
        to_string(&impacts(record, market))?,
        to_string(&slides(record, market))?
    ])?;
    insert_names(connection, record, market)
}

/// Names the plan's pools and tokens, so that a report need not rebuild the market.
fn insert_names(
    connection: &Connection,
    record: &Record,
    market: &Market,
) -> Result<(), StoreError> {
    let mut insert = connection.prepare_cached("INSERT OR IGNORE INTO pools VALUES (?, ?)")?;
    for swap in record.plan.iter().flat_map(|plan| &plan.swaps) {
        let venue = market.pool(&swap.pool).map(|pool| pool.venue()).unwrap_or_default();
        insert.execute([format!("{:#x}", swap.pool), venue])?;
        for token in [swap.token_in, swap.token_out].iter().filter_map(|token| market.token(token))
        {
            insert_token(connection, token)?;
        }
    }
    Ok(())
}

pub(super) fn insert_token(connection: &Connection, token: &Token) -> Result<(), StoreError> {
    let mut insert = connection.prepare_cached("INSERT OR IGNORE INTO tokens VALUES (?, ?, ?)")?;
    insert.execute(params![format!("{:#x}", token.address), token.symbol, token.decimals])?;
    Ok(())
}

/// From a row that starts with a record, its impacts, and its slides or null.
pub(super) fn read(row: &Row<'_>) -> Result<StoredRecord, StoreError> {
    let slides = row.get::<_, Option<String>>(2)?;
    Ok(StoredRecord {
        impacts: from_str(text(row, 1)?)?,
        slides: from_str(slides.as_deref().unwrap_or("[]"))?,
        ..from_str(text(row, 0)?)?
    })
}

pub(super) fn backruns(
    connection: &Connection,
    pass: u32,
    block_id: i64,
) -> Result<Vec<StoredRecord>, StoreError> {
    let sql = "SELECT record, impacts, slides FROM backruns
               WHERE pass = ? AND block_id = ? ORDER BY position";
    connection.prepare_cached(sql)?.query_and_then(params![pass, block_id], read)?.collect()
}
