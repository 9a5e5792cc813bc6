//! Curve's and Balancer's stable pools, whose state can change with no log.

use alloy::primitives::{Address, Bytes, U256};
use alloy::providers::Provider;
use serde_json::json;
use walras_fixtures::{Action, Chain, NgTerms, PoolSpec, Quirk, StableFactory, TokenKind, Traffic};
use walras_ingest::{Allow, Discovery, Node, Venue};
use walras_pools::{CurveVariant, Market, PoolState};

use super::rig::{
    Desk, Watch, addresses, assert_exact, assert_part_of, load, log_of, mine, pool_of, pools_of,
    settings,
};
use crate::support::Finish;
use crate::support::chains::{ng_code, whole_sample, whole_sample_with_ng};
use crate::support::proxy::Proxy;

#[tokio::test]
async fn pools_are_found_by_logs_and_by_calls_and_survive_a_snapshot() {
    let chain = whole_sample(1).await;
    let [dai, susd] = ["DAI", "sUSD"].map(|symbol| chain.token(symbol).unwrap());
    for factory in [StableFactory::Composable1, StableFactory::Composable2] {
        chain
            .add_pool(PoolSpec::stable(factory, 10, 100, &[(&dai, 1e4, 1.0), (&susd, 1e4, 1.5)]))
            .await
            .unwrap();
    }
    let truth = chain.market().await.unwrap();
    // A composable pool's own token need not be allowed.
    let tokens =
        truth.tokens().iter().filter(|token| token.symbol != "BPT").map(|token| token.address);
    for (discovery, allow) in
        [(Discovery::Logs, Allow::All), (Discovery::Calls, Allow::Only(tokens.collect()))]
    {
        let mut settings = settings(&chain, chain.http_url());
        (settings.ingest.discovery, settings.tokens.allow) = (discovery, Some(allow));
        let found = load(settings).await;
        assert_part_of(&found, &truth);
        for venue in ["Curve", "Balancer stable"] {
            assert_eq!(
                pools_of(&found, venue).len(),
                pools_of(&truth, venue).len(),
                "{discovery:?}"
            );
        }
    }
    let desk = Desk::new(&chain.settings());
    desk.walras(&chain.ws_url(), "snapshot --out m.json").succeeds();
    assert_exact(&Market::read(desk.path("m.json")).unwrap(), &truth);
}

#[tokio::test]
async fn a_factory_names_its_own_vault_and_a_classic_pool_needs_no_factory() {
    let chain = whole_sample(1).await;
    let (truth, mut settings) = (chain.market().await.unwrap(), settings(&chain, chain.http_url()));
    let classic = pool_of(&truth, "Curve").address;
    let stable = json!(chain.venues()).as_array().unwrap().last().unwrap()["factory"].clone();
    let bare = |factory| {
        serde_json::from_value(json!({"kind": "balancer_stable", "factory": factory})).unwrap()
    };
    settings.venues = vec![bare(stable), Venue::curve_stable(classic)];
    let found = load(settings.clone()).await;
    assert_eq!(found.pools().len(), 3);
    assert_part_of(&found, &truth);

    (settings.venues, settings.ingest.pools) =
        (vec![Venue::curve_stable(Address::repeat_byte(1))], vec![classic]);
    assert_eq!(addresses(&load(settings.clone()).await), [classic]);
    settings.venues = vec![bare(json!(classic))];
    let error = Node::connect(settings).await.unwrap_err().to_string();
    assert!(error.contains("venues[0].factory: it does not name its vault"), "{error}");
}

#[tokio::test]
async fn a_classic_pool_whose_quotes_differ_is_left_out_with_a_log_line() {
    let chain = Chain::with_every_venue().await.unwrap();
    // The bytecode takes the second coin to have 6 decimals.
    let coins = chain
        .add_tokens(&[18, 8, 6, 18].map(|decimals| ("T", decimals, TokenKind::Plain)))
        .await
        .unwrap();
    let pool = chain
        .add_pool(PoolSpec::curve(100, 400, [0, 1, 2, 3].map(|coin| (&coins[coin], 1e6))))
        .await
        .unwrap();
    let desk = Desk::new(&chain.settings());
    let log = log_of(&mut desk.walras(&chain.ws_url(), "snapshot --out m.json"));
    assert!(
        log.contains(&format!(
            "leaving out a Curve pool whose own quotes differ from ours pool={pool}"
        )),
        "{log}"
    );
    assert_eq!(Market::read(desk.path("m.json")).unwrap().pools().len(), 0);
}

/// Follows a ramp and a jump in the rates of each of a venue's pools through empty blocks, then
/// traffic, a reorg and a restart.
async fn follow_silent_changes(chain: &Chain, pools: &[Address]) {
    let (desk, mut traffic) = (Desk::new(""), Traffic::new(1).actions(30));
    for _ in 0..2 {
        let mut watch =
            Watch::resume(settings(chain, chain.ws_url()), Some(&desk.path("state.json"))).await;
        for &pool in pools {
            chain.send(Action::Ramp { pool, ppm: 1_400_000 }).await.unwrap();
            chain.send(Action::ScaleRates { pool, ppm: 1_001_000 }).await.unwrap();
        }
        for _ in 0..5 {
            let before = watch.market.clone();
            chain.mine().await.unwrap();
            watch.check(chain).await;
            assert!(pools.iter().any(|pool| before.pool(pool) != watch.market.pool(pool)));
        }
        mine(chain, &mut traffic, 3).await;
        watch.check(chain).await;
        chain.rollback(2).await.unwrap();
        mine(chain, &mut traffic, 3).await;
        watch.check(chain).await;
        watch.feed.close().await.unwrap();
    }
}

#[tokio::test]
async fn ramps_and_rates_are_followed_with_no_log() {
    let chain = whole_sample(2).await;
    follow_silent_changes(&chain, &pools_of(&chain.market().await.unwrap(), "Balancer stable"))
        .await;
}

#[tokio::test]
#[ignore = "needs Vyper"]
async fn vyper_ramps_and_rates_of_ng_pools_are_followed_with_no_log() {
    let chain = whole_sample_with_ng(2).await;
    follow_silent_changes(&chain, &pools_of(&chain.market().await.unwrap(), "Curve")[1..]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_takes_no_block_overrides_still_serves_and_doctor_says_what_is_lost() {
    let chain = whole_sample(1).await;
    let proxy = Proxy::start(&chain, 0).await;
    proxy.script().lacks_overrides = true;
    let (found, truth) =
        (load(settings(&chain, proxy.http_url())).await, chain.market().await.unwrap());
    assert_eq!(addresses(&found), addresses(&truth));
    assert_eq!(pool_of(&found, "Curve"), pool_of(&truth, "Curve"));
    let report = Desk::new(&chain.settings()).walras(&proxy.http_url(), "doctor").succeeds();
    assert!(report.contains("takes no block overrides"), "{report}");
}

#[tokio::test]
#[ignore = "needs Vyper"]
async fn vyper_a_new_ng_pool_is_found_by_its_first_deposit_and_followed_through_a_gift_and_a_rebase()
 {
    let chain = Chain::with_every_venue().await.unwrap();
    let kinds =
        [("A", 18, TokenKind::Plain), ("B", 6, TokenKind::Plain), ("R", 18, TokenKind::Hostile)];
    let [a, b, rebasing] = &chain.add_tokens(&kinds).await.unwrap()[..] else { panic!() };
    let mut watch = Watch::start(settings(&chain, chain.ws_url())).await;
    let mut terms = NgTerms::new(ng_code("ng-early"), 100, 100);
    let plain =
        chain.add_pool(PoolSpec::curve_ng(&terms, &[(a, 1e6, 1.0), (b, 1e6, 1.0)])).await.unwrap();
    terms.rebasing = Some(rebasing.address);
    chain
        .add_pool(PoolSpec::curve_ng(&terms, &[(a, 1e6, 1.0), (rebasing, 1e6, 1.0)]))
        .await
        .unwrap();
    for action in [
        Action::Give { token: b.address, to: plain, amount: U256::from(1_000_000) },
        Action::Push { pool: plain, token_in: a.address, token_out: b.address, ppm: 1000 },
        Action::Misbehave { token: rebasing.address, quirk: Quirk::Rebase { ppm: 1_010_000 } },
    ] {
        chain.perform(action).await.unwrap();
        watch.check(&chain).await;
    }
    assert_eq!(watch.market.pools().len(), 2);

    // Anyone can write the log of a first deposit.
    let topic =
        alloy::primitives::keccak256("AddLiquidity(address,uint256[],uint256[],uint256,uint256)");
    let (forger, code) =
        (Address::repeat_byte(7), [&[0x7f][..], &topic[..], &[0x5f, 0x5f, 0xa1]].concat());
    chain
        .provider()
        .raw_request::<_, ()>("anvil_setCode".into(), (forger, Bytes::from(code)))
        .await
        .unwrap();
    assert_eq!(
        chain.transact(Address::repeat_byte(8), Some(forger), []).await.unwrap().logs().len(),
        1
    );
    watch.check(&chain).await;
}

#[tokio::test]
#[ignore = "needs Vyper"]
async fn vyper_the_rounding_of_a_current_ng_pool_is_learnt_from_its_swaps() {
    let chain = Chain::with_every_venue().await.unwrap();
    let coins = chain.add_tokens(&[("T", 18, TokenKind::Plain); 3]).await.unwrap();
    let held = [(&coins[0], 1e6, 1.0), (&coins[1], 3e5, 1.0), (&coins[2], 2e6, 1.0)];
    let pool = chain
        .add_pool(PoolSpec::curve_ng(&NgTerms::new(ng_code("ng"), 2, 100), &held))
        .await
        .unwrap();
    let mut watch = Watch::start(settings(&chain, chain.ws_url())).await;
    for block in 0..40 {
        for swap in 0..20 {
            let [token_in, token_out] = [swap, swap + 1].map(|coin| coins[coin % 3].address);
            chain
                .send(Action::Push { pool, token_in, token_out, ppm: 1000 + block })
                .await
                .unwrap();
        }
        chain.mine().await.unwrap();
        watch.catch_up(&chain).await;
        if matches!(&watch.market.pool(&pool).unwrap().state, PoolState::CurveStable(state) if state.variant == CurveVariant::Ng)
        {
            return;
        }
    }
    panic!("800 swaps have not told the two roundings apart");
}
