//! `replay --backrun`.

use std::fs;

use alloy::primitives::{Address, B256, U256};
use serde_json::{Value, json};
use walras_executor::{deploy_code, execute_calldata};
use walras_fixtures::{Action, Chain, ChainOptions, PoolSpec, TokenKind, WeightedFactory};
use walras_plan::{Planner, Request};
use walras_pools::{Market, MarketUpdate, Pool};

use super::{History, assert_close, copy, net_total, offline, query, report};
use crate::support::{Finish, Scratch, shipped};

fn backruns(records: Vec<Value>) -> Vec<Value> {
    records.into_iter().filter(|record| !record["target"].is_null()).collect()
}

fn float(amount: &Value) -> f64 {
    amount.as_str().unwrap().parse().unwrap()
}

/// Queues a sale of 5 WETH to a pool, and notes it in `market`.
async fn sell(chain: &Chain, market: &mut Market, pool: Address) -> B256 {
    let mut state = Pool::clone(market.pool(&pool).unwrap());
    let (token_in, amount) = (chain.weth().address, U256::from(5 * 10_u64.pow(18)));
    let paid = state.position(&token_in).unwrap();
    let token_out = state.tokens[1 - paid];
    state.swap(paid, 1 - paid, amount).unwrap();
    market.apply(&MarketUpdate { pools: vec![state.into()], ..MarketUpdate::default() });
    chain.send(Action::Swap { pool, token_in, token_out, amount }).await.unwrap()
}

#[tokio::test]
async fn gaps_that_open_and_close_inside_a_block_are_found_beside_those_who_took_them() {
    let mut options = ChainOptions::default();
    options.in_order = true;
    let chain = Chain::start_with(options).await.unwrap();
    let (weth, dai) = (chain.weth(), chain.add_token("DAI", 18, TokenKind::Plain).await.unwrap());
    let amounts = |ether: f64| [(&weth, ether), (&dai, 3000.0 * ether)];
    let weighted = amounts(100.0).map(|(token, whole)| (token, whole, 50));
    let specs = [
        PoolSpec::uniswap_v2(amounts(100.0)),
        PoolSpec::weighted(WeightedFactory::V3, 3000, &weighted),
        PoolSpec::uniswap_v3(500, amounts(500.0)),
    ];
    let pools: Vec<_> = chain.add_pools(&specs).await.unwrap().into_iter().flatten().collect();
    let key = chain.funded_key().await.unwrap();
    let bot =
        chain.transact(key.address(), None, deploy_code()).await.unwrap().contract_address.unwrap();

    // The same pair is pushed twice, and then the weighted pool. Each time a bot takes the gap. The
    // fourth gap it takes only in the next block.
    let (mut market, mut expected) = (chain.market().await.unwrap(), Vec::new());
    let block = chain.block_number().await.unwrap() + 1;
    for pool in [pools[0], pools[0], pools[1], pools[0]] {
        let target = sell(&chain, &mut market, pool).await;
        if expected.len() == 3 {
            chain.mine().await.unwrap();
        }
        let mut request = Request::default();
        request.excluded.extend(pools[..2].iter().filter(|&&other| other != pool));
        let plan = Planner::new(market.clone(), weth.address).unwrap().arbitrage(&request).unwrap();
        let data =
            execute_calldata(&plan.swaps, &market, weth.address, plan.gross_profit, u64::MAX);
        let call =
            alloy::rpc::types::TransactionRequest::default().to(bot).input(data.unwrap().into());
        let signed = chain.sign(&key, call).await.unwrap();
        let rival =
            alloy::providers::Provider::send_raw_transaction(chain.provider(), &signed).await;
        let gross = plan.gross_profit.to_string();
        expected.push(json!([target, rival.unwrap().tx_hash(), weth.address, gross]));
        for swap in plan.swaps {
            let mut pool = Pool::clone(market.pool(&swap.pool).unwrap());
            walras_plan::Swap::make(&mut pool, swap.token_in, swap.token_out, swap.amount_in)
                .unwrap();
            market.apply(&MarketUpdate { pools: vec![pool.into()], ..MarketUpdate::default() });
        }
    }
    chain.mine().await.unwrap();
    let history = History { first: block, ..History::on(chain, 1).await };

    let found = backruns(history.replay("run.db").arg("--backrun").json_lines());
    let taken: Vec<_> = found.iter().filter(|it| !it["rival"].is_null()).collect();
    let named = |it: &&Value| {
        json!([
            it["target"],
            it["rival"]["hash"],
            it["rival"]["profit_token"],
            it["rival"]["gross_profit"]
        ])
    };
    assert_eq!(Vec::from_iter(taken.iter().map(named)), expected[..3]);
    for backrun in &taken {
        assert_eq!((&backrun["block"], &backrun["simulation"]), (&json!(block), &Value::Null));
        assert!(
            float(&backrun["plan"]["gross_profit"])
                >= float(&backrun["rival"]["gross_profit"]) * 0.999
        );
    }
    let net: f64 = found.iter().map(|it| float(&it["net_profit"]) / 1e18).sum();
    let total = net_total(&history.files, &["run.db"]);
    assert!((total / net - 1.0).abs() < 0.02, "{total} against {net}");

    let summary = report(&history.files, &["run.db"]).succeeds();
    let theirs: f64 = expected.iter().map(|case| float(&case[3]) / 1e18).sum();
    let shown = summary.split_once("Real searchers").unwrap().1.split_whitespace().next().unwrap();
    assert_close(shown.parse().unwrap(), theirs);
    let page = fs::read_to_string(history.files.path("report.html")).unwrap();
    assert!(expected.iter().all(|case| page.contains(case[1].as_str().unwrap())));
}

#[tokio::test]
async fn back_runs_are_resumed_sharded_merged_and_replayed_offline() {
    let history = History::of(12, 3).await;
    let (files, run) = (&history.files, |db| {
        let mut command = history.replay(db);
        command.arg("--backrun");
        command
    });
    let whole = backruns(run("whole.db").json_lines());
    let total = net_total(files, &["whole.db"]);
    assert!(whole.len() >= 8, "{}", whole.len());
    let assert_same = |found: Vec<Value>, expected: &[Value]| {
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(expected) {
            assert_eq!(found["target"], expected["target"]);
            assert_close(float(&found["net_profit"]), float(&expected["net_profit"]));
        }
    };

    let shard = |db, part| backruns(run(db).args(["--shard", part]).json_lines());
    assert_same([shard("1.db", "1/2"), shard("2.db", "2/2")].concat(), &whole);
    assert_close(net_total(files, &["2.db", "1.db"]), total);

    // As if it had been killed after its sixth block.
    let db = copy(&files.path("whole.db"), files, "cut.db");
    let tables = ["backruns", "slides", "effects", "records"]
        .map(|it| format!("DELETE FROM {it} WHERE block_id > 7;"));
    rusqlite::Connection::open(&db)
        .unwrap()
        .execute_batch(&(tables.concat() + "DELETE FROM blocks WHERE id > 7"))
        .unwrap();
    let kept: usize = query(&db, "SELECT count(*) FROM backruns").unwrap();
    assert!(history.replay("cut.db").fails(2).contains("another `--backrun`"));
    assert_same(backruns(run("cut.db").json_lines()), &whole[kept..]);
    assert_close(net_total(files, &["cut.db"]), total);

    assert_same(backruns(offline(&db).arg("--backrun").json_lines()), &whole);
    assert!((net_total(files, &["cut.db"]) / total - 1.0).abs() < 0.01);
    let from = (history.first + 5).to_string();
    let later: Vec<_> = whole
        .iter()
        .filter(|it| it["block"].as_u64() >= Some(history.first + 5))
        .cloned()
        .collect();
    assert_same(backruns(offline(&db).args(["--backrun", "--from", &from]).json_lines()), &later);

    // A recording with no back-runs holds what they need, and has the same gaps in its total.
    history.replay("plain.db").succeeds();
    assert!(run("plain.db").fails(2).contains("another `--backrun`"));
    let after_first: Vec<_> =
        whole.iter().filter(|it| it["block"] != history.first).cloned().collect();
    assert_same(
        backruns(offline(&files.path("plain.db")).arg("--backrun").json_lines()),
        &after_first,
    );
}

#[test]
fn a_database_of_version_1_is_read_unchanged_and_migrated_by_its_first_write() {
    let files = Scratch::new();
    let db = copy(&shipped("tests/fixtures/version-1.db"), &files, "old.db");
    let (bytes, total) = (fs::read(&db).unwrap(), net_total(&files, &["old.db"]));
    assert!(offline(&db).arg("--backrun").fails(2).contains("holds no transactions"));
    assert_eq!(fs::read(&db).unwrap(), bytes);
    offline(&db).succeeds();
    assert_eq!(query(&db, "PRAGMA user_version"), Ok(2));
    assert_eq!(net_total(&files, &["old.db", "--pass", "1"]), total);
}
