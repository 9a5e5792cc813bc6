//! `swap` and `update_liquidity`.

use walras_core::market::{
    AnyMarket, BoundedProduct, Cfmm, Concentrated, ConstantSum, Curve, Product, Range, StableSwap,
    Weighted,
};
use walras_core::{Error, Market, Network};

use crate::assert_close;

fn best_trade(market: &dyn Market, prices: [f64; 2]) -> [f64; 2] {
    let mut trade = [0.0; 2];
    market.arbitrage(&prices, &mut trade);
    trade
}

fn ranges() -> Concentrated {
    Concentrated::new(&[Range { sqrt_prices: [0.5, 2.0], liquidity: 100.0 }], 1.0, 1.0).unwrap()
}

#[test]
fn a_market_takes_its_best_trade_once_and_refuses_a_better_one() {
    let reserves = [100.0; 2];
    let markets: [AnyMarket; 7] = [
        Product::new(reserves, 1.0).unwrap().into(),
        Weighted::new(&reserves, &[0.4, 0.6], 1.0).unwrap().into(),
        BoundedProduct::new(reserves, [500.0; 2], 1.0).unwrap().into(),
        ConstantSum::new(reserves, 1.0).unwrap().into(),
        Cfmm::new(Curve::new(1e-5).unwrap(), &reserves, 1.0).unwrap().into(),
        StableSwap::new(&reserves, &[1.0; 2], 10.0, 1.0).unwrap().into(),
        ranges().into(),
    ];
    for market in markets {
        let mut network = Network::new(2);
        network.add(&[0, 1], market).unwrap();
        let best = |network: &Network| best_trade(network.market(0).unwrap().1.get(), [1.0, 2.0]);
        let trade = best(&network);
        assert!(trade[0] < 0.0 && trade[1] > 0.0, "{network:?}");

        assert_eq!(network.swap(0, &[trade[0], 1.001 * trade[1]]), Err(Error::TradeRefused));
        assert!(network.swap(0, &[f64::NAN, 1.0]).is_err());
        assert_eq!(best(&network), trade);

        network.swap(0, &trade).unwrap();
        assert!(best(&network).iter().all(|amount| amount.abs() < 1e-6), "{network:?}");
    }
}

#[test]
fn twice_the_liquidity_trades_twice_as_much() {
    let mut product = Product::new([100.0, 150.0], 0.997).unwrap();
    let mut weighted = Weighted::new(&[100.0, 150.0], &[0.3, 0.7], 0.997).unwrap();
    let mut stable = StableSwap::new(&[100.0, 150.0], &[1.0; 2], 10.0, 0.997).unwrap();
    let mut ranges = ranges();
    let taken = |markets: [&dyn Market; 4]| markets.map(|market| best_trade(market, [1.0, 2.0])[1]);
    let before = taken([&product, &weighted, &stable, &ranges]);

    product.update_liquidity([100.0, 150.0]).unwrap();
    weighted.update_liquidity(&[100.0, 150.0]).unwrap();
    stable.update_liquidity(&[100.0, 150.0]).unwrap();
    ranges.update_liquidity(Range { sqrt_prices: [0.5, 2.0], liquidity: 100.0 }).unwrap();
    let after = taken([&product, &weighted, &stable, &ranges]);
    after.iter().zip(before).for_each(|(&after, before)| assert_close(after, 2.0 * before, 1e-9));

    assert!(product.update_liquidity([-201.0, 0.0]).is_err());
    assert!(weighted.update_liquidity(&[0.0, -301.0]).is_err());
    assert!(stable.update_liquidity(&[f64::NAN, 0.0]).is_err());
    assert!(ranges.update_liquidity(Range { sqrt_prices: [0.6, 1.1], liquidity: -201.0 }).is_err());
    assert_eq!(taken([&product, &weighted, &stable, &ranges]), after);
}
