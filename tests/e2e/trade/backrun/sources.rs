//! Every venue, from every source.

use alloy::primitives::{Address, B256, Bytes, U256};
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use serde_json::json;
use walras_executor::erc20;
use walras_fixtures::{Action, PoolSpec};
use walras_pools::PoolState;

use super::{Calm, Scene, behind, start, weighted};
use crate::support::Finish;
use crate::trade::stage::{ether, eventually, wei};

alloy::sol! {
    interface Pair {
        function swap(uint256 out0, uint256 out1, address to, bytes data);
    }
    interface Vault {
        struct Single { bytes32 id; uint8 kind; address paid; address taken; uint256 amount; bytes data; }
        struct Funds { address sender; bool fromInternal; address recipient; bool toInternal; }
        function swap(Single single, Funds funds, uint256 limit, uint256 deadline);
    }
}

fn call(to: Address, call: impl SolCall) -> TransactionRequest {
    TransactionRequest::default().to(to).input(call.abi_encode().into())
}

/// A sale with no router: to the pair or the Vault itself. A v3 pool must be called by a contract.
async fn direct_swap(scene: &Scene, calm: &Calm) -> TransactionRequest {
    let (chain, trader, amount) =
        (scene.chain(), scene.traders[0].address(), ether("30000").into_raw());
    let (token, weth) = (calm.token.address, chain.weth().address);
    let pool = chain.market().await.unwrap().pool(&calm.pools[0]).unwrap().clone();
    match &pool.state {
        PoolState::UniswapV2(_) => {
            chain.perform(Action::Give { token, to: pool.address, amount }).await.unwrap();
            let (paid, mut out) = (pool.position(&token).unwrap(), [U256::ZERO; 2]);
            out[1 - paid] = pool.quote(paid, 1 - paid, amount).unwrap().amount_out;
            call(pool.address, Pair::swapCall::new((out[0], out[1], trader, Bytes::new())))
        }
        PoolState::BalancerWeighted(state) => {
            let (vault, id) = state.vault.zip(state.pool_id).unwrap();
            chain.send(Action::Give { token, to: trader, amount }).await.unwrap();
            scene.publish(0, call(token, erc20::approveCall { spender: vault, amount })).await;
            chain.mine().await.unwrap();
            let single =
                Vault::Single { id, kind: 0, paid: token, taken: weth, amount, data: Bytes::new() };
            let funds = Vault::Funds {
                sender: trader,
                fromInternal: false,
                recipient: trader,
                toInternal: false,
            };
            call(vault, Vault::swapCall::new((single, funds, U256::ZERO, U256::MAX)))
        }
        _ => scene.swap(calm, 30_000).to(chain.driver_of(pool.address).await.unwrap()),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_swap_on_each_venue_direct_or_routed_from_either_source_is_back_run_in_one_bundle() {
    let scene = Scene::new().await;
    let venues = [
        scene.calm(PoolSpec::uniswap_v2).await,
        scene.calm(PoolSpec::pancake_v2).await,
        scene.calm(|amounts| PoolSpec::uniswap_v3(3000, amounts)).await,
        scene.calm(|amounts| PoolSpec::pancake_v3(2500, amounts)).await,
        scene.calm(weighted).await,
    ];
    let mut running = scene.submitter().await;
    for calm in &venues {
        for (is_direct, is_private) in [(false, false), (false, true), (true, false), (true, true)]
        {
            let head = scene.chain().block_number().await.unwrap();
            let swap =
                if is_direct { direct_swap(&scene, calm).await } else { scene.swap(calm, 30_000) };
            if scene.chain().block_number().await.unwrap() > head {
                assert_eq!(running.record().await["status"], "nothing");
            }
            let target = if is_private {
                scene.confide(0, swap).await
            } else {
                scene.publish(0, swap).await
            };
            scene.lands(&mut running, target).await;
        }
    }
    for stage in ["planned", "sent", "landed"] {
        assert_eq!(
            running.metric(&format!("walras_backrun_targets_total{{stage=\"{stage}\"}}")).await,
            20.0
        );
    }
    assert_eq!(running.metric("walras_backrun_stage_seconds_count{stage=\"total\"}").await, 20.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_mempool_may_give_hashes_or_need_polling_and_the_node_may_be_plain() {
    let mut scene = Scene::new().await;
    let calm = scene.calm(PoolSpec::uniswap_v2).await;
    for (is_http, as_hashes, is_plain) in
        [(false, true, false), (true, false, false), (true, true, true)]
    {
        scene.stage.add_proxy(is_http).await;
        scene.stage.proxy().script().lacks_whole_pending = as_hashes;
        if is_plain {
            scene.stage.proxy().script().be_plain();
        }
        let mut running = scene.submitter().await;
        let target = scene.publish(0, scene.swap(&calm, 30_000)).await;
        scene.lands(&mut running, target).await;
        let asked = scene.stage.proxy().take_requests();
        assert_eq!(asked.iter().any(|method| method == "eth_getFilterChanges"), is_http);
        assert!(!as_hashes || asked.iter().any(|method| method == "eth_getTransactionByHash"));
        running.stop("TERM").await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_feed_that_hangs_up_is_opened_again_and_its_bundles_go_to_its_own_relay() {
    const SECRET: &str = "key0123456789abcdef";
    let scene = Scene::new().await;
    let calm = scene.calm(PoolSpec::uniswap_v2).await;
    let mut command = scene.command("run --submit bundle -vv");
    command.env(
        "WALRAS_BACKRUN__SOURCES",
        json!([format!("{}/{SECRET}", scene.feed.url())]).to_string(),
    );
    command.env("WALRAS_BACKRUN__FEED_RELAYS", json!([scene.builder.url()]).to_string());
    command.env("WALRAS_SUBMIT__RELAYS", json!([scene.chain().http_url()]).to_string());
    let mut running = start(command).await;
    scene.feed.hang_up();
    eventually(async || running.log().contains("backrun.sources[0]: trying again").then_some(()))
        .await;
    eventually(async || (scene.feed.subscribers() == 1).then_some(())).await;
    let target = scene.confide(0, scene.swap(&calm, 30_000)).await;
    eventually(async || scene.builder.bundles().pop()).await;
    assert_eq!(B256::try_from(&scene.builder.bundles()[0].txs[0][..]).ok(), Some(target));
    scene.lands(&mut running, target).await;
    assert!(!running.stop("TERM").await.contains(SECRET));
}

#[tokio::test(flavor = "multi_thread")]
async fn without_submit_it_only_logs_and_a_dry_run_mines_both_on_the_fork() {
    let scene = Scene::new().await;
    let calm = scene.calm(PoolSpec::uniswap_v2).await;
    let mut logging = start(scene.command("run")).await;
    let mut forking = start(scene.command("dry-run --db run.db")).await;
    let public = scene.publish(0, scene.swap(&calm, 30_000)).await;
    let (logged, mined) = (behind(&mut logging, public).await, behind(&mut forking, public).await);
    assert_eq!((&mined["simulation"], &mined["submission"]), (&logged["simulation"], &json!(null)));
    let private = scene.confide(1, scene.swap(&calm, 50_000)).await;
    assert_eq!(
        behind(&mut forking, private).await["simulation"],
        behind(&mut logging, private).await["simulation"]
    );
    assert!(scene.builder.bundles().is_empty());

    // Only the public one is mined. Its gap then shows in the block's own plan, and counts once.
    let block = forking.mine(scene.chain()).await;
    assert_eq!(block["plan"]["gross_profit"], mined["plan"]["gross_profit"]);
    assert!(!forking.stop("TERM").await.contains("disagrees"));
    let mut report = crate::support::walras();
    let report =
        report.current_dir(scene.stage.path("")).args(["report", "run.db", "--out", "run.html"]);
    let summary = report.succeeds();
    let figure = |name| summary.split_once(name).unwrap().1.split_whitespace().next().unwrap();
    assert!(
        (ether(figure("Net total")) - wei(&mined["net_profit"])).abs() < ether("1e-7"),
        "{summary}"
    );
    assert_eq!(figure("Back-runs"), figure("Net total"));
}

#[tokio::test(flavor = "multi_thread")]
async fn what_cannot_work_is_refused_with_the_reason() {
    let mut scene = Scene::new().await;
    let error = scene.command("run --submit public").fails(2);
    assert!(error.contains("--backrun needs --submit bundle: a public transaction"), "{error}");
    for (key, value, expected) in [
        ("SOURCES", r#"["mempool", "https://S3cretKey.example"]"#, "backrun.sources[1]: expected"),
        ("SOURCES", "[]", "backrun.sources: lists 0 sources"),
        ("FEED_RELAYS", r#"["S3cretKey"]"#, "backrun.feed_relays[0]: is not an http URL"),
        ("CALLS_PER_SECOND", "0", "backrun.calls_per_second"),
        ("NONCES", "9", "backrun.nonces: 9 is not between 1 and 8"),
    ] {
        let error = scene
            .command("run --submit bundle")
            .env(format!("WALRAS_BACKRUN__{key}"), value)
            .fails(2);
        assert!(error.contains(expected) && !error.contains("S3cret"), "{error}");
    }
    scene.stage.add_proxy(true).await;
    scene.stage.proxy().script().lacks = vec!["eth_newPendingTransactionFilter"];
    let error = scene.command("run").fails(2);
    assert!(error.contains("backrun.sources[0]: gives no pending transactions"), "{error}");
    assert!(scene.stage.walras("doctor").succeeds().contains("gives no pending transactions"));
}
