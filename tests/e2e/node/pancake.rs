//! PancakeSwap's pools, found and followed.

use std::fs;

use alloy::primitives::{Address, Bytes, U256, address, hex};
use alloy::providers::Provider;
use serde_json::{Value, json};
use walras_fixtures::{Chain, DeployedVenue, PoolSpec, TokenKind, Traffic};
use walras_ingest::{Allow, Discovery, Node, NodeSettings};
use walras_pools::{Market, MarketUpdate, Pool, Token, UniswapV3, V3Variant};

use super::rig::{Desk, Watch, assert_exact, load, mine, settings};
use crate::support::Finish;
use crate::support::proxy::Proxy;

async fn chain_with_pancakes() -> Chain {
    let chain = Chain::with_every_venue().await.unwrap();
    let (weth, token) = (chain.weth(), chain.add_token("T", 18, TokenKind::Plain).await.unwrap());
    let sides = [(&weth, 1000.0), (&token, 3e6)];
    let v3 = [100, 2500].map(|fee| PoolSpec::pancake_v3(fee, sides));
    for spec in
        v3.into_iter().chain([PoolSpec::pancake_v2(sides), PoolSpec::uniswap_v3(100, sides)])
    {
        chain.add_pool(spec).await.unwrap();
    }
    chain
}

#[tokio::test]
async fn pools_are_found_by_logs_and_by_calls_and_keep_their_venue_in_a_snapshot() {
    let chain = chain_with_pancakes().await;
    let truth = chain.market().await.unwrap();
    let tokens = Allow::Only(truth.tokens().iter().map(|token| token.address).collect());
    for (discovery, allow) in
        [(Discovery::Logs, Allow::All), (Discovery::Calls, Allow::All), (Discovery::Calls, tokens)]
    {
        let mut settings = settings(&chain, chain.http_url());
        (settings.ingest.discovery, settings.tokens.allow) = (discovery, Some(allow));
        assert_exact(&load(settings).await, &truth);
    }

    let desk = Desk::new(&chain.settings());
    desk.walras(&chain.ws_url(), "snapshot --out m.json").succeeds();
    let saved = Market::read(desk.path("m.json")).unwrap();
    assert_exact(&saved, &truth);
    assert!(saved.pools().any(|pool| pool.venue() == "PancakeSwap v3 0.25%"));
    let text = fs::read_to_string(desk.path("m.json")).unwrap();
    assert_eq!(text.matches("variant").count(), 2, "Uniswap's own entries stay as they were");
    let error = Market::from_json(&text.replace("pancake", "waffle")).unwrap_err().to_string();
    assert!(error.ends_with("variant: expected uniswap or pancake, found \"waffle\""), "{error}");

    let report = desk.walras(&chain.ws_url(), "doctor").succeeds();
    assert!(report.contains("a PancakeSwap v3 factory is at"), "{report}");
}

#[tokio::test]
async fn pools_stay_exact_through_traffic_new_pools_a_reorg_and_a_restart() {
    let (chain, desk) = (chain_with_pancakes().await, Desk::new(""));
    let (state, mut traffic) = (desk.path("state.json"), Traffic::new(1).actions(12));
    for _ in 0..2 {
        let mut watch = Watch::resume(settings(&chain, chain.ws_url()), Some(&state)).await;
        for _ in 0..5 {
            mine(&chain, &mut traffic, 1).await;
            watch.check(&chain).await;
        }
        chain.rollback(2).await.unwrap();
        mine(&chain, &mut traffic, 3).await;
        let token = chain.add_token("NEW", 18, TokenKind::Plain).await.unwrap();
        let sides = [(&chain.weth(), 10.0), (&token, 10.0)];
        chain.add_pool(PoolSpec::pancake_v3(500, sides)).await.unwrap();
        chain.add_pool(PoolSpec::pancake_v2(sides)).await.unwrap();
        watch.check(&chain).await;
        watch.feed.close().await.unwrap();
    }
}

#[tokio::test]
async fn a_checkpoint_of_the_first_mainnet_preset_is_kept_and_gains_the_new_pools() {
    /// What release 0.1.0 writes as `checkpoint.settings` on mainnet with no settings file.
    const FINGERPRINT: &str = "0xd30639fc3ad8d57146befc823e5fdbb4873f6bd6fcf8768bf18b1b7f3d6d9bda";
    let chain = chain_like_mainnet().await;
    let (proxy, desk) = (Proxy::start(&chain, 0).await, Desk::new(""));
    proxy.script().chain_id = Some(1);
    let mut preset = NodeSettings::default();
    preset.rpc.url = Some(proxy.http_url());

    let mut first = preset.clone();
    first.venues = Node::connect(preset.clone()).await.unwrap().venues()[..8].to_vec();
    first.ingest.discovery = Discovery::Calls;
    let state = desk.path("state.json");
    let watch = Watch::resume(first, Some(&state)).await;
    watch.feed.close().await.unwrap();
    let mut saved: Value = serde_json::from_slice(&fs::read(&state).unwrap()).unwrap();
    assert_eq!(saved["pools"], json!([]));
    // That release also listed fewer pools, which no setting can bring back.
    saved["checkpoint"]["settings"] = json!(FINGERPRINT);
    fs::write(&state, saved.to_string()).unwrap();

    let watch = Watch::resume(preset, Some(&state)).await;
    assert_eq!(watch.market.pools().len(), 1);
    assert_exact(&watch.market, &chain.market().await.unwrap());
    assert!(!desk.path("state.json.rejected-1").exists());
}

/// One PancakeSwap v3 pool of WETH and USDC, whose factory also answers at its mainnet address.
async fn chain_like_mainnet() -> Chain {
    let usdc = address!("a0b86991c6218b36c1d19d4a2e9eb0ce3606eb48");
    let weth = address!("c02aaa39b223fe8d0a0e5c4f27ead9083c756cc2");
    let mut state = UniswapV3::new(2500, 50, U256::ONE << 96, 0, 0, Vec::new());
    state.variant = V3Variant::Pancake;
    state.mint(-100, 100, 1 << 60).unwrap();
    let pools = vec![Pool::new(Address::ZERO, vec![usdc, weth], state).unwrap().into()];
    let mut market = Market::new(1, None, weth);
    let tokens = vec![Token::new(usdc, "USDC", 6)];
    market.apply(&MarketUpdate { tokens, pools, ..MarketUpdate::default() });
    let (chain, skipped) = Chain::recreate(&market).await.unwrap();
    assert_eq!(skipped, []);

    let Some(DeployedVenue::PancakeV3 { factory }) = chain.venues().last() else { panic!() };
    // The proxy of EIP-1167, with STATICCALL in place of DELEGATECALL.
    let code =
        [&hex!("363d3d373d3d3d363d73")[..], &factory[..], &hex!("5afa3d82803e903d91602b57fd5bf3")];
    let params = (address!("0bfbcf9fa4f9c56b0f40a671ad40e0805a091865"), Bytes::from(code.concat()));
    chain.provider().raw_request::<_, Value>("anvil_setCode".into(), params).await.unwrap();
    chain.mine().await.unwrap();
    chain
}
