//! Bad tokens and wrong pools beside real opportunities.

use std::collections::BTreeSet;
use std::sync::Arc;

use alloy::primitives::Address;
use walras_agent::{Culprit, Record, Status};
use walras_fixtures::{Action, PoolSpec, Quirk, TokenKind, Weighted};
use walras_ingest::ChainUpdate;
use walras_pools::{Market, MarketUpdate, Pool, PoolState};

use super::simulation::simulating_agent;
use super::stage::{Running, Stage, address, list};

/// The record of an agent that believes in `market`.
async fn handle(stage: &Stage, market: Market) -> Record {
    let node = stage.node().await;
    let header = node.head().await.unwrap();
    let changes = MarketUpdate { block: header.number, ..MarketUpdate::default() };
    let mut agent = simulating_agent(&node, market).await;
    agent.handle(&mut ChainUpdate::new(header, changes)).await.unwrap()
}

fn banned(record: &Record, kind: Culprit) -> BTreeSet<Address> {
    record.quarantined.iter().filter(|ban| ban.kind == kind).map(|ban| ban.address).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn every_kind_of_bad_token_is_banned_in_one_block_and_nobody_else() {
    let mut stage = Stage::empty().await;
    stage.gap("GOOD", TokenKind::Plain, 3.0).await;
    stage.gap("USDT", TokenKind::Tether, 3.0).await;
    stage.deploy().await;
    let first = async |stage: &Stage| {
        let mut running = Running::start(stage.walras("run --json --until-block 0 --state market"));
        let record = running.record().await;
        running.succeeds().await;
        record
    };
    let honest = first(&stage).await;

    let (chain, weth) = (&stage.chain, stage.chain.weth());
    let mut bad = BTreeSet::new();
    for quirk in [
        Quirk::Tax { ppm: 100 },
        Quirk::Rebase { ppm: 900_000 },
        Quirk::Pause(true),
        Quirk::Block(stage.executor()),
        Quirk::Honeypot,
        Quirk::ReturnFalse,
    ] {
        // Each looks far better than the real opportunities, and is met on every protocol.
        let token = stage.gap("BAD", TokenKind::Hostile, 30.0).await.token;
        let range = PoolSpec::uniswap_v3(3000, [(&weth, 150.0), (&token, 1e6)]);
        let weighted =
            PoolSpec::weighted(Weighted::V2, 3000, &[(&weth, 80.0, 50), (&token, 1e6, 50)]);
        assert!(chain.add_pools(&[range, weighted]).await.unwrap().iter().all(Result::is_ok));
        chain.perform(Action::Misbehave { token: token.address, quirk }).await.unwrap();
        bad.insert(token.address);
    }
    std::fs::remove_file(stage.path("market")).unwrap();

    let record = first(&stage).await;
    let bans = list(&record["quarantined"]);
    assert_eq!(
        bans.iter().map(|ban| address(&ban["address"])).collect::<BTreeSet<_>>(),
        bad,
        "{bans:#?}"
    );
    assert!(bans.iter().all(|ban| ban["until_block"].as_u64() > record["block"].as_u64()));
    assert_eq!(record["simulation"]["profit"], honest["simulation"]["profit"]);

    let restarted = first(&stage).await;
    assert_eq!(list(&restarted["quarantined"]).len(), 0, "the bans are remembered");
    assert_eq!(restarted["simulation"]["profit"], honest["simulation"]["profit"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_that_blocklists_one_pool_is_still_traded_in_the_others() {
    let stage = Stage::empty().await;
    let (token, weth) =
        (stage.gap("USDC", TokenKind::Hostile, 5.0).await.token, stage.chain.weth());
    let pool = PoolSpec::uniswap_v3(3000, [(&weth, 130.0), (&token, 1e6)]);
    let pool = stage.chain.add_pool(pool).await.unwrap();
    let block = Action::Misbehave { token: token.address, quirk: Quirk::Block(pool) };
    stage.chain.perform(block).await.unwrap();

    let record = handle(&stage, stage.chain.market().await.unwrap()).await;
    assert_eq!(record.status, Status::Profitable);
    assert_eq!(banned(&record, Culprit::Pool), BTreeSet::from([pool]));
    assert_eq!(banned(&record, Culprit::Token), BTreeSet::new());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pool_that_pays_less_than_its_quote_is_banned_and_its_tokens_are_not() {
    let stage = Stage::with_market(4).await;
    let market = stage.chain.market().await.unwrap();
    let plan = handle(&stage, market.clone()).await.plan.unwrap();

    // One traded pool of each kind is believed to charge no fee.
    let mut wrong: Vec<Arc<Pool>> = Vec::new();
    for swap in &plan.swaps {
        let mut pool = Pool::clone(market.pool(&swap.pool).unwrap());
        match &mut pool.state {
            PoolState::UniswapV2(state) => state.fee_ppm = 0,
            PoolState::UniswapV3(state) => state.fee_ppm = 0,
            PoolState::BalancerWeighted(state) => state.swap_fee = 0,
            _ => unreachable!(),
        }
        let kind = std::mem::discriminant(&pool.state);
        if wrong.iter().all(|other| std::mem::discriminant(&other.state) != kind) {
            wrong.push(Arc::new(pool));
        }
    }
    assert_eq!(wrong.len(), 3);
    let addresses = wrong.iter().map(|pool| pool.address).collect();
    let mut believed = market;
    believed.apply(&MarketUpdate { pools: wrong, ..MarketUpdate::default() });

    let record = handle(&stage, believed).await;
    assert_eq!(record.status, Status::Profitable);
    assert_eq!(banned(&record, Culprit::Pool), addresses, "{:#?}", record.quarantined);
    assert_eq!(banned(&record, Culprit::Token), BTreeSet::new());
}

#[tokio::test]
async fn a_token_is_traded_again_when_its_ban_ends() {
    let stage = Stage::empty().await;
    let token = stage.gap("GAP", TokenKind::Hostile, 5.0).await.token.address;
    let pause = |paused| Action::Misbehave { token, quirk: Quirk::Pause(paused) };
    stage.chain.perform(pause(true)).await.unwrap();
    let mut command = stage.walras("run --json");
    command.env("WALRAS_STRATEGY__QUARANTINE_BLOCKS", "2");
    let mut running = Running::start(command);
    assert_eq!(running.record().await["quarantined"][0]["kind"], "token");

    stage.chain.send(pause(false)).await.unwrap();
    assert_eq!(running.mine(&stage.chain).await["status"], "nothing");
    assert_eq!(running.mine(&stage.chain).await["status"], "profitable");
}
