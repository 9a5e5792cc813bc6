//! The first use, in an empty folder with an empty cache.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{Finish, walras};

#[test]
fn two_first_uses_at_once_share_one_install_that_then_needs_no_npm() {
    let home = TempDir::new().unwrap();
    let run = || {
        let records = demo(home.path()).env("npm_config_prefer_offline", "true").json_lines();
        assert!(!records.is_empty());
    };
    std::thread::scope(|scope| {
        scope.spawn(run);
        run();
    });
    assert_eq!(installs(home.path()), 1);
    assert!(!demo(home.path()).env("PATH", home.path()).json_lines().is_empty());
}

#[test]
fn a_missing_npm_says_what_to_install() {
    let home = TempDir::new().unwrap();
    let error = demo(home.path()).env("PATH", home.path()).fails(1);
    assert!(error.contains("npm was not found: install Node.js"), "{error}");
    assert_eq!(installs(home.path()), 0);
}

#[test]
fn a_failed_install_gives_npm_s_reason_and_leaves_nothing() {
    let home = TempDir::new().unwrap();
    let mut offline = demo(home.path());
    offline.env("npm_config_offline", "true").env("npm_config_cache", home.path().join("npm"));
    let error = offline.fails(1);
    assert!(error.contains("`npm ci` ended") && error.contains("ENOTCACHED"), "{error}");
    assert_eq!(installs(home.path()), 0);
}

fn demo(home: &Path) -> Command {
    let mut command = walras();
    command.args(["demo", "--blocks", "1", "--json"]).current_dir(home).env("XDG_CACHE_HOME", home);
    command
}

/// The folders in the cache, finished or not.
fn installs(home: &Path) -> usize {
    let entries = fs::read_dir(home.join("walras")).unwrap();
    entries.filter(|entry| entry.as_ref().unwrap().path().is_dir()).count()
}
