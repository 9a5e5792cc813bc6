//! Replay, the run database and the report.

mod backrun;
mod browser;
mod faults;
mod fixtures;
mod live;
mod replay;
mod text;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rusqlite::types::FromSql;
use rusqlite::{Connection, OpenFlags};
use serde_json::Value;
use walras_fixtures::{Chain, Traffic};

use crate::support::{Finish, Scratch, walras};

/// A private chain, and the blocks of traffic on it.
struct History {
    chain: Chain,
    traffic: Traffic,
    files: Scratch,
    first: u64,
    last: u64,
}

impl History {
    async fn of(blocks: u64, seed: u64) -> Self {
        let mut history = Self::on(Chain::with_market(seed).await.unwrap(), seed).await;
        for _ in 1..blocks {
            history.grow().await;
        }
        history
    }

    /// The history starts at the chain's head.
    async fn on(chain: Chain, seed: u64) -> Self {
        let (files, head) = (Scratch::new(), chain.block_number().await.unwrap());
        files.write("walras.toml", chain.settings());
        Self { chain, traffic: Traffic::new(seed), files, first: head, last: head }
    }

    async fn grow(&mut self) {
        self.last = self.traffic.step(&self.chain).await.unwrap();
    }

    fn command(&self, name: &str, db: &str) -> Command {
        let mut command = walras();
        command.current_dir(self.files.path("")).arg(name).args(["--config", "walras.toml"]);
        command.args(["--rpc", &self.chain.ws_url(), "--db", db, "--json"]);
        command
    }

    fn replay_range(&self, db: &str, from: u64, to: u64) -> Command {
        let mut command = self.command("replay", db);
        command.args(["--from", &from.to_string(), "--to", &to.to_string()]);
        command
    }

    fn replay(&self, db: &str) -> Command {
        self.replay_range(db, self.first, self.last)
    }
}

fn offline(db: &Path) -> Command {
    let mut command = walras();
    command.args(["replay", "--offline", "--json", "--db"]).arg(db);
    command
}

fn report(files: &Scratch, databases: &[&str]) -> Command {
    let mut command = walras();
    command
        .current_dir(files.path(""))
        .arg("report")
        .args(databases)
        .args(["--out", "report.html"]);
    command
}

/// In ether, as the report's summary states it.
fn net_total(files: &Scratch, databases: &[&str]) -> f64 {
    let summary = report(files, databases).succeeds();
    let (_, rest) = summary.split_once("Net total").unwrap();
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

fn copy(from: &Path, files: &Scratch, name: &str) -> PathBuf {
    files.write(name, fs::read(from).unwrap())
}

fn query<T: FromSql>(db: &Path, sql: &str) -> rusqlite::Result<T> {
    Connection::open_with_flags(db, OpenFlags::SQLITE_OPEN_READ_ONLY)?
        .query_row(sql, [], |row| row.get(0))
}

/// By block, the net profit of its plan.
fn profits(records: &[Value]) -> BTreeMap<u64, f64> {
    let net = |record: &Value| {
        record["plan"]["net_profit"].as_str().map_or(0.0, |net| net.parse().unwrap())
    };
    records.iter().map(|record| (record["block"].as_u64().unwrap(), net(record))).collect()
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() <= expected * 1e-3, "{found} is not {expected}");
}

#[track_caller]
fn assert_same_profits(found: &[Value], expected: &[Value]) {
    let (found, expected) = (profits(found), profits(expected));
    assert!(found.keys().eq(expected.keys()), "{found:?} against {expected:?}");
    assert!(expected.values().any(|&net| net > 0.0), "nothing to compare");
    for (block, &net) in &expected {
        assert_close(found[block], net);
    }
}
