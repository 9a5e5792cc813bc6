//! The constant product market.

use super::interface::{Market, Spot};
use super::reserves::{after_trade, deposit, keeps_mean};
use crate::error::{Error, check_amounts, check_gamma};

/// Two assets with the trading function `φ(R) = √(R₀R₁)`, as in Uniswap v2.
///
/// ```
/// use walras_core::{Market, market::Product};
///
/// let mut pool = Product::new([100.0, 100.0], 1.0)?;
/// let mut trade = [0.0; 2];
/// pool.arbitrage(&[1.0, 4.0], &mut trade);
/// assert!((trade[0] + 100.0).abs() < 1e-9 && (trade[1] - 50.0).abs() < 1e-9);
///
/// pool.swap(&trade)?;
/// pool.update_liquidity([200.0, 50.0])?;
/// assert!((pool.reserves()[0] - 400.0).abs() < 1e-9);
/// # Ok::<(), walras_core::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Product {
    pub(crate) reserves: [f64; 2],
    /// The weight of asset 0. It differs from ½ where this stands for a weighted market of two.
    pub(crate) weight: f64,
    pub(crate) gamma: f64,
}

impl Product {
    /// A market with these reserves. If one is zero it trades nothing.
    pub fn new(reserves: [f64; 2], gamma: f64) -> Result<Self, Error> {
        check_amounts("a reserve", &reserves)?;
        check_gamma(gamma)?;
        Ok(Self { reserves, weight: 0.5, gamma })
    }

    /// What the market holds.
    pub fn reserves(&self) -> [f64; 2] {
        self.reserves
    }

    /// Adds to the reserves, or with negative amounts takes from them.
    pub fn update_liquidity(&mut self, amounts: [f64; 2]) -> Result<(), Error> {
        deposit(&mut self.reserves, &amounts)
    }

    pub(crate) fn is_open(&self) -> bool {
        self.reserves[0] > 0.0 && self.reserves[1] > 0.0
    }

    #[inline]
    pub(crate) fn weights(&self) -> [f64; 2] {
        [self.weight, 1.0 - self.weight]
    }
}

impl Market for Product {
    fn assets(&self) -> usize {
        2
    }

    /// With `z = ln(γ · (ν_out R_out / w_out) / (ν_in R_in / w_in)) > 0`, tender
    /// `R_in (e^(w_out z) − 1) / γ` for `R_out (1 − e^(−w_in z))`.
    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]) {
        trade.fill(0.0);
        let weights = self.weights();
        let levels = [0, 1].map(|asset| prices[asset] * self.reserves[asset] * weights[1 - asset]);
        let (given, taken) = if levels[0] < levels[1] { (0, 1) } else { (1, 0) };
        if self.is_open() && self.gamma * levels[taken] > levels[given] {
            let excess = (self.gamma * levels[taken] / levels[given]).ln();
            trade[given] = -self.reserves[given] * (weights[taken] * excess).exp_m1() / self.gamma;
            trade[taken] = -self.reserves[taken] * (-weights[given] * excess).exp_m1();
        }
    }

    #[inline]
    fn spot(&self, asset: usize) -> Option<Spot> {
        let reserve = *self.reserves.get(asset)?;
        let price = self.weights()[asset] * self.reserves[1 - asset];
        self.is_open().then_some(Spot { price, reserve })
    }

    fn spread(&self) -> Option<[f64; 2]> {
        let ratio = self.spot(0)?.price / self.spot(1)?.price;
        Some([ratio * self.gamma, ratio / self.gamma])
    }

    fn swap(&mut self, trade: &[f64]) -> Result<(), Error> {
        let accepts = |net: &[f64]| keeps_mean(&self.weights(), &self.reserves, net);
        let after = after_trade(&self.reserves, self.gamma, trade, accepts)?;
        self.reserves.copy_from_slice(&after);
        Ok(())
    }
}
