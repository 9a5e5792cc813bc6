//! Replay over a private chain's history.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use alloy::primitives::U256;
use serde_json::{Value, json};
use walras_fixtures::{Action, Chain, PoolSpec, Quirk, TokenKind};

use super::{
    History, assert_close, assert_same_profits, net_total, offline, profits, query, report,
};
use crate::support::Finish;

#[tokio::test]
async fn a_killed_replay_resumes_where_it_was() {
    let history = History::of(24, 3).await;
    let whole = history.replay("whole.db").json_lines();

    // The records are many times what a pipe holds, so the replay cannot get to its end unread.
    let mut command = history.replay("killed.db");
    let mut child = command.arg("--quiet").stdout(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut printed = lines.filter_map(|line| serde_json::from_str(&line.unwrap()).ok());
    let mut before: Vec<Value> = printed.by_ref().take(3).collect();
    // It can be reported while it runs.
    assert!(report(&history.files, &["killed.db"]).succeeds().contains("Gap: no record"));
    child.kill().unwrap();
    child.wait().unwrap();
    before.extend(printed);

    let db = history.files.path("killed.db");
    let after = history.replay("killed.db").json_lines();
    assert!((1..=22).contains(&after.len()), "{} blocks were solved on resuming", after.len());
    assert_same_profits(&[before, after].concat(), &whole);
    assert_eq!(query(&db, "SELECT count(*) FROM records"), Ok(24));
    assert_close(
        net_total(&history.files, &["killed.db"]),
        net_total(&history.files, &["whole.db"]),
    );
    assert_eq!(history.replay("killed.db").json_lines(), [] as [Value; 0]);
    assert_same_profits(&offline(&db).json_lines(), &whole);
}

#[tokio::test]
async fn a_standing_opportunity_is_totalled_once() {
    let mut history = History::of(1, 4).await;
    for _ in 0..5 {
        history.last = history.chain.mine().await.unwrap();
    }
    let records = history.replay("run.db").json_lines();
    assert_eq!(profits(&records).values().filter(|&&net| net > 0.0).count(), 6);
    let first: f64 = records[0]["net_profit"].as_str().unwrap().parse().unwrap();
    assert_close(net_total(&history.files, &["run.db"]), first / 1e18);
}

#[tokio::test]
async fn gaps_that_come_and_go_beside_a_standing_one_are_each_totalled() {
    let chain = Chain::start().await.unwrap();
    let (weth, dai) = (chain.weth(), chain.add_token("DAI", 18, TokenKind::Plain).await.unwrap());
    let pair = |ether, dollars| PoolSpec::uniswap_v2([(&weth, ether), (&dai, dollars)]);
    chain.add_pool(PoolSpec::uniswap_v3(500, [(&weth, 1e6), (&dai, 1e6)])).await.unwrap();
    chain.add_pool(pair(100.0, 120.0)).await.unwrap();
    let pool = chain.add_pool(pair(100.0, 100.0)).await.unwrap();
    let mut history = History::on(chain, 1).await;

    // Twice, one pair is pushed off its price and then put back. The deep pool closes every cycle.
    let (ether, dollar) = (weth.address, dai.address);
    for (token_in, token_out, tenths) in [(dollar, ether, 50_u64), (ether, dollar, 48)].repeat(2) {
        let amount = U256::from(tenths * 10_u64.pow(17));
        history.chain.send(Action::Swap { pool, token_in, token_out, amount }).await.unwrap();
        history.last = history.chain.mine().await.unwrap();
    }
    let nets: Vec<_> = profits(&history.replay("run.db").json_lines()).into_values().collect();
    assert!(nets[1] > 1.1 * nets[0] && nets[3] > 1.1 * nets[0], "{nets:?}");
    assert_close(net_total(&history.files, &["run.db"]) * 1e18, nets[1] + nets[3] - nets[0]);
}

#[tokio::test]
async fn each_block_is_priced_by_its_base_fee_and_simulated_as_asked() {
    let mut history = History::of(2, 5).await;
    history.chain.set_base_fee(10_u64.pow(16)).await.unwrap();
    history.last = history.chain.mine().await.unwrap();

    let with =
        |how: &str| history.replay(&format!("{how}.db")).args(["--simulate", how]).json_lines();
    let (revm, anvil, none) = (with("revm"), with("anvil"), with("none"));
    assert_eq!(revm[1]["simulation"]["profit"], revm[1]["plan"]["gross_profit"]);
    assert_eq!(anvil[1]["simulation"], revm[1]["simulation"]);
    assert_eq!(none[1]["simulation"], Value::Null);
    assert_eq!(revm[2]["plan"], Value::Null);
    assert_same_profits(&none, &revm);
}

#[tokio::test]
async fn offline_passes_take_other_settings_and_keep_the_earlier_results() {
    let history = History::of(6, 6).await;
    let recorded = history.replay("run.db").json_lines();
    let (files, db) = (&history.files, history.files.path("run.db"));
    let total = net_total(files, &["run.db"]);

    let greedy = offline(&db).env("WALRAS_STRATEGY__MIN_PROFIT", "1e6").json_lines();
    assert_eq!(
        greedy.iter().map(|record| &record["status"]).collect::<Vec<_>>(),
        [&json!("nothing"); 6]
    );
    assert_eq!(net_total(files, &["run.db"]), 0.0);
    assert_eq!(net_total(files, &["run.db", "--pass", "1"]), total);

    let from = (history.first + 4).to_string();
    assert_same_profits(&offline(&db).args(["--from", &from]).json_lines(), &recorded[4..]);
    assert_eq!(query(&db, "SELECT count(*) FROM records"), Ok(6 + 6 + 2));

    // As if the third pass had been interrupted before its last block.
    let interrupt = "DELETE FROM records WHERE pass = 3 AND block_id = 6";
    rusqlite::Connection::open(&db).unwrap().execute(interrupt, []).unwrap();
    assert_same_profits(&offline(&db).args(["--from", &from]).json_lines(), &recorded[5..]);
    assert_eq!(query(&db, "SELECT count(*) FROM passes"), Ok(3));
}

#[tokio::test]
async fn offline_leaves_out_a_denied_token_as_a_replay_from_the_node_does() {
    let history = History::of(3, 6).await;
    let recorded = history.replay("run.db").json_lines();
    let denied = history.chain.token("USDC").unwrap().address;
    let setting = ("WALRAS_TOKENS__DENY", format!("[\"{denied}\"]"));
    let narrowed = offline(&history.files.path("run.db")).envs([setting.clone()]).json_lines();
    assert_ne!(profits(&narrowed), profits(&recorded));
    assert_same_profits(&narrowed, &history.replay("other.db").envs([setting]).json_lines());
}

#[tokio::test]
async fn offline_does_not_fall_for_a_token_that_the_recording_found_out() {
    let chain = Chain::with_market(7).await.unwrap();
    let (weth, trap) =
        (chain.weth(), chain.add_token("TRAP", 18, TokenKind::Hostile).await.unwrap());
    chain.add_pool(PoolSpec::uniswap_v2([(&weth, 100.0), (&trap, 100.0)])).await.unwrap();
    chain.add_pool(PoolSpec::uniswap_v3(3000, [(&weth, 100.0), (&trap, 300.0)])).await.unwrap();
    chain.perform(Action::Misbehave { token: trap.address, quirk: Quirk::Honeypot }).await.unwrap();
    let mut history = History::on(chain, 7).await;
    history.last = history.chain.mine().await.unwrap();

    let recorded = history.replay("run.db").json_lines();
    assert_eq!(recorded[0]["quarantined"][0]["address"], json!(trap.address));
    assert_same_profits(&offline(&history.files.path("run.db")).json_lines(), &recorded);
}

#[tokio::test]
async fn a_report_names_the_gaps_and_overlaps_of_its_shards() {
    let history = History::of(8, 8).await;
    for (db, shard) in [("a.db", "2/4"), ("b.db", "1/2"), ("c.db", "4/4")] {
        history.replay(db).args(["--shard", shard]).succeeds();
    }
    let blocks =
        |first, last| format!("blocks {} to {}", history.first + first, history.first + last);
    for (databases, notices) in [
        (
            &["a.db"][..],
            [
                format!("Gap: no record of {}.", blocks(0, 1)),
                format!("Gap: no record of {}.", blocks(4, 7)),
            ],
        ),
        (
            &["c.db", "a.db", "b.db"],
            [
                format!("Overlap: a.db repeats {}, counted once.", blocks(2, 3)),
                format!("Gap: no record of {}.", blocks(4, 5)),
            ],
        ),
    ] {
        let summary = report(&history.files, databases).succeeds();
        let page = std::fs::read_to_string(history.files.path("report.html")).unwrap();
        assert!(
            notices.iter().all(|notice| summary.contains(notice) && page.contains(notice)),
            "{summary}"
        );
    }
    assert_eq!(net_total(&history.files, &["a.db", "b.db"]), net_total(&history.files, &["b.db"]));
}
