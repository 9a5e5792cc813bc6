//! `Planner::what_if` against a fresh planner on a changed copy, and against real searchers.

use std::sync::Arc;

use alloy_primitives::{Address, U256};
use rand::prelude::*;
use rayon::prelude::*;
use serde_json::Value;
use walras_bench::instances::{
    REAL_MARKETS, at_rest, data_folder, mainnet_shaped, random_trade, small_market,
    with_stable_pools,
};
use walras_bench::judge::{self, net_profit};
use walras_plan::{Plan, Planner, Request};
use walras_pools::{Market, MarketUpdate, Pool, UniswapV2};

use crate::{at_gwei, plan};

const GWEI: u128 = 1_000_000_000;
const ETHER: u128 = 10_u128.pow(18);

fn with(market: &Market, pools: &[Arc<Pool>]) -> Market {
    let mut copy = market.clone();
    copy.apply(&MarketUpdate { pools: pools.to_vec(), ..MarketUpdate::default() });
    copy
}

/// Asks about so many seeded changes of one to three pools, side by side. Gives how many pay.
fn answers_as_a_fresh_planner(market: &Market, changes: u64) -> usize {
    let (market, request) = (at_rest(market, GWEI / 10).unwrap(), at_gwei(1.0));
    let mut planner = Planner::new(market.clone(), market.wrapped_native()).unwrap();
    let pools: Vec<_> = market.pools().collect();
    let ask = |seed| {
        let mut rng = StdRng::seed_from_u64(seed);
        // The first pools are the hubs'.
        let among = &pools[..if seed % 2 == 0 { pools.len() } else { pools.len().min(40) }];
        let chosen: Vec<_> = among.choose_multiple(&mut rng, 1 + seed as usize % 3).collect();
        let trades = chosen.into_iter().filter_map(|pool| random_trade(pool, &mut rng, 0.5));
        let changed: Vec<_> = trades.map(|(_, pool)| pool).collect();
        let (answer, copy) =
            (planner.what_if(&changed, &request).unwrap(), with(&market, &changed));
        judge::check(&copy, &answer, &[]).unwrap();
        [net_profit(&answer), net_profit(&plan(&copy, &request))]
    };
    let nets: Vec<_> = (0..changes).into_par_iter().map(ask).collect();
    // Both are local searches, which can end a marginal swap apart.
    let misses = nets.iter().filter(|[ours, fresh]| *ours < 0.999 * fresh - 50_000.0 * GWEI as f64);
    assert_eq!(Vec::from_iter(misses), [] as [&[f64; 2]; 0]);
    let [ours, fresh] = [0, 1].map(|side| nets.iter().map(|net| net[side]).sum::<f64>());
    println!("{} pools: {} of a fresh planner's net", pools.len(), ours / fresh);
    assert!(ours >= 0.9999 * fresh, "{ours} against {fresh}");

    assert_eq!(*planner.market(), market);
    let free = Request::default();
    assert_eq!(planner.arbitrage(&free).unwrap().swaps, plan(&market, &free).swaps);
    nets.iter().filter(|[ours, _]| *ours > 0.0).count()
}

#[test]
fn it_nets_what_a_fresh_planner_does_and_changes_nothing() {
    let small = (0..10).map(|seed| answers_as_a_fresh_planner(&small_market(12, seed), 12));
    assert!(small.sum::<usize>() > 40);
    assert!(answers_as_a_fresh_planner(&mainnet_shaped(1000, 1), 60) > 15);
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_what_if_nets_what_a_fresh_planner_does() {
    for real in REAL_MARKETS {
        assert!(answers_as_a_fresh_planner(&real.read().unwrap(), 120) > 5, "{}", real.name);
    }
    assert!(answers_as_a_fresh_planner(&with_stable_pools().unwrap(), 120) > 5);
}

const WETH: Address = Address::with_last_byte(1);

/// Pair number `at`, of two tokens by their numbers.
fn pair(at: u8, tokens: [u8; 2], whole: [u128; 2]) -> Arc<Pool> {
    let state = UniswapV2::new(3000, whole.map(|held| held * ETHER));
    let tokens = tokens.map(Address::with_last_byte).into();
    Arc::new(Pool::new(Address::repeat_byte(at), tokens, state).unwrap())
}

fn pools_of(plan: &Plan) -> Vec<u8> {
    let mut pools: Vec<_> = plan.swaps.iter().map(|swap| swap.pool[0]).collect();
    pools.sort_unstable();
    pools
}

#[test]
fn a_gap_that_stood_before_is_left_unless_the_change_widens_it() {
    // Token 2 is a hub. A gap stands in token 3, and token 4 is at rest.
    let pools = [
        pair(1, [1, 2], [100_000, 100_000]),
        pair(2, [2, 3], [100, 110]),
        pair(3, [1, 3], [100, 100]),
        pair(4, [2, 4], [100, 100]),
        pair(5, [1, 4], [100, 100]),
    ];
    let planner = Planner::new(with(&Market::new(1, None, WETH), &pools), WETH).unwrap();
    let mut request = at_gwei(1.0);
    let ask = |pool, request: &Request| pools_of(&planner.what_if(&[pool], request).unwrap());
    assert_eq!(ask(pair(4, [2, 4], [95, 105]), &request), [1, 4, 5]);
    assert_eq!(ask(pair(2, [2, 3], [95, 115]), &request), [1, 2, 3]);
    assert_eq!(ask(pair(2, [2, 3], [101, 109]), &request), [0; 0]);
    assert_eq!(ask(pools[0].clone(), &request), [0; 0]);
    // A pool that is new, and then one of a token that is excluded.
    assert_eq!(ask(pair(6, [1, 4], [10, 20]), &request), [1, 4, 5, 6]);
    request.excluded.insert(Address::with_last_byte(4));
    assert_eq!(ask(pair(4, [2, 4], [95, 105]), &request), [0; 0]);
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_on_what_23_searchers_saw_it_grosses_as_much_as_they_did() {
    let text = std::fs::read_to_string(data_folder().unwrap().join("arbitrages.jsonl")).unwrap();
    let ratio = |line: &str| {
        let case: Value = serde_json::from_str(line).unwrap();
        let market = Market::from_json(&case["snapshot"].to_string()).unwrap();
        let token: Address = case["profit_token"].as_str().unwrap().parse().unwrap();
        let theirs: U256 = case["searcher_gross"].as_str().unwrap().parse().unwrap();
        // The state before their targets is not recorded, so their pools come as new ones.
        let used: Vec<Address> = serde_json::from_value(case["searcher_pools"].clone()).unwrap();
        let changed: Vec<_> = used.iter().map(|pool| market.pool(pool).unwrap().clone()).collect();
        let mut before = market.clone();
        before.apply(&MarketUpdate { removed: used, ..MarketUpdate::default() });
        let free = Request::default();
        let behind = Planner::new(before, token).unwrap().what_if(&changed, &free).unwrap();
        let whole = Planner::new(market.clone(), token).unwrap().arbitrage(&free).unwrap();
        [behind, whole].map(|ours| {
            judge::check(&market, &ours, &[]).unwrap();
            f64::from(ours.gross_profit) / f64::from(theirs)
        })
    };
    let ratios: Vec<_> = text.lines().map(ratio).collect();
    assert_eq!(ratios.len(), 23);
    // In two cases the whole state holds a second gap, apart from the searcher's pools.
    for (side, (name, better)) in [("that gap", 7), ("the whole state", 9)].into_iter().enumerate()
    {
        let mut ratios: Vec<_> = ratios.iter().map(|both| both[side]).collect();
        ratios.sort_by(f64::total_cmp);
        println!("Walras's gross on {name}, over the searcher's: {ratios:.4?}");
        assert!(ratios[0] >= 1.0 && ratios[22] > 2.38);
        assert_eq!(ratios.iter().filter(|&&ratio| ratio > 1.01).count(), better);
    }
}
