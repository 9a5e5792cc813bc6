//! What the daemon records, and replay finds again.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout, Stdio};

use serde_json::Value;

use super::{History, assert_close, assert_same_profits, net_total, offline, query, report};
use crate::support::Finish;

/// `walras run`, followed record by record so that no block overtakes another.
struct Daemon {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
    records: Vec<Value>,
}

impl Daemon {
    fn start(history: &History, until: u64) -> Self {
        let mut command = history.command("run", "live.db");
        command.args(["--quiet", "--until-block", &until.to_string()]);
        command.env("WALRAS_STRATEGY__DEADLINE_MS", "600000");
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut daemon = Self { child, lines, records: Vec::new() };
        daemon.reach(history.last);
        daemon
    }

    fn reach(&mut self, block: u64) {
        loop {
            let record: Value = serde_json::from_str(&self.lines.next().unwrap().unwrap()).unwrap();
            let number = record["block"].as_u64().unwrap();
            self.records.retain(|earlier| earlier["block"].as_u64() < Some(number));
            self.records.push(record);
            if number == block {
                return;
            }
        }
    }

    async fn follow(&mut self, history: &mut History, blocks: u64) {
        for _ in 0..blocks {
            history.grow().await;
            self.reach(history.last);
        }
    }

    fn finish(mut self) -> Vec<Value> {
        assert!(self.child.wait().unwrap().success());
        std::mem::take(&mut self.records)
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[tokio::test]
async fn replay_two_shards_and_an_offline_run_find_what_the_daemon_found() {
    let mut history = History::of(1, 1).await;
    let mut daemon = Daemon::start(&history, history.first + 14);
    daemon.follow(&mut history, 14).await;
    let live = daemon.finish();

    assert_same_profits(&history.replay("whole.db").json_lines(), &live);
    let shard = |db, shard| history.replay(db).args(["--shard", shard]).json_lines();
    assert_same_profits(&[shard("1.db", "1/2"), shard("2.db", "2/2")].concat(), &live);

    let History { chain, files, .. } = history;
    drop(chain);
    let total = net_total(&files, &["live.db"]);
    assert_close(net_total(&files, &["whole.db"]), total);
    assert_close(net_total(&files, &["2.db", "1.db"]), total);
    for db in ["live.db", "whole.db"] {
        assert_same_profits(&offline(&files.path(db)).json_lines(), &live);
    }
    assert_same_profits(&offline(&files.path("2.db")).json_lines(), &live[7..]);
}

#[tokio::test]
async fn reorged_blocks_are_marked_and_a_restart_adds_to_the_file() {
    let mut history = History::of(1, 2).await;
    let mut daemon = Daemon::start(&history, history.first + 5);
    daemon.follow(&mut history, 4).await;
    history.chain.rollback(2).await.unwrap();
    daemon.follow(&mut history, 3).await;
    daemon.finish();

    // It starts at the block on which it stopped.
    let mut daemon = Daemon::start(&history, history.last + 2);
    daemon.follow(&mut history, 2).await;
    daemon.finish();

    let db = history.files.path("live.db");
    let marked = |mark| {
        let sql = format!(
            "SELECT group_concat(number - {}) FROM blocks WHERE dropped = '{mark}'",
            history.first
        );
        query::<String>(&db, &sql).unwrap()
    };
    assert_eq!((marked("reorged"), marked("repeated")), ("3,4".to_owned(), "5".to_owned()));
    assert!(!report(&history.files, &["live.db"]).succeeds().contains("Gap"));
    assert_same_profits(&offline(&db).json_lines(), &history.replay("replay.db").json_lines());
}
