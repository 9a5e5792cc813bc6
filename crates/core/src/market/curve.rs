//! Curve's trading function: as the paper states it, and as the contract has it.

use super::interface::{Market, PerAsset, Spot};
use super::invariant::{Cfmm, TradingFunction};
use super::reserves::deposit;
use super::scalar::newton;
use crate::error::{Error, check_assets, check_gamma, check_length, check_positive};

/// The paper's Curve function, `φ(R) = α Σ Rᵢ − 1 / ∏ Rᵢ`, for use in a [`Cfmm`].
///
/// ```
/// use walras_core::market::{Cfmm, Curve};
///
/// let pool = Cfmm::new(Curve::new(100.0)?, &[1.0, 1.0, 1.0], 1.0)?;
/// assert!((0.0998..0.1).contains(&pool.quote(0, 1, 0.1)?));
/// # Ok::<(), walras_core::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Curve {
    alpha: f64,
}

impl Curve {
    /// The function for a positive `α`.
    pub fn new(alpha: f64) -> Result<Self, Error> {
        check_positive("alpha", alpha)?;
        Ok(Self { alpha })
    }
}

impl TradingFunction for Curve {
    fn value(&self, reserves: &[f64]) -> f64 {
        self.alpha * reserves.iter().sum::<f64>() - inverse_product(reserves)
    }

    fn gradient(&self, reserves: &[f64], gradient: &mut [f64]) {
        let barrier = inverse_product(reserves);
        for (slope, reserve) in gradient.iter_mut().zip(reserves) {
            *slope = self.alpha + barrier / reserve;
        }
    }

    fn hessian(&self, reserves: &[f64], hessian: &mut [f64]) {
        let (barrier, assets) = (inverse_product(reserves), reserves.len());
        for (index, entry) in hessian.iter_mut().enumerate() {
            let (i, j) = (index / assets, index % assets);
            *entry = -barrier / (reserves[i] * reserves[j]) * if i == j { 2.0 } else { 1.0 };
        }
    }
}

fn inverse_product(reserves: &[f64]) -> f64 {
    1.0 / reserves.iter().product::<f64>()
}

/// A Curve pool: `An Σx + D = AnD + Dⁿ⁺¹ / (nⁿ ∏x)`, with the fee taken from the output.
///
/// A swap keeps `D`, so in units of `D/n` this is [`Curve`] with `α = A`.
#[derive(Debug, Clone, PartialEq)]
pub struct StableSwap {
    balances: Vec<f64>,
    rates: Vec<f64>,
    amplification: f64,
    gamma: f64,
    /// `D/n`.
    unit: f64,
    curve: Cfmm<Curve>,
}

impl StableSwap {
    /// A pool with these positive balances. `x` is a balance times its rate, such as
    /// `10^(18 − decimals)`, and `amplification` is what the contract's `A()` returns.
    pub fn new(
        balances: &[f64],
        rates: &[f64],
        amplification: f64,
        gamma: f64,
    ) -> Result<Self, Error> {
        check_assets(balances.len())?;
        check_length("rates", balances.len(), rates.len())?;
        check_gamma(gamma)?;
        balances.iter().try_for_each(|&balance| check_positive("a balance", balance))?;
        rates.iter().try_for_each(|&rate| check_positive("a rate", rate))?;
        let function = Curve::new(amplification)?;

        let count = balances.len() as f64;
        let scaled =
            |unit: f64| balances.iter().zip(rates).map(move |(held, rate)| held * rate / unit);
        let mean = scaled(count).sum::<f64>();
        let geometric = (scaled(1.0).map(f64::ln).sum::<f64>() / count).exp();
        let excess = |unit: f64| {
            let barrier = 1.0 / scaled(unit).product::<f64>();
            let linear = amplification * count;
            let value = linear * (unit - mean) + unit * (barrier - 1.0);
            (value, linear - 1.0 + (count + 1.0) * barrier)
        };
        let unit = newton(excess, [geometric.min(mean), mean], mean);
        let curve = Cfmm::new(function, &scaled(unit).collect::<Vec<_>>(), gamma)?;
        let (balances, rates) = (balances.to_vec(), rates.to_vec());
        Ok(Self { balances, rates, amplification, gamma, unit, curve })
    }

    /// What the pool holds.
    pub fn reserves(&self) -> &[f64] {
        &self.balances
    }

    /// The contract's `get_dy`.
    pub fn quote(&self, given: usize, taken: usize, amount: f64) -> Result<f64, Error> {
        let last = given.max(taken);
        self.rates.get(last).ok_or(Error::UnknownToken(last))?;
        Ok(self.curve.quote(given, taken, amount / self.size(given))? * self.size(taken))
    }

    /// Adds to the balances, or with negative amounts takes from them.
    pub fn update_liquidity(&mut self, amounts: &[f64]) -> Result<(), Error> {
        let mut balances = self.balances.clone();
        deposit(&mut balances, amounts)?;
        *self = Self::new(&balances, &self.rates, self.amplification, self.gamma)?;
        Ok(())
    }

    /// The amount of an asset that one unit of a trade with `curve` stands for. A fee on the output
    /// allows exactly `γ` times the trades that the same fee on the input does.
    fn size(&self, asset: usize) -> f64 {
        self.gamma * self.unit / self.rates[asset]
    }
}

impl Market for StableSwap {
    fn assets(&self) -> usize {
        self.balances.len()
    }

    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]) {
        let prices: PerAsset =
            (0..self.assets()).map(|asset| prices[asset] * self.size(asset)).collect();
        self.curve.arbitrage(&prices, trade);
        trade.iter_mut().enumerate().for_each(|(asset, amount)| *amount *= self.size(asset));
    }

    fn spot(&self, asset: usize) -> Option<Spot> {
        let price = self.curve.spot(asset)?.price * self.rates[asset];
        Some(Spot { price, reserve: self.balances[asset] })
    }

    /// The whole fee stays in the pool.
    fn swap(&mut self, trade: &[f64]) -> Result<(), Error> {
        check_length("amounts", self.assets(), trade.len())?;
        let scaled: Vec<_> =
            (0..self.assets()).map(|asset| trade[asset] / self.size(asset)).collect();
        self.curve.clone().swap(&scaled)?;
        self.update_liquidity(&trade.iter().map(|taken| -taken).collect::<Vec<_>>())
    }
}
