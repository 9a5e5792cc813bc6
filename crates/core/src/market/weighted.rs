//! The weighted geometric mean market.

use smallvec::SmallVec;

use super::interface::{Market, PerAsset, Spot};
use super::product::Product;
use super::reserves::{after_trade, deposit, keeps_mean};
use crate::error::{
    Error, check, check_amounts, check_assets, check_gamma, check_length, check_positive,
};

/// Any number of assets with the trading function `φ(R) = ∏ Rᵢ^wᵢ`.
#[derive(Debug, Clone, PartialEq)]
pub struct Weighted {
    pub(crate) reserves: Vec<f64>,
    pub(crate) weights: Vec<f64>,
    pub(crate) gamma: f64,
    /// `−ln γ`.
    pub(crate) band: f64,
    /// The most that each reserve may grow, in logs and net of the fee.
    pub(crate) limits: Vec<f64>,
}

impl Weighted {
    /// A market with these reserves. Only the ratios of the weights matter. If a reserve is zero it
    /// trades nothing.
    pub fn new(reserves: &[f64], weights: &[f64], gamma: f64) -> Result<Self, Error> {
        check_assets(reserves.len())?;
        check_length("weights", reserves.len(), weights.len())?;
        check_amounts("a reserve", reserves)?;
        check_gamma(gamma)?;
        weights.iter().try_for_each(|&weight| check_positive("a weight", weight))?;
        let total: f64 = weights.iter().sum();
        let weights: Vec<_> = weights.iter().map(|weight| weight / total).collect();
        for &weight in &weights {
            check(weight >= 1e-9, "a weight's share", weight, "at least 1e-9")?;
        }
        let limits = vec![f64::INFINITY; weights.len()];
        Ok(Self { reserves: reserves.to_vec(), weights, gamma, band: -gamma.ln(), limits })
    }

    /// What the market holds.
    pub fn reserves(&self) -> &[f64] {
        &self.reserves
    }

    /// Adds to the reserves, or with negative amounts takes from them.
    pub fn update_liquidity(&mut self, amounts: &[f64]) -> Result<(), Error> {
        deposit(&mut self.reserves, amounts)
    }

    pub(crate) fn is_open(&self) -> bool {
        !self.reserves.contains(&0.0)
    }

    /// The same market, but it takes at most `most` of an asset.
    pub(super) fn limited(mut self, asset: usize, most: f64) -> Option<Self> {
        *self.limits.get_mut(asset)? = (self.gamma * most / self.reserves.get(asset)?).ln_1p();
        self.is_open().then_some(self)
    }

    pub(super) fn as_pair(&self) -> Option<Product> {
        let reserves = self.reserves[..].try_into().ok()?;
        Some(Product { reserves, weight: self.weights[0], gamma: self.gamma })
    }

    /// `xᵢ = ln(νᵢRᵢ/wᵢ)`, less that of the first asset so that no digits are lost.
    pub(crate) fn levels(&self, prices: &[f64]) -> PerAsset {
        let level = |asset: usize| prices[asset] * self.reserves[asset] / self.weights[asset];
        (0..self.assets()).map(|asset| (level(asset) / level(0)).ln()).collect()
    }

    /// How far a reserve, net of the fee, grows in logs: `g = min(s − x, 0) + max(s − x − b, 0)`,
    /// up to its limit.
    #[inline]
    pub(crate) fn growth(&self, asset: usize, pivot: f64, level: f64) -> f64 {
        (pivot - level).min(0.0) + (pivot - level - self.band).max(0.0).min(self.limits[asset])
    }

    /// The `s` that solves `Σ wᵢgᵢ = 0`, a piecewise linear equation.
    pub(crate) fn pivot(&self, levels: &[f64]) -> f64 {
        let highest = levels.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let lowest = levels.iter().copied().fold(f64::INFINITY, f64::min);
        if highest <= lowest + self.band {
            return 0.5 * (highest + lowest + self.band);
        }
        let excess = |pivot| -> f64 {
            let assets = levels.iter().zip(&self.weights).enumerate();
            assets.map(|(asset, (&x, w))| w * self.growth(asset, pivot, x)).sum()
        };
        let mut knots: SmallVec<[f64; 16]> =
            levels.iter().flat_map(|&level| [level, level + self.band]).collect();
        let full = levels.iter().zip(&self.limits).map(|(level, limit)| level + self.band + limit);
        knots.extend(full.filter(|knot| knot.is_finite()));
        knots.sort_unstable_by(f64::total_cmp);
        let above = knots.partition_point(|&knot| excess(knot) < 0.0).clamp(1, knots.len() - 1);
        let (low, high) = (knots[above - 1], knots[above]);
        let (short, over) = (excess(low), excess(high));
        if over > short { low - short * (high - low) / (over - short) } else { low }
    }

    /// What the trader receives of an asset whose reserve grows by `growth`.
    #[inline]
    pub(crate) fn received(&self, asset: usize, growth: f64) -> f64 {
        if growth == 0.0 {
            return 0.0;
        }
        let change = self.reserves[asset] * growth.exp_m1();
        if growth > 0.0 { -change / self.gamma } else { -change }
    }
}

impl Market for Weighted {
    fn assets(&self) -> usize {
        self.reserves.len()
    }

    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]) {
        if !self.is_open() {
            return trade.fill(0.0);
        }
        let levels = self.levels(prices);
        let pivot = self.pivot(&levels);
        for (asset, &level) in levels.iter().enumerate() {
            trade[asset] = self.received(asset, self.growth(asset, pivot, level));
        }
    }

    fn spot(&self, asset: usize) -> Option<Spot> {
        let reserve = *self.reserves.get(asset)?;
        self.is_open().then(|| Spot { price: self.weights[asset] / reserve, reserve })
    }

    fn swap(&mut self, trade: &[f64]) -> Result<(), Error> {
        let accepts = |net: &[f64]| keeps_mean(&self.weights, &self.reserves, net);
        self.reserves = after_trade(&self.reserves, self.gamma, trade, accepts)?;
        Ok(())
    }
}
