//! The bound on a plan's net holds against every other plan, and says more than the gas-free one.

use alloy_primitives::U256;
use rayon::prelude::*;
use walras_bench::baselines::exhaustive;
use walras_bench::instances::{
    REAL_MARKETS, Traffic, flat_request, mainnet_shaped, shaken, small_market, update,
};
use walras_bench::judge::{self, net_profit};
use walras_plan::{Plan, Planner, Request, convex_model};
use walras_pools::Market;

use crate::{at_gwei, plan};

#[test]
fn no_subset_of_a_small_market_nets_more() {
    let checked = (0..40).into_par_iter().map(|seed| {
        let market = small_market(6 + seed as usize % 5, seed);
        let requests = [1.0, 15.0, 100.0, 400.0].map(flat_request);
        let bests = exhaustive::net_profits(&market, &requests).unwrap();
        let is_tighter = |(request, best): (&Request, f64)| {
            let plan = plan(&market, request);
            assert!(plan.net_bound.unwrap() >= best, "seed {seed}: {plan:?} against {best}");
            plan.net_bound.unwrap() < 0.9 * plan.solver.upper_bound
        };
        requests.iter().zip(bests).map(is_tighter).filter(|&is_tighter| is_tighter).count()
    });
    assert!(checked.sum::<usize>() > 40);
}

#[test]
fn it_holds_for_the_plans_of_other_requests_under_any_cap() {
    (0..8).into_par_iter().for_each(|seed| {
        let market = shaken(&mainnet_shaped(400, seed), seed);
        let others = [0.0, 0.1, 1.0, 10.0, 100.0].map(|gwei| plan(&market, &at_gwei(gwei)));
        for (gwei, cap) in [(0.1, 1 << 24), (1.0, 2_000_000), (10.0, 1 << 24), (100.0, 500_000)] {
            let mut request = at_gwei(gwei);
            request.gas_cap = cap;
            let bound = plan(&market, &request).net_bound.unwrap();
            let fits =
                |other: &&Plan| request.gas_model.limit(&other.swaps, other.profit_token) <= cap;
            for other in others.iter().filter(fits) {
                let net =
                    f64::from(other.gross_profit) - other.gas as f64 * request.gas_price as f64;
                assert!(net <= bound, "seed {seed} at {gwei} gwei: {net} > {bound}");
            }
        }
    });
}

#[test]
fn a_route_has_one_too_and_a_plan_without_gas_has_none() {
    let market = mainnet_shaped(300, 1);
    let basket = [(market.tokens()[1].address, U256::from(10_u64.pow(10)))];
    let mut planner = Planner::new(market.clone(), market.wrapped_native()).unwrap();
    let route = planner.route(&basket, &at_gwei(10.0)).unwrap();
    judge::check(&market, &route, &basket).unwrap();
    assert!(route.net_bound.unwrap() < route.solver.upper_bound.min(1.01 * net_profit(&route)));
    assert_eq!(planner.route(&basket, &Request::default()).unwrap().net_bound, None);
}

/// The dual function at a plan's prices, from each pool's own best trade.
fn dual(market: &Market, plan: &Plan) -> f64 {
    let prices = plan.prices.as_ref().unwrap();
    let gain = |pool: &std::sync::Arc<walras_pools::Pool>| {
        let prices: Vec<_> = pool.tokens.iter().map(|token| prices[token]).collect();
        let mut trade = vec![0.0; prices.len()];
        convex_model(pool).unwrap().get().arbitrage(&prices, &mut trade);
        prices.iter().zip(trade).map(|(price, amount)| price * amount).sum::<f64>()
    };
    market.pools().map(gain).sum()
}

#[test]
fn the_prices_of_a_mended_optimum_certify_its_bound() {
    let market = mainnet_shaped(20_000, 3);
    let mut planner = Planner::new(market.clone(), market.wrapped_native()).unwrap();
    let mut request = at_gwei(1.0);
    request.certificate = true;
    let mut mended = 0;
    for trades in Traffic::new(&market, 2, 3).take(30) {
        planner.apply(&update(&trades));
        let plan = planner.arbitrage(&request).unwrap();
        let share = dual(planner.market(), &plan) / plan.solver.upper_bound;
        assert!((1.0 - 2e-6..=1.0 + 1e-9).contains(&share), "{share}: {:?}", plan.solver);
        mended += usize::from(plan.solver.mended);
    }
    assert!(mended >= 3, "{mended}");
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_it_is_within_a_fifth_of_the_plan_and_well_under_the_gas_free_bound() {
    for real in REAL_MARKETS {
        let plan = plan(&real.read().unwrap(), &at_gwei(1.0));
        let [left, free] = [plan.net_bound.unwrap(), plan.solver.upper_bound]
            .map(|bound| bound - net_profit(&plan));
        assert!(
            left < 0.2 * net_profit(&plan) && left < 0.8 * free,
            "{}: {left} {free}",
            real.name
        );
    }
}
