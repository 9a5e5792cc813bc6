//! Restarts from `--state`.

use std::fs;

use serde_json::{Value, json};
use walras_fixtures::{Chain, Traffic};
use walras_ingest::{Feed, LiveOptions, Node};
use walras_pools::Market;

use super::rig::{Desk, Watch, assert_exact, mine, settings, until};
use crate::support::proxy::{Provider, Proxy};

#[tokio::test]
async fn a_restart_catches_up_from_logs_alone_and_survives_a_reorg_of_its_block() {
    let chain = Chain::with_market(1).await.unwrap();
    let (proxy, desk) = (Proxy::start(&chain, 0).await, Desk::new(""));
    let state = desk.path("state.json");
    let restart = async || {
        proxy.take_requests();
        let watch = Watch::resume(settings(&chain, proxy.http_url()), Some(&state)).await;
        watch.feed.close().await.unwrap();
        assert_exact(&watch.market, &chain.market().await.unwrap());
        assert_exact(&Market::read(&state).unwrap(), &watch.market);
        proxy.take_requests().contains(&"eth_call".to_owned())
    };
    assert!(restart().await);
    // From here on a fresh load could not find the Balancer pools.
    proxy.script().first_logs = chain.block_number().await.unwrap();
    proxy.script().provider = Provider::Geth;
    mine(&chain, &mut Traffic::new(1).without_new_pools(), 20).await;
    assert!(!restart().await, "it read pools again");

    let mut traffic = Traffic::new(2).actions(12);
    for (depth, blocks) in [(3, 3), (2, 5), (4, 1)] {
        chain.rollback(depth).await.unwrap();
        mine(&chain, &mut traffic, blocks).await;
        assert!(restart().await);
    }
}

#[tokio::test]
async fn a_damaged_or_foreign_checkpoint_is_set_aside_whole() {
    let chain = Chain::with_market(2).await.unwrap();
    let (desk, truth) = (Desk::new(""), chain.market().await.unwrap());
    let (state, settings) = (desk.path("state.json"), settings(&chain, chain.http_url()));
    Watch::resume(settings.clone(), Some(&state)).await.feed.close().await.unwrap();
    let good = fs::read_to_string(&state).unwrap();
    let with = |pointer: &str, value: Value| {
        let mut file: Value = serde_json::from_str(&good).unwrap();
        *file.pointer_mut(pointer).unwrap() = value;
        file.to_string()
    };
    let files = [
        good[..good.len() / 2].to_owned(),
        "my notes".to_owned(),
        with("/chain_id", json!(1)),
        with("/tokens/0/symbol", json!("flipped")),
        with("/checkpoint", Value::Null),
        with("/checkpoint/version", json!(2)),
        with("/checkpoint/settings", json!(format!("0x{:064}", 1))),
    ];
    for text in &files {
        fs::write(&state, text).unwrap();
        let watch = Watch::resume(settings.clone(), Some(&state)).await;
        assert_exact(&watch.market, &truth);
        watch.feed.close().await.unwrap();
    }
    for (text, count) in files.iter().zip(1..) {
        let aside = desk.path(&format!("state.json.rejected-{count}"));
        assert_eq!(&fs::read_to_string(aside).unwrap(), text);
    }
}

#[tokio::test]
async fn an_interrupted_load_goes_on_where_it_stopped() {
    let chain = Chain::with_market(3).await.unwrap();
    mine(&chain, &mut Traffic::new(3).actions(0), 240).await;
    let (proxy, desk) = (Proxy::start(&chain, 0).await, Desk::new(""));
    proxy.script().provider = Provider::QuickNode;
    let scans = || proxy.script().requests.iter().filter(|asked| *asked == "eth_getLogs").count();
    let (state, settings) = (desk.path("state.json"), settings(&chain, proxy.http_url()));
    let node = Node::connect(settings.clone()).await.unwrap();
    let mut options = LiveOptions::default();
    options.state = Some(state.clone());
    let interrupt = async {
        // Each covers 5 blocks at most, and 16 of them can still be on their way.
        while scans() < 40 {
            tokio::task::yield_now().await;
        }
    };
    tokio::select! {
        _ = Feed::live(&node, options) => panic!("the load was not interrupted"),
        () = interrupt => {}
    }
    let saved: Value = serde_json::from_slice(&fs::read(&state).unwrap()).unwrap();
    let left = saved["checkpoint"]["searches"][0]["to"].as_u64().unwrap();
    assert!(left < 200, "{left} blocks are left to search");

    mine(&chain, &mut Traffic::new(3), 2).await;
    let mut watch = Watch::resume(settings, Some(&state)).await;
    watch.check(&chain).await;
    until(|| Market::read(&state).is_ok_and(|saved| saved == watch.market)).await;
}
