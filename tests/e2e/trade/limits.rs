//! What the daemon may risk, and its books.

use std::fs;

use alloy::primitives::{Bytes, I256};
use alloy::providers::Provider;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};
use walras_fixtures::TokenKind;

use super::builder::{Builder, COINBASE, include};
use super::stage::{Running, Stage, banned, ether, list, outcomes, pools, wei};
use crate::support::{Finish, shipped};

fn worst_case(record: &Value) -> I256 {
    wei(&record["submission"]["max_fee"])
        * I256::unchecked_from(record["transaction"]["gas"].as_u64().unwrap())
}

fn ledger(stage: &Stage) -> Value {
    serde_json::from_slice(&fs::read(stage.path("market.ledger")).unwrap()).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_plan_shrinks_to_what_may_be_lost_and_nothing_is_signed_beyond_it() {
    let mut stage = Stage::empty().await;
    for percent in [10.0, 20.0, 30.0, 40.0] {
        stage.gap("GAP", TokenKind::Plain, percent).await;
    }
    stage.deploy().await;
    stage.set_base_fee(10).await;
    let builder = Builder::start(&stage).await;
    for (key, max_loss, swaps, obstacle) in [
        ("1", "0.05", 8, None),
        ("1", "0.004", 2, None),
        ("0.004", "0.05", 2, None),
        ("1", "0.001", 8, Some("0.001 is left of submit.max_loss")),
        ("0.001", "0.05", 8, Some("the key has 0.001 ETH")),
    ] {
        stage.set_key_balance(key).await;
        let mut command = builder.daemon(&stage);
        command.env("WALRAS_SUBMIT__MAX_LOSS", max_loss);
        _ = fs::remove_file(stage.path("market"));
        let mut running = Running::start(command);
        let (record, (status, health)) = (running.record().await, running.page("healthz").await);
        assert_eq!(pools(&record).len(), swaps, "{record}");
        match obstacle {
            None => {
                assert!(worst_case(&record) <= ether(key).min(ether(max_loss)) && status == 200)
            }
            Some(reason) => {
                assert!(record["submission"].is_null() && builder.offer(&stage).await.is_none());
                assert!(status == 503 && health.contains(reason), "{health}");
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_first_executors_bid_is_a_fee_that_must_fit_the_loss_limit() {
    let mut stage = Stage::empty().await;
    stage.gap("GAP", TokenKind::Plain, 20.0).await;
    stage.deploy_first_executor().await;
    let builder = Builder::start(&stage).await;
    let mut running = Running::start(builder.daemon(&stage));
    assert!(running.record().await["submission"].is_null());
    let log = running.stop("TERM").await;
    assert!(
        log.contains("is left of submit.max_loss") && log.matches("is safer").count() == 1,
        "{log}"
    );

    let mut command = builder.daemon(&stage);
    command.env("WALRAS_STRATEGY__BID_PERCENT", "5");
    let mut running = Running::start(command);
    let record = running.record().await;
    let gas = I256::unchecked_from(record["simulation"]["gas_used"].as_u64().unwrap());
    let bid = wei(&record["submission"]["priority_fee"]) * gas;
    let twentieth = wei(&record["net_profit"]) / I256::unchecked_from(20);
    assert!(bid <= twentieth && twentieth - bid < gas && worst_case(&record) <= ether("0.05"));
    assert_eq!(outcomes(&builder.build(&stage, &mut running).await), ["included"]);
    assert_eq!(stage.ether(COINBASE).await, bid + I256::ONE);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_builder_that_takes_no_ether_costs_a_block_and_bans_nobody() {
    let (stage, _) = Stage::with_gap(5.0).await;
    let builder = Builder::start(&stage).await;
    stage.order("anvil_setCode", json!([COINBASE, "0xfe"])).await;
    stage.chain.mine().await.unwrap();
    let mut running = Running::start(builder.daemon(&stage));
    let record = running.record().await;
    assert!(record["error"].as_str().unwrap().contains("refused its payment"), "{record}");
    assert!(record["submission"].is_null() && banned(&record).is_empty());
    for _ in 0..4 {
        assert_eq!(running.page("healthz").await.0, 200);
        running.mine(&stage.chain).await;
    }
    assert!(running.page("healthz").await.1.contains("the last 5 blocks failed"));
}

#[tokio::test(flavor = "multi_thread")]
async fn withdraw_pays_out_ether_from_any_executor() {
    for is_old in [false, true] {
        let mut stage = Stage::empty().await;
        let gap = stage.gap("GAP", TokenKind::Plain, 20.0).await;
        stage.deploy_either(is_old).await;
        let mut running = Running::start(stage.walras("run --submit public --json"));
        running.record().await;
        running.mine(&stage.chain).await;
        running.stop("TERM").await;
        // The going price of gas is that of the last ten blocks, in which the fixtures paid a fortune.
        for _ in 0..10 {
            stage.chain.mine().await.unwrap();
        }

        let other = format!("withdraw {} --unwrap", gap.token.address);
        assert!(stage.walras(&other).fails(2).contains("GAP is not the wrapped native token"));
        let (held, before) = (stage.earned().await, stage.wealth().await);
        let arguments =
            if is_old { "withdraw WETH --unwrap --json" } else { "withdraw --unwrap --json" };
        assert_eq!(wei(&stage.mined(&mut stage.walras(arguments)).await["amount"]), held);
        assert!(held > ether("0.3") && stage.earned().await.is_zero());
        assert!(before - stage.wealth().await < ether("0.001"), "only gas is missing");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_ledger_of_version_1_keeps_its_books_and_what_it_had_in_flight() {
    let (stage, _) = Stage::with_gap(5.0).await;
    let builder = Builder::start(&stage).await;
    let mut running = Running::start(builder.daemon(&stage));
    let sent = running.record().await["submission"].clone();
    running.stop("TERM").await;

    // The file is the release's own. Only whose it is, and what is in flight, are this test's.
    let mut old: Value =
        serde_json::from_slice(&fs::read(shipped("tests/fixtures/version-1.ledger")).unwrap())
            .unwrap();
    old["owner"] = json!(stage.key().address());
    let watched = old["watched"].as_array_mut().unwrap();
    watched.retain(|sent| sent["fate"].get("mined").is_none());
    watched.iter_mut().for_each(|old| old["submission"]["nonce"] = sent["nonce"].clone());
    watched.last_mut().unwrap()["submission"] = sent;
    fs::write(stage.path("market.ledger"), old.to_string()).unwrap();

    let before = stage.wealth().await;
    builder.accept(&stage).await;
    stage.chain.mine().await.unwrap();
    let mut running = Running::start(builder.daemon(&stage));
    assert_eq!(outcomes(&running.record().await), ["included"]);
    let new = ledger(&stage);
    assert_eq!(new["version"], 2);
    assert_eq!(
        wei(&new["books"]["total"]) - wei(&old["books"]["total"]),
        stage.wealth().await - before
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn over_300_blocks_of_rivals_lost_bundles_and_restarts_the_ledger_is_exact() {
    let mut stage = Stage::empty().await;
    let gaps =
        [stage.gap("A", TokenKind::Plain, 5.0).await, stage.gap("B", TokenKind::Tether, 5.0).await];
    stage.deploy().await;
    stage.set_key_balance("0.05").await;
    stage.set_base_fee(5).await;
    let (builder, chain) = (Builder::start(&stage).await, &stage.chain);
    let start = || {
        let mut command = builder.daemon(&stage);
        command.env("WALRAS_SUBMIT__MAX_REVERTS", "1000").env("WALRAS_INGEST__AUDIT_POOLS", "0");
        Running::start(command)
    };
    let (before, mut running, mut random) =
        (stage.wealth().await, start(), StdRng::seed_from_u64(13));
    let mut records = vec![running.record().await];
    // Transactions with the key's next nonce that were passed over.
    let (mut lost, mut nonce) = (Vec::<Bytes>::new(), 0);
    let (mut late, mut restarts) = (0, 0);
    for round in 0..310 {
        let next = chain.provider().get_transaction_count(stage.key().address()).await.unwrap();
        if std::mem::replace(&mut nonce, next) != next {
            lost.clear();
        }
        let gap = &gaps[random.random_range(0..2)];
        // The last blocks are calm, so that the books catch up.
        let roll = if round < 300 { random.random_range(0..20) } else { 0 };
        if (1..=9).contains(&roll) {
            chain
                .send(if roll <= 6 { stage.widen(gap, 20_000) } else { stage.nibble(gap) })
                .await
                .unwrap();
        }
        match random.random_range(0..10) {
            _ if round >= 300 => {}
            0 if !lost.is_empty() => {
                include(&stage, &lost[random.random_range(0..lost.len())]).await;
                late += 1;
            }
            1..=3 => builder.accept(&stage).await,
            _ => lost.extend(builder.offer(&stage).await),
        }
        if roll == 19 {
            drop(running);
            chain.mine().await.unwrap();
            (running, restarts) = (start(), restarts + 1);
            let head = chain.block_number().await.unwrap();
            while records.last().unwrap()["block"] != head {
                records.push(running.record().await);
            }
        } else if roll == 18 {
            chain.mine().await.unwrap();
            records.push(running.record().await);
            chain.rollback(1).await.unwrap();
            chain.send(stage.nibble(gap)).await.unwrap();
            records.push(running.mine(chain).await);
        } else {
            records.push(running.mine(chain).await);
        }
    }

    let settled: Vec<_> = records.iter().flat_map(|record| list(&record["settled"])).collect();
    let count = |is: fn(&Value) -> bool| settled.iter().filter(|news| is(news)).count();
    assert!(late >= 10 && restarts >= 5 && count(|news| news["outcome"] == "included") >= 30);
    assert!(
        count(|news| news["outcome"] == "reverted") >= 10
            && count(|news| news["outcome"] == "reorged") >= 1
    );
    assert!(
        count(|news| news["failed_parts"] != 0) >= 1 && count(|news| news["refill"] != "0") >= 1
    );
    let change = stage.wealth().await - before;
    assert_eq!(wei(&ledger(&stage)["books"]["total"]), change);
    assert_eq!(settled.iter().map(|news| wei(&news["net_profit"])).sum::<I256>(), change);
    assert!(records.iter().all(|record| banned(record).is_empty()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_nonce_that_another_transaction_spends_books_nothing_and_holds_nothing_up() {
    let (stage, _) = Stage::with_gap(5.0).await;
    let builder = Builder::start(&stage).await;
    let mut running = Running::start(builder.daemon(&stage));
    let nonce = running.record().await["submission"]["nonce"].as_u64().unwrap();
    running.mine(&stage.chain).await;
    stage.chain.transact(stage.key().address(), Some(COINBASE), []).await.unwrap();
    let record = running.record().await;
    assert!(
        outcomes(&record) == ["expired"] && record["submission"]["nonce"] == nonce + 1,
        "{record}"
    );
    assert!(ledger(&stage)["nonces"][nonce.to_string()]["fate"].get("foreign").is_some());
    assert_eq!(ledger(&stage)["books"]["total"], "0");
}
