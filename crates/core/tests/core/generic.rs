//! Each general form of market, against a closed form that describes the same set of trades.

use rand::prelude::*;
use walras_core::market::{
    Aggregate, AnyMarket, Bounded, BoundedProduct, Cfmm, Concentrated, PriceImpact, Product, Range,
    StableSwap, SwapMarket, TradingFunction, Weighted,
};
use walras_core::{Linear, Market, Network};

use crate::{assert_close, optimum};

/// `Σ wᵢ ln Rᵢ`.
#[derive(Debug)]
struct LogMean(Vec<f64>);

impl TradingFunction for LogMean {
    fn value(&self, reserves: &[f64]) -> f64 {
        self.0.iter().zip(reserves).map(|(weight, held)| weight * held.ln()).sum()
    }

    fn gradient(&self, reserves: &[f64], gradient: &mut [f64]) {
        (0..reserves.len()).for_each(|asset| gradient[asset] = self.0[asset] / reserves[asset]);
    }

    fn hessian(&self, reserves: &[f64], hessian: &mut [f64]) {
        hessian.fill(0.0);
        for (asset, held) in reserves.iter().enumerate() {
            hessian[asset * (reserves.len() + 1)] = -self.0[asset] / (held * held);
        }
    }
}

/// Both make the same trades at random prices about their own, and solve to the same optimum.
#[track_caller]
fn assert_same(general: impl Into<AnyMarket>, closed: impl Into<AnyMarket>, rng: &mut StdRng) {
    let markets = [general.into(), closed.into()];
    let assets = markets[1].get().assets();
    let spots: Vec<_> = (0..assets).map(|asset| markets[1].get().spot(asset).unwrap()).collect();
    for width in [1e-4, 1e-2, 0.3, 2.0] {
        let prices: Vec<_> = spots
            .iter()
            .map(|spot| spot.price * f64::exp(rng.random_range(-width..width)))
            .collect();
        let [found, expected] = markets.each_ref().map(|market| {
            let mut trade = vec![f64::NAN; assets];
            market.get().arbitrage(&prices, &mut trade);
            trade
        });
        for asset in 0..assets {
            let allowed = 1e-7 * (expected[asset].abs() + spots[asset].reserve);
            assert!((found[asset] - expected[asset]).abs() <= allowed, "{found:?} {expected:?}");
        }
    }

    let rival: Vec<_> = spots
        .iter()
        .map(|spot| rng.random_range(50.0..200.0) * spots[0].price / spot.price)
        .collect();
    let [found, expected] = markets.map(|market| {
        let (mut network, tokens) = (Network::new(assets as u32), Vec::from_iter(0..assets as u32));
        network.add(&tokens, market).unwrap();
        network.add(&tokens, Weighted::new(&rival, &vec![1.0; assets], 1.0).unwrap()).unwrap();
        optimum(&network, &Linear::swap(assets, 1, 0.1 * rival[1], 0).unwrap()).summary.objective
    });
    assert_close(found, expected, 1e-6);
}

#[test]
fn a_price_impact_gives_the_product_with_or_without_its_derivative() {
    let mut rng = StdRng::seed_from_u64(1);
    for case in 0..60 {
        let reserves = [0; 2].map(|_| rng.random_range(10.0..1e4));
        let gamma = rng.random_range(0.98..1.0);
        let impact = |paid: usize| {
            let (scale, held) = (gamma * reserves[0] * reserves[1], reserves[paid]);
            let impact =
                PriceImpact::new(move |amount| scale / f64::powi(held + gamma * amount, 2));
            let slope = move |amount| -2.0 * gamma * scale / f64::powi(held + gamma * amount, 3);
            if case % 2 == 0 { impact } else { impact.with_derivative(slope) }
        };
        let general = SwapMarket::new([0, 1].map(impact)).unwrap();
        assert_same(general, Product::new(reserves, gamma).unwrap(), &mut rng);
    }
}

#[test]
fn a_trading_function_gives_the_weighted_pool() {
    let mut rng = StdRng::seed_from_u64(2);
    for assets in (2..=8).cycle().take(70) {
        let reserves: Vec<_> = (0..assets).map(|_| rng.random_range(10.0..1e4)).collect();
        let weights: Vec<_> = (0..assets).map(|_| rng.random_range(0.05..1.0)).collect();
        let gamma = rng.random_range(0.98..1.0);
        let closed = Weighted::new(&reserves, &weights, gamma).unwrap();
        assert_same(Cfmm::new(LogMean(weights), &reserves, gamma).unwrap(), closed, &mut rng);
    }
}

#[test]
fn an_aggregate_of_bounded_products_gives_the_concentrated_pool() {
    let mut rng = StdRng::seed_from_u64(3);
    for _ in 0..60 {
        let (root, gamma) = (rng.random_range(0.8..1.5), rng.random_range(0.98..1.0));
        let (mut ranges, mut members, mut low) = (Vec::new(), Vec::<Box<dyn Bounded>>::new(), 0.5);
        while low < 2.0 {
            let high = low + rng.random_range(0.001..0.1);
            let liquidity = if rng.random_ratio(1, 4) { 0.0 } else { rng.random_range(10.0..1e4) };
            ranges.push(Range { sqrt_prices: [low, high], liquidity });
            if liquidity > 0.0 {
                let within = f64::clamp(root, low, high);
                let reserves =
                    [1.0 / within - 1.0 / high, within - low].map(|part| liquidity * part);
                let offsets = [liquidity / high, liquidity * low];
                members.push(Box::new(BoundedProduct::new(reserves, offsets, gamma).unwrap()));
            }
            low = high;
        }
        members.shuffle(&mut rng);
        let closed = Concentrated::new(&ranges, root, gamma).unwrap();
        assert_same(Aggregate::new(members).unwrap(), closed, &mut rng);
    }
}

#[test]
fn a_swap_through_stable_swap_gets_its_quote() {
    let pool = StableSwap::new(&[3e7, 2e7, 1e8], &[1.0; 3], 2000.0, 0.9996).unwrap();
    let mut network = Network::new(3);
    network.add(&[0, 1, 2], pool.clone()).unwrap();
    for amount in [1e4, 1e6, 1e8] {
        let solution = optimum(&network, &Linear::swap(3, 0, amount, 2).unwrap());
        assert_close(solution.summary.objective, pool.quote(0, 2, amount).unwrap(), 1e-6);
    }
    let mut trade = [1.0; 3];
    pool.arbitrage(&[0, 1, 2].map(|asset| pool.spot(asset).unwrap().price), &mut trade);
    assert_eq!(trade, [0.0; 3]);
}
