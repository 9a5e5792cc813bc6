//! Pending transactions that are made to do harm.

use alloy::hex;
use alloy::primitives::{Address, B256, Bytes, keccak256};
use alloy::rpc::types::TransactionRequest;
use serde_json::json;
use walras_fixtures::{Action, PoolSpec, Quirk, TokenKind};

use super::{Scene, dropped};
use crate::trade::gates::{CHASE_POINTERS, INVALID, REFUSE};
use crate::trade::stage::banned;

const LOOP_FOR_EVER: [u8; 4] = hex!("5b 5f 56 00");
/// Reads the slot that the gas left names, again and again.
const READ_FOR_EVER: [u8; 6] = hex!("5b 5a 54 50 5f 56");

/// Calls a pool's `token0`, so that the transaction seems to concern it, and then runs `code` as a
/// contract of its own.
async fn place(scene: &Scene, number: u8, pool: Address, code: &[u8]) -> TransactionRequest {
    let (outer, inner) = (Address::repeat_byte(number), Address::repeat_byte(number + 100));
    let call = |to: Address| [&hex!("5f 5f 6004 601c 5f 73")[..], &to[..], &hex!("5a f1")].concat();
    let unless_ok = hex!("6048 57 5f 5f fd 5b 00");
    let mut wrapper =
        [&hex!("630dfe1681 5f 52")[..], &call(pool), &hex!("50"), &call(inner), &unless_ok]
            .concat();
    let end = wrapper.len() - 2;
    wrapper[end - 5] = end as u8;
    for (at, code) in [(outer, wrapper), (inner, code.to_vec())] {
        scene.stage.order("anvil_setCode", json!([at, Bytes::from(code)])).await;
    }
    TransactionRequest::default().to(outer).input(vec![1, 2, 3, 4].into()).gas_limit(16_000_000)
}

async fn none_of_them_holds_up_a_swap(is_plain: bool) {
    let mut scene = Scene::new().await;
    let calm = scene.calm(PoolSpec::uniswap_v2).await;
    // Reserves of 1 and 2^100, in the pair's own event.
    let sync = keccak256("Sync(uint112,uint112)");
    let fake = [&hex!("6001 5f 52 6001 6064 1b 6020 52 7f")[..], &sync[..], &hex!("6040 5f a1 00")]
        .concat();
    let mut calls = Vec::new();
    for (number, code) in
        (20..).zip([&REFUSE[..], &INVALID, &LOOP_FOR_EVER, &READ_FOR_EVER, &CHASE_POINTERS, &fake])
    {
        calls.push(place(&scene, number, calm.pools[0], code).await);
    }
    // A chain of 1,100 slots, each of which names the next.
    for slot in 1000..2100_u64 {
        let [slot, next] =
            [slot, slot + 1].map(|word| B256::left_padding_from(&word.to_be_bytes()));
        scene
            .stage
            .order("anvil_setStorageAt", json!([Address::repeat_byte(124), slot, next]))
            .await;
    }
    scene.chain().mine().await.unwrap();
    scene.stage.add_proxy(false).await;
    if is_plain {
        scene.stage.proxy().script().be_plain();
    }
    let mut running = scene.submitter().await;
    scene.stage.proxy().take_requests();
    for (count, call) in calls.into_iter().enumerate() {
        let mut item = json!(call.from(scene.traders[1].address()).nonce(0));
        item["hash"] = json!(B256::with_last_byte(count as u8));
        scene.feed.announce_json(item);
        let (cause, so_far) = [
            ("reverted", 1),
            ("reverted", 2),
            ("reverted", 3),
            ("too_costly", 1),
            ("too_costly", 2),
            ("no_swap", 1),
        ][count];
        dropped(&running, cause, so_far).await;
    }
    assert!(scene.stage.proxy().take_requests().len() < if is_plain { 300 } else { 20 });
    for junk in [
        json!(null),
        json!("\u{1b}[2J"),
        json!({"hash": 1}),
        json!({"hash": B256::ZERO, "data": "0x".to_owned() + &"00".repeat(200_000)}),
    ] {
        scene.feed.announce_json(junk);
    }
    dropped(&running, "unreadable", 4).await;

    let target = scene.publish(0, scene.swap(&calm, 30_000)).await;
    scene.lands(&mut running, target).await;
    assert_eq!(running.metric("walras_quarantined").await, 0.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn targets_that_revert_burn_gas_read_without_end_or_fake_a_log_cost_little_and_ban_nobody() {
    none_of_them_holds_up_a_swap(false).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn so_it_is_with_hostile_targets_on_a_plain_node() {
    none_of_them_holds_up_a_swap(true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_that_fails_behind_a_target_is_left_out_of_that_plan_and_not_banned() {
    let scene = Scene::new().await;
    let (chain, calm) = (scene.chain(), scene.calm(PoolSpec::uniswap_v2).await);
    let (weth, trap) =
        (chain.weth(), chain.add_token("TRAP", 18, TokenKind::Hostile).await.unwrap());
    // The best way round runs through the trap.
    let deep = [[(&weth, 1e5), (&trap, 1e5)], [(&calm.token, 1e9), (&trap, 1e5)]];
    chain.add_pools(&deep.map(|amounts| PoolSpec::uniswap_v3(100, amounts))).await.unwrap();
    chain
        .perform(Action::Misbehave { token: trap.address, quirk: Quirk::Pause(true) })
        .await
        .unwrap();
    let mut running = super::start(scene.command("run -v")).await;
    let target = scene.publish(0, scene.swap(&calm, 200_000)).await;
    let record = super::behind(&mut running, target).await;
    assert!(running.log().contains("a back-run fell short") && banned(&record).is_empty());
    assert_eq!(crate::trade::stage::pools(&record), calm.pools.into());
    assert!(!running.log().contains("quarantined"));
}
