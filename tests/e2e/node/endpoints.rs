//! Endpoints that have limits, lag, fall silent or go away.

use std::time::Instant;

use walras_fixtures::{Chain, Traffic};
use walras_ingest::{Feed, IngestError, Link, Node, NodeSettings};
use walras_pools::Market;

use super::rig::{Watch, assert_exact, mine, patiently, settings, until};
use crate::support::proxy::{Mishap, Provider, Proxy, STATES_KEPT};

/// The market after a range, all of whose blocks must come in order.
async fn walk(settings: NodeSettings, from: u64, to: u64) -> Result<Market, IngestError> {
    let node = Node::connect(settings).await?;
    let (mut market, mut feed) = patiently(Feed::range(&node, from, to)).await?;
    let mut numbers = Vec::new();
    while let Some(update) = patiently(feed.next()).await? {
        numbers.push(update.header.number);
        market.apply(&update.market);
    }
    assert_eq!(numbers, Vec::from_iter(from..=to));
    Ok(market)
}

#[tokio::test]
async fn history_is_exact_within_every_providers_limits() {
    let chain = Chain::with_market(1).await.unwrap();
    let from = chain.install_multicall().await.unwrap();
    let (mut traffic, to) = (Traffic::new(1).actions(6), from + STATES_KEPT - 1);
    mine(&chain, &mut traffic, to - from - 1).await;
    // One block alone has more logs than some providers give.
    mine(&chain, &mut traffic.actions(40), 1).await;
    let truth = chain.market().await.unwrap();

    let proxy = Proxy::start(&chain, 0).await;
    for (provider, turn) in Provider::LIMITED.into_iter().zip(0..) {
        proxy.script().provider = provider;
        let url = if turn % 3 == 0 { proxy.ws_url() } else { proxy.http_url() };
        let market = walk(settings(&chain, url), from, to).await;
        assert_exact(&market.unwrap_or_else(|error| panic!("{provider:?}: {error}")), &truth);
        let has_refused = proxy.script().refusals.contains_key(&provider);
        assert!(has_refused || provider == Provider::Geth, "{provider:?} met no limit");
    }
}

#[tokio::test]
async fn a_lagging_nodes_empty_answer_is_not_taken_for_no_logs() {
    let chain = Chain::with_market(2).await.unwrap();
    let from = chain.block_number().await.unwrap();
    let proxy = Proxy::start(&chain, 2).await;
    let mut settings = settings(&chain, proxy.http_url());
    let mut watch = Watch::start(settings.clone()).await;
    proxy.script().weather = vec![(Mishap::Lag(12), 0.4)];
    let mut traffic = Traffic::new(2);
    for _ in 0..12 {
        mine(&chain, &mut traffic, 1).await;
        watch.catch_up(&chain).await;
    }
    watch.check(&chain).await;
    drop(watch);

    proxy.script().provider = Provider::QuickNode;
    settings.rpc.retries = 20;
    let market = walk(settings, from, from + 12).await.unwrap();
    assert_exact(&market, &chain.market().await.unwrap());
}

#[tokio::test]
async fn a_pruned_node_says_what_is_missing_and_from_which_block_it_can_serve() {
    let chain = Chain::with_market(3).await.unwrap();
    let from = chain.block_number().await.unwrap();
    mine(&chain, &mut Traffic::new(3).actions(1), 24).await;
    let (proxy, head) = (Proxy::start(&chain, 0).await, from + 24);
    let says = |what, block, earliest| {
        format!("no longer has the {what} of block {block}: it can serve from block {earliest};")
    };
    for provider in [Provider::Geth, Provider::Reth] {
        proxy.script().provider = provider;
        let earliest = head - STATES_KEPT + 1;
        let error = walk(settings(&chain, proxy.http_url()), from, head).await.unwrap_err();
        assert!(error.to_string().contains(&says("state", from, earliest)), "{error}");
        walk(settings(&chain, proxy.http_url()), earliest, head).await.unwrap();
    }
    proxy.script().provider = Provider::Anvil;
    proxy.script().first_logs = from + 9;
    let error = walk(settings(&chain, proxy.http_url()), from, head).await.unwrap_err();
    assert!(error.to_string().contains(&says("logs", from + 1, from + 9)), "{error}");
}

#[tokio::test]
async fn an_outage_leaves_no_gap() {
    let chain = Chain::with_market(4).await.unwrap();
    let proxy = Proxy::start(&chain, 0).await;
    let mut settings = settings(&chain, proxy.ws_url());
    settings.rpc.retries = 1;
    let mut watch = Watch::start(settings).await;
    proxy.script().weather = vec![(Mishap::Drop, 1.0)];
    mine(&chain, &mut Traffic::new(4).without_new_pools(), 20).await;
    // More connections than alloy would try before giving up for good.
    until(|| proxy.script().mishaps.get(&Mishap::Drop) > Some(&11)).await;
    proxy.script().weather.clear();
    assert_eq!(watch.check(&chain).await, [Link::Commit; 20]);
}

#[tokio::test]
async fn a_subscription_that_falls_silent_is_noticed() {
    let chain = Chain::with_market(5).await.unwrap();
    let proxy = Proxy::start(&chain, 0).await;
    let mut watch = Watch::start(settings(&chain, proxy.ws_url())).await;
    let mut traffic = Traffic::new(5);
    for is_mute in [false, true, false] {
        proxy.script().is_mute = is_mute;
        mine(&chain, &mut traffic, 2).await;
        watch.check(&chain).await;
    }
}

#[tokio::test]
async fn the_next_endpoint_takes_over_from_one_that_fails_or_stands_still() {
    let chain = Chain::with_market(6).await.unwrap();
    let mut traffic = Traffic::new(6);
    for mishap in [Mishap::Gateway, Mishap::RateLimit, Mishap::Stall, Mishap::Lag(3)] {
        let (first, second) = (Proxy::start(&chain, 0).await, Proxy::start(&chain, 0).await);
        let mut settings = settings(&chain, first.http_url());
        settings.rpc.fallbacks = vec![second.ws_url()];
        match mishap {
            Mishap::Stall => settings.rpc.timeout_seconds = 3.0,
            Mishap::Lag(_) => settings.rpc.stall_seconds = 1.0,
            _ => {}
        }
        let mut watch = Watch::start(settings).await;
        first.script().weather = vec![(mishap, 1.0)];
        mine(&chain, &mut traffic, 2).await;
        watch.check(&chain).await;
        assert!(second.take_requests().contains(&"eth_getLogs".to_owned()), "{mishap:?}");
    }
}

#[tokio::test]
async fn an_endpoint_that_comes_back_on_another_chain_is_not_believed() {
    let chain = Chain::start().await.unwrap();
    let proxy = Proxy::start(&chain, 0).await;
    let mut settings = settings(&chain, proxy.ws_url());
    settings.rpc.retries = 0;
    let node = Node::connect(settings).await.unwrap();
    proxy.script().weather = vec![(Mishap::Drop, 1.0)];
    node.head().await.unwrap_err();
    proxy.script().weather.clear();
    proxy.script().chain_id = Some(5);
    let error = node.head().await.unwrap_err().to_string();
    assert!(error.ends_with("it is on chain 5, not on chain 31337"), "{error}");
}

#[tokio::test]
async fn requests_keep_to_the_set_rate() {
    let chain = Chain::start().await.unwrap();
    let mut settings = settings(&chain, chain.http_url());
    settings.rpc.requests_per_second = Some(20.0);
    let (node, started) = (Node::connect(settings).await.unwrap(), Instant::now());
    futures::future::try_join_all((0..11).map(|_| node.head())).await.unwrap();
    assert!(started.elapsed().as_millis() >= 500);
}
