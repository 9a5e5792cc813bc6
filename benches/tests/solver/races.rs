//! One swap in, one plan out: against the cycle bot that a searcher would run, and from plan to plan.

use std::sync::Arc;

use walras_bench::baselines::backrunner::Backrunner;
use walras_bench::instances::{
    REAL_MARKETS, large_swaps, mainnet_shaped, shaken, with_stable_pools,
};
use walras_bench::judge::{self, net_profit};
use walras_bench::races::Races;
use walras_plan::{Plan, Planner, Request, convex_model};
use walras_pools::{Market, MarketUpdate, Pool};

use crate::plan;

fn change(pools: &[Arc<Pool>]) -> MarketUpdate {
    MarketUpdate { pools: pools.to_vec(), ..MarketUpdate::default() }
}

/// A net that is lower by less than this much gas is rounding.
const ROUNDING_GAS: f64 = 1000.0;

fn beats_the_bot(market: &Market, swaps: usize) {
    let races = Races::new(market, swaps).unwrap();
    let Races { market, request, changes } = &races;
    let (weth, bot) = (market.wrapped_native(), Backrunner::new(market, request));
    let planner = Planner::new(market.clone(), weth).unwrap();
    let (mut after, mut hasty, mut totals) = (market.clone(), request.clone(), [0.0; 2]);
    hasty.bounds = false;
    for changed in changes.chunks(1) {
        let (ours, theirs) =
            (planner.what_if(changed, request).unwrap(), bot.answer(&changed[0], usize::MAX));
        after.apply(&change(changed));
        judge::check(&after, &ours, &[]).unwrap();
        judge::profit(&after, &theirs, weth, &[]).unwrap();
        after.apply(&change(&[market.pool(&changed[0].address).unwrap().clone()]));

        let nets = [net_profit(&ours), races.net(&theirs)];
        assert!(nets[0] >= nets[1] - ROUNDING_GAS * 1e9, "{}: {nets:?}", changed[0].address);
        assert!(ours.net_bound.unwrap() >= nets[1], "{}: {nets:?}", changed[0].address);
        assert_eq!(planner.what_if(changed, &hasty).unwrap().swaps, ours.swaps);
        totals = [totals[0] + nets[0], totals[1] + nets[1]];
    }
    assert!(totals[0] > 1.02 * totals[1], "{totals:?}");
}

#[test]
fn behind_a_large_swap_it_nets_as_much_as_a_cycle_bot() {
    beats_the_bot(&mainnet_shaped(1000, 1), 150);
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_behind_a_large_swap_it_nets_as_much_as_a_cycle_bot() {
    for real in REAL_MARKETS {
        beats_the_bot(&real.read().unwrap(), 300);
    }
    beats_the_bot(&with_stable_pools().unwrap(), 300);
}

/// The dual function at a plan's prices, from the pools alone.
fn dual(market: &Market, plan: &Plan) -> f64 {
    let prices = plan.prices.as_ref().unwrap();
    let gain = |pool: &Arc<Pool>| {
        let prices: Option<Vec<_>> = pool.tokens.iter().map(|it| prices.get(it).copied()).collect();
        let (prices, mut trade) = (prices?, vec![0.0; pool.tokens.len()]);
        convex_model(pool)?.get().arbitrage(&prices, &mut trade);
        Some(prices.iter().zip(trade).map(|(price, amount)| price * amount).sum::<f64>())
    };
    market.pools().filter_map(gain).sum()
}

/// A planner that searches only what each swap has stirred, against a new one each time.
fn keeps_up_from_rest(market: &Market, swaps: usize) {
    let Races { market, mut request, .. } = Races::resting(market).unwrap();
    request.certificate = true;
    let mut planner = Planner::new(market.clone(), market.wrapped_native()).unwrap();
    let (mut last, mut totals, mut repeats) = (planner.arbitrage(&request).unwrap(), [0.0; 2], 0);
    let mut moved = Vec::<Arc<Pool>>::new();
    for (number, pool) in large_swaps(&market, 3).unwrap().take(swaps).enumerate() {
        // Every fourth swap first undoes those before it.
        let undone = moved.drain(..if number % 4 == 0 { moved.len() } else { 0 });
        let undone: Vec<_> = undone.map(|it| market.pool(&it.address).unwrap().clone()).collect();
        moved.push(pool.clone());
        planner.apply(&change(&undone));
        planner.apply(&change(&[pool]));
        let (kept, cold) = (planner.arbitrage(&request).unwrap(), plan(planner.market(), &request));
        judge::check(planner.market(), &kept, &[]).unwrap();
        let (bound, proven) = (kept.solver.upper_bound, dual(planner.market(), &kept));
        assert!(proven <= (1.0 + 1e-6) * bound, "swap {number}: {proven} against {bound}");
        assert!(kept.prices.as_ref().unwrap().keys().eq(cold.prices.as_ref().unwrap().keys()));

        let nets = [&kept, &cold].map(net_profit);
        assert!(nets[0] >= 0.995 * nets[1] - 100_000.0 * 1e9, "swap {number}: {nets:?}");
        totals = [totals[0] + nets[0], totals[1] + nets[1]];
        repeats += usize::from(kept.swaps == last.swaps);
        last = kept;
    }
    assert!(totals[0] >= 0.9995 * totals[1], "{totals:?}");
    assert!((1..swaps).contains(&repeats), "{repeats} plans were the last one again");
}

#[test]
fn after_each_swap_a_kept_planner_nets_what_a_new_one_does_and_proves_its_bound() {
    keeps_up_from_rest(&mainnet_shaped(1000, 2), 120);
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_after_each_swap_a_kept_planner_nets_what_a_new_one_does() {
    REAL_MARKETS.iter().for_each(|real| keeps_up_from_rest(&real.read().unwrap(), 120));
}

/// A planner that starts from its last plan, against a new one each time.
fn keeps_up_under_the_cap(market: &Market, request: &Request, share: f64) {
    let mut planner = Planner::new(market.clone(), market.wrapped_native()).unwrap();
    let first = planner.arbitrage(request).unwrap();
    assert!(request.gas_model.limit(&first.swaps, first.profit_token) > request.gas_cap / 10 * 9);
    // The first swaps add up. Each of the rest undoes the one before, as if its block were taken back.
    let (adding, alone) = (large_swaps(market, 2).unwrap(), large_swaps(market, 1).unwrap());
    let mut moved = Vec::<Arc<Pool>>::new();
    for (number, pool) in adding.take(25).chain(alone.take(100)).enumerate() {
        let undone = moved.drain(..if number < 25 { 0 } else { moved.len() });
        let undone: Vec<_> = undone.map(|it| market.pool(&it.address).unwrap().clone()).collect();
        moved.push(pool.clone());
        planner.apply(&change(&undone));
        planner.apply(&change(&[pool]));
        let (kept, cold) = (planner.arbitrage(request).unwrap(), plan(planner.market(), request));
        judge::check(planner.market(), &kept, &[]).unwrap();
        assert!(request.gas_model.limit(&kept.swaps, kept.profit_token) <= request.gas_cap);
        assert!(kept.net_bound.unwrap() >= net_profit(&cold), "swap {number}");
        let [kept, cold] = [&kept, &cold].map(net_profit);
        assert!(kept >= share * cold, "swap {number}: {kept} against {cold}");
    }
}

#[test]
fn under_a_cap_that_binds_a_plan_from_the_last_nets_what_a_new_one_does() {
    let mut request = Request::default();
    (request.gas_price, request.gas_cap) = (10_000_000, 4_000_000);
    keeps_up_under_the_cap(&shaken(&mainnet_shaped(2000, 1), 1), &request, 0.99);
}

#[test]
fn the_last_plan_is_not_given_again_once_one_of_its_tokens_costs_more_gas() {
    let market = shaken(&mainnet_shaped(2000, 1), 1);
    for cap in [4_000_000, 1 << 24] {
        let mut request = Request::default();
        (request.gas_price, request.gas_cap) = (10_000_000, cap);
        let mut planner = Planner::new(market.clone(), market.wrapped_native()).unwrap();
        let first = planner.arbitrage(&request).unwrap();
        assert_eq!(planner.arbitrage(&request).unwrap().swaps, first.swaps);

        request.gas_model.set_token_gas(market.wrapped_native(), 20_000);
        let Plan { swaps, profit_token, gas, .. } = planner.arbitrage(&request).unwrap();
        assert!(!swaps.is_empty());
        assert_eq!(gas, request.gas_model.estimate(&swaps, profit_token));
        assert!(request.gas_model.limit(&swaps, profit_token) <= cap);
    }
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_under_the_cap_a_plan_from_the_last_nets_what_a_new_one_does() {
    let mut request = Request::default();
    request.gas_price = 1_000_000_000;
    keeps_up_under_the_cap(&REAL_MARKETS[2].read().unwrap(), &request, 0.999);
}
