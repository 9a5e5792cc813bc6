//! What a simulated plan costs in calls and in round trips, counted at the endpoint.

use std::time::Duration;

use alloy::primitives::Address;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use serde_json::Value;
use walras_fixtures::Action;

use super::builder::Builder;
use super::stage::{Running, Stage, banned, list};
use crate::support::Finish;
use crate::support::proxy::Call;

/// Lands 8 swaps in each block.
struct Swappers(StdRng, Vec<(Address, Vec<Address>)>);

impl Swappers {
    async fn of(stage: &Stage) -> Self {
        let market = stage.chain.market().await.unwrap();
        let mut pools: Vec<_> =
            market.pools().map(|pool| (pool.address, pool.tokens.clone())).collect();
        pools.sort();
        Self(StdRng::seed_from_u64(14), pools)
    }

    async fn send(&mut self, stage: &Stage) {
        let Self(random, pools) = self;
        for (pool, tokens) in pools.choose_multiple(random, 8) {
            let sides: Vec<_> = tokens.choose_multiple(random, 2).copied().collect();
            let ppm = random.random_range(100..10_000);
            let swap = Action::Push { pool: *pool, token_in: sides[0], token_out: sides[1], ppm };
            stage.chain.send(swap).await.unwrap();
        }
    }
}

/// The longest run of simulation's calls in which each was made after the one before was answered.
pub(super) fn round_trips(calls: &[Call]) -> usize {
    let is_simulations = |call: &&Call| {
        let methods =
            ["eth_getStorageAt", "eth_getCode", "eth_getBalance", "eth_getTransactionCount"];
        // Of all calls, only those of simulation name a sender.
        methods.iter().any(|method| call.request["method"] == *method)
            || call.request["params"][0]["from"].is_string()
    };
    let mut calls: Vec<_> = calls.iter().filter(is_simulations).collect();
    calls.sort_by_key(|call| call.left);
    let mut answered = None;
    let mut trips = 0;
    for call in calls {
        if answered.is_none_or(|at| call.came >= at) {
            (answered, trips) = (Some(call.left), trips + 1);
        }
    }
    trips
}

fn is_poll(call: &Call) -> bool {
    call.request["method"] == "eth_getBlockByNumber" && call.request["params"][0] == "latest"
}

#[track_caller]
fn assert_simulated(record: &Value) {
    assert!(record["status"] == "profitable" && banned(record).is_empty(), "{record}");
    assert_eq!(record["simulation"]["profit"], record["plan"]["gross_profit"]);
}

/// The round trips of the first block, their median after it, and the mean calls of a block.
async fn measure(stage: &Stage, name: &str, latency_ms: u64) -> (usize, usize, usize) {
    const BLOCKS: usize = 15;
    stage.proxy().script().latency = Duration::from_millis(latency_ms);
    let (mut running, mut swappers) =
        (Running::start(stage.walras("run --json")), Swappers::of(stage).await);
    assert_simulated(&running.record().await);
    // The check for a rollup comes before the load.
    let mut calls = stage.proxy().take_calls();
    calls.drain(..calls.iter().position(|call| call.request["method"] == "eth_getLogs").unwrap());
    let first = round_trips(&calls);

    let (mut trips, mut count) = (Vec::new(), 0);
    for _ in 0..BLOCKS {
        swappers.send(stage).await;
        let record = running.mine(&stage.chain).await;
        assert_simulated(&record);
        assert!(list(&record["plan"]["swaps"]).len() >= 10);
        // The audit, which runs beside the next block if it must, is given the time to finish.
        tokio::time::sleep(Duration::from_millis(200 * latency_ms / 30)).await;
        let calls = stage.proxy().take_calls();
        trips.push(round_trips(&calls));
        count += calls.iter().filter(|call| !is_poll(call)).count();
    }
    let mean = count as f64 / BLOCKS as f64;
    println!("{name}: {first} round trips, then {trips:?}; {mean:.1} calls a block");
    trips.sort_unstable();
    (first, trips[BLOCKS / 2], count.div_ceil(BLOCKS))
}

#[tokio::test(flavor = "multi_thread")]
async fn a_plan_is_simulated_in_4_round_trips_then_in_2_and_a_block_takes_12_calls() {
    for (name, is_http) in [("HTTP", true), ("websocket", false)] {
        let mut stage = Stage::with_market(1).await;
        stage.add_proxy(is_http).await;
        let (first, median, calls) = measure(&stage, name, 30).await;
        assert!(first <= 4 && median <= 2 && calls <= 12, "{name}: {first}, {median}, {calls}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_fork_does_not_read_again_what_the_simulation_has_read() {
    let mut stage = Stage::with_market(1).await;
    stage.add_proxy(false).await;
    let (mut running, mut swappers) =
        (Running::start(stage.walras("dry-run --json")), Swappers::of(&stage).await);
    running.record().await;
    stage.proxy().take_requests();
    for _ in 0..3 {
        swappers.send(&stage).await;
        assert_simulated(&running.mine(&stage.chain).await);
    }
    let requests = stage.proxy().take_requests();
    println!("{requests:?}");
    assert!(requests.len() <= 3 * 40 && !running.log().contains("disagrees"), "{requests:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn nodes_that_serve_less_take_longer_to_the_same_result() {
    for (name, lacks, most_first) in
        [("tracer only", 1, 5), ("overrides only", 2, 40), ("plain", 3, 50)]
    {
        let mut stage = Stage::with_market(1).await;
        stage.add_proxy(true).await;
        {
            let mut script = stage.proxy().script();
            script.be_plain();
            script.lacks.truncate(lacks);
            script.lacks_overrides = lacks == 3;
        }
        // With less latency, batches that leave together can seem to follow each other on a busy machine.
        let (first, median, _) = measure(&stage, name, 150).await;
        assert!(first <= most_first && median <= 3, "{name}: {first}, {median}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_hundred_busy_blocks_are_followed_and_replayed_within_25_calls_a_second() {
    let mut stage = Stage::with_market(2).await;
    let from = stage.chain.install_multicall().await.unwrap();
    stage.add_proxy(true).await;
    stage.proxy().script().calls_per_second = 25;
    let mut command = stage.walras("run --json");
    command.env("WALRAS_RPC__CALLS_PER_SECOND", "25");
    let (mut running, mut swappers) = (Running::start(command), Swappers::of(&stage).await);
    assert_simulated(&running.record().await);
    for _ in 0..100 {
        swappers.send(&stage).await;
        assert_simulated(&running.mine(&stage.chain).await);
    }
    running.stop("TERM").await;
    // On a busy machine a few calls can arrive later than they left, and so closer to the next.
    assert!(stage.proxy().script().hurried <= 10, "{}", stage.proxy().script().hurried);

    // Without the setting, it has to learn the pace.
    let records =
        stage.walras(&format!("replay --json --from {from} --to {}", from + 40)).json_lines();
    assert_eq!(records.len(), 41);
    records.iter().for_each(assert_simulated);
}

/// Prints the table in `docs/endpoints.md`.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "takes minutes"]
async fn soak_calls_a_day_of_each_command() {
    const BLOCKS: u64 = 30;
    for is_plain in [false, true] {
        for command in ["run", "run --submit bundle", "dry-run", "replay"] {
            let mut stage = Stage::with_market(1).await;
            stage.deploy().await;
            stage.chain.install_multicall().await.unwrap();
            stage.add_proxy(false).await;
            if is_plain {
                stage.proxy().script().be_plain();
            }
            let (builder, mut swappers) =
                (Builder::start(&stage).await, Swappers::of(&stage).await);
            let from = stage.chain.block_number().await.unwrap();
            let mut running = Running::start(match command {
                "run --submit bundle" => builder.daemon(&stage),
                "replay" => stage.walras("run --json"),
                _ => stage.walras(&format!("{command} --json")),
            });
            running.record().await;
            stage.proxy().take_calls();
            for _ in 0..BLOCKS {
                swappers.send(&stage).await;
                assert_simulated(&running.mine(&stage.chain).await);
            }
            running.stop("TERM").await;
            let count = || stage.proxy().take_calls().iter().filter(|call| !is_poll(call)).count();
            let mut calls = count();
            if command == "replay" {
                let [start, all] = [from, from + BLOCKS].map(|to| {
                    stage.walras(&format!("replay --from {from} --to {to}")).succeeds();
                    count()
                });
                calls = all - start;
                stage.walras("doctor").succeeds();
                println!("doctor, plain {is_plain}: {} calls", count());
            }
            let each = calls as f64 / BLOCKS as f64;
            println!("{command}, plain {is_plain}: {each:.1} a block, {:.0} a day", each * 7200.0);
            assert!(is_plain || each <= if command == "dry-run" { 40.0 } else { 12.0 });
        }
    }
}
