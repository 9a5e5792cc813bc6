//! Both methods against Clarabel, on every kind of market that has a conic form.

use rand::prelude::*;
use walras_bench::baselines::{conic, published::Published};
use walras_bench::instances::{Problem, Shape};
use walras_core::{Method, Solver, Status};

const TOKENS: usize = 6;

/// Kind 5 mixes the other five. The objective is in turn arbitrage with values for all tokens,
/// arbitrage for one token, and a liquidation.
fn problem(kind: u64, seed: u64) -> Problem {
    let mut rng = StdRng::seed_from_u64(100 * seed + kind);
    let mut problem =
        Problem { values: vec![0.0; TOKENS], holdings: vec![0.0; TOKENS], ..Problem::default() };
    problem.values[0] = 1.0;
    match seed % 3 {
        0 => problem.values[1..].fill_with(|| rng.random_range(0.5..2.0)),
        1 => {}
        _ => problem.holdings[1..].fill_with(|| rng.random_range(0.0..1.0)),
    }
    for market in 0..14 {
        // A ring of products connects all tokens, and gives flat markets something to trade with.
        let kind = if market < TOKENS {
            0
        } else if kind == 5 {
            rng.random_range(0..5)
        } else {
            kind
        };
        let assets = if kind == 1 || kind == 4 { rng.random_range(2..=4) } else { 2 };
        let tokens: Vec<_> = if market < TOKENS {
            vec![market, (market + 1) % TOKENS]
        } else {
            rand::seq::index::sample(&mut rng, TOKENS, assets).into_vec()
        };
        let mut draw =
            |count| -> Vec<f64> { (0..count).map(|_| rng.random_range(1.0..3.0)).collect() };
        let (reserves, numbers) = (draw(assets), draw(assets));
        let shape = match kind {
            0 => Shape::Product,
            1 => Shape::Weighted(
                numbers.iter().map(|number| number / numbers.iter().sum::<f64>()).collect(),
            ),
            2 => Shape::Bounded([5.0 * numbers[0], 5.0 * numbers[1]]),
            3 => Shape::Sum,
            _ => Shape::Curve(numbers[0]),
        };
        let gamma = *[1.0, 0.997, 0.99].choose(&mut rng).unwrap();
        problem.markets.push((
            tokens.iter().map(|&token| token as u32).collect(),
            reserves,
            gamma,
            shape,
        ));
    }
    problem
}

#[track_caller]
fn assert_agreement(problem: &Problem, expected: f64, name: &str) {
    for method in [Method::Newton, Method::Lbfgsb] {
        let mut solver = Solver::default();
        solver.method = method;
        let solution = solver.solve(&problem.network().unwrap(), &problem.objective().unwrap());
        let summary = solution.unwrap().summary;
        assert_eq!(summary.status, Status::Optimal, "{name}, {method:?}");
        for found in [summary.objective, summary.upper_bound] {
            assert!(
                (found / expected - 1.0).abs() < 1e-6,
                "{name}, {method:?}: {found} is not {expected}"
            );
        }
    }
}

#[test]
fn random_networks_of_every_kind() {
    for kind in 0..6 {
        // Clarabel gives up on a few, which then prove nothing.
        let solved = (0..30).filter_map(|seed| {
            let problem = problem(kind, seed);
            conic::solve(&problem).ok().map(|optimum| (seed, problem, optimum))
        });
        let solved: Vec<_> = solved.collect();
        assert!(solved.len() >= 20, "Clarabel solved {} of kind {kind}", solved.len());
        for (seed, problem, optimum) in solved {
            assert_agreement(&problem, optimum, &format!("kind {kind}, seed {seed}"));
        }
    }
}

/// On these, rounding lets a run of L-BFGS-B take thousands of steps that lead nowhere.
#[test]
fn flat_markets_on_which_steps_can_creep() {
    for seed in [15, 141, 1056] {
        let problem = problem(3, seed);
        assert_agreement(&problem, conic::solve(&problem).unwrap(), &format!("seed {seed}"));
    }
}

#[test]
fn the_recipe_of_the_paper() {
    for pools in [10, 100, 600] {
        let problem = Problem::recipe(pools, 1);
        let optimum = conic::solve(&problem).unwrap();
        assert_agreement(&problem, optimum, &format!("{pools} pools"));
        assert!((Published::new(&problem).unwrap().solve().0 / optimum - 1.0).abs() < 1e-6);
    }
}

/// With few pools a token and no hubs, the factor of Newton's system is dense though the graph is not.
#[test]
fn sparse_networks_with_no_hubs() {
    let network = |orders: f64| {
        let (tokens, mut rng) = (300, StdRng::seed_from_u64(1));
        let market = |_| {
            let pair = rand::seq::index::sample(&mut rng, tokens, 2);
            let depth = 10_f64.powf(orders * rng.random::<f64>());
            let reserves = vec![depth, depth * rng.random_range(0.9..1.1)];
            (pair.iter().map(|token| token as u32).collect(), reserves, 0.997, Shape::Product)
        };
        let values = (0..tokens).map(|token| f64::from(token == 0)).collect();
        Problem { values, holdings: vec![0.0; tokens], markets: (0..1500).map(market).collect() }
    };
    for orders in [0.0, 2.0, 10.0] {
        let problem = network(orders);
        let (network, objective) = (problem.network().unwrap(), problem.objective().unwrap());
        let summary = Solver::default().solve(&network, &objective).unwrap().summary;
        assert_eq!(summary.status, Status::Optimal, "depths over {orders} orders");
        assert!(summary.iterations <= 20, "{} steps at {orders} orders", summary.iterations);
        let optimum = conic::solve(&problem).unwrap();
        assert!((summary.objective / optimum - 1.0).abs() < 1e-6, "{summary:?}, not {optimum}");
    }
}
