//! Markets whose direction is fixed agree with the markets themselves.

use rand::prelude::*;
use walras_core::market::{AnyMarket, Concentrated, Product, Range, StableSwap, Weighted};

fn markets(rng: &mut StdRng, assets: usize) -> Vec<AnyMarket> {
    let mut reserves = || Vec::from_iter((0..assets).map(|_| rng.random_range(1e5..1e6)));
    let (reserves, weights) = (reserves(), reserves());
    let stable = StableSwap::new(&reserves, &vec![1.0; assets], 50.0, 0.999).unwrap();
    let mut all = vec![
        Weighted::new(&reserves, &weights, 0.997).unwrap().into(),
        stable.clone().with_input_fee(0.9996).unwrap().into(),
        stable.into(),
    ];
    if assets == 2 {
        let range = |step: i32| Range {
            sqrt_prices: [step, step + 1].map(|end| 1.01_f64.powi(end)),
            liquidity: if step == 2 { 0.0 } else { rng.random_range(1e5..1e8) },
        };
        let ranges: Vec<_> = (-20..20).map(range).collect();
        all.push(Concentrated::new(&ranges, 1.003, 0.9995).unwrap().into());
        all.push(Product::new([reserves[0], reserves[1]], 0.997).unwrap().into());
    }
    all
}

fn best(market: &AnyMarket, prices: &[f64]) -> Vec<f64> {
    let mut trade = vec![0.0; prices.len()];
    market.get().arbitrage(prices, &mut trade);
    trade
}

#[track_caller]
fn assert_near(ours: f64, theirs: f64, share: f64) {
    assert!((ours - theirs).abs() <= share * theirs.abs() + 1e-6, "{ours} against {theirs}");
}

#[test]
fn a_response_is_the_best_trade_bends_as_it_says_and_stays_under_its_envelope() {
    let mut rng = StdRng::seed_from_u64(1);
    for round in 0..300 {
        for market in markets(&mut rng, 2) {
            let (given, rise) = (round % 2, 10_f64.powf(rng.random_range(-5.0..-0.8)));
            let envelope = market.envelope(given);
            let ratio = (1.0 + rise) / envelope.sqrt_rate;
            let (ours, mut prices) = (market.respond(given, ratio), [ratio * ratio; 2]);
            prices[given] = 1.0;
            let trade = best(&market, &prices);
            assert_near(ours.paid, -trade[given], 1e-7);
            assert_near(ours.taken, trade[1 - given], 1e-7);
            let step = 1e-9 * ratio;
            assert_near(
                (market.respond(given, ratio + step).paid - ours.paid) / step,
                ours.liquidity,
                1e-3,
            );
            let most = envelope.sqrt_rate.powi(2) * ours.paid / (1.0 + envelope.slope * ours.paid);
            assert!(ours.taken <= most * (1.0 + 1e-9), "{market:?}");
            assert!(market.respond(given, (1.0 - rise) / envelope.sqrt_rate).paid < 0.0);
        }
    }
}

#[test]
fn a_joint_response_is_the_best_trade_and_its_edges_are_its_derivatives() {
    let (mut rng, mut checked) = (StdRng::seed_from_u64(2), 0);
    for round in 0..200 {
        let assets = 3 + round % 3;
        for market in markets(&mut rng, assets) {
            let price =
                |asset| market.get().spot(asset).unwrap().price * rng.random_range(0.9..1.1);
            let mut prices: Vec<_> = (0..assets).map(price).collect();
            let trade = best(&market, &prices);
            if trade.contains(&0.0) {
                continue;
            }
            let is_paid: Vec<_> = trade.iter().map(|&amount| amount < 0.0).collect();
            let (mut ours, mut moved, mut first) = (trade.clone(), trade.clone(), 0.0);
            market.respond_jointly(&is_paid, &prices, &mut ours, &mut |assets, conductance| {
                first = if assets == [0, 1] { conductance } else { first };
            });
            ours.iter().zip(&trade).for_each(|(&ours, &theirs)| assert_near(ours, theirs, 1e-7));
            prices[1] *= (1.0 + 1e-7_f64).powi(2);
            market.respond_jointly(&is_paid, &prices, &mut moved, &mut |_, _| {});
            assert_near(prices[0] * (ours[0] - moved[0]) / 1e-7, first, 1e-2);
            checked += 1;
        }
    }
    assert!(checked > 300, "{checked}");
}
