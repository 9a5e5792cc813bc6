//! Networks of many pairs among few tokens, which have a short cut of their own.

use rand::prelude::*;
use walras_core::market::{AnyMarket, Product, Weighted};
use walras_core::{Linear, Method, Network, Solver, Status};

const TOKENS: u32 = 40;

/// `pair` chooses each market's tokens. A token's unit is 10^(3 × its number modulo `scales`).
fn network(
    rng: &mut StdRng,
    scales: u32,
    pair: impl Fn(&mut StdRng) -> [u32; 2],
) -> (Network, Linear) {
    let unit = |token: u32| 10_f64.powi(3 * (token % scales) as i32);
    let mut network = Network::new(TOKENS);
    while network.markets() < 1500 {
        let (tokens, gamma) = (pair(rng), *[0.997, 0.99, 1.0].choose(rng).unwrap());
        let reserves = tokens.map(|token| unit(token) * rng.random_range(1000.0..2000.0));
        let market: AnyMarket = match rng.random() {
            true => Product::new(reserves, gamma).unwrap().into(),
            false => Weighted::new(&reserves, &[0.8, 0.2], gamma).unwrap().into(),
        };
        _ = network.add(&tokens, market);
    }
    let values = (0..TOKENS).map(|token| rng.random_range(0.01..1.0) / unit(token)).collect();
    let holdings = (0..TOKENS).map(|token| unit(token) * f64::from(token % 3) * 50.0).collect();
    (network, Linear::new(values, holdings).unwrap())
}

#[test]
fn its_answer_is_each_markets_best_trade_at_its_prices_and_the_other_methods_optimum() {
    type Pair = fn(&mut StdRng) -> [u32; 2];
    let mixed: Pair = |rng| [(); 2].map(|()| rng.random_range(0..TOKENS));
    // A ring is far from well mixed, and has to go to the general solver.
    let ring: Pair =
        |rng| Some(rng.random_range(0..TOKENS)).map(|at| [at, (at + 1) % TOKENS]).unwrap();
    for (seed, (scales, pair)) in
        (0..12).zip([(1, mixed), (7, mixed), (1, ring)].into_iter().cycle())
    {
        let (network, objective) = network(&mut StdRng::seed_from_u64(seed), scales, pair);
        let (mut solver, ours) =
            (Solver::default(), Solver::default().solve(&network, &objective).unwrap());
        solver.method = Method::Lbfgsb;
        let theirs = solver.solve(&network, &objective).unwrap().summary;
        assert_eq!(ours.summary.status, Status::Optimal);
        for figure in [ours.summary.objective, ours.summary.upper_bound] {
            assert!(
                (figure / theirs.upper_bound - 1.0).abs() < 1e-6,
                "seed {seed}: {figure} {theirs:?}"
            );
        }

        let mut net = vec![0.0; TOKENS as usize];
        for market in 0..network.markets() {
            let ((tokens, model), mut best) = (network.market(market).unwrap(), [0.0; 2]);
            let prices = [0, 1].map(|asset| ours.prices[tokens[asset] as usize]);
            model.get().arbitrage(&prices, &mut best);
            for asset in 0..2 {
                assert!(
                    prices[asset] * (ours.trade(market)[asset] - best[asset]).abs() < 1e-8,
                    "seed {seed}"
                );
                net[tokens[asset] as usize] += best[asset];
            }
        }
        for ((sum, given), price) in net.iter().zip(&ours.net).zip(&ours.prices) {
            assert!(price * (sum - given).abs() < 1e-6, "seed {seed}");
        }
    }
}
