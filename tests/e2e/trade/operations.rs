//! Metrics, health, signals and blocks that come too fast.

use serde_json::Value;
use walras_fixtures::{TokenKind, Traffic};
use walras_pools::Market;

use super::stage::{Running, Stage, client, eventually};

#[tokio::test]
async fn it_is_healthy_while_blocks_come_and_ends_cleanly_on_sigterm() {
    let stage = Stage::empty().await;
    stage.gap("GAP", TokenKind::Plain, 5.0).await;
    let mut command = stage.walras("run --json --log-format json --state market");
    command.env("WALRAS_METRICS__LISTEN", "0").env("WALRAS_METRICS__STALE_SECONDS", "2");
    let mut running = Running::start(command);
    running.record().await;
    let log = running.log();
    let url = &log[log.find("http://127.0.0.1:").unwrap()..log.find("/metrics").unwrap()];
    let get = async |path| client().get(format!("{url}/{path}")).send().await.unwrap();

    eventually(async || (get("healthz").await.status() == 503).then_some(())).await;
    let last = eventually(async || {
        let record = running.mine(&stage.chain).await;
        (get("healthz").await.status() == 200).then_some(record["block"].as_u64().unwrap())
    })
    .await;

    let metrics = get("metrics").await.text().await.unwrap();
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
