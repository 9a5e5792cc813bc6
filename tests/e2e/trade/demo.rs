//! The first thing that a new user runs.

use std::fs::{self, File};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use super::stage::{Running, list, wei};
use crate::support::chains::whole_sample;
use crate::support::{Finish, data, walras};

fn demo(folder: &TempDir, arguments: &str) -> Command {
    let mut command = walras();
    command.current_dir(folder).arg("demo").args(arguments.split(' '));
    command
}

#[test]
fn it_shows_blocks_swaps_and_measured_profit_and_writes_a_report() {
    let folder = TempDir::new().unwrap();
    // Settings that are meant for another chain must not reach this one.
    let shown = demo(&folder, "--blocks 3").env("WALRAS_CHAIN__ID", "1").succeeds();
    assert_eq!(shown.lines().filter(|line| line.starts_with("Block ")).count(), 3, "{shown}");
    for expected in [
        "Read 54 pools",
        " WETH ",
        " USDC ",
        "Uniswap v3",
        "Uniswap v4",
        "Curve",
        "Balancer stable",
        "Mined on the fork: 0.",
    ] {
        assert!(shown.contains(expected), "no `{expected}` in:\n{shown}");
    }
    let report = fs::read_to_string(folder.path().join("walras-demo.html")).unwrap();
    assert!(report.contains("WETH"));
}

/// The net total in the log of a demo, in wei, and its records.
fn total_and_records(arguments: &str) -> (f64, Vec<Value>) {
    let output = demo(&TempDir::new().unwrap(), arguments).output().unwrap();
    let [records, log] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success() && !log.contains("WARN"), "{log}");
    let total: f64 =
        log.split_once("net=\"").unwrap().1.split_once(' ').unwrap().0.parse().unwrap();
    (total * 1e18, records.lines().map(|line| serde_json::from_str(line).unwrap()).collect())
}

fn float(amount: &Value) -> f64 {
    amount.as_str().unwrap().parse().unwrap()
}

#[test]
fn its_total_is_what_mining_each_plan_earns() {
    let (total, records) = total_and_records("--json");
    let mined: f64 = records.iter().map(|record| float(&record["net_profit"])).sum();
    assert!((total / mined - 1.0).abs() < 0.02, "{total} against {mined}");
}

#[test]
fn with_backrun_its_bundles_land_and_its_total_is_what_they_earn() {
    let (total, records) = total_and_records("--backrun --json");
    let settled = records.iter().flat_map(|record| list(&record["settled"]));
    let landed: Vec<_> = settled.filter(|news| news["outcome"] == "included").collect();
    assert!(landed.iter().filter(|news| !news["target"].is_null()).count() >= 5);
    // The first block's own trade passes through a pool on a ramp.
    assert_eq!(records[1]["settled"][0]["outcome"], "included");
    let before_bids = landed.iter().map(|news| float(&news["net_profit"]) + float(&news["bid"]));
    // The last block's own trade is never mined.
    let earned = before_bids.sum::<f64>() + float(&records.last().unwrap()["net_profit"]);
    assert!((total / earned - 1.0).abs() < 0.02, "{total} against {earned}");
}

#[test]
fn a_report_that_cannot_be_written_is_refused_at_the_start() {
    let error = demo(&TempDir::new().unwrap(), "--report nowhere/demo.html").fails(2);
    assert!(error.starts_with("error: --report nowhere/demo.html: "), "{error}");
}

fn assert_earns_what_it_planned(command: &mut Command) {
    let records = command.json_lines();
    let [record] = &records[..] else { panic!("{records:?}") };
    assert_eq!(record["simulation"]["ok"], true, "{record}");
    assert_eq!(record["simulation"]["profit"], record["plan"]["gross_profit"]);
    assert!(wei(&record["net_profit"]).is_positive());
    assert_eq!(list(&record["quarantined"]).len(), 0);
}

#[tokio::test]
async fn it_recreates_a_snapshot() {
    let folder = TempDir::new().unwrap();
    let market = whole_sample(5).await.market().await.unwrap();
    market.write(File::create(folder.path().join("market.json")).unwrap()).unwrap();
    assert_earns_what_it_planned(&mut demo(&folder, "--snapshot market.json --blocks 1 --json"));
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_of_2023_is_recreated_and_traded() {
    let folder = TempDir::new().unwrap();
    let snapshot = data("mixed-2023.json").canonicalize().unwrap();
    assert_earns_what_it_planned(demo(&folder, "--blocks 1 --json --snapshot").arg(snapshot));
}

/// The living anvils, each with its parent.
#[cfg(unix)]
fn anvils() -> Vec<(u32, u32)> {
    let table = Command::new("ps").args(["-A", "-o", "pid=,ppid=,stat=,comm="]).succeeds();
    let rows = table.lines().map(|row| row.split_whitespace().collect::<Vec<_>>());
    let living = rows.filter(|row| row[3].ends_with("anvil") && !row[2].starts_with('Z'));
    living.map(|row| (row[0].parse().unwrap(), row[1].parse().unwrap())).collect()
}

#[cfg(unix)]
#[tokio::test]
async fn ctrl_c_leaves_no_anvil_behind() {
    let folder = TempDir::new().unwrap();
    let mut running = Running::start(demo(&folder, "--blocks 100000 --json"));
    running.record().await;
    let mut children = anvils();
    children.retain(|&(_, parent)| parent == running.id());
    assert_eq!(children.len(), 2, "the chain and its fork");

    running.stop("INT").await;
    assert!(anvils().iter().all(|(id, _)| children.iter().all(|(child, _)| child != id)));
    assert!(folder.path().join("walras-demo.html").exists());
}
