//! A market written outside the crate, solved together with built-in ones.

use walras_core::market::{Product, Weighted};
use walras_core::{Error, Linear, Market, Network, Solver};

/// A dealer who buys asset 0 for asset 1, at a bid that falls by `slope` with each unit bought.
#[derive(Debug)]
struct Dealer {
    bid: f64,
    slope: f64,
}

impl Market for Dealer {
    fn assets(&self) -> usize {
        2
    }

    /// Sells until the bid is down to the price.
    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]) {
        let sold = ((self.bid - prices[0] / prices[1]) / self.slope).max(0.0);
        trade[0] = -sold;
        trade[1] = sold * (self.bid - 0.5 * self.slope * sold);
    }
}

fn main() -> Result<(), Error> {
    let [eth, usd, btc] = [0, 1, 2];
    let mut network = Network::new(3);
    network.add(&[eth, usd], Dealer { bid: 2100.0, slope: 2.0 })?;
    network.add(&[eth, usd], Product::new([1e3, 2e6], 0.997)?)?;
    network.add(&[eth, usd, btc], Weighted::new(&[500.0, 1e6, 40.0], &[1.0, 1.0, 2.0], 0.998)?)?;

    let solution = Solver::default().solve(&network, &Linear::arbitrage(vec![0.0, 1.0, 0.0])?)?;
    println!("{:?}: {:.2} USD", solution.summary.status, solution.summary.objective);
    for (market, trade) in solution.trades() {
        println!("market {market}: {trade:.4?}");
    }
    Ok(())
}
