//! Each mistake gets a clear error, and damages nothing.

use std::fs;

use rusqlite::Connection;

use super::{History, assert_same_profits, copy, fixtures, offline, query, report};
use crate::support::{Finish, Scratch};

#[tokio::test]
async fn a_bad_range_is_refused_before_any_file_is_made() {
    let history = History::of(2, 1).await;
    let History { first, last, .. } = history;
    let error = history.replay_range("run.db", last, first).fails(2);
    assert!(error.contains("reversed"), "{error}");
    let error = history.replay_range("run.db", first, last + 100).fails(2);
    assert!(
        error.contains(&(last + 100).to_string()) && error.contains(&last.to_string()),
        "{error}"
    );
    let error = history.replay("run.db").args(["--shard", "1/3"]).fails(2);
    assert!(error.contains("cannot be split into 3 shards"), "{error}");
    assert!(!history.files.path("run.db").exists());
}

#[tokio::test]
async fn another_range_chain_command_or_setting_is_never_mixed_in() {
    let (history, other) = tokio::join!(History::of(4, 1), History::of(4, 2));
    history.replay("run.db").succeeds();
    other.replay("other.db").succeeds();
    let db = history.files.path("run.db");
    let (path, before) = (db.to_str().unwrap(), fs::read(&db).unwrap());

    let History { first, last, .. } = history;
    let range = format!("holds a replay of blocks {first} to {last}, not of");
    for (error, cause) in [
        (history.replay_range(path, first + 1, last).fails(2), &range[..]),
        (history.replay(path).args(["--shard", "1/2"]).fails(2), &range),
        (
            history.replay(path).env("WALRAS_STRATEGY__MIN_PROFIT", "1").fails(2),
            "`strategy.min_profit`",
        ),
        (
            history.command("run", path).args(["--until-block", "0"]).fails(2),
            "a `replay`, not a `run`",
        ),
        (other.replay(path).fails(2), "another chain"),
        (report(&other.files, &["other.db", path]).fails(2), "another chain"),
        (offline(&db).args(["--to", "999999"]).fails(2), "not all of"),
    ] {
        assert!(error.contains(cause), "{error}");
    }
    assert!(fs::read(&db).unwrap() == before);
}

#[tokio::test]
async fn another_fork_of_the_same_chain_is_never_mixed_in() {
    let mut history = History::of(4, 1).await;
    history.replay("whole.db").succeeds();
    history.replay_range("start.db", history.first, history.last - 1).succeeds();
    history.chain.rollback(2).await.unwrap();
    history.grow().await;
    history.grow().await;

    let error = history.replay("whole.db").fails(2);
    assert!(error.contains(&format!("block {} is not the node's", history.last)), "{error}");
    history.replay_range("end.db", history.last, history.last).succeeds();
    // One overlaps the new file, and the other ends just before it.
    for old in ["whole.db", "start.db"] {
        let error = report(&history.files, &[old, "end.db"]).fails(2);
        assert!(error.contains(&format!("another chain or fork than {old}")), "{error}");
    }
}

#[tokio::test]
async fn a_file_that_is_not_our_database_is_left_as_it_is() {
    let history = History::of(1, 1).await;
    let files = &history.files;
    let edit = |name, sql| Connection::open(files.path(name)).unwrap().execute_batch(sql).unwrap();
    files.write("notes.txt", "not a database\n");
    edit("foreign.db", "CREATE TABLE blocks (number); INSERT INTO blocks VALUES (1)");
    copy(&fixtures::database(), files, "newer.db");
    edit("newer.db", "PRAGMA user_version = 3");
    files.write("cut.db", &fs::read(fixtures::database()).unwrap()[..6000]);

    for (name, cause) in [
        ("notes.txt", "is not a Walras run database"),
        ("foreign.db", "is not a Walras run database"),
        ("newer.db", "upgrade Walras"),
        ("cut.db", "is damaged"),
    ] {
        let before = fs::read(files.path(name)).unwrap();
        for mut command in
            [history.replay(name), offline(&files.path(name)), report(files, &[name])]
        {
            let error = command.fails(2);
            assert!(error.contains(name) && error.contains(cause), "{error}");
        }
        assert!(fs::read(files.path(name)).unwrap() == before, "{name}");
    }
    assert!(offline(&files.path("absent.db")).fails(2).contains("no such file"));
    assert!(!files.path("absent.db").exists() && !files.path("report.html").exists());
}

#[test]
fn a_report_does_not_overwrite_a_database() {
    let files = Scratch::new();
    let db = copy(&fixtures::database(), &files, "report.html");
    assert!(report(&files, &["report.html"]).fails(2).contains("would overwrite"));
    assert!(fs::read(db).unwrap() == fs::read(fixtures::database()).unwrap());
}

/// The command, with every write past a size failing as it does on a full disk.
#[cfg(unix)]
fn short_of_space(command: &std::process::Command, kib: u64) -> std::process::Command {
    let mut limited = std::process::Command::new("sh");
    limited.args(["-c", &format!("trap '' XFSZ; ulimit -f {}; exec \"$@\"", kib * 2), "sh"]);
    limited.arg(command.get_program()).args(command.get_args());
    limited.current_dir(command.get_current_dir().unwrap());
    limited
}

#[cfg(unix)]
#[tokio::test]
async fn a_full_disk_loses_no_block_and_no_earlier_report() {
    let history = History::of(16, 9).await;
    let error = short_of_space(&history.replay("run.db"), 300).fails(1);
    assert!(error.contains("run.db") && error.contains("the disk is full"), "{error}");
    let db = history.files.path("run.db");
    assert_eq!(query(&db, "PRAGMA integrity_check"), Ok("ok".to_owned()));
    let kept: u64 = query(&db, "SELECT count(*) FROM records").unwrap();
    assert!((1..16).contains(&kept), "{kept}");
    assert_eq!(query(&db, "SELECT count(*) FROM blocks"), Ok(kept));

    assert_eq!(history.replay("run.db").json_lines().len() as u64, 16 - kept);
    assert_same_profits(&offline(&db).json_lines(), &history.replay("whole.db").json_lines());

    let page = history.files.write("report.html", "the earlier report");
    short_of_space(&report(&history.files, &["run.db"]), 300).fails(1);
    assert_eq!(fs::read_to_string(page).unwrap(), "the earlier report");
}
