//! The bounded liquidity product market.

use super::aggregate::Bounded;
use super::interface::{Market, Spot};
use super::reserves::{after_trade, deposit};
use crate::error::{Error, check_amounts, check_gamma, check_positive};

/// Two assets with the trading function `φ(R) = √((R₀ + α)(R₁ + β))`: one range of Uniswap v3.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct BoundedProduct {
    reserves: [f64; 2],
    offsets: [f64; 2],
    gamma: f64,
}

impl BoundedProduct {
    /// A market with these reserves and the positive offsets `[α, β]`.
    pub fn new(reserves: [f64; 2], offsets: [f64; 2], gamma: f64) -> Result<Self, Error> {
        check_amounts("a reserve", &reserves)?;
        offsets.iter().try_for_each(|&offset| check_positive("an offset", offset))?;
        check_gamma(gamma)?;
        Ok(Self { reserves, offsets, gamma })
    }

    /// What the market holds.
    pub fn reserves(&self) -> [f64; 2] {
        self.reserves
    }

    /// Adds to the reserves, or with negative amounts takes from them. The offsets stay.
    pub fn update_liquidity(&mut self, amounts: [f64; 2]) -> Result<(), Error> {
        deposit(&mut self.reserves, &amounts)
    }

    fn virtual_reserves(&self) -> [f64; 2] {
        [0, 1].map(|asset| self.reserves[asset] + self.offsets[asset])
    }
}

impl Market for BoundedProduct {
    fn assets(&self) -> usize {
        2
    }

    /// The constant product trade on the virtual reserves, cut where the real one runs out.
    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]) {
        trade.fill(0.0);
        let depth = self.virtual_reserves();
        for (given, taken) in [(0, 1), (1, 0)] {
            let ratio = self.gamma * prices[taken] * depth[taken] / (prices[given] * depth[given]);
            if ratio > 1.0 {
                let growth = (ratio.sqrt() - 1.0).min(self.reserves[taken] / self.offsets[taken]);
                trade[given] = -depth[given] * growth / self.gamma;
                trade[taken] = (depth[taken] * growth / (1.0 + growth)).min(self.reserves[taken]);
            }
        }
    }

    fn spot(&self, asset: usize) -> Option<Spot> {
        let reserve = *self.reserves.get(asset)?;
        Some(Spot { price: self.virtual_reserves()[1 - asset], reserve })
    }

    fn swap(&mut self, trade: &[f64]) -> Result<(), Error> {
        let depth = self.virtual_reserves();
        let accepts = |net: &[f64]| {
            let [a, b] = [0, 1].map(|asset| (net[asset] - self.reserves[asset]) / depth[asset]);
            a + b + a * b >= -f64::EPSILON * (a.abs() + b.abs())
        };
        let after = after_trade(&self.reserves, self.gamma, trade, accepts)?;
        self.reserves.copy_from_slice(&after);
        Ok(())
    }
}

impl Bounded for BoundedProduct {
    /// `[γβ²/k, k/(γα²)]`, where `k = φ(R)²`.
    fn active_interval(&self) -> [f64; 2] {
        let ([x, y], [alpha, beta]) = (self.virtual_reserves(), self.offsets);
        [self.gamma * (beta / x) * (beta / y), (x / alpha) * (y / alpha) / self.gamma]
    }
}
