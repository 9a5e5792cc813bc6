//! The agent on Uniswap v4 and on stable pools.

use std::collections::BTreeSet;

use alloy::primitives::Address;
use serde_json::Value;
use walras_fixtures::{
    Action, Chain, PoolSpec, Quirk, StableFactory, TokenKind, Traffic, V4Options,
};
use walras_pools::Market;

use super::stage::{Running, Stage, banned, outcomes, pools, wei};
use crate::support::Finish;
use crate::support::chains::{whole_sample, whole_sample_with_ng};

/// The names of the venues that a record's plan swaps with.
fn venues(record: &Value, market: &Market) -> BTreeSet<String> {
    let name =
        |pool: Address| market.pool(&pool).unwrap().venue().rsplit_once(' ').unwrap().0.to_owned();
    pools(record).into_iter().map(name).collect()
}

/// Each block's trade is sent, lands, and earns what was planned, while ramps and rates move.
async fn trade_amid_traffic(chain: Chain) {
    let mut stage = Stage::new(chain);
    stage.deploy().await;
    let market = stage.chain.market().await.unwrap();
    for pool in market
        .pools()
        .filter(|pool| ["Balancer stable", "Curve"].iter().any(|it| pool.venue().starts_with(it)))
    {
        stage.chain.send(Action::Ramp { pool: pool.address, ppm: 1_500_000 }).await.unwrap();
    }
    stage.chain.mine().await.unwrap();
    let mut running = Running::start(stage.walras("run --submit public --json"));
    let (mut traffic, mut seen) =
        (Traffic::new(1).actions(20).without_new_pools(), BTreeSet::new());
    let mut record = running.record().await;
    for _ in 0..6 {
        assert!(record["status"] == "profitable" && banned(&record).is_empty(), "{record}");
        seen.extend(venues(&record, &market));
        let (before, planned) = (stage.earned().await, wei(&record["plan"]["gross_profit"]));
        traffic.send(&stage.chain).await.unwrap();
        record = running.mine(&stage.chain).await;
        assert_eq!(outcomes(&record), ["included"], "{}", running.log());
        assert_eq!(stage.earned().await - before, planned);
    }
    assert!(
        ["Uniswap v4", "Curve", "Balancer stable"].iter().all(|&it| seen.contains(it)),
        "{seen:?}"
    );
    let log = running.stop("TERM").await;
    assert!(!log.contains("does not fit") && !log.contains("read again"), "{log}");
}

#[tokio::test]
async fn trades_on_every_venue_land_and_earn_what_was_planned() {
    trade_amid_traffic(whole_sample(1).await).await;
}

#[tokio::test]
#[ignore = "needs Vyper"]
async fn vyper_trades_with_ng_pools_land_and_earn_what_was_planned() {
    trade_amid_traffic(whole_sample_with_ng(2).await).await;
}

#[tokio::test]
async fn the_first_executor_trades_balancer_stable_pools_and_leaves_v4_and_curve_alone() {
    let mut stage = Stage::new(whole_sample(1).await);
    stage.deploy_first_executor().await;
    let record = stage.walras("dry-run --json --until-block 0").json_lines().remove(0);
    assert_eq!(record["simulation"]["profit"], record["plan"]["gross_profit"], "{record}");
    let venues = venues(&record, &stage.chain.market().await.unwrap());
    assert!(
        venues.contains("Balancer stable")
            && !venues.contains("Curve")
            && !venues.contains("Uniswap v4"),
        "{venues:?}"
    );
}

#[tokio::test]
async fn a_replay_of_every_venue_repeats_offline_with_its_back_runs() {
    let stage = Stage::new(whole_sample(2).await);
    let (from, mut traffic) =
        (stage.chain.block_number().await.unwrap(), Traffic::new(2).actions(10));
    for _ in 0..4 {
        traffic.step(&stage.chain).await.unwrap();
    }
    let plans = |arguments: &str| {
        let records =
            stage.walras(&format!("replay --backrun --json --db run.db {arguments}")).json_lines();
        Vec::from_iter(
            records
                .iter()
                .map(|record| (record["target"].clone(), record["plan"]["swaps"].clone())),
        )
    };
    let online = plans(&format!("--from {from} --to {}", from + 4));
    assert!(online.iter().any(|(target, _)| !target.is_null()));
    assert_eq!(plans("--offline"), online);
}

#[tokio::test]
async fn a_cycle_that_nobody_lends_to_gives_way_to_one_that_needs_no_loan() {
    let stage = Stage::new(Chain::with_every_venue().await.unwrap());
    let chain = &stage.chain;
    let coins = chain
        .add_tokens(&[18, 6, 6].map(|decimals| ("T", decimals, TokenKind::Plain)))
        .await
        .unwrap();
    let weth = chain.weth();
    let pool = |held| {
        PoolSpec::curve(
            10,
            400,
            [(&coins[0], held), (&coins[1], 1e3), (&coins[2], 1e3), (&weth, 1e3)],
        )
    };
    let curves = chain.add_pools(&[pool(2e3), pool(1e3)]).await.unwrap();
    let gap = stage.gap("GAP", TokenKind::Plain, 5.0).await;
    let planned = || {
        let record = stage.walras("dry-run --json --until-block 0").json_lines().remove(0);
        assert_eq!(record["simulation"]["profit"], record["plan"]["gross_profit"], "{record}");
        pools(&record)
    };
    assert_eq!(planned(), gap.pools.into());

    for coin in coins.iter().chain([&weth]) {
        let other = chain.add_token("X", 18, TokenKind::Plain).await.unwrap();
        let lent = [(coin, 1e5, 1.0), (&other, 1e5, 1.0)];
        chain.add_pool(PoolSpec::stable(StableFactory::V2, 100, 100, &lent)).await.unwrap();
    }
    let funded = planned();
    assert!(curves.iter().all(|pool| funded.contains(pool.as_ref().unwrap())), "{funded:?}");
}

#[tokio::test]
async fn a_taxed_token_is_blamed_and_not_the_v4_or_curve_pool_that_it_spoils() {
    for is_v4 in [true, false] {
        let stage = Stage::new(Chain::with_every_venue().await.unwrap());
        let (chain, weth) = (&stage.chain, stage.chain.weth());
        let kinds = [
            ("TAX", 18, TokenKind::Hostile),
            ("A", 6, TokenKind::Plain),
            ("B", 6, TokenKind::Plain),
        ];
        let [taxed, a, b] = &chain.add_tokens(&kinds).await.unwrap()[..] else { panic!() };
        let cheap = match is_v4 {
            true => PoolSpec::uniswap_v4(500, [(&weth, 1e3), (taxed, 1.2e3)], V4Options::default()),
            false => PoolSpec::curve(1, 400, [(&weth, 1e3), (a, 1e3), (b, 1e3), (taxed, 1.5e3)]),
        };
        chain
            .add_pools(&[cheap, PoolSpec::uniswap_v3(500, [(&weth, 1e3), (taxed, 1e3)])])
            .await
            .unwrap();
        let gap = stage.gap("GAP", TokenKind::Plain, 5.0).await;
        chain
            .perform(Action::Misbehave { token: taxed.address, quirk: Quirk::Tax { ppm: 20_000 } })
            .await
            .unwrap();
        let record = stage.walras("dry-run --json --until-block 0").json_lines().remove(0);
        assert_eq!(
            (banned(&record), pools(&record)),
            (vec![taxed.address], gap.pools.into()),
            "{record}"
        );
    }
}
