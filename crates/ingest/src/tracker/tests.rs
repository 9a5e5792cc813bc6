//! Logs of every sort, applied without a node.

use alloy::primitives::{B256, I256, U256, keccak256};
use alloy::sol_types::SolValue;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use walras_pools::{
    BalancerStable, BalancerWeighted, CurveStable, PoolState, Tick, UniswapV2, UniswapV3,
    UniswapV4, sqrt_price_at_tick, tick_at_sqrt_price,
};

use super::*;
use crate::tests::{damage, seeded, word};

const PAIR: Address = Address::repeat_byte(0x22);
const RANGES: Address = Address::repeat_byte(0x33);
const WEIGHTED: Address = Address::repeat_byte(0x44);
const VAULT: Address = Address::repeat_byte(0x55);
const FACTORIES: [Address; 5] = [
    Address::repeat_byte(0x62),
    Address::repeat_byte(0x63),
    Address::repeat_byte(0x64),
    Address::repeat_byte(0x65),
    Address::repeat_byte(0x66),
];
const CURVE: Address = Address::repeat_byte(0x45);
const STABLE: Address = Address::repeat_byte(0x46);
const MANAGER: Address = Address::repeat_byte(0x56);
const STRANGER: Address = Address::repeat_byte(0x99);
const TOKENS: [Address; 2] = [Address::with_last_byte(1), Address::with_last_byte(2)];

fn pool_id() -> B256 {
    B256::right_padding_from(WEIGHTED.as_slice())
}

/// The id of the v4 pool of the two tokens that has this fee.
fn v4_id(fee: u32) -> B256 {
    keccak256((TOKENS, fee, 60, Address::ZERO).abi_encode())
}

fn v4_pool() -> Address {
    Address::from_slice(&v4_id(3000)[..20])
}

fn market() -> Market {
    let ticks = [(-60, 1000), (60, -1000)].map(|(index, net)| Tick { index, net, gross: 1000 });
    let ranges = UniswapV3::new(3000, 60, U256::ONE << 96, 0, 1000, ticks.into());
    let halves = vec![5 * 10_u64.pow(17); 2];
    let mut weighted = BalancerWeighted::new(vec![1000; 2], halves, 10_u64.pow(15), vec![18; 2]);
    (weighted.vault, weighted.pool_id) = (Some(VAULT), Some(pool_id()));
    let mut managed = UniswapV4::new(ranges.clone());
    (managed.manager, managed.pool_id) = (Some(MANAGER), Some(v4_id(3000)));
    let mut curve = CurveStable::new(vec![1000; 2], vec![10_u128.pow(18); 2], 10_000, 0);
    curve.offpeg_fee_multiplier = Some(0);
    let mut stable = BalancerStable::new(vec![1000; 2], vec![10_u128.pow(18); 2], 10_000, 0);
    (stable.vault, stable.pool_id) = (Some(VAULT), Some(B256::right_padding_from(&STABLE[..])));
    let states: [(_, PoolState); 6] = [
        (v4_pool(), managed.into()),
        (CURVE, curve.into()),
        (STABLE, stable.into()),
        (PAIR, UniswapV2::new(3000, [1000; 2]).into()),
        (RANGES, ranges.into()),
        (WEIGHTED, weighted.into()),
    ];
    let pools = states.map(|(at, state)| Arc::new(Pool::new(at, TOKENS.into(), state).unwrap()));
    let mut market = Market::new(1, Some(0), TOKENS[0]);
    market.apply(&MarketUpdate { pools: pools.into(), ..MarketUpdate::default() });
    market
}

fn venues() -> [Venue; 6] {
    [
        Venue::uniswap_v2(FACTORIES[0], 3000),
        Venue::uniswap_v3(FACTORIES[1]),
        Venue::balancer_weighted(VAULT, FACTORIES[2], 1),
        Venue::uniswap_v4(MANAGER),
        Venue::curve_stable(FACTORIES[3]),
        Venue::balancer_stable(VAULT, FACTORIES[4]),
    ]
}

fn tracker(market: &Market) -> Tracker {
    let mut tracker = Tracker::new(market, &venues());
    tracker.pools.keep(8);
    tracker
}

fn int(value: i64) -> B256 {
    I256::unchecked_from(value).into_raw().into()
}

fn log(address: Address, signature: &str, topics: &[B256], data: &[B256]) -> Log {
    Log::new_unchecked(address, [&[keccak256(signature)], topics].concat(), data.concat().into())
}

fn position(name: &str, lower: i64, upper: i64, amount: i64) -> Log {
    let (topics, data) = ([int(0), int(lower), int(upper)], [0, amount, 0, 0].map(int));
    match name {
        "Mint" => {
            log(RANGES, "Mint(address,address,int24,int24,uint128,uint256,uint256)", &topics, &data)
        }
        _ => log(RANGES, "Burn(address,int24,int24,uint128,uint256,uint256)", &topics, &data[1..]),
    }
}

fn pancake_swap() -> Log {
    let signature = "Swap(address,address,int256,int256,uint160,uint128,int24,uint128,uint128)";
    let price = sqrt_price_at_tick(-7).unwrap().into();
    log(
        RANGES,
        signature,
        &[int(0); 2],
        &[int(1), int(-1), price, int(1000), int(-8), int(0), int(0)],
    )
}

fn managed(cash: i64, managed: i64) -> Log {
    let topics = [pool_id(), int(0), int(1)];
    let signature = "PoolBalanceManaged(bytes32,address,address,int256,int256)";
    log(VAULT, signature, &topics, &[int(cash), int(managed)])
}

/// Deltas of 100 and -50, with protocol fees of 7 and 3.
fn join_and_exit() -> Log {
    let signature = "PoolBalanceChanged(bytes32,address,address[],int256[],uint256[])";
    let data = [96, 192, 288, 2, 1, 2, 2, 100, -50, 2, 7, 3].map(int);
    log(VAULT, signature, &[pool_id(), int(0)], &data)
}

/// One well-formed log for each topic.
fn samples() -> Vec<Log> {
    let (price, new) = (B256::from(U256::ONE << 96), Address::repeat_byte(0x77).into_word());
    let swap = [int(1), int(-1), price, int(1000), int(0)];
    vec![
        log(
            FACTORIES[0],
            "PairCreated(address,address,address,uint256)",
            &[int(1), int(2)],
            &[new, int(1)],
        ),
        log(
            FACTORIES[1],
            "PoolCreated(address,address,uint24,int24,address)",
            &[1, 2, 500].map(int),
            &[int(10), new],
        ),
        log(FACTORIES[2], "PoolCreated(address)", &[new], &[]),
        log(
            MANAGER,
            "Initialize(bytes32,address,address,uint24,int24,address,uint160,int24)",
            &[v4_id(500), int(1), int(2)],
            &[int(500), int(60), int(0), price, int(0)],
        ),
        log(PAIR, "Sync(uint112,uint112)", &[], &[int(5), int(6)]),
        log(RANGES, "Initialize(uint160,int24)", &[], &[price, int(0)]),
        log(
            RANGES,
            "Swap(address,address,int256,int256,uint160,uint128,int24)",
            &[int(0); 2],
            &swap,
        ),
        pancake_swap(),
        position("Mint", -120, 60, 500),
        position("Burn", -60, 60, 100),
        log(
            VAULT,
            "Swap(bytes32,address,address,uint256,uint256)",
            &[pool_id(), int(1), int(2)],
            &[int(9), int(8)],
        ),
        join_and_exit(),
        managed(-10, 10),
        log(WEIGHTED, "SwapFeePercentageChanged(uint256)", &[], &[int(5)]),
        log(WEIGHTED, "PausedStateChanged(bool)", &[], &[int(1)]),
        log(
            MANAGER,
            "Swap(bytes32,address,int128,int128,uint160,uint128,int24,uint24)",
            &[v4_id(3000), int(0)],
            &[&swap[..], &[int(3000)]].concat(),
        ),
        log(
            MANAGER,
            "ModifyLiquidity(bytes32,address,int24,int24,int256,bytes32)",
            &[v4_id(3000), int(0)],
            &[-60, 60, -100, 0].map(int),
        ),
        log(MANAGER, "ProtocolFeeUpdated(bytes32,uint24)", &[v4_id(3000)], &[int(5 << 12 | 7)]),
        exchange(99),
        log(CURVE, "AddLiquidity(address,uint256[],uint256[],uint256,uint256)", &[int(0)], &[]),
        log(CURVE, "RemoveLiquidity(address,uint256[],uint256[],uint256)", &[int(0)], &[]),
        log(CURVE, "RemoveLiquidityOne(address,int128,uint256,uint256,uint256)", &[int(0)], &[]),
        log(
            CURVE,
            "RemoveLiquidityImbalance(address,uint256[],uint256[],uint256,uint256)",
            &[int(0)],
            &[],
        ),
        log(CURVE, "RampA(uint256,uint256,uint256,uint256)", &[], &[]),
        log(CURVE, "StopRampA(uint256,uint256)", &[], &[]),
        log(CURVE, "ApplyNewFee(uint256,uint256)", &[], &[]),
        log(STABLE, "AmpUpdateStarted(uint256,uint256,uint256,uint256)", &[], &[]),
        log(STABLE, "AmpUpdateStopped(uint256)", &[], &[]),
    ]
}

/// A sale of 100 to the Curve pool.
fn exchange(taken: i64) -> Log {
    log(
        CURVE,
        "TokenExchange(address,int128,uint256,int128,uint256)",
        &[int(0)],
        &[0, 100, 1, taken].map(int),
    )
}

fn after(logs: &[Log]) -> MarketUpdate {
    tracker(&market()).apply(&Header::default(), logs)
}

#[test]
fn the_topics_asked_for_are_those_of_the_contracts() {
    assert_eq!(samples().iter().map(venues::topic).collect::<Vec<_>>(), venues::TOPICS);
}

#[test]
fn the_vaults_deltas_are_net_of_protocol_fees_and_keep_cash_apart() {
    let update = after(&[join_and_exit(), managed(-400, 410)]);
    let PoolState::BalancerWeighted(state) = &update.pools[0].state else { unreachable!() };
    assert_eq!((&state.balances[..], state.cash(0)), (&[1103, 947][..], 693));
}

#[test]
fn a_swap_in_pancakes_form_moves_the_pool_to_the_logs_own_tick() {
    let update = after(&[pancake_swap()]);
    assert!(matches!(&update.pools[0].state, PoolState::UniswapV3(state) if state.tick == -8));
}

#[test]
fn a_tick_lives_while_its_gross_liquidity_does() {
    let update = after(&[position("Mint", 60, 120, 1000)]);
    let PoolState::UniswapV3(state) = &update.pools[0].state else { unreachable!() };
    assert_eq!(state.ticks[1], Tick { index: 60, net: 0, gross: 2000 });
    let round_trip = [position("Mint", 60, 120, 5), position("Burn", 60, 120, 5)];
    assert_eq!(after(&round_trip), MarketUpdate::default());
    assert_eq!(after(&[position("Burn", -600, 600, 0)]), MarketUpdate::default());
}

#[test]
fn a_pool_whose_log_does_not_fit_is_withheld_and_no_undo_brings_it_back() {
    let mut tracker = tracker(&market());
    tracker.apply(&Header::default(), &[position("Mint", -60, 60, 1)]);
    let update = tracker.apply(&Header::default(), &[position("Burn", -60, 60, 1002)]);
    assert_eq!(update.removed, [RANGES]);
    tracker.undo();
    tracker.undo();
    assert_eq!(tracker.pool(&RANGES), None);
    assert_eq!(tracker.wanted(9).iter().map(|wanted| wanted.0).collect::<Vec<_>>(), [RANGES]);
}

#[test]
fn a_pause_of_the_vault_withholds_its_pools() {
    assert_eq!(
        after(&[log(VAULT, "PausedStateChanged(bool)", &[], &[int(1)])]).removed,
        [WEIGHTED, STABLE]
    );
}

#[test]
fn a_curve_swap_is_made_again_and_a_pool_that_paid_otherwise_is_read_again() {
    let update = after(&[exchange(99)]);
    assert!(
        matches!(&update.pools[0].state, PoolState::CurveStable(state) if state.balances == [1100, 901])
    );
    assert_eq!(after(&[exchange(98)]).removed, [CURVE]);
}

/// The Vault's logs and a new fee, for the stable pool.
fn stable_samples() -> Vec<Log> {
    let retarget = |log: Log| {
        let mut topics = log.topics().to_vec();
        topics
            .iter_mut()
            .filter(|topic| **topic == pool_id())
            .for_each(|id| id[..20].copy_from_slice(&STABLE[..]));
        Log::new_unchecked(if log.address == VAULT { VAULT } else { STABLE }, topics, log.data.data)
    };
    samples()
        .into_iter()
        .filter(|log| [VAULT, WEIGHTED].contains(&log.address))
        .map(retarget)
        .collect()
}

#[test]
fn the_vaults_logs_move_a_stable_pool_unless_they_name_an_asset_manager() {
    let [swap, join, managed, fee, _] = <[Log; 5]>::try_from(stable_samples()).unwrap();
    let update = after(&[swap, join, fee]);
    let PoolState::BalancerStable(state) = &update.pools[0].state else { unreachable!() };
    assert_eq!((&state.balances[..], state.swap_fee), (&[1102, 939][..], 5));
    assert_eq!(after(&[managed]).removed, [STABLE]);
}

/// A sample, as it is or with its sender, its topics or its data changed.
fn mangled() -> impl Strategy<Value = Log> {
    let senders =
        [&[PAIR, RANGES, WEIGHTED, CURVE, STABLE, VAULT, MANAGER, STRANGER][..], &FACTORIES]
            .concat();
    let changes = vec((0..8, any::<Index>(), word(), select(senders), damage()), 0..3);
    (select([samples(), stable_samples()].concat()), changes).prop_map(|(log, changes)| {
        let (mut address, mut topics) = (log.address, log.topics().to_vec());
        let mut data = log.data.data.to_vec();
        for (change, at, word, sender, damage) in changes {
            match change {
                0 => address = sender,
                1 => topics.resize(at.index(6), word),
                2 if !topics.is_empty() => *at.get_mut(&mut topics) = word,
                _ => damage.apply(&mut data),
            }
        }
        Log::new_unchecked(address, topics, data.into())
    })
}

/// A `Swap` log states a pool's new tick and liquidity. They are not compared with all of its ticks,
/// which would slow every block, so the rest of such a pool is validated without them.
fn is_valid(pool: &Pool) -> bool {
    let mut pool = pool.clone();
    if let Some(state) = pool.state.concentrated_mut() {
        if tick_at_sqrt_price(state.sqrt_price_x96).is_none() {
            return false;
        }
        (state.sqrt_price_x96, state.liquidity) = (U256::ZERO, 0);
    }
    pool.validate().is_ok()
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_pending_transactions_effect_is_what_mining_it_does(logs in vec(mangled(), 1..4)) {
        let market = market();
        let effect = Tracker::foresee(&market, &venues(), B256::ZERO, &logs);
        let update = tracker(&market).apply(&Header::default(), &logs);
        // The pause of a whole Vault names no pool, and no pending transaction is expected to cause one.
        let pause = keccak256("PausedStateChanged(bool)");
        if !logs.iter().any(|log| log.address == VAULT && venues::topic(log) == pause) {
            prop_assert_eq!((effect.pools, effect.lost), (update.pools, update.removed));
        }
    }

    #[test]
    fn no_log_causes_a_panic_and_every_block_can_be_undone(blocks in vec(vec(mangled(), 0..5), 1..4)) {
        let start = market();
        let (mut tracker, mut market) = (tracker(&start), start.clone());
        for logs in &blocks {
            market.apply(&tracker.apply(&Header::default(), logs));
            prop_assert_eq!(market.pools().len(), tracker.census().traded);
            for pool in market.pools() {
                prop_assert_eq!(Some(pool), tracker.pool(&pool.address));
                prop_assert!(is_valid(pool), "{:?}", pool);
                _ = pool.quote(0, 1, U256::from(100));
                _ = pool.quote(1, 0, U256::MAX);
            }
        }
        blocks.iter().for_each(|_| tracker.undo());
        market.apply(&tracker.take_update(0));
        let waiting: Vec<_> = tracker.idle().map(|(pool, _)| pool).collect();
        prop_assert_eq!(waiting.len() + market.pools().len(), 6);
        for pool in start.pools().filter(|pool| !waiting.contains(&pool.address)) {
            prop_assert_eq!(market.pool(&pool.address), Some(pool));
        }
    }

    #[test]
    fn a_strangers_logs_change_nothing(mut logs in vec(mangled(), 1..4)) {
        logs.iter_mut().for_each(|log| log.address = STRANGER);
        let mut tracker = tracker(&market());
        prop_assert_eq!(tracker.apply(&Header::default(), &logs), MarketUpdate::default());
        // A first deposit is all that announces a Curve pool, so its factory is then asked about it.
        let deposit = keccak256("AddLiquidity(address,uint256[],uint256[],uint256,uint256)");
        let is_asked_about = logs.iter().any(|log| venues::topic(log) == deposit);
        let wanted = Vec::from_iter(tracker.wanted(9).iter().map(|wanted| wanted.0));
        prop_assert_eq!(wanted, Vec::from_iter(is_asked_about.then_some(STRANGER)));
    }
}
