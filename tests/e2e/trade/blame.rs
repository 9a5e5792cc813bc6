//! Bad tokens and wrong pools beside real opportunities.

use std::collections::BTreeSet;
use std::sync::Arc;

use alloy::primitives::{Address, U256, keccak256};
use alloy::sol_types::SolCall;
use walras_agent::{Agent, Culprit, Record, Setup, Status, StrategySettings};
use walras_fixtures::{Action, Metadata, PoolSpec, Quirk, TokenKind, Weighted};
use walras_ingest::ChainUpdate;
use walras_pools::{Market, MarketUpdate, Pool, PoolState};

use super::simulation::simulating_agent;
use super::stage::{Gap, Running, Stage, address, list};

alloy::sol! { function transfer(address to, uint256 amount); }

/// The record of an agent that believes in `market`.
pub(super) async fn handle(stage: &Stage, market: Market) -> Record {
    let node = stage.node().await;
    let header = node.head().await.unwrap();
    let changes = MarketUpdate { block: header.number, ..MarketUpdate::default() };
    let mut agent = simulating_agent(&node, market).await;
    agent.handle(&mut ChainUpdate::new(header, changes)).await.unwrap()
}

fn banned(record: &Record, kind: Culprit) -> BTreeSet<Address> {
    record.quarantined.iter().filter(|ban| ban.kind == kind).map(|ban| ban.address).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn every_kind_of_bad_token_is_banned_in_one_block_and_nobody_else() {
    let mut stage = Stage::empty().await;
    stage.gap("GOOD", TokenKind::Plain, 3.0).await;
    stage.gap("USDT", TokenKind::Tether, 3.0).await;
    stage.deploy().await;
    let first = async |stage: &Stage| {
        let mut running = Running::start(stage.walras("run --json --until-block 0 --state market"));
        let record = running.record().await;
        running.succeeds().await;
        record
    };
    let honest = first(&stage).await;

    let (chain, weth) = (&stage.chain, stage.chain.weth());
    let mut bad = BTreeSet::new();
    for quirk in [
        Quirk::Tax { ppm: 100 },
        Quirk::Rebase { ppm: 900_000 },
        Quirk::Pause(true),
        Quirk::Block(stage.executor()),
        Quirk::Honeypot,
        Quirk::ReturnFalse,
    ] {
        // Each looks far better than the real opportunities, and is met on every protocol.
        let token = stage.gap("BAD", TokenKind::Hostile, 30.0).await.token;
        let range = PoolSpec::uniswap_v3(3000, [(&weth, 150.0), (&token, 1e6)]);
        let weighted =
            PoolSpec::weighted(Weighted::V2, 3000, &[(&weth, 80.0, 50), (&token, 1e6, 50)]);
        assert!(chain.add_pools(&[range, weighted]).await.unwrap().iter().all(Result::is_ok));
        chain.perform(Action::Misbehave { token: token.address, quirk }).await.unwrap();
        bad.insert(token.address);
    }
    std::fs::remove_file(stage.path("market")).unwrap();

    let record = first(&stage).await;
    let bans = list(&record["quarantined"]);
    assert_eq!(
        bans.iter().map(|ban| address(&ban["address"])).collect::<BTreeSet<_>>(),
        bad,
        "{bans:#?}"
    );
    assert!(bans.iter().all(|ban| ban["until_block"].as_u64() > record["block"].as_u64()));
    assert_eq!(record["simulation"]["profit"], honest["simulation"]["profit"]);

    let restarted = first(&stage).await;
    assert_eq!(list(&restarted["quarantined"]).len(), 0, "the bans are remembered");
    assert_eq!(restarted["simulation"]["profit"], honest["simulation"]["profit"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_that_blocklists_one_pool_is_still_traded_in_the_others() {
    let stage = Stage::empty().await;
    let (token, weth) =
        (stage.gap("USDC", TokenKind::Hostile, 5.0).await.token, stage.chain.weth());
    let pool = PoolSpec::uniswap_v3(3000, [(&weth, 130.0), (&token, 1e6)]);
    let pool = stage.chain.add_pool(pool).await.unwrap();
    let block = Action::Misbehave { token: token.address, quirk: Quirk::Block(pool) };
    stage.chain.perform(block).await.unwrap();

    let record = handle(&stage, stage.chain.market().await.unwrap()).await;
    assert_eq!(record.status, Status::Profitable);
    assert_eq!(banned(&record, Culprit::Pool), BTreeSet::from([pool]));
    assert_eq!(banned(&record, Culprit::Token), BTreeSet::new());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pool_that_pays_less_than_its_quote_is_banned_and_its_tokens_are_not() {
    let stage = Stage::with_market(4).await;
    let market = stage.chain.market().await.unwrap();
    let plan = handle(&stage, market.clone()).await.plan.unwrap();

    // One traded pool of each kind is believed to charge no fee.
    let mut wrong: Vec<Arc<Pool>> = Vec::new();
    for swap in &plan.swaps {
        let mut pool = Pool::clone(market.pool(&swap.pool).unwrap());
        match &mut pool.state {
            PoolState::UniswapV2(state) => state.fee_ppm = 0,
            PoolState::UniswapV3(state) => state.fee_ppm = 0,
            PoolState::BalancerWeighted(state) => state.swap_fee = 0,
            _ => unreachable!(),
        }
        let kind = std::mem::discriminant(&pool.state);
        if wrong.iter().all(|other| std::mem::discriminant(&other.state) != kind) {
            wrong.push(Arc::new(pool));
        }
    }
    assert_eq!(wrong.len(), 3);
    let addresses = wrong.iter().map(|pool| pool.address).collect();
    let mut believed = market;
    believed.apply(&MarketUpdate { pools: wrong, ..MarketUpdate::default() });

    let record = handle(&stage, believed).await;
    assert_eq!(record.status, Status::Profitable);
    assert_eq!(banned(&record, Culprit::Pool), addresses, "{:#?}", record.quarantined);
    assert_eq!(banned(&record, Culprit::Token), BTreeSet::new());
}

#[tokio::test]
async fn a_token_is_traded_again_when_its_ban_ends() {
    let stage = Stage::empty().await;
    let token = stage.gap("GAP", TokenKind::Hostile, 5.0).await.token.address;
    let pause = |paused| Action::Misbehave { token, quirk: Quirk::Pause(paused) };
    stage.chain.perform(pause(true)).await.unwrap();
    let mut command = stage.walras("run --json");
    command.env("WALRAS_STRATEGY__QUARANTINE_BLOCKS", "2");
    let mut running = Running::start(command);
    assert_eq!(running.record().await["quarantined"][0]["kind"], "token");

    stage.chain.send(pause(false)).await.unwrap();
    assert_eq!(running.mine(&stage.chain).await["status"], "nothing");
    assert_eq!(running.mine(&stage.chain).await["status"], "profitable");
}

/// A token that has `contract` spend gas on `data` during each of its transfers.
async fn spendthrift(stage: &Stage, contract: Address, data: Vec<u8>, percent: f64) -> Address {
    let token = stage.gap("DEAR", TokenKind::Hostile, percent).await.token.address;
    let quirk = Quirk::Reenter { target: contract, data: data.into() };
    stage.chain.perform(Action::Misbehave { token, quirk }).await.unwrap();
    token
}

fn assert_trades_only(record: &Record, gap: &Gap) {
    assert_eq!(record.status, Status::Profitable, "{record:#?}");
    let pools = record.plan.iter().flat_map(|plan| &plan.swaps).map(|swap| swap.pool);
    assert_eq!(pools.collect::<BTreeSet<_>>(), BTreeSet::from(gap.pools), "{record:#?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn tokens_that_burn_all_the_gas_or_meddle_with_a_pool_are_banned_and_their_victims_are_not() {
    let stage = Stage::empty().await;
    let good = stage.gap("GOOD", TokenKind::Plain, 3.0).await;
    let furnace = stage.chain.add_token("FIRE", 18, TokenKind::OddMetadata(Metadata::GasBurning));
    let burner = spendthrift(&stage, furnace.await.unwrap().address, vec![0; 4], 30.0).await;

    // Between its payment and its swap, a pair that is synced loses sight of what it was paid. It
    // stands in the middle of its cycle: the pair that lends is locked, and cannot be synced.
    let (chain, weth) = (&stage.chain, stage.chain.weth());
    let meddler = chain.add_token("SYNC", 18, TokenKind::Hostile).await.unwrap();
    let bystander = chain.add_token("DAI", 18, TokenKind::Plain).await.unwrap();
    let pair = async |sides| chain.add_pool(PoolSpec::uniswap_v2(sides)).await.unwrap();
    pair([(&weth, 100.0), (&meddler, 1e6)]).await;
    pair([(&weth, 130.0), (&bystander, 1e6)]).await;
    let target = pair([(&meddler, 1e6), (&bystander, 1e6)]).await;
    let quirk = Quirk::Reenter { target, data: keccak256("sync()")[..4].to_vec().into() };
    chain.perform(Action::Misbehave { token: meddler.address, quirk }).await.unwrap();

    let record = handle(&stage, stage.chain.market().await.unwrap()).await;
    assert_trades_only(&record, &good);
    assert_eq!(banned(&record, Culprit::Token), BTreeSet::from([burner, meddler.address]));
    assert_eq!(banned(&record, Culprit::Pool), BTreeSet::new());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_whose_gas_eats_the_profit_hides_no_other_and_is_not_banned() {
    let stage = Stage::empty().await;
    let good = stage.gap("GOOD", TokenKind::Plain, 5.0).await;
    // Eight pairings cost 317,000 gas.
    spendthrift(&stage, Address::with_last_byte(8), vec![0; 8 * 192], 5.0).await;
    stage.chain.set_base_fee(80_000_000_000).await.unwrap();
    stage.chain.mine().await.unwrap();

    let record = handle(&stage, stage.chain.market().await.unwrap()).await;
    assert_trades_only(&record, &good);
    assert_eq!(record.quarantined, []);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pair_whose_balance_was_seized_is_banned_and_its_token_is_not() {
    let stage = Stage::empty().await;
    let (mut gap, weth) = (stage.gap("USDT", TokenKind::Plain, 5.0).await, stage.chain.weth());
    let range = PoolSpec::uniswap_v3(3000, [(&weth, 100.0), (&gap.token, 1e6)]);
    let [robbed, whole] = gap.pools;
    gap.pools = [stage.chain.add_pool(range).await.unwrap(), whole];
    let seizure =
        transferCall { to: Address::with_last_byte(99), amount: U256::from(10_u128.pow(23)) };
    let seized = stage.chain.transact(robbed, Some(gap.token.address), seizure.abi_encode()).await;
    assert!(seized.unwrap().status());

    let record = handle(&stage, stage.chain.market().await.unwrap()).await;
    assert_trades_only(&record, &gap);
    assert_eq!(banned(&record, Culprit::Pool), BTreeSet::from([robbed]));
    assert_eq!(banned(&record, Culprit::Token), BTreeSet::new());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_plan_that_runs_out_of_gas_is_made_again_under_a_lower_cap() {
    const GAS_LIMIT: u64 = 2_000_000;
    let stage = Stage::empty().await;
    // Each transfer costs 79,000 gas more than the planner presumes. There are so many such tokens
    // that leaving them out one by one would only let others take their places.
    for _ in 0..32 {
        spendthrift(&stage, Address::with_last_byte(8), vec![0; 192], 5.0).await;
    }
    let (node, market) = (stage.node().await, stage.chain.market().await.unwrap());
    let mut header = node.head().await.unwrap();
    (header.gas_limit, header.gas_used) = (GAS_LIMIT, 0);
    let changes = MarketUpdate { block: header.number, ..MarketUpdate::default() };
    let mut update = ChainUpdate::new(header, changes);

    let planning = Agent::new(market.clone(), Setup::new(StrategySettings::default()));
    let hoped = planning.await.unwrap().handle(&mut update).await.unwrap().plan.unwrap();
    let record = simulating_agent(&node, market).await.handle(&mut update).await.unwrap();

    assert_eq!((record.status, &record.error), (Status::Profitable, &None));
    assert_eq!(record.quarantined, []);
    let (plan, simulation) = (record.plan.unwrap(), record.simulation.unwrap());
    assert!(plan.swaps.len() < hoped.swaps.len());
    assert_eq!(simulation.profit.unsigned_abs(), plan.gross_profit);
    assert!(record.transaction.unwrap().gas <= GAS_LIMIT);
    assert!(simulation.gas_used > GAS_LIMIT / 2, "it gave up too much: {simulation:?}");
}
