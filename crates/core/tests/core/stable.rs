//! Stable pools: their kernel against a general descent, and the networks that flat markets make
//! hard.

use rand::prelude::*;
use walras_core::market::{Cfmm, Curve, Product, StableSwap};
use walras_core::{Linear, Market, Network, Solver, Status};

/// Balances within e^`spread` of each other.
fn balances(count: usize, size: f64, spread: f64, rng: &mut StdRng) -> Vec<f64> {
    (0..count).map(|_| size * f64::exp(rng.random_range(-0.5..0.5) * spread)).collect()
}

/// `D/n` by bisection.
fn unit(balances: &[f64], amplification: f64) -> f64 {
    let (count, sum) = (balances.len() as f64, balances.iter().sum::<f64>());
    let [mut low, mut high] = [0.0, sum / count];
    for _ in 0..200 {
        let unit = 0.5 * (low + high);
        let crowding: f64 = balances.iter().map(|x| unit / x).product();
        let excess = amplification * (count * unit - sum) + unit * (crowding - 1.0);
        *(if excess < 0.0 { &mut low } else { &mut high }) = unit;
    }
    high
}

#[test]
fn the_best_trade_is_that_of_the_papers_function() {
    let mut rng = StdRng::seed_from_u64(1);
    for _ in 0..400 {
        let (count, amplification) =
            (rng.random_range(2..=6), 10_f64.powf(rng.random_range(0.0..3.7)));
        let held = balances(count, 1e6, rng.random_range(0.0..4.0), &mut rng);
        let (gamma, unit) = (1.0 - rng.random_range(0.0..1e-3), unit(&held, amplification));
        let pool = StableSwap::new(&held, &vec![1.0; count], amplification, 1.0).unwrap();
        let pool = pool.with_input_fee(gamma).unwrap();
        let scaled: Vec<_> = held.iter().map(|x| x / unit).collect();
        let general = Cfmm::new(Curve::new(amplification).unwrap(), &scaled, gamma).unwrap();
        for width in [1e-4, 1e-2, 0.3, 2.0] {
            let price =
                |asset| pool.spot(asset).unwrap().price * f64::exp(rng.random_range(-width..width));
            let prices: Vec<_> = (0..count).map(price).collect();
            let [mut found, mut expected] = [(); 2].map(|()| vec![f64::NAN; count]);
            pool.arbitrage(&prices, &mut found);
            general.arbitrage(&prices, &mut expected);
            for (found, expected) in found.iter().zip(expected) {
                assert!(
                    (found / unit - expected).abs() < 1e-6 * (1.0 + expected.abs()),
                    "{pool:?} at {prices:?}"
                );
            }
        }
    }
}

#[test]
fn at_any_prices_the_trade_is_allowed_and_no_swap_gains_more() {
    let mut rng = StdRng::seed_from_u64(2);
    for _ in 0..3000 {
        let (count, amplification) =
            (rng.random_range(2..=8), 10_f64.powf(rng.random_range(0.0..6.0)));
        let held = balances(count, 1e20, [0.01, 3.0, 20.0][rng.random_range(0..3)], &mut rng);
        let whole = StableSwap::new(&held, &vec![1.0; count], amplification, 0.9999).unwrap();
        let pool = whole.over(&Vec::from_iter(0..rng.random_range(2..=count))).unwrap();
        let width = 10_f64.powf(rng.random_range(-4.0..1.3));
        let price =
            |asset| pool.spot(asset).unwrap().price * f64::exp(rng.random_range(-width..width));
        let prices: Vec<_> = (0..pool.assets()).map(price).collect();
        let mut trade = vec![f64::NAN; pool.assets()];
        pool.arbitrage(&prices, &mut trade);
        let gain: f64 = trade.iter().zip(&prices).map(|(amount, price)| amount * price).sum();
        let volume: f64 =
            trade.iter().zip(&prices).map(|(amount, price)| amount.abs() * price).sum();
        for size in [1e-6, 1e-3, 0.1, 1.0, 30.0] {
            let single =
                pool.quote(0, 1, size * held[0]).unwrap() * prices[1] - size * held[0] * prices[0];
            assert!(
                single <= gain + 1e-10 * volume,
                "{single} beats {gain}: {pool:?} at {prices:?}"
            );
        }
        assert!(pool.clone().swap(&trade).is_ok(), "{trade:?} with {pool:?} at {prices:?}");
    }
}

/// Parallel stable pools over a few dollars, each of which has its own pair with token 0.
fn dollars(depeg: f64, rng: &mut StdRng) -> Network {
    let count: usize = rng.random_range(2..=6);
    let mut network = Network::new(count as u32 + 1);
    for dollar in 1..=count as u32 {
        let lost = if dollar == 1 { depeg } else { 1.0 };
        let (size, error) =
            (10_f64.powf(rng.random_range(4.0..8.0)), rng.random_range(0.995..1.005));
        network
            .add(&[0, dollar], Product::new([size * lost * error / 3e3, size], 0.997).unwrap())
            .unwrap();
    }
    for _ in 0..rng.random_range(1..=8) {
        let mut all: Vec<_> = (1..=count as u32).collect();
        let held = rng.random_range(2..=count);
        let tokens = all.partial_shuffle(rng, held).0;
        let held = balances(
            held,
            10_f64.powf(rng.random_range(2.0..9.0)),
            rng.random_range(0.0..3.0),
            rng,
        );
        let amplification = *[20.0, 200.0, 2000.0, 5000.0].choose(rng).unwrap();
        let gamma = *[1.0, 0.999_999, 0.9999, 0.9996].choose(rng).unwrap();
        let pool = StableSwap::new(&held, &vec![1.0; held.len()], amplification, gamma).unwrap();
        network.add(tokens, pool).unwrap();
    }
    network
}

#[test]
fn pegs_depegs_and_parallel_pools_are_solved_in_few_steps() {
    for depeg in [1.0, 0.99, 0.8, 0.05] {
        let mut steps = Vec::new();
        for seed in 0..300 {
            let network = dollars(depeg, &mut StdRng::seed_from_u64(seed));
            let mut values = vec![0.0; network.tokens()];
            values[0] = 1.0;
            let mut solver = Solver::default();
            solver.absolute_tolerance = 1e-12;
            let solution = solver.solve(&network, &Linear::arbitrage(values).unwrap()).unwrap();
            assert_eq!(solution.summary.status, Status::Optimal, "seed {seed} at {depeg}");
            steps.push(solution.summary.iterations);
        }
        steps.sort_unstable();
        println!(
            "at {depeg}: {} steps at the median, {} and {} at most",
            steps[150], steps[285], steps[299]
        );
        assert!(steps[150] <= 15 && steps[285] <= 30);
    }
}
