//! `run --submit public`, and `withdraw`.

use std::time::Duration;

use alloy::primitives::{B256, I256};
use alloy::providers::Provider;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde_json::Value;
use tokio::time::sleep;
use walras_fixtures::{Action, Chain, Quirk, TokenKind, Traffic};

use super::stage::{Running, Stage, address, eventually, list, outcomes, wei};

const GWEI: u64 = 1_000_000_000;
const RUN: &str = "run --submit public --json --state market";

async fn ether(stage: &Stage) -> I256 {
    stage.ether(stage.key().address()).await
}

fn hash(value: &Value) -> B256 {
    value["hash"].as_str().unwrap().parse().unwrap()
}

#[tokio::test]
async fn amid_traffic_and_bad_tokens_the_balance_rises_by_exactly_the_reported_profit() {
    let mut stage = Stage::with_market(6).await;
    let mut bad = Vec::new();
    for quirk in [Quirk::Tax { ppm: 20_000 }, Quirk::Honeypot] {
        let token = stage.gap("BAD", TokenKind::Hostile, 20.0).await.token.address;
        stage.chain.perform(Action::Misbehave { token, quirk }).await.unwrap();
        bad.push(token);
    }
    let pausing = stage.gap("PAUSE", TokenKind::Hostile, 20.0).await;
    stage.deploy().await;
    let (chain, ether_before) = (&stage.chain, ether(&stage).await);

    let last = chain.block_number().await.unwrap() + 10;
    let mut command = stage.walras(&format!("{RUN} --until-block {last}"));
    command.env("WALRAS_STRATEGY__BID_PERCENT", "10");
    let mut running = Running::start(command);
    let mut records = vec![running.record().await];
    let mut traffic = Traffic::new(6).actions(6).without_new_pools();
    for round in 1..=10 {
        // Everything else in a block comes after the agent's transaction, which bids more.
        traffic.send(chain).await.unwrap();
        if round == 10 {
            // The last record waits for the fate of its own transaction.
            chain.mine().await.unwrap();
            let sender = stage.key().address();
            let count = || chain.provider().get_transaction_count(sender);
            let mined = count().await.unwrap();
            eventually(async || (count().pending().await.unwrap() > mined).then_some(())).await;
            chain.mine().await.unwrap();
            records.push(running.record().await);
            break;
        }
        records.push(running.mine(chain).await);
        if round == 4 {
            // Going first, these move a pool of the plan only if it trades the token.
            let (token, pool) = (pausing.token.address, pausing.pools[0]);
            let token_in = chain.weth().address;
            chain
                .send(Action::Push { pool, token_in, token_out: token, ppm: 50_000 })
                .await
                .unwrap();
            chain.send(Action::Misbehave { token, quirk: Quirk::Pause(true) }).await.unwrap();
            bad.push(token);
        }
    }
    let log = running.succeeds().await;
    assert!(log.contains("front-run") && log.contains("realised in this run"));
    assert!(!log.contains(&alloy::hex::encode(stage.key().to_bytes())));

    let bans = records.iter().flat_map(|record| list(&record["quarantined"]));
    let mut banned: Vec<_> = bans.map(|ban| address(&ban["address"])).collect();
    banned.sort();
    bad.sort();
    assert_eq!(banned, bad);

    let settled: Vec<_> = records.iter().flat_map(|record| list(&record["settled"])).collect();
    let sent: Vec<_> = records.iter().filter(|record| !record["submission"].is_null()).collect();
    assert!(sent.len() >= 6 && sent.len() == settled.len(), "{log}");
    for (record, news) in sent.iter().zip(&settled) {
        assert_eq!(hash(&record["submission"]), hash(news));
        let traded =
            |token: Value| list(&record["plan"]["swaps"]).iter().any(|s| s["token_in"] == token);
        let moved =
            record["block"] == last - 6 && traded(format!("{:#x}", pausing.token.address).into());
        assert_eq!(news["outcome"], if moved { "reverted" } else { "included" }, "{log}");
        if !moved {
            let (bid, earned) = (wei(&news["bid"]), wei(&record["simulation"]["profit"]));
            assert_eq!(wei(&news["profit"]) + bid, earned);
            // The executor counts its own gas to within a thousand, and never too low.
            let tenth = (earned - wei(&news["gas_cost"])) / I256::unchecked_from(10);
            assert!(bid <= tenth && tenth - bid < I256::unchecked_from(100 * GWEI / 10), "{news}");
            assert_eq!(record["submission"]["priority_fee"], "1");
        }
    }
    let sum = |field: &str| settled.iter().map(|news| wei(&news[field])).sum::<I256>();
    assert_eq!(stage.earned().await, sum("profit"));
    assert_eq!(ether_before - ether(&stage).await, sum("gas_cost"));

    let withdrawn = stage.mined(&mut stage.walras("withdraw weth --json")).await;
    assert_eq!(wei(&withdrawn["amount"]), sum("profit"));
    let owned = chain.balance(chain.weth().address, stage.key().address()).await.unwrap();
    assert_eq!((I256::from_raw(owned), stage.earned().await), (sum("profit"), I256::ZERO));
}

#[tokio::test]
async fn when_the_state_moves_it_reverts_whole_and_a_run_of_that_stops_sending_for_good() {
    let (stage, gap) = Stage::with_gap(5.0).await;
    let start = || {
        let mut command = stage.walras(RUN);
        command.env("WALRAS_SUBMIT__MAX_REVERTS", "2");
        Running::start(command)
    };
    let mut running = start();
    let mut record = running.record().await;
    for _ in 0..2 {
        assert_eq!(record["submission"]["accepted"], true);
        let before = ether(&stage).await;
        stage.chain.send(stage.nibble(&gap)).await.unwrap();
        record = running.mine(&stage.chain).await;
        assert_eq!(outcomes(&record), ["reverted"]);
        assert_eq!(wei(&record["settled"][0]["net_profit"]), ether(&stage).await - before);
    }
    assert_eq!(stage.earned().await, I256::ZERO);
    assert!(record["status"] == "profitable" && record["submission"].is_null());
    assert!(running.stop("TERM").await.contains("submit.max_reverts"));

    let record = start().record().await;
    assert!(record["status"] == "profitable" && record["submission"].is_null());
}

#[tokio::test]
async fn a_loss_stops_sending_even_if_it_came_while_the_agent_was_down() {
    let (stage, gap) = Stage::with_gap(5.0).await;
    let start = |max_loss| {
        let mut command = stage.walras(RUN);
        command.env("WALRAS_SUBMIT__MAX_LOSS", max_loss);
        Running::start(command)
    };
    let mut running = start("0.05");
    assert_eq!(running.record().await["submission"]["accepted"], true);
    drop(running);
    stage.chain.perform(stage.nibble(&gap)).await.unwrap();

    let mut running = start("1e-9");
    let mut record = running.record().await;
    while record["settled"].is_null() {
        record = running.record().await;
    }
    assert_eq!(outcomes(&record), ["reverted"]);
    assert!(running.mine(&stage.chain).await["submission"].is_null());
    assert!(running.log().contains("has reached submit.max_loss"));
}

/// Mines a block at `base_fee` that leaves the record's transaction waiting, and gives its record.
#[cfg(unix)]
async fn pass_over(chain: &Chain, running: &mut Running, record: &Value, base_fee: u64) -> Value {
    let (node, sent) = (chain.provider(), hash(&record["submission"]));
    running.signal("STOP");
    let signed = node.get_raw_transaction_by_hash(sent).await.unwrap().unwrap();
    node.raw_request::<_, Value>("anvil_dropTransaction".into(), [sent]).await.unwrap();
    chain.set_base_fee(base_fee).await.unwrap();
    chain.mine().await.unwrap();
    chain.set_base_fee(GWEI / 10).await.unwrap();
    drop(node.send_raw_transaction(&signed).await.unwrap());
    running.signal("CONT");
    running.record().await
}

#[cfg(unix)]
#[tokio::test]
async fn a_transaction_that_misses_its_block_is_replaced_or_reverts_on_chain() {
    let (stage, _) = Stage::with_gap(5.0).await;
    let chain = &stage.chain;
    let mut running = Running::start(stage.walras(RUN));
    let first = running.record().await;
    let second = pass_over(chain, &mut running, &first, GWEI / 10).await;
    assert_eq!(outcomes(&second), ["expired"]);
    let [old, new] = [&first, &second].map(|record| &record["submission"]);
    assert!(new["accepted"] == true && new["nonce"] == old["nonce"], "{second}");
    for fee in ["max_fee", "priority_fee"] {
        assert!(wei(&new[fee]).as_u64() * 10 > wei(&old[fee]).as_u64() * 11, "{fee}");
    }

    // Nothing pays at this price, so nothing replaces the second.
    let third = pass_over(chain, &mut running, &second, 1000 * GWEI).await;
    assert!(outcomes(&third) == ["expired"] && third["submission"].is_null(), "{third}");
    let late = running.mine(chain).await;
    assert_eq!(outcomes(&late), ["reverted"]);
    assert_eq!(hash(&late["settled"][0]), hash(new));
    assert_eq!(stage.earned().await, I256::ZERO);
}

#[tokio::test]
async fn a_reorg_takes_a_reported_profit_back() {
    let (stage, _) = Stage::with_gap(5.0).await;
    let mut running = Running::start(stage.walras(RUN));
    running.record().await;
    let included = running.mine(&stage.chain).await;
    assert_eq!(outcomes(&included), ["included"]);

    stage.chain.rollback(1).await.unwrap();
    let mut records = vec![included];
    stage.chain.mine().await.unwrap();
    while !outcomes(records.last().unwrap()).contains(&"reorged".into()) {
        records.push(running.record().await);
    }
    let settled = records.iter().flat_map(|record| list(&record["settled"]));
    assert_eq!(settled.map(|news| wei(&news["profit"])).sum::<I256>(), stage.earned().await);
}

#[cfg(unix)]
#[tokio::test]
async fn nothing_is_sent_for_a_block_that_the_chain_has_left_behind() {
    let (stage, _) = Stage::with_gap(5.0).await;
    let last = stage.chain.block_number().await.unwrap() + 1;
    let mut running = Running::start(stage.walras(&format!("{RUN} --until-block {last}")));
    running.record().await;

    // It hears of the last block only when there is a newer one. Its first transaction is priced out.
    running.signal("STOP");
    stage.chain.set_base_fee(GWEI).await.unwrap();
    stage.chain.mine().await.unwrap();
    stage.chain.mine().await.unwrap();
    running.signal("CONT");
    let record = running.record().await;
    assert!(record["status"] == "profitable" && record["submission"].is_null(), "{record}");
    assert!(running.succeeds().await.contains("the next block has been mined"));
}

#[tokio::test]
#[ignore = "takes minutes"]
async fn soak_the_books_are_exact_on_a_chain_that_does_not_wait() {
    let mut stage = Stage::with_market(8).await;
    stage.deploy().await;
    let (chain, ether_before) = (&stage.chain, ether(&stage).await);
    let mut command = stage.walras(RUN);
    command.env("WALRAS_SUBMIT__MAX_REVERTS", "1000").env("WALRAS_SUBMIT__MAX_LOSS", "1000");
    let mut running = Running::start(command);
    let mut records = vec![running.record().await];

    let (last, mut random) = (chain.block_number().await.unwrap() + 200, StdRng::seed_from_u64(8));
    let mining = async {
        let mut traffic = Traffic::new(8);
        while traffic.step(chain).await.unwrap() < last {
            sleep(Duration::from_millis(random.random_range(0..500))).await;
            if random.random_ratio(1, 15) {
                chain.rollback(1).await.unwrap();
            }
        }
        // Nothing pays from here on, and whatever is in flight comes to its end.
        chain.set_base_fee(1_000_000 * GWEI).await.unwrap();
        for _ in 0..10 {
            chain.mine().await.unwrap();
        }
    };
    let reading = async {
        while records.last().unwrap()["block"] != last + 10 {
            records.push(running.record().await);
        }
    };
    tokio::join!(mining, reading);

    let settled: Vec<_> = records.iter().flat_map(|record| list(&record["settled"])).collect();
    for outcome in ["included", "reorged"] {
        assert!(settled.iter().any(|news| news["outcome"] == outcome), "none was {outcome}");
    }
    let sum = |field: &str| settled.iter().map(|news| wei(&news[field])).sum::<I256>();
    assert_eq!(stage.earned().await, sum("profit"), "{}", running.log());
    assert_eq!(ether_before - ether(&stage).await, sum("gas_cost"), "{}", running.log());
    assert!(records.iter().all(|record| record["quarantined"].is_null()), "{}", running.log());
}
