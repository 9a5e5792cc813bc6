//! revm and its cache, against the anvil fork.

use alloy::primitives::B256;
use serde_json::{Value, json};
use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;
use walras_agent::simulation::{Fork, Head, Simulator};
use walras_agent::{Accounts, Agent, Hardfork, Record, Setup, Status, StrategySettings};
use walras_fixtures::{Action, Quirk, TokenKind, Traffic};
use walras_ingest::{ChainUpdate, Feed, LiveOptions, Node};
use walras_plan::execution::GasModel;
use walras_pools::{Market, MarketUpdate};

use super::gates;
use super::stage::{Running, Stage, wei};

pub(super) async fn simulating_agent(node: &Node, market: Market) -> Agent {
    let mut setup = Setup::new(StrategySettings::default());
    setup.node = Some(node.clone());
    Agent::new(market, setup).await.unwrap()
}

async fn handle(agent: &mut Agent, feed: &mut Feed) -> (Record, Head) {
    let mut update = feed.next().await.unwrap().unwrap();
    (agent.handle(&mut update).await.unwrap(), Head::from(&update.header))
}

#[tokio::test(flavor = "multi_thread")]
async fn revm_and_the_fork_agree_exactly_through_traffic_and_reorgs() {
    let stage = Stage::with_market(3).await;
    let node = stage.node().await;
    let (market, mut feed) = Feed::live(&node, LiveOptions::default()).await.unwrap();
    let mut agent = simulating_agent(&node, market).await;
    let mut fork = Fork::start(&node, Accounts::default(), Hardfork::default()).await.unwrap();
    let mut traffic = Traffic::new(3).actions(8);

    for round in 0..10 {
        let (record, head) = handle(&mut agent, &mut feed).await;
        assert_eq!((record.status, &record.quarantined[..]), (Status::Profitable, &[][..]));
        let (plan, transaction) = (record.plan.unwrap(), record.transaction.unwrap());
        let mined = fork.mine(head, &transaction, plan.profit_token).await.unwrap();
        assert_eq!(mined.profit.into_raw(), plan.gross_profit);
        assert_eq!(Some(mined), record.simulation, "round {round}");

        // Another block at the same height, which a cache that goes by numbers would confuse.
        if round % 4 == 3 {
            stage.chain.rollback(1).await.unwrap();
        }
        traffic.step(&stage.chain).await.unwrap();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_cache_sees_a_change_that_leaves_no_log() {
    let stage = Stage::empty().await;
    let token = stage.gap("GAP", TokenKind::Hostile, 5.0).await.token.address;
    let node = stage.node().await;
    let (market, mut feed) = Feed::live(&node, LiveOptions::default()).await.unwrap();
    let mut agent = simulating_agent(&node, market).await;
    assert_eq!(handle(&mut agent, &mut feed).await.0.status, Status::Profitable);

    stage.chain.perform(Action::Misbehave { token, quirk: Quirk::Pause(true) }).await.unwrap();
    let (record, _) = handle(&mut agent, &mut feed).await;
    assert_eq!(record.status, Status::Nothing);
    assert_eq!(record.quarantined[0].address, token);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_old_cache_and_a_fresh_read_agree_whatever_has_changed_in_silence() {
    for is_plain in [false, true] {
        let mut stage = Stage::with_market(9).await;
        let token = stage.gated_gap(&[], 5.0).await.token.address;
        stage.add_proxy(false).await;
        if is_plain {
            stage.proxy().script().be_plain();
        }
        let (node, chain) = (stage.node().await, &stage.chain);
        let simulator = || Simulator::new(&node, &Accounts::default(), Hardfork::default());
        let (mut old, mut traffic, mut results) = (simulator(), Traffic::new(9), Vec::new());
        for round in 0..12 {
            // The token's storage or the code of its gate, in blocks that a reorg may take back.
            if round % 3 == 2 {
                chain.rollback(1).await.unwrap();
            }
            let gate: &[u8] = [&[][..], &gates::DEAR, &[], &gates::REFUSE][round % 4];
            stage
                .order("anvil_setCode", json!([token.create(0), alloy::hex::encode_prefixed(gate)]))
                .await;
            chain
                .send(Action::Misbehave { token, quirk: Quirk::Pause(round % 5 == 4) })
                .await
                .unwrap();
            traffic.step(chain).await.unwrap();

            let (header, market) = (node.head().await.unwrap(), chain.market().await.unwrap());
            let head = Head::from(&header);
            let mut update =
                ChainUpdate::new(header, MarketUpdate { block: head.number, ..Default::default() });
            let planning = Agent::new(market, Setup::new(StrategySettings::default())).await;
            let record = planning.unwrap().handle(&mut update).await.unwrap();
            let (plan, transaction) = (record.plan.unwrap(), record.transaction.unwrap());
            let [cached, fresh] = [&mut old, &mut simulator()].map(|simulator| {
                simulator.move_to(head, CancellationToken::new());
                block_in_place(|| simulator.simulate(&plan, &transaction)).unwrap()
            });
            assert_eq!(cached, fresh, "round {round}");
            results.push(cached.ok);
        }
        assert_eq!(results, Vec::from_iter((0..12).map(|round| round % 4 != 3 && round % 5 != 4)));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tokens_gas_is_learnt_and_planned_with() {
    let stage = Stage::empty().await;
    stage.gated_gap(&gates::BURN, 5.0).await;
    let node = stage.node().await;
    let (market, mut feed) = Feed::live(&node, LiveOptions::default()).await.unwrap();
    let (record, _) = handle(&mut simulating_agent(&node, market).await, &mut feed).await;
    let (plan, used) = (record.plan.unwrap(), record.simulation.unwrap().gas_used);
    let plain = GasModel::default().estimate(&plan.swaps, plan.profit_token);
    // Pairs that have never traded cost 68,400 more than the model says.
    assert!(
        plan.gas.abs_diff(used - 68_400) < used / 30 && plan.gas > plain + 85_000,
        "{plain}, {}, {used}",
        plan.gas
    );
}

/// The first record of a daemon that sees every header as `edit` leaves it.
async fn with_headers(stage: &Stage, command: &str, edit: fn(&mut Value)) -> (Value, String) {
    stage.proxy().script().tamper = Box::new(move |method, _, mut answer| {
        if method.starts_with("eth_getBlockBy") && answer.is_object() {
            edit(&mut answer);
        }
        Ok(answer)
    });
    let mut running = Running::start(stage.walras(&format!("{command} --json")));
    (running.record().await, running.succeeds().await)
}

#[tokio::test(flavor = "multi_thread")]
async fn the_rules_are_those_that_the_headers_show() {
    let mut stage = Stage::empty().await;
    stage.gap("GAP", TokenKind::Plain, 5.0).await;
    stage.add_proxy(true).await;
    let block = stage.chain.block_number().await.unwrap();
    let replay = format!("replay --from {block} --to {block}");
    let gas = |record: &Value| record["simulation"]["gas_used"].as_u64().unwrap();

    let (osaka, _) = with_headers(&stage, &replay, |_| {}).await;
    let amsterdam = |header: &mut Value| header["blockAccessListHash"] = json!(B256::ZERO);
    let (repriced, _) = with_headers(&stage, &replay, amsterdam).await;
    assert!(gas(&repriced) > 2 * gas(&osaka), "{repriced}");
    assert!(repriced["transaction"]["gas"].as_u64().unwrap() < gas(&repriced) * 3 / 2);

    let berlin = |header: &mut Value| _ = header.as_object_mut().unwrap().remove("baseFeePerGas");
    let (free, log) = with_headers(&stage, &replay, berlin).await;
    assert!(free["gas_price"] == "0" && log.contains("before London"), "{free}");
    assert_eq!(wei(&free["net_profit"]), wei(&free["plan"]["gross_profit"]));
}

#[tokio::test]
async fn the_fork_pays_the_bid_that_was_simulated() {
    let stage = Stage::with_market(5).await;
    let mut command = stage.walras("dry-run --json --until-block 0");
    command.env("WALRAS_STRATEGY__BID_PERCENT", "50");
    let mut running = Running::start(command);
    let record = running.record().await;
    let (bid, net) = (wei(&record["simulation"]["bid"]), wei(&record["net_profit"]));
    assert!(bid + bid <= net && (net - bid - bid).as_u64() < net.as_u64() / 1000, "{record}");
    assert_eq!(record["simulation"]["profit"], record["plan"]["gross_profit"]);
    assert!(!running.succeeds().await.contains("disagrees"));
}
