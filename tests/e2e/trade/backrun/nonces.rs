//! Several trades that want one nonce.

use std::collections::BTreeSet;

use alloy::consensus::{Transaction, TxEnvelope};
use alloy::eips::Decodable2718;
use alloy::primitives::{B256, I256, U256};
use alloy::providers::Provider;
use serde_json::{Value, json};
use walras_fixtures::PoolSpec;

use super::{Calm, Scene, behind, start};
use crate::trade::stage::{Running, list, wei};

/// A gap that stands, and two pairs of pools at rest.
async fn three_tokens(scene: &Scene) -> [Calm; 3] {
    let calm = || scene.calm(PoolSpec::uniswap_v2);
    let tokens = [calm().await, calm().await, calm().await];
    scene.publish(0, scene.swap(&tokens[0], 20_000)).await;
    scene.chain().mine().await.unwrap();
    tokens
}

/// Our transaction in each bundle.
fn offered(scene: &Scene) -> Vec<TxEnvelope> {
    let ours = scene.builder.bundles().into_iter().filter_map(|mut bundle| bundle.txs.pop());
    ours.map(|signed| TxEnvelope::decode_2718_exact(&signed).unwrap()).collect()
}

async fn two_back_runs(scene: &Scene, running: &mut Running, tokens: &[Calm; 3]) -> [B256; 2] {
    let small = scene.publish(0, scene.swap(&tokens[1], 30_000)).await;
    behind(running, small).await;
    let large = scene.confide(1, scene.swap(&tokens[2], 60_000)).await;
    behind(running, large).await;
    [small, large]
}

fn included(record: &Value) -> Vec<Value> {
    list(&record["settled"]).into_iter().filter(|news| news["outcome"] == "included").collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn two_back_runs_and_the_blocks_own_trade_all_land_and_the_books_hold_after_a_kill() {
    let scene = Scene::new().await;
    let (tokens, before) = (three_tokens(&scene).await, scene.stage.wealth().await);
    let mut running = scene.submitter().await;
    let [small, large] = two_back_runs(&scene, &mut running, &tokens).await;
    assert_eq!(offered(&scene).len(), 9);
    drop(running);

    // The builder takes the largest first, though it came last.
    scene.builder.build(scene.chain()).await.unwrap();
    let mined = scene.mined().await;
    assert_eq!((mined.len(), mined[0], mined[2]), (5, large, small));
    let mut running = Running::start(scene.command("run --submit bundle --state market"));
    let mut landed = Vec::new();
    while landed.len() < 3 {
        landed.extend(included(&running.record().await));
        scene.chain().mine().await.unwrap();
    }
    let targets: BTreeSet<_> = landed.iter().map(|news| news["target"].to_string()).collect();
    assert_eq!(targets, [json!(small), json!(large), json!(null)].map(|it| it.to_string()).into());
    let booked: I256 = landed.iter().map(|news| wei(&news["net_profit"])).sum();
    assert_eq!(booked, scene.stage.wealth().await - before);
}

#[tokio::test(flavor = "multi_thread")]
async fn all_that_could_be_mined_together_stays_within_the_loss_limit() {
    let scene = Scene::new().await;
    let tokens = three_tokens(&scene).await;
    let mut command = scene.command("run --submit bundle");
    // One trade can cost about 0.00005 ETH, and later nonces may take half of the limit.
    command.env("WALRAS_SUBMIT__MAX_LOSS", "0.00012");
    let mut running = start(command).await;
    two_back_runs(&scene, &mut running, &tokens).await;
    let offered = offered(&scene);
    let nonces: BTreeSet<_> = offered.iter().map(|ours| ours.nonce()).collect();
    let worst = |nonce: u64| {
        let sharing = offered.iter().filter(|&ours| ours.nonce() == nonce);
        sharing.map(|ours| u128::from(ours.gas_limit()) * ours.max_fee_per_gas()).max().unwrap()
    };
    let at_risk: Vec<_> = nonces.into_iter().map(worst).collect();
    assert!(
        at_risk.len() == 2 && at_risk.iter().sum::<u128>() <= 120_000_000_000_000,
        "{at_risk:?}"
    );
    assert_eq!(included(&scene.build(&mut running).await).len(), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_trade_that_shares_a_pool_with_an_earlier_one_cannot_land_beside_it() {
    let scene = Scene::new().await;
    let tokens = three_tokens(&scene).await;
    let mut running = scene.submitter().await;
    let target = scene.publish(0, scene.swap(&tokens[0], 30_000)).await;
    behind(&mut running, target).await;
    let nonces: Vec<_> = offered(&scene).iter().map(|ours| ours.nonce()).collect();
    assert_eq!(nonces, [1, 1]);
    assert_eq!(included(&scene.build(&mut running).await)[0]["target"], json!(target));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_back_run_that_is_mined_after_the_ledger_has_let_its_hash_go_is_still_booked() {
    const TARGETS: u32 = 135;
    let scene = Scene::new().await;
    let calm = scene.calm(PoolSpec::uniswap_v2).await;
    let (mut running, before) = (scene.submitter().await, scene.stage.wealth().await);
    let mut oldest = None;
    for count in 0..TARGETS {
        let target = scene.confide(0, scene.swap(&calm, 30_000 + count)).await;
        behind(&mut running, target).await;
        oldest = oldest.or_else(|| scene.builder.bundles().pop()?.txs.pop());
    }
    scene.stage.order("anvil_setNonce", json!([scene.traders[0].address(), U256::ONE])).await;
    assert_eq!(list(&running.mine(scene.chain()).await["settled"]).len(), TARGETS as usize);
    let oldest =
        *scene.chain().provider().send_raw_transaction(&oldest.unwrap()).await.unwrap().tx_hash();
    let ledger = std::fs::read_to_string(scene.stage.path("market.ledger")).unwrap();
    assert!(!ledger.contains(&oldest.to_string()));
    let settled = list(&running.mine(scene.chain()).await["settled"]);
    assert_eq!(json!([settled[0]["hash"], settled[0]["outcome"]]), json!([oldest, "reverted"]));
    assert_eq!(wei(&settled[0]["net_profit"]), scene.stage.wealth().await - before);
}
