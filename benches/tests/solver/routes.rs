//! Orders on the recorded markets.

use alloy_primitives::{Address, I256, U256};
use rand::prelude::*;
use rayon::prelude::*;
use walras_bench::baselines::paths;
use walras_bench::instances::REAL_MARKETS;
use walras_bench::judge;
use walras_plan::{Planner, Request};
use walras_pools::Market;

use crate::{at_gwei, plan};

/// What is sold, and the token to buy.
type Order = ((Address, U256), Address);

/// Orders among the eight tokens in the most pools, each worth from `least` to 100 times that in ETH.
fn orders(market: &Market, count: usize, least: f64) -> Vec<Order> {
    let mut hubs: Vec<_> = market.tokens().iter().map(|token| token.address).collect();
    hubs.sort_by_cached_key(|token| {
        std::cmp::Reverse(market.pools().filter(|pool| pool.tokens.contains(token)).count())
    });
    let mut request = Request::default();
    request.certificate = true;
    let prices = plan(market, &request).prices.unwrap();
    let mut rng = StdRng::seed_from_u64(0);
    let order = |_| {
        let [sold, bought] = hubs[..8].choose_multiple_array(&mut rng).unwrap();
        let wei = 1e18 * least * 100_f64.powf(rng.random());
        ((sold, U256::saturating_from(wei / prices[&sold])), bought)
    };
    (0..count).map(order).collect()
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_never_nets_less_for_a_larger_order() {
    let market = REAL_MARKETS[0].read().unwrap();
    orders(&market, 12, 1e4).into_par_iter().for_each(|((sold, amount), bought)| {
        let [whole, tenth] = [amount, amount / U256::from(10)].map(|amount| {
            let mut planner = Planner::new(market.clone(), bought).unwrap();
            let plan = planner.route(&[(sold, amount)], &at_gwei(1.0)).unwrap();
            judge::check(&market, &plan, &[(sold, amount)]).unwrap();
            plan.net_profit
        });
        assert!(whole >= tenth, "{amount} of {sold} for {bought}: {whole} < {tenth}");
    });
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_routes_with_no_arbitrage_beat_every_short_path() {
    let request = at_gwei(1.0);
    for real in REAL_MARKETS {
        let market = real.read().unwrap();
        orders(&market, 6, 1.0).into_par_iter().for_each(|(sold, bought)| {
            let mut planner = Planner::new(market.clone(), bought).unwrap();
            let plan = planner.route_without_arbitrage(&[sold], &request).unwrap();
            judge::check(&market, &plan, &[sold]).unwrap();
            judge::check_route(&plan, &[sold]).unwrap();
            let nets = paths::short(&market, sold, bought).into_iter().map(|path| {
                let gas = request.gas_model.estimate(&path, bought);
                let cost = planner.gas_cost(gas, request.gas_price).unwrap();
                I256::from_raw(path[path.len() - 1].amount_out) - I256::from_raw(cost)
            });
            let best = nets.max().expect("two hubs have a short path");
            assert!(plan.net_profit >= best, "{} {sold:?} for {bought}: {plan:?}", real.name);
        });
    }
}
