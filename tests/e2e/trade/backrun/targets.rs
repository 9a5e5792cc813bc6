//! A target from head to head.

use alloy::eips::Encodable2718;
use alloy::eips::eip7702::Authorization;
use alloy::network::{
    EthereumWallet, NetworkTransactionBuilder, TransactionBuilder, TransactionBuilder7702,
};
use alloy::primitives::{B256, U256};
use alloy::providers::Provider;
use alloy::rpc::types::{AccessList, AccessListItem, TransactionRequest};
use alloy::signers::SignerSync;
use serde_json::json;
use walras_fixtures::{PoolSpec, StableFactory, TokenKind, V4Options};

use super::{Calm, Scene, behind, dropped};
use crate::trade::stage::{Running, eventually, outcomes, pools, wei};

/// Mines a block that leaves out every transaction with a limit of over 10 million gas.
async fn pass_over(scene: &Scene, running: &mut Running) -> serde_json::Value {
    // anvil checks a transaction's gas against the limit only as it comes.
    scene.stage.order("evm_setBlockGasLimit", json!(["0x989680"])).await;
    let record = running.mine(scene.chain()).await;
    scene.stage.order("evm_setBlockGasLimit", json!(["0x1c9c380"])).await;
    record
}

#[tokio::test(flavor = "multi_thread")]
async fn a_target_is_planned_again_on_each_head_until_it_is_mined_replaced_or_dropped() {
    let scene = Scene::new().await;
    let calm = scene.calm(PoolSpec::uniswap_v2).await;
    let mut running = scene.submitter().await;
    let waiting = |ppm, tip: u128| {
        scene.swap(&calm, ppm).nonce(0).gas_limit(16_000_000).max_priority_fee_per_gas(tip << 30)
    };
    let first = scene.publish(0, waiting(30_000, 1)).await;
    let record = behind(&mut running, first).await;
    assert_eq!(outcomes(&pass_over(&scene, &mut running).await), ["expired"]);
    let again = behind(&mut running, first).await;
    assert_eq!(again["block"], record["block"].as_u64().unwrap() + 1);
    assert_eq!(scene.builder.bundles().len(), 1, "the new bundle supersedes the old");

    let second = scene.publish(0, waiting(50_000, 2)).await;
    assert!(wei(&behind(&mut running, second).await["net_profit"]) > wei(&again["net_profit"]));
    dropped(&running, "replaced", 1).await;
    pass_over(&scene, &mut running).await;
    behind(&mut running, second).await;

    scene.stage.order("anvil_dropTransaction", json!([second])).await;
    pass_over(&scene, &mut running).await;
    dropped(&running, "gone", 1).await;

    // A feed never says that its transaction is gone, but the sender's nonce does.
    let private = scene.confide(1, scene.swap(&calm, 30_000)).await;
    behind(&mut running, private).await;
    scene
        .publish(
            1,
            TransactionRequest::default().to(calm.token.address.create(0)).gas_limit(21_000),
        )
        .await;
    pass_over(&scene, &mut running).await;
    dropped(&running, "mined", 1).await;
    assert_eq!(running.metric("walras_backrun_targets_held").await, 0.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn one_that_waits_for_its_senders_last_is_back_run_once_that_is_mined() {
    let scene = Scene::new().await;
    let calm = scene.calm(PoolSpec::uniswap_v2).await;
    let mut running = scene.submitter().await;
    scene
        .publish(
            0,
            TransactionRequest::default().to(calm.token.address.create(0)).gas_limit(21_000),
        )
        .await;
    let target = scene.confide(0, scene.swap(&calm, 30_000).nonce(1)).await;
    eventually(async || {
        (running.metric("walras_backrun_targets_total{stage=\"run\"}").await == 1.0).then_some(())
    })
    .await;
    assert!(scene.builder.bundles().is_empty());
    running.mine(scene.chain()).await;
    scene.lands(&mut running, target).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_gap_that_stands_is_left_to_the_blocks_own_trade() {
    let scene = Scene::new().await;
    let (standing, calm) =
        (scene.calm(PoolSpec::uniswap_v2).await, scene.calm(PoolSpec::uniswap_v2).await);
    scene.publish(0, scene.swap(&standing, 50_000)).await;
    scene.chain().mine().await.unwrap();
    let mut running = super::start(scene.command("run")).await;
    scene.publish(0, scene.swap(&standing, 1)).await;
    eventually(async || {
        (running.metric("walras_backrun_targets_total{stage=\"run\"}").await == 1.0).then_some(())
    })
    .await;
    let target = scene.publish(1, scene.swap(&calm, 30_000)).await;
    assert_eq!(pools(&behind(&mut running, target).await), calm.pools.into());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_target_of_any_type_is_back_run_and_so_is_one_whose_block_is_taken_back() {
    let scene = Scene::new().await;
    let calm = scene.calm(PoolSpec::uniswap_v2).await;
    let mut running = scene.submitter().await;
    let (node, swap) = (scene.chain().provider(), || scene.swap(&calm, 30_000));

    // The second trader's account borrows the router's code, and the first calls it there.
    let router = *swap().to.unwrap().to().unwrap();
    let leave = Authorization { chain_id: U256::from(31_337), address: router, nonce: 0 };
    let signature = scene.traders[1].sign_hash_sync(&leave.signature_hash()).unwrap();
    let delegating = swap()
        .to(scene.traders[1].address())
        .with_authorization_list(vec![leave.into_signed(signature)]);
    let target = scene.publish(0, delegating).await;
    scene.lands(&mut running, target).await;

    let listed =
        AccessList(vec![AccessListItem { address: calm.pools[0], storage_keys: vec![B256::ZERO] }]);
    let mut signed = Vec::new();
    for (nonce, call) in (1..).zip([swap(), swap().access_list(listed)]) {
        let call = call.gas_price(1 << 30).gas_limit(1_000_000).nonce(nonce).with_chain_id(31_337);
        let wallet = EthereumWallet::from(scene.traders[0].clone());
        signed = call.build(&wallet).await.unwrap().encoded_2718();
        let target = *node.send_raw_transaction(&signed).await.unwrap().tx_hash();
        scene.lands(&mut running, target).await;
    }

    scene.chain().rollback(1).await.unwrap();
    scene.chain().mine().await.unwrap();
    let record = running.record().await;
    assert_eq!(outcomes(&record), ["reorged", "expired"], "{record}");
    let target = *node.send_raw_transaction(&signed).await.unwrap().tx_hash();
    scene.lands(&mut running, target).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_swap_with_a_v4_or_a_stable_pool_is_back_run_to_the_wei() {
    let scene = Scene::new().await;
    let others = scene.chain().add_tokens(&[("USD", 6, TokenKind::Plain); 2]).await.unwrap();
    let mut with_ether = V4Options::default();
    (with_ether.native, with_ether.protocol_fee_ppm) = (true, [100, 50]);
    let (weth, token) =
        (scene.chain().weth(), scene.chain().add_token("T", 18, TokenKind::Plain).await.unwrap());
    let pools = [
        PoolSpec::curve(
            1,
            400,
            [(&weth, 100.0), (&others[0], 100.0), (&others[1], 100.0), (&token, 100.0)],
        ),
        PoolSpec::uniswap_v3(500, [(&weth, 1000.0), (&token, 1000.0)]),
    ];
    let pools = scene.chain().add_pools(&pools).await.unwrap();
    let calms = [
        Calm { token, pools: [0, 1].map(|index| pools[index].clone().unwrap()) },
        scene.calm(|sides| PoolSpec::uniswap_v4(3000, sides, with_ether)).await,
        scene
            .calm(|[weth, token]| {
                PoolSpec::stable(
                    StableFactory::Composable3,
                    1,
                    3000,
                    &[(weth.0, weth.1, 1e4), (token.0, token.1, 1.0)],
                )
            })
            .await,
    ];
    let mut running = scene.submitter().await;
    for calm in &calms {
        let target = scene.publish(0, scene.swap(calm, 60_000)).await;
        scene.lands(&mut running, target).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_first_executor_back_runs_too() {
    let mut scene = Scene::new().await;
    let calm = scene.calm(PoolSpec::uniswap_v2).await;
    scene.stage.deploy_first_executor().await;
    let mut command = scene.command("run --submit bundle");
    command.env("WALRAS_STRATEGY__BID_PERCENT", "10");
    let mut running = super::start(command).await;
    let target = scene.publish(0, scene.swap(&calm, 30_000)).await;
    let record = behind(&mut running, target).await;
    assert_eq!(outcomes(&scene.build(&mut running).await), ["included"]);
    assert_eq!(scene.stage.earned().await, wei(&record["plan"]["gross_profit"]));
}
