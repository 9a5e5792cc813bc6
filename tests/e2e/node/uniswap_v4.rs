//! Uniswap v4's pools, found and followed.

use alloy::primitives::Address;
use serde_json::{Value, json};
use walras_fixtures::{Action, Chain, PoolSpec, TokenKind, V4Options};
use walras_ingest::{Allow, Discovery, NodeSettings};
use walras_pools::{Market, PoolState};

use super::rig::{Desk, Watch, addresses, assert_exact, assert_part_of, load, log_of, settings};
use crate::support::Finish;
use crate::support::proxy::Proxy;

/// A chain, two pools of usual tiers of which one holds ether, one of an odd tier, and three that
/// cannot be traded.
async fn chain_with_v4() -> (Chain, Vec<Address>) {
    let chain = Chain::with_every_venue().await.unwrap();
    let (weth, token) = (chain.weth(), chain.add_token("T", 18, TokenKind::Plain).await.unwrap());
    let options = |native, hooks, dynamic_fee| {
        let mut options = V4Options::default();
        (options.native, options.dynamic_fee, options.protocol_fee_ppm) =
            (native, dynamic_fee, [3, 7]);
        options.hooks = Address::with_last_byte(hooks);
        options
    };
    let sides = [(&weth, 1000.0), (&token, 3e6)];
    let mut dynamic = options(false, 0, true);
    dynamic.hooks = Address::left_padding_from(&[1, 0, 0]);
    let specs = [
        PoolSpec::uniswap_v4(500, sides, options(true, 0, false)),
        PoolSpec::uniswap_v4(3000, sides, options(false, 0, false)),
        PoolSpec::uniswap_v4(1250, sides, options(true, 0, false)),
        PoolSpec::uniswap_v4(500, sides, options(true, 0x80, false)),
        PoolSpec::uniswap_v4(500, sides, options(false, 0x44, false)),
        PoolSpec::uniswap_v4(500, sides, dynamic),
    ];
    let pools = chain.add_pools(&specs).await.unwrap().into_iter().map(Result::unwrap).collect();
    (chain, pools)
}

/// Settings that search no logs, with this added to the venue's.
async fn without_logs(chain: &Chain, url: String, added: Value) -> NodeSettings {
    let mut settings = settings(chain, url);
    let mut venue = json!(chain.venues())
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["kind"] == "uniswap_v4")
        .unwrap()
        .clone();
    added.as_object().unwrap().iter().for_each(|(key, value)| venue[key] = value.clone());
    settings.venues = vec![serde_json::from_value(venue).unwrap()];
    settings.tokens.allow =
        Some(Allow::Only(vec![chain.weth().address, chain.token("T").unwrap().address]));
    settings.ingest.discovery = Discovery::Calls;
    settings
}

fn sorted(pools: &[Address]) -> Vec<Address> {
    let mut pools = pools.to_vec();
    pools.sort_unstable();
    pools
}

#[tokio::test]
async fn logs_find_every_pool_and_those_that_are_left_out_are_counted_with_their_reason() {
    let (chain, pools) = chain_with_v4().await;
    let truth = chain.market().await.unwrap();
    assert_eq!(addresses(&truth), sorted(&pools[..3]));
    let desk = Desk::new(&chain.settings());
    // The second run resumes from the checkpoint of the first.
    let run = "run --state m.json --until-block 0";
    let past = format!("snapshot --out m.json --block {}", truth.block().unwrap());
    for arguments in [run, run, "snapshot --out m.json", &past] {
        let log = log_of(&mut desk.walras(&chain.ws_url(), arguments));
        assert!(log.contains("left out 2 Uniswap v4 pools whose hooks run in swaps"), "{log}");
        assert!(log.contains("left out 1 Uniswap v4 pools whose hooks set the fee"), "{log}");
        assert_exact(&Market::read(desk.path("m.json")).unwrap(), &truth);
    }
    let report = desk.walras(&chain.ws_url(), "doctor").succeeds();
    for found in
        ["the Uniswap v4 PoolManager is at", "a Curve factory is at", "at the next block's time"]
    {
        assert!(report.contains(found), "{report}");
    }
}

#[tokio::test]
async fn without_logs_it_tries_the_tiers_and_the_listed_ids() {
    let (chain, pools) = chain_with_v4().await;
    let truth = chain.market().await.unwrap();
    let usual = load(without_logs(&chain, chain.http_url(), json!({})).await).await;
    assert_eq!(addresses(&usual), sorted(&pools[..2]));
    assert_part_of(&usual, &truth);

    let PoolState::UniswapV4(odd) = &truth.pool(&pools[2]).unwrap().state else { panic!() };
    for added in
        [json!({"pool_ids": [odd.pool_id]}), json!({"tiers": [[500, 10], [1250, 25], [3000, 60]]})]
    {
        assert_exact(&load(without_logs(&chain, chain.http_url(), added).await).await, &truth);
    }
}

#[tokio::test]
async fn a_swap_reveals_a_pool_of_an_odd_tier_and_one_that_is_left_out_is_asked_about_once() {
    let (chain, pools) = chain_with_v4().await;
    let proxy = Proxy::start(&chain, 0).await;
    let (token_in, token_out) = (chain.weth().address, chain.token("T").unwrap().address);
    let push = |pool| Action::Push { pool, token_in, token_out, ppm: 1000 };
    let mut watch = Watch::start(without_logs(&chain, proxy.ws_url(), json!({})).await).await;
    for pool in [pools[2], pools[5]] {
        chain.perform(push(pool)).await.unwrap();
    }
    watch.check(&chain).await;

    proxy.script().passes = Box::new(|request| !request.to_string().contains("eth_call"));
    for pool in [pools[5], pools[2], pools[0]] {
        chain.perform(push(pool)).await.unwrap();
        watch.check(&chain).await;
    }
}
