//! Ways in which a trade could lose money: to a rival, to a token, or to our own mistakes.

use std::collections::BTreeSet;

use alloy::primitives::{Address, B256, I256, U256};
use serde_json::{Value, json};
use walras_fixtures::{Action, TokenKind};
use walras_pools::Market;

use super::builder::{Builder, COINBASE, include};
use super::gates;
use super::stage::{Running, Stage, banned, ether, list, outcomes, pools, wei};

/// A builder that no earlier block shows, and so no simulation.
const NEWCOMER: Address = Address::repeat_byte(0xb2);

fn percent(amount: I256, percent: u8) -> I256 {
    amount * I256::unchecked_from(percent) / I256::unchecked_from(100)
}

fn gas_used(record: &Value) -> f64 {
    record["simulation"]["gas_used"].as_f64().unwrap()
}

#[tokio::test]
async fn a_public_trade_that_a_rival_beats_pays_its_gas_and_no_bid() {
    let (stage, gap) = Stage::with_gap(20.0).await;
    let (before, mut command) = (stage.wealth().await, stage.walras("run --submit public --json"));
    command.env("WALRAS_STRATEGY__BID_PERCENT", "90");
    let mut running = Running::start(command);
    assert!(wei(&running.record().await["simulation"]["bid"]) > ether("0.2"));

    stage.chain.send(stage.nibble(&gap)).await.unwrap();
    let record = running.mine(&stage.chain).await;
    assert_eq!(outcomes(&record), ["reverted"]);
    let loss = before - stage.wealth().await;
    assert!(
        loss < ether("0.0001") && wei(&record["settled"][0]["net_profit"]) == -loss,
        "{record}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_key_that_only_wins_never_runs_dry_and_the_builder_gets_its_share() {
    let (stage, gap) = Stage::with_gap(20.0).await;
    stage.set_key_balance("0.05").await;
    // Without refills, the gas would empty the key after five trades.
    stage.set_base_fee(60).await;
    let builder = Builder::start(&stage).await;
    let (before, mut running) = (stage.wealth().await, Running::start(builder.daemon(&stage)));
    running.record().await;

    let mut settled = Vec::new();
    for _ in 0..10 {
        let news = builder.build(&stage, &mut running).await["settled"][0].clone();
        assert_eq!(news["outcome"], "included", "{}", running.log());
        let (bid, net) = (wei(&news["bid"]), wei(&news["bid"]) + wei(&news["net_profit"]));
        assert!(percent(net, 89) < bid && bid <= percent(net, 90), "{news}");
        assert!(stage.ether(stage.key().address()).await > ether("0.035"));
        settled.push(news);
        stage.chain.send(stage.widen(&gap, 100_000)).await.unwrap();
        running.mine(&stage.chain).await;
    }
    let sum = |field: &str| settled.iter().map(|news| wei(&news[field])).sum::<I256>();
    assert_eq!(stage.wealth().await - before, sum("net_profit"));
    assert_eq!(stage.earned().await, sum("profit") - sum("refill"));
    assert!(stage.ether(COINBASE).await > sum("bid"));
    assert!(settled.iter().any(|news| news["refill"] == "0"), "not every trade pays for a refill");
    let balance = stage.ether(stage.key().address()).await.as_u64() as f64 / 1e18;
    assert!((running.metric("walras_key_balance_eth").await - balance).abs() < 1e-12);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_that_burns_gas_for_a_priority_fee_burns_it_in_simulation_too() {
    for is_old in [false, true] {
        let mut stage = Stage::empty().await;
        stage.gated_gap(&gates::if_tipped(&gates::BURN), 30.0).await;
        stage.deploy_either(is_old).await;
        let builder = Builder::start(&stage).await;
        let (before, mut command) = (stage.wealth().await, builder.daemon(&stage));
        command.env("WALRAS_SUBMIT__MAX_LOSS", "10");
        let mut running = Running::start(command);
        let sent = running.record().await;
        assert!(gas_used(&sent) > 230_000.0, "{sent}");
        assert_eq!(sent["transaction"]["priority_fee"], sent["submission"]["priority_fee"]);
        assert_eq!(outcomes(&builder.build(&stage, &mut running).await), ["included"]);
        let (kept, net) = (stage.wealth().await - before, wei(&sent["net_profit"]));
        assert!(percent(net, 9) < kept && kept < percent(net, 11), "{kept} of {net}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn gas_that_no_simulation_shows_comes_out_of_the_bid_or_stops_the_bundle() {
    // At first the trade nets much more than the token's 9,000 gas, and then half of that.
    let mut base_fee = 20_000_000_000;
    for outcome in ["included", "expired"] {
        let mut stage = Stage::empty().await;
        stage.gated_gap(&gates::if_built_by(NEWCOMER, &gates::DEAR), 5.0).await;
        stage.deploy().await;
        // An empty block lowers the base fee by an eighth.
        stage.chain.set_base_fee(base_fee / 7 * 8).await.unwrap();
        let builder = Builder::start(&stage).await;
        stage.chain.set_base_fee(base_fee).await.unwrap();
        let (before, mut command) = (stage.wealth().await, builder.daemon(&stage));
        command.env("WALRAS_STRATEGY__BID_PERCENT", "100").env("WALRAS_SUBMIT__MAX_LOSS", "1");
        let mut running = Running::start(command);
        let sent = running.record().await;
        assert_eq!(sent["submission"]["accepted"], true);
        base_fee = wei(&sent["simulation"]["profit"]).as_u64() / (gas_used(&sent) as u64 + 4500);

        stage.order("anvil_setCoinbase", json!([NEWCOMER])).await;
        stage.order("anvil_setBalance", json!([NEWCOMER, "0x1"])).await;
        assert_eq!(outcomes(&builder.build(&stage, &mut running).await), [outcome]);
        assert!(stage.wealth().await >= before);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lost_bundle_that_is_mined_long_after_is_booked_also_across_a_restart() {
    for restarts in [false, true] {
        let (stage, _) = Stage::with_gap(5.0).await;
        let builder = Builder::start(&stage).await;
        let (before, mut running) = (stage.wealth().await, Running::start(builder.daemon(&stage)));
        let sent = running.record().await["submission"]["hash"].clone();
        let signed = builder.offer(&stage).await.unwrap();
        // Each of these blocks signs another with the same nonce.
        for _ in 0..20 {
            running.mine(&stage.chain).await;
        }
        let mut news = Vec::new();
        if restarts {
            running.stop("TERM").await;
            include(&stage, &signed).await;
            stage.chain.mine().await.unwrap();
            running = Running::start(builder.daemon(&stage));
            news = list(&running.record().await["settled"]);
        } else {
            include(&stage, &signed).await;
        }
        for _ in 0..if restarts { 2 } else { 1 } {
            news.extend(list(&running.mine(&stage.chain).await["settled"]));
        }
        news.retain(|news| news["outcome"] != "expired");
        let [late] = &news[..] else { panic!("{news:?}") };
        assert!(late["hash"] == sent && late["outcome"] == "reverted", "{late}");
        assert_eq!(wei(&late["net_profit"]), stage.wealth().await - before);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pool_that_moves_costs_only_its_own_cycle() {
    let mut stage = Stage::empty().await;
    let mut gaps = Vec::new();
    for percent in [4.0, 6.0, 8.0, 10.0, 12.0, 14.0] {
        gaps.push(stage.gap("GAP", TokenKind::Plain, percent).await);
    }
    stage.deploy().await;
    let builder = Builder::start(&stage).await;
    let mut command = builder.daemon(&stage);
    command.env("WALRAS_STRATEGY__BID_PERCENT", "0");
    let mut running = Running::start(command);
    let planned = running.record().await;
    assert_eq!(pools(&planned).len(), 12);

    let (pool, amount) = (gaps[0].pools[0], U256::from(10_u64.pow(15)));
    let (token_in, token_out) = (stage.chain.weth().address, gaps[0].token.address);
    stage.chain.send(Action::Swap { pool, token_in, token_out, amount }).await.unwrap();
    let record = builder.build(&stage, &mut running).await;
    assert!(
        outcomes(&record) == ["included"] && record["settled"][0]["failed_parts"] == 1,
        "{record}"
    );
    assert!(stage.earned().await >= percent(wei(&planned["plan"]["gross_profit"]), 95));
    assert_eq!((pools(&record), banned(&record)), (BTreeSet::from(gaps[0].pools), vec![]));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_that_fails_only_on_the_chain_takes_neither_the_profit_nor_the_gas_of_the_others() {
    for failure in [&gates::REFUSE[..], &gates::INVALID] {
        let mut stage = Stage::empty().await;
        // One runs before the honest part and one after it.
        for percent in [30.0, 5.0] {
            stage.gated_gap(&gates::if_built_by(NEWCOMER, failure), percent).await;
        }
        stage.gap("GOOD", TokenKind::Plain, 10.0).await;
        stage.deploy().await;
        let builder = Builder::start(&stage).await;
        let (before, mut running) = (stage.wealth().await, Running::start(builder.daemon(&stage)));
        assert_eq!(pools(&running.record().await).len(), 6);

        stage.order("anvil_setCoinbase", json!([NEWCOMER])).await;
        let record = builder.build(&stage, &mut running).await;
        let news = &record["settled"][0];
        assert!(news["outcome"] == "included" && news["failed_parts"] == 2, "{record}");
        assert_eq!(wei(&news["net_profit"]), stage.wealth().await - before);
        assert!(wei(&news["net_profit"]) > ether("0.009"), "a tenth of what the honest gap pays");
        assert_eq!(banned(&record).len(), 2, "the head now shows that builder");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_that_refuses_a_high_gas_price_never_holds_up_an_honest_gap() {
    // Only the old executor, whose bid is in its fee, pays such a price at a low base fee.
    for (is_old, gwei) in [(false, 1), (false, 60), (true, 1)] {
        let mut stage = Stage::empty().await;
        let picky = stage.gated_gap(&gates::if_gas_is_over_50_gwei(&gates::REFUSE), 30.0).await;
        let honest = stage.gap("GOOD", TokenKind::Plain, 10.0).await;
        stage.deploy_either(is_old).await;
        stage.set_base_fee(gwei).await;
        let builder = Builder::start(&stage).await;
        let mut command = builder.daemon(&stage);
        command.env("WALRAS_SUBMIT__MAX_LOSS", "10");
        let mut running = Running::start(command);
        let sent = running.record().await;
        let is_refused = is_old || gwei > 50;
        assert_eq!(banned(&sent), Vec::from_iter(is_refused.then_some(picky.token.address)));
        assert!(pools(&sent).contains(&honest.pools[0]));
        let record = builder.build(&stage, &mut running).await;
        assert!(outcomes(&record) == ["included"] && record["settled"][0]["failed_parts"] == 0);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pool_whose_log_the_node_dropped_is_mended_and_not_banned() {
    let (mut stage, gap) = Stage::with_gap(5.0).await;
    stage.add_proxy(false).await;
    let builder = Builder::start(&stage).await;
    let mut command = builder.daemon(&stage);
    command.env("WALRAS_INGEST__AUDIT_POOLS", "0");
    let mut running = Running::start(command);
    running.record().await;

    let dropped = json!(gap.pools[0]);
    stage.proxy().script().tamper = Box::new(move |method, _, mut answer| {
        if let ("eth_getLogs", Some(logs)) = (method, answer.as_array_mut()) {
            logs.retain(|log| log["address"] != dropped);
        }
        Ok(answer)
    });
    stage.chain.send(stage.nibble(&gap)).await.unwrap();
    stage.chain.send(stage.widen(&gap, 1000)).await.unwrap();
    let record = running.mine(&stage.chain).await;
    assert_eq!((pools(&record), banned(&record)), (BTreeSet::from(gap.pools), vec![]));

    // The feed has been mended too, or its checkpoint would bring the wrong state back.
    stage.proxy().script().tamper = Box::new(|_, _, answer| Ok(answer));
    running.mine(&stage.chain).await;
    assert_eq!(running.metric("walras_mended_pools_total").await, 1.0);
    running.stop("TERM").await;
    let saved = Market::read(stage.path("market")).unwrap();
    assert_eq!(saved.pool(&gap.pools[0]), stage.chain.market().await.unwrap().pool(&gap.pools[0]));

    let mut running = Running::start(builder.daemon(&stage));
    running.record().await;
    assert_eq!(outcomes(&builder.build(&stage, &mut running).await)[0], "included");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_that_reads_without_end_is_banned_within_a_budget() {
    for (gate, is_plain, offence) in [
        (&gates::READ_FRESH_SLOTS[..], false, "it reads over 72 slots"),
        (&gates::READ_FRESH_SLOTS, true, "it reads over 72 slots"),
        (&gates::CHASE_POINTERS, true, "wait for the node 17 times"),
    ] {
        let mut stage = Stage::empty().await;
        let token = stage.gated_gap(gate, 30.0).await.token.address;
        for slot in (1000..1050).map(U256::from) {
            let next = B256::from(slot + U256::ONE);
            stage.order("anvil_setStorageAt", json!([token, slot, next])).await;
        }
        let honest = stage.gap("GOOD", TokenKind::Plain, 5.0).await;
        stage.deploy().await;
        stage.add_proxy(false).await;
        if is_plain {
            stage.proxy().script().be_plain();
        }
        let builder = Builder::start(&stage).await;
        let mut running = Running::start(builder.daemon(&stage));
        let record = running.record().await;
        assert_eq!((pools(&record), banned(&record)), (BTreeSet::from(honest.pools), vec![token]));
        assert!(record["quarantined"][0]["reason"].as_str().unwrap().contains(offence), "{record}");
        assert!(running.metric("walras_state_reads_total").await < 200.0);
        assert!(running.metric("walras_state_waits_total").await < 30.0);
        assert_eq!(outcomes(&builder.build(&stage, &mut running).await), ["included"]);
    }
}
