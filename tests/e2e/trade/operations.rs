//! Metrics, health, signals and blocks that come too fast.

use std::sync::{Arc, Mutex};

use serde_json::Value;
use tokio::sync::watch;
use walras_fixtures::{PoolSpec, TokenKind, Traffic};
use walras_pools::Market;

use super::stage::{Running, Stage, address, eventually, list};
use crate::support::{Finish, walras};

#[tokio::test]
async fn it_is_healthy_while_blocks_come_and_ends_cleanly_on_sigterm() {
    let stage = Stage::empty().await;
    stage.gap("GAP", TokenKind::Plain, 5.0).await;
    let mut command = stage.walras("run --json --log-format json --state market --db run.db");
    command.env("WALRAS_METRICS__LISTEN", "0").env("WALRAS_METRICS__STALE_SECONDS", "2");
    let mut running = Running::start(command);
    running.record().await;
    let health = async |running: &Running| running.page("healthz").await.0;

    eventually(async || (health(&running).await == 503).then_some(())).await;
    let last = eventually(async || {
        let record = running.mine(&stage.chain).await;
        (health(&running).await == 200).then_some(record["block"].as_u64().unwrap())
    })
    .await;

    let (_, metrics) = running.page("metrics").await;
    for line in [
        &format!("walras_head_block {last}\n"),
        "walras_head_lag_seconds ",
        "walras_stage_seconds_bucket{stage=\"simulate\",",
        "walras_solves_total{status=\"optimal\"} ",
        "walras_solver_gap_ratio ",
        "walras_simulated_profit_eth 0.02",
        "walras_realised_profit_eth 0\n",
        "walras_blocks_total{status=\"profitable\"} ",
        "walras_transactions_total{outcome=\"reverted\"} 0\n",
        "walras_reorgs_total 0\n",
        "walras_rpc_requests_total",
        "walras_quarantined 0\n",
    ] {
        assert!(metrics.contains(&format!("\n{line}")), "no `{line}` in:\n{metrics}");
    }

    let log = running.stop("TERM").await;
    assert!(log.lines().all(|line| serde_json::from_str::<Value>(line).is_ok()), "{log}");
    assert_eq!(Market::read(stage.path("market")).unwrap().block(), Some(last));
    walras().current_dir(stage.path("")).args(["report", "run.db", "--out", "run.html"]).succeeds();
}

#[cfg(unix)]
#[tokio::test]
async fn blocks_that_pile_up_are_applied_but_not_solved() {
    let stage = Stage::with_market(7).await;
    let last = stage.chain.block_number().await.unwrap() + 20;
    let mut running = Running::start(stage.walras(&format!("run --json --until-block {last}")));
    running.record().await;

    running.signal("STOP");
    let mut traffic = Traffic::new(7);
    while traffic.step(&stage.chain).await.unwrap() < last {}
    running.signal("CONT");

    let mut records = vec![running.record().await];
    while records.last().unwrap()["block"] != last {
        records.push(running.record().await);
    }
    running.succeeds().await;
    assert!(records.len() < 20, "every block was solved");
    let newest = records.last().unwrap();
    assert_eq!(newest["simulation"]["profit"], newest["plan"]["gross_profit"]);
    assert!(newest["status"] == "profitable" && newest["quarantined"].is_null(), "{newest}");
}

#[tokio::test]
async fn simulating_a_pair_that_it_has_never_touched_waits_for_the_node_once() {
    let stage = Stage::empty().await;
    let chain = &stage.chain;
    let first = stage.gap("ONE", TokenKind::Plain, 5.0).await.token;
    let second = stage.gap("TWO", TokenKind::Plain, 5.0).await.token;
    let mut command = stage.walras("run --json");
    command.env("WALRAS_METRICS__LISTEN", "0");
    let mut running = Running::start(command);
    running.record().await;
    let waits = async |running: &Running| running.metric("walras_state_waits_total").await;

    let before = waits(&running).await;
    running.mine(chain).await;
    assert_eq!(waits(&running).await - before, 1.0, "the same plan");

    let pair =
        chain.add_pool(PoolSpec::uniswap_v2([(&first, 1.1e6), (&second, 1e6)])).await.unwrap();
    let record = running.record().await;
    assert_eq!(record["block"], chain.block_number().await.unwrap());
    assert!(list(&record["plan"]["swaps"]).iter().any(|swap| address(&swap["pool"]) == pair));
    assert_eq!(waits(&running).await - before, 2.0, "a plan with a new pair");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_new_head_or_a_signal_ends_work_that_is_stuck_on_the_node() {
    let mut stage = Stage::empty().await;
    stage.gap("GAP", TokenKind::Plain, 5.0).await;
    // The block whose storage the node never gives, and word of each request for it.
    let stuck = Arc::new(Mutex::new(String::new()));
    let (block, (tell, mut told)) = (Arc::clone(&stuck), watch::channel(String::new()));
    stage
        .intercept(move |call| {
            let block = block.lock().unwrap().clone();
            let is_stuck = !call["params"][2].is_null() && call.to_string().contains(&block);
            if is_stuck {
                tell.send_replace(block);
            }
            !is_stuck
        })
        .await;
    let node = stage.node().await;
    let head = node.head().await.unwrap().hash.to_string();
    stuck.lock().unwrap().clone_from(&head);

    let mut command = stage.walras("run --json");
    command.env("WALRAS_RPC__TIMEOUT_SECONDS", "3600").env("WALRAS_METRICS__LISTEN", "0");
    let mut running = Running::start(command);
    told.wait_for(|block| *block == head).await.unwrap();
    assert_eq!(running.page("metrics").await.0, 200, "the runtime is free meanwhile");
    assert_eq!(running.mine(&stage.chain).await["status"], "profitable");

    // Every hash holds the empty string.
    stuck.lock().unwrap().clear();
    stage.chain.mine().await.unwrap();
    told.wait_for(String::is_empty).await.unwrap();
    running.stop("TERM").await;
}
