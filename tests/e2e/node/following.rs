//! The tracked market equals the contracts', whatever happens on the chain.

use alloy::primitives::{Address, B256, U256, keccak256};
use alloy::providers::Provider;
use serde_json::Value;
use walras_fixtures::{Action, Chain, PoolSpec, Tally, Traffic};
use walras_ingest::{Feed, Link, LiveOptions, Node, TickWindow};
use walras_pools::PoolState;

use super::rig::{Watch, assert_exact, mine, patiently, pool_of, settings};
use crate::support::proxy::Proxy;

#[tokio::test]
async fn after_200_blocks_of_traffic_the_state_equals_the_getters_over_every_transport() {
    let chain = Chain::with_market(1).await.unwrap();
    let mut urls = vec![chain.ws_url(), chain.http_url()];
    urls.extend(cfg!(unix).then(|| chain.ipc_path().display().to_string()));
    let mut watches = Vec::new();
    for url in urls {
        let mut settings = settings(&chain, url);
        settings.ingest.tick_window = TickWindow::All;
        watches.push(Watch::start(settings).await);
    }
    let mut traffic = Traffic::new(1);
    for _ in 0..8 {
        for _ in 0..25 {
            traffic.step(&chain).await.unwrap();
            for watch in &mut watches {
                assert_eq!(watch.catch_up(&chain).await, [Link::Commit]);
            }
        }
        let truth = chain.market().await.unwrap();
        for watch in &watches {
            assert_eq!(watch.market, truth);
        }
    }
    let Tally { swaps, mints, burns, joins, exits, fee_changes, new_pools, .. } = traffic.tally();
    let counts = [swaps, mints, burns, joins, exits, fee_changes, new_pools];
    assert!(counts.iter().all(|&count| count >= 3), "{:?}", traffic.tally());
}

#[tokio::test]
async fn every_sort_of_reorg_is_followed_and_named() {
    let chain = Chain::with_market(2).await.unwrap();
    let proxy = Proxy::start(&chain, 0).await;
    let mut settings = settings(&chain, proxy.ws_url());
    settings.ingest.journal_blocks = 4;
    let mut watch = Watch::start(settings).await;
    let mut traffic = Traffic::new(2);
    let (uni, dai) = (chain.token("UNI").unwrap(), chain.token("DAI").unwrap());

    // The depth, and the blocks of the new fork with traffic and without.
    for (depth, busy, empty) in [(1, 2, 0), (1, 1, 0), (3, 0, 4), (4, 4, 0), (3, 1, 0), (7, 8, 0)] {
        mine(&chain, &mut traffic, depth).await;
        let doomed = PoolSpec::uniswap_v3(3000, [(&uni, 1e4), (&dai, 8e4)]);
        let doomed = chain.add_pool(doomed).await.unwrap();
        mine(&chain, &mut traffic, depth - 1).await;
        watch.check(&chain).await;
        assert!(watch.market.pool(&doomed).is_some());

        chain.rollback(depth).await.unwrap();
        let first_dropped = chain.block_number().await.unwrap() + 1;
        mine(&chain, &mut traffic, busy).await;
        mine(&chain, &mut Traffic::new(0).actions(0), empty).await;
        let links = watch.check(&chain).await;
        assert_eq!(links[0], Link::Reorg { first_dropped }, "at depth {depth}");
        assert!(watch.market.pool(&doomed).is_none());
    }
}

#[tokio::test]
async fn a_paused_pool_is_withheld_until_it_is_unpaused_or_its_pause_runs_out() {
    let chain = Chain::with_market(3).await.unwrap();
    let mut watch = Watch::start(settings(&chain, chain.ws_url())).await;
    let pool = pool_of(&watch.market, "Balancer").address;
    for paused in [true, false, true] {
        chain.perform(Action::PausePool { pool, paused }).await.unwrap();
        watch.check(&chain).await;
        assert_eq!(watch.market.pool(&pool).is_none(), paused);
    }
    let mut late = Watch::start(settings(&chain, chain.ws_url())).await;
    assert!(late.market.pool(&pool).is_none());

    let next_year = (watch.tip.timestamp + 365 * 86_400,);
    let leap = chain.provider().raw_request("evm_setNextBlockTimestamp".into(), next_year);
    let _: Value = leap.await.unwrap();
    chain.mine().await.unwrap();
    for watch in [&mut watch, &mut late] {
        watch.check(&chain).await;
        assert!(watch.market.pool(&pool).is_some());
    }
}

#[tokio::test]
async fn the_audit_mends_a_pool_that_changed_without_a_log() {
    let chain = Chain::with_market(4).await.unwrap();
    let mut settings = settings(&chain, chain.ws_url());
    let mut unaudited = Watch::start(settings.clone()).await;
    settings.ingest.audit_pools = 5;
    let mut watch = Watch::start(settings).await;

    let pair = pool_of(&watch.market, "Uniswap v2");
    let reserves = B256::from((U256::from(7) << 112) + U256::from(5));
    let write = (pair.address, U256::from(8), reserves);
    let _: Value = chain.provider().raw_request("anvil_setStorageAt".into(), write).await.unwrap();
    patiently(async {
        while watch.market.pool(&pair.address).is_none_or(|ours| **ours == pair) {
            chain.mine().await.unwrap();
            watch.catch_up(&chain).await;
        }
    })
    .await;
    watch.check(&chain).await;
    unaudited.catch_up(&chain).await;
    assert_eq!(**unaudited.market.pool(&pair.address).unwrap(), pair);
}

#[tokio::test]
async fn a_stranger_that_copies_our_logs_changes_nothing() {
    let chain = Chain::with_market(5).await.unwrap();
    let mut watch = Watch::start(settings(&chain, chain.ws_url())).await;
    let PoolState::BalancerWeighted(victim) = pool_of(&watch.market, "Balancer").state else {
        unreachable!()
    };
    let mut code = Vec::new();
    for (signature, topics, bytes) in [
        ("Sync(uint112,uint112)", 1, 64),
        ("Sync(uint112,uint112)", 4, 1),
        ("PairCreated(address,address,address,uint256)", 3, 64),
        ("PoolCreated(address)", 2, 0),
        ("Swap(bytes32,address,address,uint256,uint256)", 4, 64),
        ("PausedStateChanged(bool)", 1, 32),
    ] {
        // PUSH32 each topic, last first; PUSH1 the length and the offset; LOG.
        for topic in (0..topics).rev() {
            code.push(0x7f);
            code.extend(if topic == 0 { keccak256(signature) } else { victim.pool_id.unwrap() });
        }
        code.extend([0x60, bytes, 0x60, 0, 0xa0 + topics]);
    }
    let receipt = chain.transact(Address::repeat_byte(7), None, code).await.unwrap();
    assert_eq!(receipt.logs().len(), 6);
    let update = watch.step().await.market;
    assert!(update.pools.is_empty() && update.removed.is_empty(), "{update:?}");
    watch.check(&chain).await;
}

#[tokio::test]
async fn a_feed_ends_at_the_block_that_it_was_given() {
    let chain = Chain::with_market(6).await.unwrap();
    let proxy = Proxy::start(&chain, 0).await;
    let node = Node::connect(settings(&chain, proxy.http_url())).await.unwrap();
    let mut options = LiveOptions::default();
    let last = chain.block_number().await.unwrap() + 3;
    options.until_block = Some(last);
    let (mut market, mut feed) = Feed::live(&node, options).await.unwrap();
    mine(&chain, &mut Traffic::new(6), 6).await;
    while let Some(update) = patiently(feed.next()).await.unwrap() {
        market.apply(&update.market);
    }
    assert_exact(&market, &chain.market_at(last).await.unwrap());
}
