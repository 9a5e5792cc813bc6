//! revm and its cache, against the anvil fork.

use walras_agent::simulation::{Fork, Head};
use walras_agent::{Accounts, Agent, Hardfork, Record, Setup, Status, StrategySettings};
use walras_fixtures::{Action, Quirk, TokenKind, Traffic};
use walras_ingest::{Feed, LiveOptions, Node};
use walras_pools::Market;

use super::stage::Stage;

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
