//! Running without `--submit`.

use std::sync::{Arc, Mutex};

use alloy::primitives::Bytes;
use alloy::providers::Provider;
use walras_fixtures::TokenKind;

use super::stage::{Running, Stage, address, wei};

#[tokio::test(flavor = "multi_thread")]
async fn without_submit_no_sending_method_reaches_the_endpoint() {
    let mut stage = Stage::empty().await;
    stage.gap("GAP", TokenKind::Plain, 5.0).await;
    // With a key and an executor, only the flag is missing.
    stage.deploy().await;

    let methods = Arc::new(Mutex::new(Vec::new()));
    let seen = Arc::clone(&methods);
    stage
        .intercept(move |call| {
            seen.lock().unwrap().push(call["method"].clone());
            true
        })
        .await;

    for command in ["run", "dry-run"] {
        let last = stage.chain.block_number().await.unwrap() + 1;
        let mut running =
            Running::start(stage.walras(&format!("{command} --json --until-block {last}")));
        assert_eq!(running.record().await["simulation"]["ok"], true);
        assert_eq!(running.mine(&stage.chain).await["simulation"]["ok"], true);
        running.succeeds().await;
    }

    let methods = methods.lock().unwrap().clone();
    assert!(methods.contains(&"eth_getStorageAt".into()));
    for method in methods.iter().map(|method| method.as_str().unwrap()) {
        let reads =
            ["eth_chainId", "eth_blockNumber", "eth_call", "eth_createAccessList", "eth_gasPrice"];
        assert!(method.starts_with("eth_get") || reads.contains(&method), "{method}");
    }
    let sent = stage.chain.provider().get_transaction_count(stage.key().address()).pending();
    assert_eq!(sent.await.unwrap(), 1, "the deployment alone");
}

#[tokio::test]
async fn the_printed_transaction_does_on_the_chain_what_it_did_on_the_fork() {
    let mut stage = Stage::with_market(2).await;
    stage.deploy().await;
    let mut running = Running::start(stage.walras("dry-run --json --until-block 0"));
    let record = running.record().await;
    running.succeeds().await;

    let (transaction, simulation) = (&record["transaction"], &record["simulation"]);
    let (from, to) = (address(&transaction["from"]), address(&transaction["to"]));
    let data: Bytes = transaction["data"].as_str().unwrap().parse().unwrap();
    let gas = transaction["gas"].as_u64().unwrap();
    let receipt = stage.chain.transact_with_gas(from, Some(to), data, gas).await.unwrap();
    assert!(receipt.status());
    assert_eq!(simulation["gas_used"], receipt.gas_used);
    assert_eq!(wei(&simulation["profit"]), stage.earned().await);
}

#[tokio::test]
async fn less_than_the_minimum_profit_is_no_trade() {
    let stage = Stage::empty().await;
    stage.gap("GAP", TokenKind::Plain, 5.0).await;
    let handle = async |min_profit: &str| {
        let mut command = stage.walras("run --json --until-block 0");
        command.env("WALRAS_STRATEGY__MIN_PROFIT", min_profit);
        Running::start(command).record().await
    };
    let net_profit = wei(&handle("0").await["net_profit"]).as_u64();
    let refused = handle(&format!("{}e-18", net_profit + 1)).await;
    assert_eq!(refused["status"], "nothing");
    assert!(["plan", "transaction", "simulation"].iter().all(|key| refused[key].is_null()));
}
