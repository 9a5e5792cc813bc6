//! Net profit against a cycle bot, and against trying every set of pools.

use rayon::prelude::*;
use walras_bench::baselines::{cycles, exhaustive};
use walras_bench::instances::{
    GAS_CAP, GAS_PRICES, REAL_MARKETS, flat_request, mainnet_shaped, shaken, small_market,
    with_drained_pool,
};
use walras_bench::judge::net_profit;
use walras_plan::Request;
use walras_pools::Market;

use crate::plan;

/// Walras's net profit, or how it loses to the bot.
fn contest(market: &Market, gwei: f64) -> Result<f64, String> {
    let request = flat_request(gwei);
    let plan = plan(market, &request);
    assert!(plan.gas <= GAS_CAP);
    let (ours, theirs) = (net_profit(&plan), cycles::net_profit(market, &request));
    // Both round their amounts to whole units, in different places.
    if ours >= theirs * (1.0 - 1e-9) {
        Ok(ours)
    } else {
        Err(format!("{ours} < {theirs} at {gwei} gwei"))
    }
}

#[track_caller]
fn assert_no_losses(seeds: std::ops::Range<u64>, market: impl Fn(u64) -> Market + Sync) {
    let losses = |seed| {
        let market = market(seed);
        GAS_PRICES
            .map(|gwei| contest(&market, gwei).err().map(|loss| format!("seed {seed}: {loss}")))
    };
    let losses: Vec<_> = seeds.into_par_iter().flat_map_iter(losses).flatten().collect();
    assert!(losses.is_empty(), "{losses:#?}");
}

#[test]
fn generated_markets_net_as_much_as_a_cycle_bot() {
    assert_no_losses(0..12, |seed| shaken(&mainnet_shaped(150, seed), seed));
}

#[test]
fn small_markets_net_within_a_percent_of_the_best_subset() {
    (0..60).into_par_iter().for_each(|seed| {
        let market = small_market(6 + seed as usize % 7, seed);
        let requests = [1.0, 15.0, 100.0].map(flat_request);
        for (request, best) in
            requests.iter().zip(exhaustive::net_profits(&market, &requests).unwrap())
        {
            let net = net_profit(&plan(&market, request));
            assert!(net >= 0.99 * best, "seed {seed} at {} wei: {net} < {best}", request.gas_price);
        }
    });
}

#[test]
fn a_drained_pool_hides_none_of_a_large_markets_arbitrage() {
    let mut request = Request::default();
    (request.gas_price, request.gas_cap) = (1_000_000_000, 8_000_000);
    (0..40).into_par_iter().for_each(|seed| {
        let market = shaken(&mainnet_shaped(300, seed), seed);
        let [without, with] = [&market, &with_drained_pool(&market, seed)]
            .map(|market| net_profit(&plan(market, &request)));

        assert!(without > 0.0 && with >= 0.999 * without, "seed {seed}: {with} < {without}");
    });
}

#[test]
fn a_plan_stays_under_any_cap_and_survives_any_deadline() {
    let market = shaken(&mainnet_shaped(1000, 1), 1);
    let mut request = Request::default();
    request.gas_price = 1_000_000;
    for cap in [0, 100_000, 400_000, 3_000_000, 1 << 24] {
        request.gas_cap = cap;
        let plan = plan(&market, &request);
        assert!(request.gas_model.limit(&plan.swaps, plan.profit_token) <= cap);
        assert_eq!(plan.net_profit.is_positive(), cap >= 400_000, "a cap of {cap}");
    }
    for micros in (6..16).map(|power| 1 << power) {
        request.deadline =
            Some(std::time::Instant::now() + std::time::Duration::from_micros(micros));
        let plan = plan(&market, &request);
        assert!(plan.gas <= request.gas_cap && !plan.net_profit.is_negative());
    }
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_nets_as_much_as_a_cycle_bot_and_the_best_seen() {
    for real in REAL_MARKETS {
        let market = real.read().unwrap();
        let nets = GAS_PRICES.map(|gwei| contest(&market, gwei).unwrap() / 1e18);
        for (net, seen) in nets.iter().zip(real.best_seen) {
            let places = seen.split_once('.').map_or(0, |(_, fraction)| fraction.len());
            let rounded: f64 = format!("{net:.places$}").parse().unwrap();
            assert!(rounded >= seen.parse().unwrap(), "{}: {net} < {seen}", real.name);
        }
    }
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_shaken_200_times_nets_as_much_as_a_cycle_bot() {
    let markets = REAL_MARKETS.map(|real| real.read().unwrap());
    assert_no_losses(0..200, |seed| shaken(&markets[seed as usize % 3], seed));
}
