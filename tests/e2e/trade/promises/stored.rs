//! Each file that release 0.1 stored opens whole.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use alloy::primitives::I256;
use rusqlite::Connection;
use serde_json::Value;
use walras_pools::Market;

use super::tour::{STORED, Tour};
use crate::support::{Finish, PROGRAM, Scratch, shipped, walras};
use crate::trade::stage::{Running, list, wei};

fn copy_release(folder: &Path) {
    for name in STORED {
        fs::copy(shipped("tests/fixtures/release-0.1").join(name), folder.join(name)).unwrap();
    }
}

fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// The proven optimum depends on every pool that can trade, and on no choice of the search.
#[track_caller]
fn assert_same_optimum(found: &Value, released: &Value) {
    let [found, released] =
        [found, released].map(|it| it["solver"]["upper_bound"].as_f64().unwrap());
    assert!((found - released).abs() <= 1e-5 * released + 1e9, "{found} is not {released}");
}

#[test]
fn a_snapshot_loses_no_field_and_its_updates_give_the_same_optima() {
    let files = Scratch::new();
    copy_release(&files.path(""));
    let mut rewritten = Vec::new();
    Market::read(files.path("snapshot.json")).unwrap().write(&mut rewritten).unwrap();
    let mut released = read_json(&files.path("snapshot.json"));
    released.as_object_mut().unwrap().remove("checkpoint");
    assert_eq!(serde_json::from_slice::<Value>(&rewritten).unwrap(), released);

    let arguments = ["solve", "snapshot.json", "--updates", "updates.jsonl", "--json"];
    let plans = walras().current_dir(files.path("")).args(arguments).json_lines();
    let released = fs::read_to_string(files.path("plans.jsonl")).unwrap();
    assert_eq!((plans.len(), released.lines().count()), (3, 3));
    for (plan, released) in plans.iter().zip(released.lines()) {
        assert_same_optimum(plan, &serde_json::from_str(released).unwrap());
    }
}

#[tokio::test]
async fn a_checkpoint_resumes_with_its_pools_its_bans_and_its_books() {
    let stage = Tour::start(PROGRAM.into()).await.stage;
    copy_release(&stage.path(""));
    let files = ["state.json", "state.json.quarantine", "state.json.ledger"];
    let read = || files.map(|name| read_json(&stage.path(name)));
    let [market, bans, ledger] = read();
    while stage.chain.mine().await.unwrap() <= market["block"].as_u64().unwrap() {}

    let mut command = stage.walras("run --submit public --json --state state.json");
    // Nothing pays that much, so only the release's own transactions are in the books.
    command.env("WALRAS_STRATEGY__MIN_PROFIT", "1000");
    let mut running = Running::start(command);
    let record = running.record().await;
    let log = running.stop("TERM").await;
    let resumed = log.lines().find(|line| line.contains("resuming from the checkpoint"));
    let count = format!("pools={}", list(&market["pools"]).len());
    assert!(resumed.is_some_and(|line| line.contains(&count)), "{log}");

    let [new_market, new_bans, new_ledger] = read();
    let each = |rows: &Value, pointer| {
        BTreeSet::from_iter(list(rows).iter().map(|row| row.pointer(pointer).unwrap().to_string()))
    };
    assert_eq!(each(&new_market["pools"], "/address"), each(&market["pools"], "/address"));
    assert!(new_bans == bans && list(&bans["bans"]).len() == 1, "{new_bans}");

    // This chain has none of the release's transactions, so each gets news: reorged or expired.
    assert_eq!((&ledger["version"], &new_ledger["version"]), (&1.into(), &2.into()));
    let news: I256 = list(&record["settled"]).iter().map(|news| wei(&news["net_profit"])).sum();
    assert!(news.is_negative(), "{record}");
    assert_eq!(wei(&new_ledger["books"]["total"]), wei(&ledger["books"]["total"]) + news);
    let sent = each(&ledger["watched"], "/submission/hash");
    assert!(sent.len() >= 2 && sent.iter().all(|hash| new_ledger.to_string().contains(hash)));
}

/// Every row of every table, as text.
fn rows(path: &Path) -> BTreeSet<String> {
    let (database, mut rows) = (Connection::open(path).unwrap(), BTreeSet::new());
    for table in ["run", "blocks", "markets", "passes", "records", "tokens", "pools"] {
        let mut select = database.prepare(&format!("SELECT * FROM {table}")).unwrap();
        let columns = select.column_count();
        let cells = |row: &rusqlite::Row| {
            (0..columns).map(|at| row.get(at)).collect::<Result<Vec<rusqlite::types::Value>, _>>()
        };
        let found = select.query_map([], cells).unwrap();
        rows.extend(found.map(|cells| format!("{table} {:?}", cells.unwrap())));
    }
    rows
}

#[test]
fn a_run_database_is_reported_and_solved_again_and_loses_no_row() {
    let files = Scratch::new();
    copy_release(&files.path(""));
    let run = |arguments: &str| {
        let mut command = walras();
        command.current_dir(files.path("")).args(arguments.split(' '));
        command
    };
    let words = |line: &str| Vec::from_iter(line.split_whitespace()).join(" ");
    let report = words(&run("report run.db --out run.html").succeeds());
    for line in fs::read_to_string(files.path("report.txt")).unwrap().lines() {
        assert!(report.contains(&words(line)), "no `{line}` in: {report}");
    }

    let before = rows(&files.path("run.db"));
    let solved = run("replay --offline --db run.db --json").json_lines();
    assert!(rows(&files.path("run.db")).is_superset(&before));
    let database = Connection::open(files.path("run.db")).unwrap();
    let sql = "SELECT record FROM records JOIN blocks ON blocks.id = block_id \
               WHERE pass = 1 AND dropped IS NULL ORDER BY number";
    let mut select = database.prepare(sql).unwrap();
    let released = select.query_map([], |row| row.get::<_, String>(0)).unwrap();
    let released: Vec<Value> =
        released.map(|record| serde_json::from_str(&record.unwrap()).unwrap()).collect();
    assert_eq!((solved.len(), released.len()), (4, 4));
    for (found, released) in solved.iter().zip(&released) {
        assert_eq!(found["hash"], released["hash"]);
        assert_same_optimum(found, released);
    }
}
