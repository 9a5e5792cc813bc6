//! Files of version 1, which every later release must open. They are never written again.

use std::path::PathBuf;

use super::{assert_close, copy, net_total, offline, profits};
use crate::support::{Finish, Scratch, shipped, walras};

/// A replay of four blocks of a private chain.
pub(super) fn database() -> PathBuf {
    shipped("tests/fixtures/version-1.db")
}

#[test]
fn a_version_1_snapshot_is_solved() {
    let snapshot = shipped("tests/fixtures/version-1.json");
    let plan = walras().arg("solve").arg(snapshot).arg("--json").json_lines().remove(0);
    assert_close(plan["solver"]["upper_bound"].as_f64().unwrap() / 1e18, 0.11795293);
}

#[test]
fn a_version_1_database_is_reported_and_solved_again() {
    let files = Scratch::new();
    let db = copy(&database(), &files, "run.db");
    assert_close(net_total(&files, &["run.db"]), 0.20216375);

    let records = offline(&db).json_lines();
    assert_eq!(profits(&records).len(), 4);
    assert_close(records[3]["solver"]["upper_bound"].as_f64().unwrap() / 1e18, 0.11795293);
}
