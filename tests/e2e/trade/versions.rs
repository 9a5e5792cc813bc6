//! An executor that release 0.1.0 deployed, beside one of today.

use alloy::primitives::{Address, I256, U256};
use serde_json::Value;
use walras_fixtures::{Action, Chain, PoolSpec, TokenKind};

use super::stage::{Running, Stage, address, list, outcomes, wei};
use crate::support::Finish;

const NOTICE: &str = "is safer, and would add PancakeSwap v3 pools";

/// Opens a gap between a new PancakeSwap v3 pool and a pair, and gives that pool.
async fn pancake_gap(chain: &Chain) -> Address {
    let (weth, token) =
        (chain.weth(), chain.add_token("CAKE", 18, TokenKind::Plain).await.unwrap());
    chain.add_pool(PoolSpec::pancake_v2([(&weth, 100.0), (&token, 1e6)])).await.unwrap();
    chain.add_pool(PoolSpec::pancake_v3(2500, [(&weth, 110.0), (&token, 1e6)])).await.unwrap()
}

/// The first executor, a gap that it can take, and a PancakeSwap v3 pool with a gap that it cannot.
async fn stage_with_the_first_executor() -> (Stage, Address) {
    let mut stage = Stage::new(Chain::with_every_venue().await.unwrap());
    stage.deploy_first_executor().await;
    let pancake = pancake_gap(&stage.chain).await;
    let (weth, token) = (stage.chain.weth(), stage.gap("GAP", TokenKind::Plain, 0.0).await.token);
    stage.chain.add_pool(PoolSpec::pancake_v2([(&weth, 105.0), (&token, 1e6)])).await.unwrap();
    (stage, pancake)
}

/// Whether a block's plan, which must pay and have nobody at fault, swaps with this pool.
#[track_caller]
fn trades(record: &Value, pool: Address) -> bool {
    assert!(record["status"] == "profitable" && record["quarantined"].is_null(), "{record}");
    list(&record["plan"]["swaps"]).iter().any(|swap| address(&swap["pool"]) == pool)
}

#[tokio::test]
async fn the_first_executor_leaves_pancake_v3_pools_alone_and_says_so_once() {
    let (stage, pancake) = stage_with_the_first_executor().await;
    // The second run resumes from the checkpoint of the first.
    for command in ["run", "dry-run"] {
        let mut running = Running::start(stage.walras(&format!("{command} --json --state market")));
        assert!(!trades(&running.record().await, pancake));

        let later = pancake_gap(&stage.chain).await;
        let (head, mut record) =
            (stage.chain.block_number().await.unwrap(), running.record().await);
        while record["block"] != head {
            record = running.record().await;
        }
        assert!(!trades(&record, pancake) && !trades(&record, later));
        assert_eq!(record["simulation"]["profit"], record["plan"]["gross_profit"]);
        let log = running.stop("TERM").await;
        assert_eq!(log.matches(NOTICE).count(), 1, "{log}");
        assert_eq!(log.contains("resuming from the checkpoint"), command == "dry-run", "{log}");
        assert!(!log.contains("blame") && !stage.path("market.quarantine").exists(), "{log}");
    }

    let report = stage.walras("doctor --json").json_lines().remove(0);
    let [.., version, key] = &list(&report["checks"])[..] else { panic!("{report}") };
    let finding = version["finding"].as_str().unwrap();
    assert!(finding.starts_with("version 1 lacks PancakeSwap v3 pools; a bid that"), "{finding}");
    assert!(version["verdict"] == "limited" && key["verdict"] == "ok", "{report}");
}

#[tokio::test]
async fn the_first_executor_earns_and_pays_out_and_a_new_one_takes_the_rest() {
    let (mut stage, pancake) = stage_with_the_first_executor().await;
    for is_new in [false, true] {
        let mut running = Running::start(stage.walras("run --submit public --json"));
        let record = running.record().await;
        assert_eq!(trades(&record, pancake), is_new);
        assert_eq!(outcomes(&running.mine(&stage.chain).await), ["included"]);
        let earned = stage.earned().await;
        assert_eq!(earned, wei(&record["plan"]["gross_profit"]));
        assert_eq!(running.stop("TERM").await.contains(NOTICE), !is_new);

        stage.chain.mine().await.unwrap();
        let held = stage.earned().await;
        let withdrawn = stage.mined(&mut stage.walras("withdraw WETH --json")).await;
        assert_eq!((wei(&withdrawn["amount"]), stage.earned().await), (held, I256::ZERO));
        stage.deploy().await;
    }
}

#[tokio::test]
async fn a_replay_keeps_to_what_the_executor_in_the_settings_can_trade() {
    let (stage, pancake) = stage_with_the_first_executor().await;
    let from = stage.chain.block_number().await.unwrap();
    let to = stage.chain.perform(Action::AddLiquidity { pool: pancake, ppm: 1000 }).await.unwrap();
    stage.walras("run --until-block 0 --db live.db").succeeds();

    let online = format!("replay --json --from {from} --to {to}");
    let [recording, offline] =
        [&online, "replay --json --offline"].map(|it| format!("{it} --db run.db"));
    for (arguments, blocks, is_set) in [
        (&*recording, 2, true),
        (&offline, 2, true),
        ("replay --json --offline --db live.db", 1, true),
        (&offline, 2, false),
        (&online, 2, false),
    ] {
        let mut replay = stage.walras(arguments);
        if !is_set {
            replay.env_remove("WALRAS_EXECUTOR__ADDRESS");
        }
        let traded: Vec<_> = replay.json_lines().iter().map(|it| trades(it, pancake)).collect();
        assert_eq!(traded, vec![!is_set; blocks], "{arguments}");
    }
}

#[tokio::test]
async fn two_swaps_take_at_most_5_percent_more_gas_than_with_the_first_executor() {
    let mut stage = Stage::empty().await;
    let gap = stage.gap("GAP", TokenKind::Plain, 20.0).await;
    // Pairs that have traded before, and executors that hold earlier profits, are the cheapest case.
    for _ in 0..2 {
        stage.chain.send(stage.nibble(&gap)).await.unwrap();
        stage.chain.perform(stage.widen(&gap, 1000)).await.unwrap();
    }
    let mut gas = Vec::new();
    for (is_old, bid) in [(true, "0"), (false, "0"), (false, "90")] {
        stage.deploy_either(is_old).await;
        let (token, to) = (stage.chain.weth().address, stage.executor());
        stage.chain.perform(Action::Give { token, to, amount: U256::ONE }).await.unwrap();
        let mut command = stage.walras("dry-run --json --until-block 0");
        let record = command.env("WALRAS_STRATEGY__BID_PERCENT", bid).json_lines().remove(0);
        gas.push(record["simulation"]["gas_used"].as_u64().unwrap());
    }
    println!("the first executor, today's, and today's with a bid: {gas:?}");
    assert!(gas[1] * 100 <= gas[0] * 105 && gas[2] - gas[1] < 25_000, "{gas:?}");
}
