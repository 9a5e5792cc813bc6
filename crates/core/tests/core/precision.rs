//! Markets and prices so uneven that floating point barely holds them.

use walras_core::market::{AnyMarket, Concentrated, Product, Range, Weighted};
use walras_core::{Linear, Network, Solver, Status};

use crate::{assert_close, optimum};

fn one_market(market: impl Into<AnyMarket>, tokens: &[u32]) -> Network {
    let mut network = Network::new(tokens.len() as u32);
    network.add(tokens, market.into()).unwrap();
    network
}

#[test]
fn the_bound_holds_from_a_start_that_is_far_too_high() {
    let network = one_market(Product::new([1e3, 1e3], 1.0).unwrap(), &[0, 1]);
    let order = Linear::swap(2, 0, 1e3, 1).unwrap();
    for start in [1e6, 1e12, 1e18] {
        let summary =
            Solver::default().solve_from(&network, &order, &[start, 1.0]).unwrap().summary;
        assert_eq!(summary.status, Status::Optimal);
        assert_close(summary.upper_bound, 500.0, 1e-6);
    }
}

#[test]
fn a_few_units_are_priced_in_a_deep_weighted_market() {
    for depth in [1e12, 1e17, 1e22] {
        let reserves = [0.7 * depth, 3.3 * depth, 2e10];
        let market = Weighted::new(&reserves, &[0.1, 0.4, 0.5], 0.99).unwrap();
        let solution =
            optimum(&one_market(market, &[0, 1, 2]), &Linear::swap(3, 0, 427.0, 1).unwrap());
        let expected = 427.0 * 0.99 * (3.3 / 0.4) / (0.7 / 0.1);
        assert_close(solution.summary.upper_bound, expected, 1e-5);
        assert_close(solution.summary.objective, expected, 1e-5);
    }
}

#[test]
fn a_drained_market_trades_as_if_it_stood_at_its_liquidity() {
    let range = Range { sqrt_prices: [1.0, 1.01], liquidity: 1e15 };
    let [near, far] = [1.0, 1e-19].map(|sqrt_price| {
        let network = one_market(Concentrated::new(&[range], sqrt_price, 0.997).unwrap(), &[0, 1]);
        optimum(&network, &Linear::swap(2, 1, 1e6, 0).unwrap()).net[0]
    });
    assert_close(near, 997e3, 1e-6);
    assert_close(far, 997e3, 1e-6);
}

#[test]
fn a_market_with_none_of_the_token_to_buy_converges_with_no_trade() {
    let range = Range { sqrt_prices: [1.0, 2.0], liquidity: 1e6 };
    let network = one_market(Concentrated::new(&[range], 0.5, 0.997).unwrap(), &[0, 1]);
    let solution = optimum(&network, &Linear::swap(2, 0, 1e3, 1).unwrap());
    assert!(solution.summary.upper_bound < 1e-9, "{:?}", solution.summary);
    assert_eq!(solution.net, [0.0; 2]);
}

#[test]
fn a_limited_market_takes_no_more_than_its_limit() {
    let range = Range { sqrt_prices: [0.5, 2.0], liquidity: 1e6 };
    let markets: [AnyMarket; 3] = [
        Product::new([1e6, 1e6], 0.997).unwrap().into(),
        Weighted::new(&[1e6, 1e6], &[0.5, 0.5], 0.997).unwrap().into(),
        Concentrated::new(&[range], 1.0, 0.997).unwrap().into(),
    ];
    for market in markets {
        let network = one_market(market.limited(0, 1e3).unwrap(), &[0, 1]);
        let solution = optimum(&network, &Linear::swap(2, 0, 1e5, 1).unwrap());
        assert_close(solution.net[0], -1e3, 1e-6);
        assert_close(solution.net[1], 997.0 * 1e6 / (1e6 + 997.0), 1e-6);
    }
}
