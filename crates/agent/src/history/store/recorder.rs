//! Writes a run to its database, one whole block at a time.

use std::path::Path;
use std::time::Duration;

use alloy::primitives::B256;
use rusqlite::{Connection, params};
use serde_json::Value;
use walras_executor::Accounts;
use walras_ingest::{ChainUpdate, Link, Node};
use walras_pools::{Market, Token};

use super::database::Database;
use super::queries::{Pass, ReplayRange, StoredRun, block_id};
use super::{changes, effects, records};
use crate::backrun::Backrun;
use crate::history::error::{HistoryError, StoreError};
use crate::history::executor;
use crate::history::totals::profit_token;
use crate::record::Record;

/// The command that a database records. One file never mixes them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RunKind {
    /// The daemon.
    Run,
    /// The daemon, mining on a fork.
    DryRun,
    /// A replay.
    Replay,
}

/// Stores each block's changes and record. Each call commits all of its block or nothing.
#[derive(Debug)]
pub struct Recorder {
    database: Database,
    /// What is written with the first block, so that a run that never starts leaves no trace.
    opening: Option<(StoredRun, Pass)>,
    pass: u32,
    /// The id, number and hash of the newest block in the file.
    newest: Option<(i64, u64, B256)>,
    /// The market after that block, once this recorder has stored one.
    market: Option<Market>,
}

impl Recorder {
    /// Creates a database, or continues one of the same kind and chain. `settings` are stored for
    /// the record, and must hold no secret.
    pub async fn open(
        path: impl AsRef<Path>,
        kind: RunKind,
        node: &Node,
        settings: Value,
    ) -> Result<Self, HistoryError> {
        Self::open_for(path.as_ref(), kind, node, settings, None).await
    }

    /// A replay continues only with the range and the settings with which it began.
    pub(in crate::history) async fn open_for(
        path: &Path,
        kind: RunKind,
        node: &Node,
        settings: Value,
        scope: Option<ReplayRange>,
    ) -> Result<Self, HistoryError> {
        let database = Database::create(path)?;
        let genesis = tokio::time::timeout(Duration::from_secs(10), node.header(0)).await;
        let run = StoredRun {
            kind: kind.name().to_owned(),
            chain_id: node.chain_id(),
            genesis_hash: genesis.ok().and_then(Result::ok).map(|header| header.hash.to_string()),
            profit_token: Token::new(node.wrapped_native(), "", 0),
        };
        Self::continuing(database, run, Pass { id: 1, settings, scope })
    }

    /// Stores which executor the run trades through, so that an offline replay can keep to what
    /// that can trade. Call it before the first block.
    pub fn note_executor(&mut self, accounts: &Accounts) {
        if let Some((_, pass)) = &mut self.opening {
            executor::note(&mut pass.settings, accounts.executor(), accounts.version());
        }
    }

    /// Records a market that comes from no node, such as a generated one.
    pub fn open_for_market(path: impl AsRef<Path>, market: &Market) -> Result<Self, HistoryError> {
        let run = StoredRun {
            kind: RunKind::Run.name().to_owned(),
            chain_id: market.chain_id(),
            genesis_hash: None,
            profit_token: profit_token(market),
        };
        let pass = Pass { id: 1, settings: Value::Null, scope: None };
        Self::continuing(Database::create(path.as_ref())?, run, pass)
    }

    fn continuing(database: Database, run: StoredRun, pass: Pass) -> Result<Self, HistoryError> {
        let earlier = database.run()?.zip(database.passes()?.into_iter().next());
        if let Some(held) = earlier.as_ref().and_then(|earlier| mismatch(earlier, &run, &pass)) {
            return Err(database.refuse(format!("holds {held}: give --db another file")));
        }
        let opening = earlier.is_none().then_some((run, pass));
        Ok(Self { newest: database.newest_block()?, database, opening, pass: 1, market: None })
    }

    /// Adds the records of a further pass over blocks that are stored.
    pub(in crate::history) fn for_pass(
        database: Database,
        run: StoredRun,
        pass: Pass,
        is_new: bool,
    ) -> Self {
        let id = pass.id;
        Self {
            database,
            opening: is_new.then_some((run, pass)),
            pass: id,
            newest: None,
            market: None,
        }
    }

    /// Stores a block and its record, given the market after it. The first call stores that market
    /// whole. Blocks that this one replaces are marked, and stay.
    pub fn store(
        &mut self,
        market: &Market,
        update: &ChainUpdate,
        record: &Record,
    ) -> Result<(), HistoryError> {
        self.store_with(market, update, record, &[])
    }

    /// Stores a back-run of a pending transaction, with the newest block.
    pub fn store_backrun(&mut self, backrun: &Backrun) -> Result<(), HistoryError> {
        let Some((id, ..)) = self.newest else { return Ok(()) };
        self.database.commit(|connection| records::insert_backrun(connection, 1, id, backrun))
    }

    /// [`Recorder::store`], with the back-runs within the block.
    pub(in crate::history) fn store_with(
        &mut self,
        market: &Market,
        update: &ChainUpdate,
        record: &Record,
        backruns: &[Backrun],
    ) -> Result<(), HistoryError> {
        let pass = self.pass;
        let results = |connection: &Connection, id| {
            records::insert(connection, pass, id, record, market)?;
            backruns.iter().try_for_each(|it| records::insert_backrun(connection, pass, id, it))
        };
        if pass == 1 {
            return self.store_block(market, update, results);
        }
        self.commit(market, |connection| results(connection, block_id(connection, record.block)?))
    }

    /// Stores the market that a replay has loaded, at the newest block or before the first.
    pub(in crate::history) fn store_start(
        &mut self,
        market: &Market,
        update: &ChainUpdate,
    ) -> Result<(), HistoryError> {
        let Some((id, ..)) = self.newest else {
            return self.store_block(market, update, |_, _| Ok(()));
        };
        self.check_newest(update.header.hash)?;
        self.commit(market, |connection| insert_market(connection, id, market))?;
        self.market = Some(market.clone());
        Ok(())
    }

    /// Refuses the file unless its newest block has the hash that the node gives for that height.
    pub(in crate::history) fn check_newest(&self, hash: B256) -> Result<(), HistoryError> {
        match self.newest {
            Some((_, number, stored)) if stored != hash => Err(self.database.refuse(format!(
                "its block {number} is not the node's, so it holds another chain or one that was \
                 since reorged: give --db another file"
            ))),
            _ => Ok(()),
        }
    }

    pub(in crate::history) fn newest_number(&self) -> Option<u64> {
        self.newest.map(|(_, number, _)| number)
    }

    pub(in crate::history) fn database(&self) -> &Database {
        &self.database
    }

    fn store_block(
        &mut self,
        market: &Market,
        update: &ChainUpdate,
        results: impl FnOnce(&Connection, i64) -> Result<(), StoreError>,
    ) -> Result<(), HistoryError> {
        let id = self.newest.map_or(1, |(id, ..)| id + 1);
        // After a failure this stays empty, and so the next block is stored whole.
        let before = self.market.take();
        self.commit(market, |connection| {
            mark_dropped(connection, update)?;
            let header = &update.header;
            let [changes, ticks] =
                changes::encode(&update.market, before.as_ref().unwrap_or(market))?;
            let (hash, parent) = (header.hash.to_string(), header.parent_hash.to_string());
            connection
                .prepare_cached("INSERT INTO blocks VALUES (?, ?, ?, ?, NULL, ?, ?, ?)")?
                .execute(params![
                    id,
                    header.number,
                    hash,
                    parent,
                    serde_json::to_string(header)?,
                    changes,
                    ticks
                ])?;
            match &before {
                Some(before) => effects::insert(connection, id, &update.effects, [before, market])?,
                None => insert_market(connection, id, market)?,
            }
            results(connection, id)
        })?;
        self.newest = Some((id, update.header.number, update.header.hash));
        self.market.insert(before.unwrap_or_else(|| market.clone())).apply(&update.market);
        Ok(())
    }

    fn commit(
        &mut self,
        market: &Market,
        write: impl FnOnce(&Connection) -> Result<(), StoreError>,
    ) -> Result<(), HistoryError> {
        self.database.commit(|connection| {
            if let Some((run, pass)) = &self.opening {
                insert_opening(connection, run, pass, market)?;
            }
            write(connection)
        })?;
        self.opening = None;
        Ok(())
    }
}

impl RunKind {
    fn name(self) -> &'static str {
        match self {
            Self::Run => "run",
            Self::DryRun => "dry-run",
            Self::Replay => "replay",
        }
    }
}

/// What a database holds, if a new run cannot continue it.
fn mismatch(
    (held_run, held_pass): &(StoredRun, Pass),
    run: &StoredRun,
    pass: &Pass,
) -> Option<String> {
    if held_run.chain_id != run.chain_id {
        return Some(format!("chain {}, not chain {}", held_run.chain_id, run.chain_id));
    }
    if !held_run.is_on_chain_of(run) {
        return Some("another chain with the same id".to_owned());
    }
    if held_run.kind != run.kind {
        return Some(format!("a `{}`, not a `{}`", held_run.kind, run.kind));
    }
    let (held, wanted) = held_pass.scope.zip(pass.scope)?;
    if held != wanted {
        return Some(format!("a replay of {held}, not of {wanted}"));
    }
    let setting = held_pass.differing_setting(&pass.settings)?;
    Some(format!("a replay with another `{setting}`, which only --offline may change"))
}

fn mark_dropped(connection: &Connection, update: &ChainUpdate) -> Result<(), StoreError> {
    let header = &update.header;
    let first = match update.link {
        Link::Reorg { first_dropped: first @ 1.. } => first.min(header.number),
        _ => header.number,
    };
    let sql = "UPDATE blocks SET dropped = iif(hash = ?3, 'repeated', 'reorged')
               WHERE number >= ?1 - 1 AND (dropped IS NULL OR hash = ?3)
               AND (number >= ?1 OR number = ?2 - 1 AND hash != ?4)";
    let (hash, parent) = (header.hash.to_string(), header.parent_hash.to_string());
    connection.prepare_cached(sql)?.execute(params![first, header.number, hash, parent])?;
    Ok(())
}

fn insert_opening(
    connection: &Connection,
    run: &StoredRun,
    pass: &Pass,
    market: &Market,
) -> Result<(), StoreError> {
    if pass.id == 1 {
        let token = profit_token(market);
        records::insert_token(connection, &token)?;
        connection.execute(
            "INSERT INTO run VALUES (1, ?, ?, ?, ?)",
            params![run.kind, run.chain_id, run.genesis_hash, format!("{:#x}", token.address)],
        )?;
    }
    let ends = pass
        .scope
        .map(|ReplayRange { whole, part }| [whole.first, whole.last, part.first, part.last]);
    let [from, to, first, last] = ends.map_or([None; 4], |ends| ends.map(Some));
    connection.execute(
        "INSERT INTO passes VALUES (?, ?, ?, ?, ?, ?, ?)",
        params![
            pass.id,
            env!("CARGO_PKG_VERSION"),
            pass.settings.to_string(),
            from,
            to,
            first,
            last
        ],
    )?;
    Ok(())
}

fn insert_market(
    connection: &Connection,
    block_id: i64,
    market: &Market,
) -> Result<(), StoreError> {
    let mut snapshot = Vec::new();
    market.write(&mut snapshot)?;
    let sql = "INSERT OR REPLACE INTO markets VALUES (?, CAST(? AS TEXT))";
    connection.execute(sql, params![block_id, snapshot])?;
    Ok(())
}
