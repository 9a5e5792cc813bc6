//! Odd input gets a right answer or a typed error.

use std::time::Instant;

use rand::prelude::*;
use walras_core::market::{
    AnyMarket, BoundedProduct, Cfmm, Concentrated, ConstantSum, Curve, PriceImpact, Product, Range,
    StableSwap, SwapMarket, Weighted,
};
use walras_core::{Error, Linear, Network, Solver, Status};

use crate::{METHODS, assert_close, optimum, solve_with};

/// Every kind of market, each made from the same four numbers.
fn markets([first, second, shape, gamma]: [f64; 4]) -> [Result<AnyMarket, Error>; 7] {
    let reserves = [first, second];
    let range = Range { sqrt_prices: [0.5, 2.0], liquidity: first };
    [
        Product::new(reserves, gamma).map(Into::into),
        Weighted::new(&reserves, &[shape, 1.0], gamma).map(Into::into),
        BoundedProduct::new(reserves, [shape; 2], gamma).map(Into::into),
        ConstantSum::new(reserves, gamma).map(Into::into),
        Curve::new(shape).and_then(|curve| Cfmm::new(curve, &reserves, gamma)).map(Into::into),
        StableSwap::new(&reserves, &[1.0; 2], shape, gamma).map(Into::into),
        Concentrated::new(&[range], second, gamma).map(Into::into),
    ]
}

#[test]
fn numbers_that_mean_nothing_are_refused() {
    for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -1.0] {
        for numbers in [[bad, 1.0, 1.0, 1.0], [1.0, bad, 1.0, 1.0], [1.0, 1.0, 1.0, bad]] {
            for market in markets(numbers) {
                assert!(matches!(market, Err(Error::OutOfRange { .. })), "{market:?}");
            }
        }
        assert!(Linear::arbitrage(vec![1.0, bad]).is_err());
        assert!(SwapMarket::new([0; 2].map(|_| PriceImpact::new(move |_| bad))).is_err());
        let mut solver = Solver::default();
        solver.tolerance = bad;
        assert!(solver.solve(&Network::new(1), &Linear::arbitrage(vec![1.0]).unwrap()).is_err());
    }
    assert!(
        [0.0, 1.01].iter().all(|&gamma| markets([1.0, 1.0, 1.0, gamma]).iter().all(Result::is_err))
    );
}

#[test]
fn tokens_must_exist_and_differ() {
    let (mut network, pair) = (Network::new(2), Product::new([1.0; 2], 1.0).unwrap());
    assert_eq!(network.add(&[0, 2], pair), Err(Error::UnknownToken(2)));
    assert_eq!(network.add(&[1, 1], pair), Err(Error::RepeatedToken(1)));
    assert_eq!(network.swap(0, &[0.0; 2]), Err(Error::UnknownMarket(0)));
    let solved = Solver::default().solve(&network, &Linear::arbitrage(vec![1.0]).unwrap());
    assert!(matches!(solved, Err(Error::WrongLength { .. })));
}

#[test]
fn a_stable_pool_tells_a_repeated_asset_from_an_unknown_one() {
    let pool = StableSwap::new(&[1.0; 3], &[1.0; 3], 100.0, 1.0).unwrap();
    assert_eq!(pool.quote(1, 1, 0.1), Err(Error::RepeatedToken(1)));
    assert_eq!(pool.quote(1, 3, 0.1), Err(Error::UnknownToken(3)));
    assert_eq!(pool.over(&[1, 1]), Err(Error::RepeatedToken(1)));
    assert_eq!(pool.over(&[1, 3]), Err(Error::UnknownToken(3)));
}

#[test]
fn empty_and_disconnected_markets_earn_nothing() {
    let mut network = Network::new(4);
    let objective = Linear::arbitrage(vec![1.0, 0.0, 0.0, 0.0]).unwrap();
    let pairs =
        [([0, 1], [0.0, 5.0]), ([0, 1], [1.0, 1.0]), ([2, 3], [1.0, 9.0]), ([2, 3], [9.0, 1.0])];
    for (tokens, reserves) in pairs {
        for method in METHODS {
            let solution = solve_with(method, &network, &objective);
            assert_eq!(
                (solution.summary.status, solution.summary.upper_bound),
                (Status::Optimal, 0.0)
            );
        }
        network.add(&tokens, Product::new(reserves, 1.0).unwrap()).unwrap();
    }
    assert_eq!(optimum(&network, &objective).trades().count(), 0);
    assert_eq!(optimum(&network, &Linear::arbitrage(vec![0.0; 4]).unwrap()).summary.objective, 0.0);
}

#[test]
fn one_percent_against_ninety_nine_without_a_fee() {
    for weights in [[0.01, 0.99], [0.99, 0.01]] {
        let mut network = Network::new(2);
        network.add(&[0, 1], Weighted::new(&[1e3, 1e3], &weights, 1.0).unwrap()).unwrap();
        let expected = 1e3 * (1.0 - f64::powf(1e3 / 1.02e3, weights[0] / weights[1]));
        let solution = optimum(&network, &Linear::swap(2, 0, 20.0, 1).unwrap());
        assert_close(solution.summary.objective, expected, 1e-6);
    }
}

#[test]
fn a_solve_that_is_cut_short_keeps_its_bound_and_trades_nothing() {
    let mut network = Network::new(2);
    network.add(&[0, 1], Product::new([100.0, 400.0], 1.0).unwrap()).unwrap();
    network.add(&[0, 1], Product::new([100.0, 100.0], 1.0).unwrap()).unwrap();
    let objective = Linear::arbitrage(vec![1.0, 0.0]).unwrap();
    for method in METHODS {
        let mut solver = Solver::default();
        (solver.method, solver.deadline) = (method, Some(Instant::now()));
        let solution = solver.solve(&network, &objective).unwrap();
        assert_eq!((solution.summary.status, solution.trades().count()), (Status::OutOfTime, 0));
        assert!(solution.summary.upper_bound >= optimum(&network, &objective).summary.objective);
    }
}

#[test]
fn extreme_numbers_end_in_a_status_and_a_bound() {
    let mut rng = StdRng::seed_from_u64(4);
    let sizes = [0.0, 1e-300, 1e-30, 1e-9, 1.0, 3.0, 1e9, 1e30, 1e69, 1e300];
    for case in 0..600 {
        let mut network = Network::new(3);
        for tokens in [[0, 1], [1, 2], [2, 0], [0, 1]] {
            let [first, second, shape] = [0; 3].map(|_| *sizes.choose(&mut rng).unwrap());
            let gamma = *[1.0, 0.997, 1e-9].choose(&mut rng).unwrap();
            if let Some(Ok(market)) =
                markets([first, second, shape, gamma]).into_iter().choose(&mut rng)
            {
                network.add(&tokens, market).unwrap();
            }
        }
        let objective =
            Linear::new(vec![1.0, 0.0, 0.0], vec![0.0, f64::from(case % 3), 0.0]).unwrap();
        let mut solver = Solver::default();
        (solver.method, solver.max_iterations) = (METHODS[case as usize % 2], Some(100));
        let solution = solver.solve(&network, &objective).unwrap();
        let summary = solution.summary;
        assert!(summary.objective.is_finite() && !summary.upper_bound.is_nan(), "{network:?}");
        assert!(solution.net.iter().all(|net| net.is_finite()), "{network:?}");
        assert!(summary.status.converged() || solution.trades().count() == 0);
    }
}
