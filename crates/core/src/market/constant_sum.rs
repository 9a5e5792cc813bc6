//! The constant sum market.

use super::interface::{Market, Spot};
use super::reserves::{after_trade, deposit};
use crate::error::{Error, check_amounts, check_gamma};

/// Two assets with the trading function `φ(R) = R₀ + R₁`: one for one, until a reserve is gone.
///
/// At the optimal prices every trade with it may be equally good. The solver then finds the one
/// that balances the network.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ConstantSum {
    pub(crate) reserves: [f64; 2],
    pub(crate) gamma: f64,
}

impl ConstantSum {
    /// A market with these reserves.
    pub fn new(reserves: [f64; 2], gamma: f64) -> Result<Self, Error> {
        check_amounts("a reserve", &reserves)?;
        check_gamma(gamma)?;
        Ok(Self { reserves, gamma })
    }

    /// What the market holds.
    pub fn reserves(&self) -> [f64; 2] {
        self.reserves
    }

    /// Adds to the reserves, or with negative amounts takes from them.
    pub fn update_liquidity(&mut self, amounts: [f64; 2]) -> Result<(), Error> {
        deposit(&mut self.reserves, &amounts)
    }
}

impl Market for ConstantSum {
    fn assets(&self) -> usize {
        2
    }

    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]) {
        trade.fill(0.0);
        for (given, taken) in [(0, 1), (1, 0)] {
            if self.gamma * prices[taken] > prices[given] {
                trade[given] = -self.reserves[taken] / self.gamma;
                trade[taken] = self.reserves[taken];
            }
        }
    }

    fn spot(&self, asset: usize) -> Option<Spot> {
        Some(Spot { price: 1.0, reserve: *self.reserves.get(asset)? })
    }

    fn swap(&mut self, trade: &[f64]) -> Result<(), Error> {
        let accepts = |net: &[f64]| net[0] + net[1] >= self.reserves[0] + self.reserves[1];
        let after = after_trade(&self.reserves, self.gamma, trade, accepts)?;
        self.reserves.copy_from_slice(&after);
        Ok(())
    }
}
