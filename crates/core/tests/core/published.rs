//! The examples of CFMMRouter.jl, and that of Angeris, Chitra, Evans and Boyd (2022).

use walras_core::market::{ConstantSum, Product, Weighted};
use walras_core::{Linear, Network, Status};

use crate::{METHODS, assert_close, solve_with};

#[track_caller]
fn assert_optimum(network: Network, objective: Linear, holdings: &[f64], expected: f64) {
    for method in METHODS {
        let solution = solve_with(method, &network, &objective);
        assert_eq!(solution.summary.status, Status::Optimal, "{method:?}");
        assert_close(solution.summary.objective, expected, 1e-6);
        assert_close(solution.summary.upper_bound, expected, 1e-6);
        for ((net, held), price) in solution.net.iter().zip(holdings).zip(&solution.prices) {
            assert!((net + held) * price > -1e-6 * expected, "{method:?} leaves {net}");
        }
        let mut network = network.clone();
        solution.trades().for_each(|(market, trade)| network.swap(market, trade).unwrap());
    }
}

#[test]
fn arbitrage_over_three_pools() {
    let mut network = Network::new(2);
    network.add(&[0, 1], Product::new([1e6, 1e6], 1.0).unwrap()).unwrap();
    network.add(&[0, 1], Product::new([1e3, 2e3], 1.0).unwrap()).unwrap();
    network.add(&[0, 1], Weighted::new(&[1e4, 2e4], &[0.4, 0.6], 1.0).unwrap()).unwrap();
    assert_optimum(network, Linear::arbitrage(vec![1.0; 2]).unwrap(), &[0.0; 2], 456.31976);
}

#[test]
fn liquidation_of_a_basket() {
    let mut network = Network::new(3);
    for (tokens, reserves) in [([0, 1], [1e3, 1e4]), ([1, 2], [1e3, 1e2]), ([0, 2], [1e3, 2e4])] {
        network.add(&tokens, Product::new(reserves, 0.997).unwrap()).unwrap();
    }
    let basket = [0.0, 10.0, 100.0];
    assert_optimum(network, Linear::liquidation(basket.into(), 0).unwrap(), &basket, 60.268944);
}

#[test]
fn arbitrage_with_a_constant_sum() {
    let mut network = Network::new(4);
    let weighted = Weighted::new(&[4.0; 4], &[4.0, 3.0, 2.0, 1.0], 0.998).unwrap();
    network.add(&[0, 1, 2, 3], weighted).unwrap();
    for (tokens, reserves) in [([0, 1], [10.0, 1.0]), ([1, 2], [1.0, 5.0]), ([2, 3], [40.0, 50.0])]
    {
        network.add(&tokens, Product::new(reserves, 0.997).unwrap()).unwrap();
    }
    network.add(&[2, 3], ConstantSum::new([10.0; 2], 0.999).unwrap()).unwrap();
    let objective = Linear::arbitrage(vec![1.5, 10.0, 2.0, 3.0]).unwrap();
    assert_optimum(network, objective, &[0.0; 4], 21.499809);
}

/// The optimal prices are the flat market's own, where every trade with it is equally good.
#[test]
fn a_flat_market_that_is_partly_used_trades_just_what_balances() {
    let mut network = Network::new(2);
    network.add(&[0, 1], Product::new([100.0, 400.0], 1.0).unwrap()).unwrap();
    network.add(&[0, 1], ConstantSum::new([1e4; 2], 1.0).unwrap()).unwrap();
    assert_optimum(network, Linear::arbitrage(vec![1.0, 0.0]).unwrap(), &[0.0; 2], 100.0);
}
