//! What pending transactions cost in calls and round trips, counted at the endpoint.

use std::time::Duration;

use alloy::primitives::{Address, B256, U256};
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use serde_json::json;
use walras_executor::erc20;
use walras_fixtures::PoolSpec;

use super::{Calm, Scene, behind, dropped, start, weighted};
use crate::support::proxy::Call;
use crate::trade::round_trips::round_trips;
use crate::trade::stage::Running;

/// Longer than the audit and a check for heads take.
const SETTLE: Duration = Duration::from_millis(1500);

fn is_for_targets(call: &Call) -> bool {
    let method = &call.request["method"];
    method != "eth_getBlockByNumber" && method != "eth_subscribe"
}

/// The round trips and the calls from a swap's arrival to its bundle.
async fn cost(
    scene: &Scene,
    running: &mut Running,
    swap: TransactionRequest,
    trader: usize,
) -> [usize; 2] {
    tokio::time::sleep(SETTLE).await;
    scene.stage.proxy().take_calls();
    let target = scene.confide(trader, swap).await;
    behind(running, target).await;
    let mut calls = scene.stage.proxy().take_calls();
    calls.retain(is_for_targets);
    [round_trips(&calls), calls.len()]
}

async fn behind_a_proxy(lacks: Vec<&'static str>) -> (Scene, [Calm; 3], Running) {
    let mut scene = Scene::new().await;
    let venues = [
        scene.calm(PoolSpec::uniswap_v2).await,
        scene.calm(|amounts| PoolSpec::uniswap_v3(3000, amounts)).await,
        scene.calm(weighted).await,
    ];
    scene.stage.add_proxy(false).await;
    scene.stage.proxy().script().lacks = lacks;
    let running = scene.submitter().await;
    scene.stage.proxy().script().latency = Duration::from_millis(150);
    (scene, venues, running)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_target_takes_at_most_3_round_trips_from_cold_and_none_once_its_state_is_known() {
    let (scene, venues, mut running) = behind_a_proxy(Vec::new()).await;
    for calm in &venues {
        let cold = cost(&scene, &mut running, scene.swap(calm, 30_000), 0).await;
        let known = cost(&scene, &mut running, scene.swap(calm, 29_990), 0).await;
        println!("with a tracer: {cold:?} round trips and calls, then {known:?}");
        assert!(cold[0] <= 3 && known == [0, 0], "{cold:?}, {known:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn with_access_lists_alone_a_target_on_pools_that_were_traded_before_takes_at_most_3() {
    let (scene, venues, mut running) = behind_a_proxy(vec!["debug_traceCall"]).await;
    for calm in &venues {
        let cold = cost(&scene, &mut running, scene.swap(calm, 30_000), 0).await;
        scene.build(&mut running).await;
        let warm = cost(&scene, &mut running, scene.swap(calm, 30_000), 1).await;
        scene.build(&mut running).await;
        println!("with access lists: {cold:?} round trips and calls, then {warm:?} a block later");
        assert!(warm[0] <= 3, "{cold:?}, {warm:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_keeps_to_its_budget_of_calls_and_holds_up_no_block() {
    let mut scene = Scene::new().await;
    let calm = scene.calm(PoolSpec::uniswap_v2).await;
    scene.stage.add_proxy(false).await;
    let mut command = scene.command("run");
    command.env("WALRAS_BACKRUN__CALLS_PER_SECOND", "8");
    let mut running = start(command).await;
    let announce = |number: u64, call: &TransactionRequest| {
        let hash = B256::from(U256::from(number));
        let mut item = json!(call.clone().from(Address::from_word(hash)).nonce(0));
        item["hash"] = json!(hash);
        scene.feed.announce_json(item);
    };

    tokio::time::sleep(SETTLE).await;
    scene.stage.proxy().take_calls();
    let to_token = TransactionRequest::default().to(calm.token.address);
    let transfer = erc20::transferCall { to: Address::ZERO, amount: U256::ONE }.abi_encode();
    let harmless = [
        to_token.clone(),
        to_token.clone().input(transfer.into()),
        scene.swap(&calm, 1).gas_limit(30_000),
    ];
    (0..300).for_each(|number| announce(1000 + number, &harmless[number as usize % 3]));
    dropped(&running, "filtered", 300).await;
    assert_eq!(
        scene.stage.proxy().take_calls().iter().filter(|call| is_for_targets(call)).count(),
        0
    );

    let unknown = to_token.input(vec![1, 2, 3, 4].into());
    (0..900).for_each(|number| announce(2000 + number, &unknown));
    tokio::time::sleep(Duration::from_secs(3)).await;
    let calls = scene.stage.proxy().take_calls();
    let times: Vec<_> =
        calls.iter().filter(|call| is_for_targets(call)).map(|call| call.came).collect();
    let span = times.iter().max().unwrap().duration_since(*times.iter().min().unwrap());
    assert!(times.len() as f64 <= 8.0 * (span.as_secs_f64() + 2.0), "{} in {span:?}", times.len());
    assert!(running.metric("walras_backrun_targets_held").await <= 512.0);
    assert!(running.metric("walras_backrun_dropped_total{cause=\"overflow\"}").await > 300.0);
    // The backlog would take a minute.
    for _ in 0..3 {
        assert_eq!(running.mine(scene.chain()).await["status"], "nothing");
    }
    crate::trade::stage::eventually(async || {
        (running.metric("walras_backrun_targets_held").await < 100.0).then_some(())
    })
    .await;
}
